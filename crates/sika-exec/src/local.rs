//! This machine, as an executor.

use std::env;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use dupe::Dupe;
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sika_action::Weight;
use sika_core::Diagnostic;
use uuid::Uuid;

use crate::build::Services;
use crate::disk::{self, IoContext};
use crate::entry::Entry;
use crate::executor::{ExecError, Execution, Exit, Job, RanOn, Request};
use crate::process::{self, Finished, Processes};
use crate::progress::Phase;
use crate::scanner::Scanner;
use crate::slots::Slots;
use crate::value::ArtifactValue;

/// All that a test inherits from sika's environment, as in Buck2. An action inherits everything.
const INHERITED_BY_TESTS: &[&str] = &["HOME", "LOGNAME", "PATH", "USER", "XDG_RUNTIME_DIR"];

/// How many remote outputs one task fetches at once.
const PARALLEL_FETCHES: usize = 16;

/// The error number for a file that is neither a binary nor starts with `#!`.
const ENOEXEC: i32 = 8;

pub(crate) struct Machine<'a> {
    pub scanner: Scanner<'a>,
    services: Services<'a>,
    /// The value of `BUCK_BUILD_ID`. It is in no action's key, so a new one runs nothing again.
    build_id: String,
    slots: Slots,
    processes: Processes<'a>,
    stopping: AtomicBool,
    warnings: Mutex<FxHashSet<Diagnostic>>,
}

impl<'a> Machine<'a> {
    pub fn new(scanner: Scanner<'a>, jobs: usize, services: Services<'a>) -> Machine<'a> {
        Machine {
            scanner,
            services,
            build_id: Uuid::new_v4().to_string(),
            slots: Slots::new(jobs),
            processes: Processes::new(services.folder.lock_file()),
            stopping: AtomicBool::new(false),
            warnings: Mutex::default(),
        }
    }

    /// From now on nothing new is started. What runs here may finish, so that its work is not lost.
    pub fn stop(&self) {
        self.stopping.store(true, Ordering::Relaxed);
    }

    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }

    pub fn check_stop(&self) -> Result<(), ExecError> {
        if self.is_stopping() { Err(ExecError::Cancelled) } else { Ok(()) }
    }

    pub fn warn(&self, warning: Diagnostic) {
        if self.warnings.lock().insert(warning.dupe()) {
            self.services.observer.warned(&warning);
        }
    }

    /// Fetches those of `values` that are only on the server.
    pub fn materialize(&self, values: &[Arc<ArtifactValue>]) -> Result<(), ExecError> {
        let absent: Vec<_> = values.iter().filter(|value| !value.is_on_disk()).collect();
        let fetch = |path: &str, entry: &Entry| {
            self.check_stop()?;
            disk::make_room(self.scanner.root, path)?;
            self.services.executor.materialize(&self.scanner.root.join(path), entry)?;
            process::wait_for_spawns();
            Ok(())
        };
        let fetch_all = |values: &[&Arc<ArtifactValue>]| {
            values.iter().try_for_each(|it| it.materialize(&fetch))
        };
        if absent.len() <= 1 {
            return fetch_all(&absent);
        }
        thread::scope(|scope| {
            let mut threads = Vec::new();
            for share in absent.chunks(absent.len().div_ceil(PARALLEL_FETCHES)) {
                match thread::Builder::new().spawn_scoped(scope, || fetch_all(share)) {
                    Ok(thread) => threads.push(thread),
                    Err(_) => fetch_all(share)?,
                }
            }
            for thread in threads {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            }
            Ok(())
        })
    }

    pub fn run(&self, job: &Job) -> Result<Execution, ExecError> {
        let (request, root) = (job.request, self.scanner.root);
        job.set_phase(Phase::Downloading);
        self.materialize(job.inputs.perhaps_remote())?;
        job.set_phase(Phase::Waiting);
        let permit = self.slots.take(match request.weight {
            Weight::Permits(count) => count as usize,
            Weight::Percentage(share) => (self.slots.total() * usize::from(share)).div_ceil(100),
        });
        self.check_stop()?;
        job.set_phase(Phase::Local);

        let paths: Vec<String> = request.outputs.iter().map(|output| output.path()).collect();
        if !request.keep_outputs {
            for path in &paths {
                disk::make_room(root, path)?;
            }
        }
        let scratch = root.join(&request.scratch);
        disk::make_room(root, &request.scratch)?;
        fs::create_dir(&scratch).writing(&scratch)?;

        let start = Instant::now();
        let Finished { exit, stdout, stderr } =
            self.spawn(request).map_err(|error| cannot_start(request, &error))?;
        let duration = start.elapsed();
        drop(permit);

        let mut outputs = Vec::new();
        // After a failure the scratch directory stays, so that the command can be tried by hand.
        if exit == Exit::Code(0) {
            let _ = disk::remove(&scratch);
            for path in &paths {
                outputs.push(self.scanner.output(path)?);
            }
        }
        Ok(Execution { exit, stdout, stderr, outputs, ran_on: RanOn::Local, duration })
    }

    fn spawn(&self, request: &Request) -> io::Result<Finished> {
        let root = self.scanner.root;
        // Without the slash that joining an empty path leaves.
        let directory: PathBuf = root.join(&request.working_directory).components().collect();
        let (program, arguments) = (&request.command.arguments[0], &request.command.arguments[1..]);
        // As in Buck2, so that a script can find its own folder after it has changed to another.
        let program = if program.contains('/') { directory.join(program) } else { program.into() };

        let run = |mut command: Command| {
            if request.is_test {
                command.env_clear();
                for name in INHERITED_BY_TESTS {
                    if let Some(value) = env::var_os(name) {
                        command.env(name, value);
                    }
                }
            }
            command.env("PWD", &directory).env("TMPDIR", root.join(&request.scratch));
            command.env("BUCK_BUILD_ID", &self.build_id);
            command.envs(request.command.env.iter().map(|(name, value)| (name, value)));
            self.processes.run(command.args(arguments).current_dir(&directory), request.timeout)
        };
        match run(Command::new(&program)) {
            // A shell would take it for a script of its own.
            Err(error) if error.raw_os_error() == Some(ENOEXEC) => {
                let mut shell = Command::new("/bin/sh");
                shell.args(["-c", r#"exec "$0" "$@""#]).arg(&program);
                run(shell)
            }
            finished => finished,
        }
    }
}

fn cannot_start(request: &Request, error: &io::Error) -> Diagnostic {
    let program = &request.command.arguments[0];
    let diagnostic = Diagnostic::error(format_args!("cannot run `{program}`: {error}"));
    match error.kind() {
        ErrorKind::NotFound if Path::new(program).components().count() == 1 => {
            diagnostic.hint("install it, or put it on the PATH")
        }
        ErrorKind::ArgumentListTooLong => diagnostic
            .hint("pass long lists in a file, with `ctx.actions.write(…, allow_args = True)`"),
        _ => diagnostic,
    }
}
