//! Files as people save them, and things that only look like files.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use dupe::Dupe;
use sika_core::Result;
use sika_project::{MAX_FILE_SIZE, Memory, OpenOptions, Overlay, Project};

use crate::{ONE_CELL, assert_fails, on_disk, options, path, texts};

fn read(bytes: &[u8]) -> Result<Option<Arc<str>>> {
    let mut files = Memory::new(Path::new("/project"), [(".buckconfig", ONE_CELL)]);
    files.insert("/project/BUCK".into(), bytes);
    Project::open(&OpenOptions { files: Arc::new(files), ..options(&[]) })?
        .read_source(path("root//BUCK"))
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn marks_and_line_ends_make_no_difference() {
    let marked = "\u{feff}a\r\né𝄞\r\n";
    for bytes in [
        marked.into(),
        "a\ré𝄞\r".into(),
        utf16(marked, u16::to_le_bytes),
        utf16(marked, u16::to_be_bytes),
    ] {
        assert_eq!(&*read(&bytes).unwrap().unwrap(), "a\né𝄞\n");
    }
}

#[test]
fn an_ambiguous_encoding_is_named_with_its_line() {
    assert_fails(
        read(b"a\nb\n# caf\xE9\n"),
        "root//BUCK:3: cannot read `root//BUCK`: line 3 is not UTF-8",
    );
    assert_fails(read(&utf16("a = 'é'", u16::to_le_bytes)), "UTF-16 without a byte-order mark");
    assert_fails(read(b"\xFF\xFEa\0\n\0\x00\xD8"), "marked as UTF-16, but line 2");
}

#[test]
fn an_overlay_replaces_and_adds_files() {
    let saved = options(&[("a/BUCK", "old"), ("b/BUCK", "kept")]);
    let unsaved = Memory::new(Path::new("/project"), [("a/BUCK", "new"), ("c/BUCK", "")]);
    let files = Arc::new(Overlay { unsaved, saved: saved.files.dupe() });
    let project = Project::open(&OpenOptions { files, ..saved }).unwrap();
    assert_eq!(
        texts(project.packages_below(path("root//")).unwrap()),
        ["root//a", "root//b", "root//c"]
    );
    assert_eq!(&*project.read_source(path("root//a/BUCK")).unwrap().unwrap(), "new");
    assert_eq!(&*project.read_source(path("root//b/BUCK")).unwrap().unwrap(), "kept");
}

#[test]
fn a_huge_file_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let project = Project::open(&on_disk(folder.path(), &[])).unwrap();
    fs::File::create(folder.path().join("BUCK")).unwrap().set_len(MAX_FILE_SIZE + 1).unwrap();
    assert_fails(project.read_source(path("root//BUCK")), "limit of 32 MiB");
}

#[cfg(unix)]
#[test]
fn a_named_pipe_is_refused_without_waiting() {
    let folder = tempfile::tempdir().unwrap();
    let project = Project::open(&on_disk(folder.path(), &[])).unwrap();
    assert!(
        std::process::Command::new("mkfifo")
            .arg(folder.path().join("BUCK"))
            .status()
            .unwrap()
            .success()
    );
    assert_fails(project.read_source(path("root//BUCK")), "named pipe");
}

#[cfg(unix)]
#[test]
fn a_symlink_is_a_file_that_no_walk_follows() {
    let folder = tempfile::tempdir().unwrap();
    let project = Project::open(&on_disk(folder.path(), &[("a/BUCK", "")])).unwrap();
    for (link, target) in [("a/up", ".."), ("a/loop", "loop")] {
        std::os::unix::fs::symlink(target, folder.path().join(link)).unwrap();
    }
    assert_eq!(texts(project.packages_below(path("root//")).unwrap()), ["root//a"]);
    let listing = project.listing(path("root//a")).unwrap();
    assert_eq!(texts(listing.files()), ["BUCK", "loop", "up"]);
    assert!(listing.has_file("up/any/thing"));
    assert_fails(project.read_source(path("root//a/loop")), "symlinks form a loop");
    assert_fails(project.listing(path("root//a/loop")), "symlinks form a loop");
}
