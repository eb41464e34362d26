//! What a release offered keeps working, and what it stored still opens.
//!
//! Each folder here holds what one release answered. The tests ask that all of it is still true, and let a later
//! version add to it. Never edit those files. For a new release, `SIKA_RECORD_RELEASE=1` writes a new folder.

mod flags;
mod library;
mod outputs;

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::fixture::Fixture;

fn top() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/promises")
}

/// Adds a file to the record of this version, if that was asked for.
fn record(name: &str, contents: impl FnOnce() -> String) {
    if env::var_os("SIKA_RECORD_RELEASE").is_some() {
        let path = top().join(env!("CARGO_PKG_VERSION")).join(name);
        assert!(!path.exists(), "{} is the record of a release", path.display());
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents()).unwrap();
    }
}

/// The file of this name from each release.
fn recorded(name: &str) -> Vec<String> {
    let folders = fs::read_dir(top()).unwrap().map(|entry| entry.unwrap().path());
    let folders = folders.filter(|path| path.is_dir());
    let files: Vec<_> = folders.map(|path| fs::read_to_string(path.join(name)).unwrap()).collect();
    assert!(!files.is_empty());
    files
}

fn project() -> Fixture {
    Fixture::native(include_str!("project.txt"))
}

#[test]
fn a_baseline_still_hides_its_findings() {
    let fixture = project();
    record("baseline.json", || {
        fixture.ok("check //faults: --write-baseline new.json");
        fs::read_to_string(fixture.root().join("new.json")).unwrap()
    });
    assert_eq!(fixture.run("check //faults:").status, 1);
    for baseline in recorded("baseline.json") {
        fixture.write("known.json", &baseline);
        let report = fixture.run("check //faults: --baseline known.json --format json").stdout;
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        assert_eq!(report["findings"], serde_json::json!([]));
    }
}
