//! A server that works: what is sent to it, and what comes back.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use crate::mock::Mock;
use crate::project::{CACHE, CHAIN, REMOTE_ONLY, project};

#[test]
fn only_the_final_output_is_downloaded() {
    let mock = Mock::start();
    let project = project(mock.port, REMOTE_ONLY, CHAIN);
    let run = project.run("build //:top");
    assert!(run.stderr.contains("2 actions, 2 run remotely"), "{run}");
    assert_eq!(project.files_in("buck-out/sika/gen"), [project.output("//:top")]);
    assert_eq!(project.built("//:top"), "a\nm\nt\n");

    // A later build can still fetch it, and runs nothing for that.
    assert_eq!(project.built("//:middle"), "a\nm\n");
    assert_eq!(mock.state().executed.len(), 2);
}

#[test]
fn a_second_checkout_runs_nothing() {
    for (executor, place) in [(REMOTE_ONLY, "remote"), (CACHE, "local")] {
        let mock = Mock::start();
        let [first, second] = [(); 2].map(|()| project(mock.port, executor, CHAIN));
        assert_eq!(first.run("build //:top").places(), [place; 2]);
        assert_eq!(second.run("build //:top").places(), ["cached"; 2]);
        assert_eq!(second.built("//:top"), "a\nm\nt\n");

        second.write("a.txt", "b\n");
        assert_eq!(second.run("build //:top").places(), [place; 2]);
        assert_eq!(second.built("//:top"), "b\nm\nt\n");
    }
}

#[test]
fn only_a_command_that_runs_something_contacts_the_server() {
    let mock = Mock::start();
    let project = project(mock.port, REMOTE_ONLY, &format!("{CHAIN}\nexport_file(name = 'a.txt')"));
    for command in
        ["targets //:", "cquery //:", "aquery //:top", "explain //:top", "check", "build //:a.txt"]
    {
        project.ok(command);
    }
    assert!(mock.state().calls.is_empty());

    project.ok("build //:top");
    mock.state().calls.clear();
    project.ok("build //:top");
    assert!(mock.state().calls.is_empty());
}

#[test]
fn directories_keep_their_shape() {
    let targets = r#"
step("tree", 'mkdir -p $0/empty $0/a/b; cd $0; echo x > a/b/x; cp a/b/x tool; chmod +x tool; : > none; ln -s a/b link')
step("list", 'cd $1; find . | LC_ALL=C sort > $OLDPWD/$0; test -x tool -a ! -x link/x', [":tree"])
"#;
    for executor in [REMOTE_ONLY, CACHE] {
        let mock = Mock::start();
        let listed = project(mock.port, executor, targets).built("//:list");
        assert_eq!(listed.replace('\n', " "), ". ./a ./a/b ./a/b/x ./empty ./link ./none ./tool ");

        let other = project(mock.port, executor, targets);
        assert_eq!(other.run("build //:tree").places(), ["cached"]);
        let tree = other.output("//:tree");
        let is_executable =
            |name| fs::metadata(tree.join(name)).unwrap().permissions().mode() & 0o100 != 0;
        assert!(is_executable("tool") && !is_executable("link/x") && tree.join("empty").is_dir());
        assert_eq!(fs::read_link(tree.join("link")).unwrap().to_str(), Some("a/b"));
        assert_eq!(
            [tree.join("tool"), tree.join("none")].map(|file| fs::read_to_string(file).unwrap()),
            ["x\n", ""]
        );
    }
}

#[test]
fn blobs_are_sent_once_and_within_the_limits() {
    let mock = Mock::start();
    mock.state().max_batch_size = 4096;
    mock.state().instance_name = "main/linux".to_owned();
    let project = project(
        mock.port,
        REMOTE_ONLY,
        "[step(str(n), 'cp -R $1 $0', ['data']) for n in range(8)]",
    );
    let mut random = fastrand::Rng::with_seed(1);
    let sizes = [0, 1, 1000, 1001, 1002, 1003, 1004, 4096, 1 << 20, (5 << 20) + 1];
    let files = sizes.map(|size| (0..size).map(|_| random.u8(..)).collect::<Vec<_>>());
    for file in &files {
        project.write(&format!("data/{}", file.len()), file);
    }

    project.ok("build //: -c buck2_re_client.instance_name=main/linux");
    for file in &files {
        assert!(fs::read(project.output("//:7").join(file.len().to_string())).unwrap() == *file);
        let times_sent = mock.state().uploaded.iter().filter(|blob| *blob == file).count();
        assert_eq!(times_sent, usize::from(!file.is_empty()), "{} bytes", file.len());
    }
    assert_eq!(mock.calls("Write"), 3);

    project.write("data/new", "new");
    project.ok("build //:0 -c buck2_re_client.instance_name=main/linux");
    assert_eq!(mock.calls("Write"), 3);
}

/// The mock allows a hundred calls on a connection, as real servers do.
#[test]
fn hundreds_of_actions_are_in_flight() {
    let mock = Mock::start();
    mock.state().is_paused = true;
    let project = project(mock.port, REMOTE_ONLY, "[step(str(n), ': > $0') for n in range(300)]");
    let mut build = project.command("build //: -j 1").stderr(Stdio::null()).spawn().unwrap();
    mock.wait_until(|state| state.operations.len() == 300);
    mock.state().is_paused = false;
    assert!(build.wait().unwrap().success());
}

#[test]
fn a_command_that_fails_says_why() {
    let mock = Mock::start();
    let targets = "step('loud', 'echo out; echo err >&2; exit 7')\nstep('idle', 'true')";
    let project = project(mock.port, REMOTE_ONLY, targets);
    let run = project.run("build //:loud");
    run.assert_error("exit status 7");
    assert!(run.stderr.contains("out\nerr\n"), "{run}");
    project.run("build //:idle").assert_error("did not make its output");
}

#[test]
fn tests_run_remotely_every_time() {
    let mock = Mock::start();
    let targets = "[sh_test(name = name, test = 't.sh', args = [name], resources = ['a.txt']) for name in ['a', 'b']]\n\
                   sh_test(name = 'slow', test = 't.sh', args = ['never ends'])";
    let project = project(mock.port, REMOTE_ONLY, targets);
    project.write(
        "t.sh",
        "#!/bin/sh\n[ -n \"$ON_WORKER\" ] && grep \"$1\" \"$(dirname \"$0\")/a.txt\"\n",
    );
    project.ok("test //:a");
    project.ok("test //:a");
    assert_eq!(mock.state().executed.len(), 2);
    assert_eq!(project.run("test //:b").status, 32);

    // The server gives the exit code 0 with its status for a time-out.
    let run = project.run("test //:slow");
    assert!(run.status == 32 && run.stderr.contains("TIMEOUT"), "{run}");
}

#[test]
fn the_project_chooses_the_path_of_remote_commands() {
    let mock = Mock::start();
    let image =
        format!("{REMOTE_ONLY}, remote_execution_properties = {{'container-image': 'docker://x'}}");
    let own = std::env::var("PATH").unwrap();
    for (executor, flag, expected) in [
        (REMOTE_ONLY, "", "/usr/local/bin:/usr/bin:/bin"),
        (REMOTE_ONLY, "-c sika.remote_path=worker", &own),
        (&image, "", &own),
        (&image, "-c sika.remote_path=/bin", "/bin"),
    ] {
        let project = project(mock.port, executor, "step('x', 'printf %s \"$PATH\" > $0')");
        assert_eq!(project.built(&format!("//:x {flag}")), expected, "{executor}; {flag}");
    }
}
