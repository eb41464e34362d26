//! The built-in rules on a real server: BuildBox, whose workers are sandboxes that hold the inputs and `/usr`.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::fixture::Fixture;
use crate::programs::on_path;
use crate::project::{CACHE, REMOTE_ONLY, example, project};

/// The server has one worker. This stands for two, by mounting the folder of the pool that the action asks for.
const RUNNER: &str = r#"#!/bin/sh
pool=red
for word; do
    case $word in --action=*) grep -qa blue "${word#--action=}" && pool=blue ;; esac
done
for mount in /usr:/usr /usr/bin:/bin /usr/lib:/lib /usr/lib64:/lib64 /etc/alternatives:/etc/alternatives; do
    [ -e "${mount%:*}" ] && set -- "$@" "--bind-mount=$mount"
done
exec buildbox-run "$@" "--bind-mount=$(dirname "$0")/$pool:/worker"
"#;

struct BuildBox {
    server: Child,
    port: u16,
    _folder: Fixture,
}

impl BuildBox {
    fn start() -> Option<BuildBox> {
        if !on_path(&["buildbox-casd", "buildbox-run", "bwrap", "c++"]) {
            return None;
        }
        let folder = Fixture::new("-- red/name --\nred\n-- blue/name --\nblue\n-- store/.keep --");
        folder.write("runner", RUNNER);
        fs::set_permissions(folder.root().join("runner"), PermissionsExt::from_mode(0o755))
            .unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let mut server = Command::new("buildbox-casd")
            .args([&format!("--bind=127.0.0.1:{port}"), "--jobs=2", "--cache-failures=false"])
            .arg(format!("--buildbox-run={}/runner", folder.root().display()))
            .arg(folder.root().join("store"))
            .env("BUILDBOX_STAGER", "copy-or-link")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            assert_eq!(server.try_wait().unwrap(), None, "buildbox-casd has ended");
            std::thread::sleep(Duration::from_millis(20));
        }
        Some(BuildBox { server, port, _folder: folder })
    }
}

impl Drop for BuildBox {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

fn checkout(port: u16, executor: &str) -> Fixture {
    let targets = r#"
genrule(name = "word", srcs = ["a.txt"], out = "word.h", cmd = """sed 's/.*/#define WORD "&"/' a.txt > $OUT""")
cxx_library(name = "greet", srcs = ["greet.c"], headers = [":word"], exported_headers = ["greet.h"])
cxx_binary(name = "app", srcs = ["main.c"], deps = [":greet"])
cxx_test(name = "test", srcs = ["main.c"], deps = [":greet"])
"#;
    project(port, executor, targets).with(
        r#"
        -- greet.h --
        int greet(void);
        -- greet.c --
        #include <stdio.h>
        #include "word.h"
        int greet(void) { return puts(WORD) < 0; }
        -- main.c --
        #include "greet.h"
        int main(void) { return greet(); }
        "#,
    )
}

#[test]
fn a_program_is_built_once_for_two_checkouts() {
    for executor in [REMOTE_ONLY, CACHE] {
        let Some(server) = BuildBox::start() else { return };
        let first = checkout(server.port, executor);
        let run = first.run("build //:app");
        assert_eq!(run.stderr.contains("5 run remotely"), executor == REMOTE_ONLY, "{run}");
        assert_eq!(first.ok("run //:app"), "a\n");

        let second = checkout(server.port, executor);
        let run = second.run("build //:app");
        assert!(run.stderr.contains("5 cached") && !run.stderr.contains("remotely"), "{run}");
        assert_eq!(second.ok("run //:app"), "a\n");
        second.ok("test //:test?prelude//settings:link_style[shared]");
    }
}

#[test]
fn two_platforms_reach_their_own_workers() {
    let Some(server) = BuildBox::start() else { return };
    let project = example(server.port);
    project.edit("rules.bzl", "cat $1 > $0", "cat /worker/name > $0");
    project.edit("rules.bzl", "tr a-z A-Z < $1 > $0", "cat $1 /worker/name > $0");
    assert_eq!(project.ok("run //:greeting"), "red\nblue\n");
}
