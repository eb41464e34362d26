//! Runs sika or Buck2 on a repository, and measures the run.

use std::fs::{self, File};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::workload::{Shape, Workload};

/// One program with one repository.
pub struct Tool {
    program: PathBuf,
    has_daemon: bool,
    workload: Workload,
    repository: PathBuf,
    /// Holds the home folder and the output.
    scratch: PathBuf,
}

/// A set of lines. Only a digest is kept, since a child's peak memory starts from its parent's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Answer {
    pub lines: usize,
    digest: u64,
}

pub struct Measurement {
    pub answer: Answer,
    pub seconds: f64,
    /// Of the daemon, if there is one. `None` where the system does not tell.
    pub peak_bytes: Option<u64>,
}

impl Tool {
    pub fn new(
        program: &Path,
        has_daemon: bool,
        workload: Workload,
        repository: &Path,
        scratch: &Path,
    ) -> Tool {
        Tool {
            program: program.into(),
            has_daemon,
            workload,
            repository: repository.into(),
            scratch: scratch.into(),
        }
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.current_dir(&self.repository).stdin(Stdio::null());
        command.env("HOME", self.scratch.join("home")).env_remove("XDG_CACHE_HOME");
        command
    }

    pub fn question(&self) -> Command {
        let mut command = self.command();
        command.args(self.workload.shape.question());
        command
    }

    /// Leaves no daemon, no `buck-out`, and an empty home folder.
    pub fn forget(&self) -> Result<()> {
        self.stop();
        for folder in [self.repository.join("buck-out"), self.scratch.join("home")] {
            if folder.exists() {
                fs::remove_dir_all(&folder)
                    .with_context(|| format!("cannot remove {}", folder.display()))?;
            }
        }
        Ok(fs::create_dir(self.scratch.join("home"))?)
    }

    fn stop(&self) {
        if self.has_daemon {
            // If it cannot even be started, the next question says so.
            let _ = self.command().arg("kill").output();
        }
    }

    pub fn ask(&self, flags: &[&str]) -> Result<Measurement> {
        let (stdout, stderr) = (self.scratch.join("stdout"), self.scratch.join("stderr"));
        let mut command = self.question();
        command.args(flags).stdout(File::create(&stdout)?).stderr(File::create(&stderr)?);
        let start = Instant::now();
        let child =
            command.spawn().with_context(|| format!("cannot start {}", self.program.display()))?;
        let (succeeded, own_peak) = wait(child)?;
        let seconds = start.elapsed().as_secs_f64();
        ensure!(succeeded, "{command:?} failed:\n{}", fs::read_to_string(stderr)?);
        let peak_bytes = if self.has_daemon { self.peak_of_daemon() } else { own_peak };
        let answer =
            if self.workload.shape == Shape::Actions { self.built_file()? } else { stdout };
        Ok(Measurement { answer: Answer::read(&answer)?, seconds, peak_bytes })
    }

    /// A build prints nothing, so its answer is what it made of the edited package's `top`.
    fn built_file(&self) -> Result<PathBuf> {
        let top = format!("//{}:top", self.workload.edited_package());
        // `targets` gives the path without building, which would fix what the timed run had left stale.
        let output = self.command().args(["targets", &top, "--show-output"]).output()?;
        let line = String::from_utf8(output.stdout)?;
        let path =
            line.split_whitespace().nth(1).with_context(|| format!("{top} has no output"))?;
        Ok(self.repository.join(path))
    }

    fn peak_of_daemon(&self) -> Option<u64> {
        let status = self.command().arg("status").output().ok()?.stdout;
        let status: serde_json::Value = serde_json::from_slice(&status).ok()?;
        let process =
            fs::read_to_string(format!("/proc/{}/status", status["process_info"]["pid"])).ok()?;
        let peak = process.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        Some(peak.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    }
}

impl Drop for Tool {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Answer {
    fn read(path: &Path) -> io::Result<Answer> {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        BufReader::new(File::open(path)?).lines().try_fold(Answer::default(), |answer, line| {
            // A sum, so that the order of lines does not count.
            Ok(Answer {
                lines: answer.lines + 1,
                digest: answer.digest.wrapping_add(hasher.hash_one(line?)),
            })
        })
    }
}

/// Whether the child succeeded, and its peak resident size.
#[cfg(unix)]
#[expect(unsafe_code, reason = "the standard library does not give a child's use of resources")]
fn wait(child: Child) -> io::Result<(bool, Option<u64>)> {
    let mut status = 0;
    // SAFETY: all zeros are a valid `rusage`, and both pointers are to locals that outlive the call.
    let (waited, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::wait4(child.id().cast_signed(), &raw mut status, 0, &raw mut usage), usage)
    };
    if waited < 0 {
        return Err(io::Error::last_os_error());
    }
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    Ok((status == 0, u64::try_from(usage.ru_maxrss).ok().map(|peak| peak * unit)))
}

#[cfg(not(unix))]
fn wait(mut child: Child) -> io::Result<(bool, Option<u64>)> {
    Ok((child.wait()?.success(), None))
}
