//! Results that must not reach the disk.

use prost::Message;

use crate::mock::{Blobs, Mock, api};
use crate::project::{CACHE, CHAIN, REMOTE_ONLY, project};

#[track_caller]
fn assert_refused(
    script: &str,
    words: &str,
    tamper: impl Fn(&mut api::ActionResult, &mut Blobs) + Send + 'static,
) {
    let mock = Mock::start();
    mock.state().tamper = Some(Box::new(tamper));
    let project = project(mock.port, REMOTE_ONLY, &format!("step('x', '{script}')"));
    let run = project.run("build //:x");
    run.assert_error("is refused");
    assert!(run.stderr.contains(words), "{run}");
    assert_eq!(project.files_in("buck-out/sika/gen"), Vec::<std::path::PathBuf>::new());
    assert_eq!(std::fs::read_to_string(project.root().join("a.txt")).unwrap(), "a\n");
}

#[test]
fn a_blob_with_the_wrong_digest() {
    let corrupt = |_: &mut api::ActionResult, blobs: &mut Blobs| {
        blobs
            .0
            .values_mut()
            .filter(|blob| blob.starts_with(b"y\n"))
            .for_each(|blob| blob[0] = b'n');
    };
    // In a batch, in a stream, and as one file of a directory.
    for script in
        ["echo y > $0", "yes | head -c 2000000 > $0", "mkdir $0; echo 1 > $0/good; echo y > $0/bad"]
    {
        assert_refused(script, "it sent bytes with the digest", corrupt);
    }
}

#[test]
fn an_output_that_was_not_declared() {
    for path in ["a.txt", "../a.txt", "buck-out/sika/gen/other"] {
        assert_refused("echo y > $0", "does not declare", move |result, _| {
            result
                .output_files
                .push(api::OutputFile { path: path.to_owned(), ..result.output_files[0].clone() });
        });
    }
}

#[test]
fn a_name_that_leaves_its_directory() {
    assert_refused("mkdir $0", "holds the name", |result, blobs| {
        let file = api::FileNode {
            name: "../x".to_owned(),
            digest: blobs.put(b"x".to_vec()),
            ..Default::default()
        };
        let root = Some(api::Directory { files: vec![file], ..Default::default() });
        result.output_directories[0].tree_digest =
            blobs.put(api::Tree { root, children: Vec::new() }.encode_to_vec());
    });
}

#[test]
fn a_link_that_leaves_the_output() {
    for script in ["ln -s $PWD $0", "ln -s ../../../../../../a.txt $0", "mkdir $0; ln -s .. $0/up"]
    {
        assert_refused(script, "outside the action's outputs and inputs", |_, _| {});
    }
}

#[test]
fn a_bad_cache_entry_does_not_stop_the_build() {
    let mock = Mock::start();
    project(mock.port, CACHE, CHAIN).ok("build //:middle");
    mock.state()
        .results
        .values_mut()
        .for_each(|result| result.output_files[0].path = "a.txt".to_owned());
    let run = project(mock.port, CACHE, CHAIN).run("build //:middle");
    assert_eq!(run.places(), ["local"]);
    assert!(run.stderr.contains("warning: the remote server's answer is refused"), "{run}");
}

#[test]
fn a_damaged_blob_in_the_cache_is_made_again() {
    let mock = Mock::start();
    project(mock.port, CACHE, CHAIN).ok("build //:middle");
    mock.state()
        .blobs
        .0
        .values_mut()
        .filter(|blob| *blob == b"a\nm\n")
        .for_each(|blob| blob[0] = b'x');
    assert_eq!(project(mock.port, CACHE, CHAIN).built("//:middle"), "a\nm\n");
}
