//! Writes a suite's repository to a temporary folder, and runs its cases there.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use tempfile::TempDir;

use crate::suite::{Case, Result, Suite};
use crate::{answer, judge};

/// The cases of a suite share one repository, and each sees what the earlier ones built, cached and edited.
pub struct SuiteRun {
    suite: Suite,
    scratch: Option<TempDir>,
    /// For each case that has run, why it failed.
    failures: Vec<Option<String>>,
}

/// One finished command.
pub struct Finished {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl SuiteRun {
    pub fn new(suite: Suite) -> SuiteRun {
        SuiteRun { suite, scratch: None, failures: Vec::new() }
    }

    /// Runs the earlier cases first if they have not run, so that a case does the same alone as among all.
    pub fn verdict(&mut self, index: usize) -> Result<()> {
        if let Some(program) = self.suite.missing_program() {
            return Err(format!("the suite needs `{program}`, which is not on the PATH").into());
        }
        let scratch = match &self.scratch {
            Some(scratch) => scratch,
            None => self.scratch.insert(lay_out(&self.suite)?),
        };
        let scratch = scratch.path().canonicalize()?;
        while self.failures.len() <= index {
            let case = &self.suite.header.cases[self.failures.len()];
            let failure = run_case(&self.suite, case, &scratch).err();
            self.failures.push(failure.map(|why| format!("sika {}\n{why}", case.run)));
        }
        match &self.failures[index] {
            Some(why) => Err(why.as_str().into()),
            None => Ok(()),
        }
    }
}

fn lay_out(suite: &Suite) -> Result<TempDir> {
    let scratch = TempDir::new()?;
    fs::create_dir(scratch.path().join("home"))?;
    fs::create_dir(scratch.path().join("repo"))?;
    for (name, bytes) in &suite.files {
        let path = scratch.path().join("repo").join(name);
        fs::create_dir_all(path.parent().ok_or("a file needs a name")?)?;
        fs::write(&path, bytes)?;
        #[cfg(unix)]
        if bytes.starts_with(b"#!") {
            use std::os::unix::fs::PermissionsExt;
            fs::set_permissions(&path, fs::Permissions::from_mode(0o755))?;
        }
    }
    Ok(scratch)
}

fn run_case(suite: &Suite, case: &Case, scratch: &Path) -> Result<()> {
    let (repository, home) = (scratch.join("repo"), scratch.join("home"));
    let project = repository.join(&suite.header.project);
    for path in files_of(case, &project)? {
        fs::remove_file(path)?;
    }
    for (name, text) in &case.edit {
        // So that the file is newer than anything that the last case made.
        thread::sleep(Duration::from_millis(50));
        fs::write(project.join(name), text)?;
    }

    let mut command = Command::new(env!("CARGO_BIN_EXE_sika"));
    command
        .args(shlex::split(&case.run).ok_or("`run` has an open quote")?)
        .current_dir(project.join(&case.cwd))
        .stdin(Stdio::null())
        .env("HOME", &home)
        .env("XDG_CACHE_HOME", home.join(".cache"))
        .env("NO_COLOR", "1")
        .env_remove("CLICOLOR_FORCE")
        .env_remove("SIKA_BUNDLED_PRELUDE")
        // No case may reach for the network.
        .env("SIKA_BUCK2_ORIGIN", home.join("no-mirror"));
    if let Some(folder) = &suite.header.path {
        let usual = env::var_os("PATH").unwrap_or_default();
        let folders = [repository.join(folder)].into_iter().chain(env::split_paths(&usual));
        command.env("PATH", env::join_paths(folders)?);
    }
    let output = command.output()?;

    let text = |bytes| String::from_utf8_lossy(bytes).replace("\r\n", "\n");
    let finished = Finished {
        status: output.status.code(),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    };
    judge::ending(case, &finished)?;
    let answer = answer::of(&finished.stdout, case, &project, &repository)?;
    judge::answer(case, suite.expected(case)?, &answer)
}

/// The files that a case's `files` match now, sorted.
pub fn files_of(case: &Case, project: &Path) -> Result<Vec<PathBuf>> {
    let project = glob::Pattern::escape(&project.to_string_lossy());
    let mut paths = Vec::new();
    for pattern in &case.files {
        for path in glob::glob(&format!("{project}/{pattern}"))? {
            paths.push(path?);
        }
    }
    paths.sort();
    Ok(paths)
}
