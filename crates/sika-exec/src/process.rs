//! Runs programs so that they die with sika, however sika dies.
//!
//! Each program joins a process group whose leader is a *guard*: a shell that waits for the end of a pipe, and then
//! kills its group. Only sika holds the other end, so the system closes it even after `kill -9`. No two running
//! programs share a group, so a time-out, or a script's own `kill 0`, reaches nothing else.

use std::fs::File;
use std::io::{self, Read};
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use dupe::Dupe;
use parking_lot::{Mutex, RwLock};

use crate::digest::for_each_block;
use crate::executor::Exit;

const GUARD: &str = "trap '' HUP INT QUIT TERM; echo >&2; read -r _; kill -s KILL 0";

/// How long to wait for more output once a program has ended. A daemon that it started may never close the pipe.
const LINGER: Duration = Duration::from_secs(1);

/// Of each stream, this much of the start and at least as much of the end are kept.
const KEPT_BYTES: usize = 4 << 20;

/// Held for reading while a program is being started.
static SPAWNING: RwLock<()> = RwLock::new(());

/// Call this after writing a file that may be executed.
///
/// A child that another thread is starting holds a copy of each open descriptor for a moment. While one of those is
/// open for writing, Linux refuses to execute the file: "Text file busy".
pub(crate) fn wait_for_spawns() {
    drop(SPAWNING.write());
}

pub(crate) struct Finished {
    pub exit: Exit,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

pub(crate) struct Processes<'a> {
    /// Each guard holds it, so the next build cannot start before the programs of a killed one are dead.
    lock: &'a File,
    idle: Mutex<Vec<Group>>,
}

struct Group {
    guard: Child,
    lifeline: Mutex<Option<ChildStdin>>,
}

impl<'a> Processes<'a> {
    pub fn new(lock: &'a File) -> Processes<'a> {
        Processes { lock, idle: Mutex::default() }
    }

    pub fn run(&self, command: &mut Command, timeout: Option<Duration>) -> io::Result<Finished> {
        let group = self.idle_group()?;
        join_group(command, group.guard.id());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = spawn(command)?;

        let (still_open, all_closed) = mpsc::channel::<()>();
        let stdout = capture(child.stdout.take(), still_open.clone())?;
        let stderr = capture(child.stderr.take(), still_open)?;
        let exit = match timeout {
            Some(timeout) => group.wait_at_most(&mut child, timeout)?,
            None => exit_of(child.wait()?),
        };
        let _ = all_closed.recv_timeout(LINGER);

        // A script that killed its whole group took the guard with it, which may not have been seen to die yet.
        if matches!(exit, Exit::Code(_)) {
            self.idle.lock().push(group);
        }
        let take = |captured: &Mutex<Vec<u8>>| std::mem::take(&mut *captured.lock());
        Ok(Finished { exit, stdout: take(&stdout), stderr: take(&stderr) })
    }

    fn idle_group(&self) -> io::Result<Group> {
        loop {
            let Some(mut group) = self.idle.lock().pop() else { return Group::new(self.lock) };
            if group.guard.try_wait()?.is_none() && group.lifeline.get_mut().is_some() {
                return Ok(group);
            }
        }
    }
}

impl Group {
    fn new(lock: &File) -> io::Result<Group> {
        let mut command = Command::new("/bin/sh");
        command.args(["-c", GUARD]).env_clear();
        command.stdin(Stdio::piped()).stdout(lock.try_clone()?).stderr(Stdio::piped());
        join_group(&mut command, 0);
        let mut guard = spawn(&mut command).map_err(|error| {
            io::Error::other(format!("`/bin/sh`, which watches over it, does not start: {error}"))
        })?;
        // It says when it has set its traps.
        if let Some(mut ready) = guard.stderr.take() {
            ready.read_exact(&mut [0])?;
        }
        Ok(Group { lifeline: Mutex::new(guard.stdin.take()), guard })
    }

    fn kill(&self) {
        self.lifeline.lock().take();
    }

    fn wait_at_most(&self, child: &mut Child, timeout: Duration) -> io::Result<Exit> {
        let (running, ended) = mpsc::channel::<()>();
        thread::scope(|scope| {
            let timer = thread::Builder::new().spawn_scoped(scope, move || {
                let expired = ended.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout);
                if expired {
                    self.kill();
                }
                expired
            })?;
            let status = child.wait();
            drop(running);
            match timer.join() {
                Ok(true) => Ok(Exit::TimedOut),
                _ => Ok(exit_of(status?)),
            }
        })
    }
}

/// Whatever the group's programs left running in the background ends here too.
impl Drop for Group {
    fn drop(&mut self) {
        self.kill();
        let _ = self.guard.wait();
    }
}

fn spawn(command: &mut Command) -> io::Result<Child> {
    let mut attempts = 0;
    loop {
        let spawning = SPAWNING.read();
        let spawned = command.spawn();
        drop(spawning);
        match spawned {
            Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy && attempts < 50 => {
                attempts += 1;
                thread::sleep(Duration::from_millis(10));
            }
            spawned => return spawned,
        }
    }
}

/// Collects a stream on a thread of its own, which drops `still_open` at the stream's end.
fn capture(
    stream: Option<impl Read + Send + 'static>,
    still_open: mpsc::Sender<()>,
) -> io::Result<Arc<Mutex<Vec<u8>>>> {
    let captured = Arc::new(Mutex::new(Vec::new()));
    let Some(stream) = stream else { return Ok(captured) };
    let bytes = captured.dupe();
    thread::Builder::new().stack_size(256 << 10).spawn(move || {
        let _ = for_each_block(stream, |block| {
            let mut bytes = bytes.lock();
            bytes.extend(block);
            if bytes.len() > 3 * KEPT_BYTES {
                let end = bytes.len() - KEPT_BYTES;
                bytes.splice(KEPT_BYTES..end, *b"\n[sika left some output out here]\n");
            }
        });
        drop(still_open);
    })?;
    Ok(captured)
}

/// 0 stands for a new group.
#[cfg(unix)]
fn join_group(command: &mut Command, leader: u32) {
    std::os::unix::process::CommandExt::process_group(command, leader as i32);
}

#[cfg(not(unix))]
fn join_group(_: &mut Command, _: u32) {}

fn exit_of(status: ExitStatus) -> Exit {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return Exit::Signal(signal);
    }
    Exit::Code(status.code().unwrap_or(1))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn run(processes: &Processes, script: &str, timeout: Option<Duration>) -> Finished {
        processes.run(Command::new("/bin/sh").args(["-c", script]), timeout).unwrap()
    }

    #[test]
    fn a_time_out_ends_the_whole_group_and_spares_the_next_program() {
        let lock = tempfile::tempfile().unwrap();
        let processes = Processes::new(&lock);
        let slow = run(&processes, "sleep 1000 & sleep 1000", Some(Duration::from_millis(50)));
        assert_eq!(slow.exit, Exit::TimedOut);
        assert_eq!(run(&processes, "kill -s KILL 0", None).exit, Exit::Signal(9));

        let next = run(&processes, "echo out; echo err >&2; exit 3", None);
        assert_eq!((next.exit, &*next.stdout), (Exit::Code(3), &b"out\n"[..]));
        assert_eq!(next.stderr, b"err\n");
    }

    #[test]
    fn a_program_in_the_background_is_not_waited_for() {
        let lock = tempfile::tempfile().unwrap();
        assert_eq!(run(&Processes::new(&lock), "sleep 1000 &", None).exit, Exit::Code(0));
    }
}
