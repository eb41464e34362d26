//! A whole project in one string, and what sika says about it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fmt, fs};

use tempfile::TempDir;

/// What [`Fixture::native`] starts from.
const NATIVE: &str = "\
-- .buckconfig --
[cells]
root = .
prelude = prelude
[external_cells]
prelude = builtin
";

/// What [`Fixture::buck2`] starts from.
const BUCK2: &str = include_str!("fixtures/buck2.txt");

/// A project in a temporary folder, with a home folder of its own.
pub struct Fixture {
    scratch: TempDir,
    root: PathBuf,
}

/// One finished run. It prints as stdout, then stderr, then a status other than 0, for a snapshot.
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Fixture {
    /// Each file of `files` stands behind a line `-- path --`. The indentation of the first line is removed from all.
    pub fn new(files: &str) -> Fixture {
        let scratch = TempDir::new().unwrap();
        let root = scratch.path().join("project");
        fs::create_dir(&root).unwrap();
        Fixture { root: root.canonicalize().unwrap(), scratch }.with(files)
    }

    /// A project on the built-in prelude.
    pub fn native(files: &str) -> Fixture {
        Fixture::new(NATIVE).with(files)
    }

    /// A project in the Buck2 dialect, with the small prelude and the platforms of `fixtures/buck2.txt`.
    pub fn buck2(files: &str) -> Fixture {
        Fixture::new(BUCK2).with(files)
    }

    /// Adds or replaces files, written as for [`Fixture::new`].
    pub fn with(self, files: &str) -> Fixture {
        let lines = files.trim_end_matches(' ').lines().skip_while(|line| line.is_empty());
        let mut lines = lines.peekable();
        let margin = lines.peek().map_or("", |line| &line[..line.len() - line.trim_start().len()]);
        let mut found: Vec<(&str, String)> = Vec::new();
        for line in lines.map(|line| line.strip_prefix(margin).unwrap_or(line)) {
            match line.strip_prefix("-- ").and_then(|line| line.strip_suffix(" --")) {
                Some(path) => found.push((path, String::new())),
                None => found.last_mut().expect("a line `-- path --` first").1.extend([line, "\n"]),
            }
        }
        for (path, text) in found {
            self.write(path, text);
        }
        self
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn write(&self, path: &str, contents: impl AsRef<[u8]>) {
        let path = self.root.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    /// Replaces a text that the file must have.
    #[track_caller]
    pub fn edit(&self, path: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.root.join(path)).unwrap();
        assert!(text.contains(old), "{path} has no `{old}`");
        self.write(path, text.replace(old, new));
    }

    /// sika with these arguments, split as a shell would, ready to start in the project's root.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sika"));
        command.args(shlex::split(arguments).expect("balanced quotes")).current_dir(&self.root);
        for name in ["HOME", "USERPROFILE", "LOCALAPPDATA", "XDG_CACHE_HOME"] {
            command.env(name, self.scratch.path().join("home"));
        }
        for name in ["SIKA_BUNDLED_PRELUDE", "CLICOLOR_FORCE", "COLUMNS"] {
            command.env_remove(name);
        }
        command
    }

    /// Runs sika. In what it printed, the project's absolute path reads `<root>`.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Run {
        let output = self.command(arguments).output().unwrap();
        let text =
            |bytes| String::from_utf8_lossy(bytes).replace(&*self.root.to_string_lossy(), "<root>");
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        let status = output.status.code().filter(|_| !stderr.contains("panicked at"));
        let Some(status) = status else { panic!("`sika {arguments}` crashed:\n{stderr}") };
        Run { status, stdout, stderr }
    }

    /// The stdout of a run that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, 0, "`sika {arguments}` failed:\n{run}");
        run.stdout
    }

    /// The stdout of a run that must succeed, as data.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(arguments)).unwrap()
    }

    /// The stderr of a run that must find an error in the project.
    #[track_caller]
    pub fn fails(&self, arguments: &str) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, 3, "`sika {arguments}` should have failed:\n{run}");
        run.stderr
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.stdout)?;
        if !self.stderr.is_empty() {
            write!(f, "-- stderr --\n{}", self.stderr)?;
        }
        if self.status != 0 {
            writeln!(f, "-- status {} --", self.status)?;
        }
        Ok(())
    }
}
