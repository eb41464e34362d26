//! Links a release build for Linux at a fixed address.
//!
//! The loader would otherwise patch 47,000 pointers at each start, which takes a millisecond of a small run's twelve.
//! The price is that the program's own code lies at a known address; its heap, stacks and libraries still do not.

use std::env;

fn main() {
    println!("cargo::rerun-if-env-changed=SIKA_KEEP_PIE");
    let has = |key, word| env::var(key).is_ok_and(|list| list.split(',').any(|it| it == word));
    if has("PROFILE", "release")
        && has("CARGO_CFG_TARGET_OS", "linux")
        && has("CARGO_CFG_TARGET_ENV", "gnu")
        && !has("CARGO_CFG_TARGET_FEATURE", "crt-static")
        && env::var_os("SIKA_KEEP_PIE").is_none()
    {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
