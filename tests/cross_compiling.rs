//! The built-in toolchains, for another system than this one, which is Linux on x86-64.

use std::fs;
use std::process::Command;

use crate::fixture::Fixture;
use crate::programs::have;

/// Where an ELF file names its processor, and the number for AArch64.
const AARCH64: (usize, u8) = (18, 183);

#[track_caller]
fn assert_build_fails(project: &Fixture, target: &str, words: &str) {
    project.ok(&format!("aquery deps({target})"));
    let run = project.run(&format!("build {target}"));
    assert!(run.status != 0 && run.stderr.contains(words), "{run}");
}

#[test]
fn the_compiler_of_this_machine_does_not_pass_for_another() {
    if !have(&["cc", "c++"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- c/BUCK --
        cxx_library(name = "c", srcs = ["c.c"])
        constraint_value(name = "riscv", constraint_setting = "prelude//cpu:cpu")
        -- c/c.c --
        "#,
    );
    assert_build_fails(
        &project,
        "//:hello?macos",
        "for x86_64-macos: in toolchains//:cxx, set `cxx_compiler`",
    );
    assert_build_fails(
        &project,
        "//c:c?arm64",
        "for arm64-linux: in toolchains//:cxx, set `compiler`",
    );
    assert_build_fails(&project, "//c:c?root//c:riscv", "for riscv-linux");
    project.ok("build //:hello?linux,x86_64");
}

#[test]
fn clang_is_told_the_target() {
    if !have(&["clang++", "aarch64-linux-gnu-g++", "qemu-aarch64"]) {
        return;
    }
    let project = Fixture::initialised("");
    project.edit("toolchains/BUCK", r#""c++""#, r#""clang++""#);
    let program = project.output("//:hello?arm64");
    assert_eq!(fs::read(&program).unwrap()[AARCH64.0], AARCH64.1);
    let run =
        Command::new("qemu-aarch64").args(["-L", "/usr/aarch64-linux-gnu"]).arg(program).output();
    assert_eq!(run.unwrap().stdout, b"Hello, world! This is the dev build.\n");
}

#[test]
fn rustc_is_told_the_target_and_its_macros_are_built_for_this_machine() {
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        rust_library(name = "mac", srcs = ["lib.rs"], proc_macro = True)
        rust_binary(name = "app", srcs = ["main.rs"], proc_macro_deps = [":mac"])
        rust_binary(name = "wrong", srcs = ["main.rs"], deps = [":mac"])
        -- lib.rs --
        -- main.rs --
        "#,
    );
    let commands = project.ok("aquery 'attrfilter(category, rustc, deps(//:app?arm64))' -a ^cmd$");
    let has_target = |name: &str| {
        let line = commands.lines().find(|line| line.contains(&format!("--crate-name={name}")));
        line.unwrap().contains("--target=aarch64-unknown-linux-gnu")
    };
    assert!(has_target("app") && !has_target("mac"), "{commands}");
    assert!(project.ok("aquery deps(//:app?arm64) -a ^contents$").contains("set `linker`"));
    assert!(project.fails("aquery //:wrong?arm64").contains("`proc_macro_deps`"));
}
