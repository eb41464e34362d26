//! The programs that the tests of building need, and what a build says it ran.

use std::io::Write;
use std::process::Command;
use std::{env, io, thread};

use crate::fixture::Fixture;

/// [`on_path`], with the shell that every build needs.
pub fn have(programs: &[&str]) -> bool {
    on_path(&[&["sh"], programs].concat())
}

/// Whether these are all on the `PATH`. If not, it says that the test is left out; where `CI` is set on a
/// system that sika can build on, it fails instead.
pub fn on_path(programs: &[&str]) -> bool {
    let found = |program: &&&str| {
        let lookup = Command::new("/bin/sh").args(["-c", "command -v \"$0\"", program]).output();
        lookup.is_ok_and(|output| output.status.success())
    };
    let Some(missing) = programs.iter().find(|program| !found(program)) else {
        return true;
    };
    assert!(!cfg!(unix) || env::var_os("CI").is_none(), "CI must provide `{missing}`");
    let test = thread::current().name().unwrap_or("a test").to_owned();
    // The harness would hide what `eprintln!` prints.
    let line = format!("LEFT OUT: {test} needs `{missing}`, which is not on the PATH\n");
    io::stderr().write_all(line.as_bytes()).unwrap();
    false
}

/// Whether a line of stderr is a build's account of its progress.
pub fn is_progress(line: &str) -> bool {
    action_in(line).is_some() || line.starts_with("Built in ")
}

/// The action that such a line names.
pub fn action_in(line: &str) -> Option<&str> {
    let (count, action) = line.strip_prefix('[')?.split_once("] ")?;
    count.split('/').all(|number| number.parse::<u32>().is_ok()).then_some(action)
}

impl Fixture {
    /// What `sika init` writes, with these files added or replaced.
    pub fn initialised(files: &str) -> Fixture {
        let fixture = Fixture::new("");
        fixture.ok("init");
        fixture.with(files)
    }

    /// Builds a target, and gives the absolute path of its one output.
    #[track_caller]
    pub fn output(&self, target: &str) -> std::path::PathBuf {
        self.root()
            .join(self.ok(&format!("build --show-simple-output {target}")).trim_end_matches('\n'))
    }

    /// Builds a target, and reads its one output.
    #[track_caller]
    pub fn built(&self, target: &str) -> String {
        std::fs::read_to_string(self.output(target)).unwrap()
    }
}
