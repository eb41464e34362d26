//! A server that stumbles. Each build must end right, or with one clear error.

use std::process::Stdio;

use tonic::Code;

use crate::mock::Mock;
use crate::project::{CACHE, CHAIN, HYBRID, LIMITED, REMOTE_ONLY, project};

const LARGE: &str = r#"step("copy", 'cp $1 $0; echo said >&2', ["large"])"#;

#[test]
fn a_broken_stream_of_an_operation_is_resumed() {
    let mock = Mock::start();
    mock.state().broken_operations = 3;
    assert_eq!(project(mock.port, REMOTE_ONLY, CHAIN).built("//:top"), "a\nm\nt\n");
    assert_eq!((mock.calls("Execute"), mock.calls("WaitExecution")), (2, 3));
}

#[test]
fn broken_transfers_are_taken_up_again() {
    let mock = Mock::start();
    mock.state().broken_reads = 2;
    mock.fail("Write", Code::Unavailable, 1);
    mock.fail("a blob of a batch", Code::ResourceExhausted, 1);
    let project = project(mock.port, REMOTE_ONLY, LARGE);
    let text: String = (0..400_000).map(|number| format!("{number}\n")).collect();
    project.write("large", &text);
    assert!(project.built("//:copy") == text);
    assert_eq!(mock.state().broken_reads, 0);
}

#[test]
fn a_restart_in_the_middle_of_a_build_is_survived() {
    let mut mock = Mock::start();
    mock.state().is_paused = true;
    let project = project(mock.port, REMOTE_ONLY, CHAIN);
    let build = project.command("build //:top").stderr(Stdio::piped()).spawn().unwrap();
    mock.wait_until(|state| !state.operations.is_empty());
    mock.stop();
    mock.state().blobs.0.clear();
    mock.state().is_paused = false;
    mock.resume();
    let output = build.wait_with_output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(project.built("//:top"), "a\nm\nt\n");
}

#[test]
fn a_busy_server_is_asked_again() {
    for code in [Code::Unavailable, Code::ResourceExhausted] {
        let mock = Mock::start();
        for method in [
            "GetCapabilities",
            "GetActionResult",
            "FindMissingBlobs",
            "BatchUpdateBlobs",
            "Execute",
            "BatchReadBlobs",
        ] {
            mock.fail(method, code, 1);
        }
        assert_eq!(project(mock.port, REMOTE_ONLY, CHAIN).built("//:top"), "a\nm\nt\n");
        assert!(mock.state().errors.values().all(|left| left.is_empty()));
    }
}

#[test]
fn retries_are_bounded() {
    let mock = Mock::start();
    mock.fail("Execute", Code::InvalidArgument, 100);
    project(mock.port, REMOTE_ONLY, CHAIN).run("build //:top").assert_error("InvalidArgument");
    assert_eq!(mock.calls("Execute"), 1);

    let mock = Mock::start();
    mock.fail("Execute", Code::FailedPrecondition, 100);
    project(mock.port, REMOTE_ONLY, CHAIN)
        .run("build //:top")
        .assert_error("cannot run the action");
    assert_eq!(mock.calls("Execute"), 4);
}

#[test]
fn an_evicted_source_is_sent_again() {
    let mock = Mock::start();
    mock.state().evict_before_action = Some("a\n");
    assert_eq!(project(mock.port, REMOTE_ONLY, CHAIN).built("//:top"), "a\nm\nt\n");
    assert_eq!(mock.state().uploaded.iter().filter(|blob| *blob == b"a\n").count(), 2);
}

#[test]
fn an_evicted_output_is_made_again() {
    let mock = Mock::start();
    mock.state().evict_before_action = Some("a\nm\n");
    let project = project(mock.port, REMOTE_ONLY, CHAIN);
    assert_eq!(project.built("//:top"), "a\nm\nt\n");
    assert_eq!(mock.state().executed.len(), 3);

    // This time it is lost between two builds, and it is this machine that needs it.
    mock.state().blobs.evict("a\nm\n");
    assert_eq!(project.built("//:middle"), "a\nm\n");
}

#[test]
fn a_cache_entry_without_its_blobs_is_a_miss() {
    for (executor, place) in [(REMOTE_ONLY, "remote"), (CACHE, "local")] {
        let mock = Mock::start();
        project(mock.port, executor, CHAIN).ok("build //:top");
        mock.state().blobs.evict("a\nm\nt\n");
        let second = project(mock.port, executor, CHAIN);
        assert_eq!(second.run("build //:top").places(), ["cached", place]);
        assert_eq!(second.built("//:top"), "a\nm\nt\n");
    }
}

#[test]
fn a_server_that_is_down_is_one_error_or_one_warning() {
    let mock = Mock::start();
    mock.fail("GetCapabilities", Code::Unavailable, 1000);
    let targets = "[step(str(n), ': > $0') for n in range(20)]";
    for executor in [REMOTE_ONLY, LIMITED] {
        project(mock.port, executor, targets)
            .run("build //: --keep-going")
            .assert_error("cannot reach the remote server at 127.0.0.1:");
    }
    for executor in [HYBRID, CACHE, &format!("{LIMITED}, allow_limited_hybrid_fallbacks = True")] {
        let run = project(mock.port, executor, targets).run("build //:");
        assert_eq!(run.places(), ["local"; 20]);
        assert_eq!(run.stderr.matches("warning: cannot reach").count(), 1, "{run}");
    }
    assert!(mock.calls("GetCapabilities") <= 5 * 4);
}

#[test]
fn outputs_that_stayed_on_a_server_which_is_gone_are_made_here() {
    let mock = Mock::start();
    let project = project(mock.port, HYBRID, CHAIN);
    assert_eq!(project.run("build //:top").places(), ["remote"; 2]);
    mock.fail("GetCapabilities", Code::Unavailable, 1000);
    assert_eq!(project.built("//:middle"), "a\nm\n");
}

#[test]
fn a_cache_that_takes_no_results_is_a_warning() {
    let mock = Mock::start();
    mock.fail("UpdateActionResult", Code::PermissionDenied, 100);
    let run = project(mock.port, CACHE, CHAIN).run("build //:top");
    assert_eq!(run.places(), ["local"; 2]);
    assert!(run.stderr.contains("are not uploaded"), "{run}");
    assert_eq!((mock.calls("UpdateActionResult"), mock.calls("GetActionResult")), (1, 2));
}

#[test]
fn an_action_that_no_worker_takes_can_be_given_up() {
    let mock = Mock::start();
    mock.state().is_paused = true;
    let executor = format!("{REMOTE_ONLY}, remote_execution_queue_time_threshold_s = 1");
    project(mock.port, &executor, CHAIN)
        .run("build //:top")
        .assert_error("no remote worker took the action");
}
