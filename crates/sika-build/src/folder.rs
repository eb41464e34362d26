//! `buck-out/sika`, which one process at a time may build in or remove.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::command::{SCRIPT, SCRIPT_PATH};
use crate::error::{At, Error};
use crate::{Plan, ninja, stale};

const FOLDER: &str = "buck-out/sika";
const LOCK: &str = "lock";
const MANIFEST: &str = "buck-out/sika/build.ninja";

/// Starts Ninja with two more descriptors, which each action's script inherits: 8 is a pipe that ends when sika does,
/// and 9 is the lock. So the actions of a killed sika stop, and the next build does not start before they have.
const START: &str =
    r#"command -v ninja >/dev/null || exit 111; exec ninja "$@" 8<&0 9>&1 </dev/null >&2"#;
/// Not the shell's 127, which newer versions of Ninja pass on from an action.
const NOT_FOUND: i32 = 111;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How many actions may run at once.
    pub jobs: usize,
    /// After a failure, go on with what does not depend on it.
    pub keep_going: bool,
    /// Print commands in place of the actions' names.
    pub show_commands: bool,
}

/// The output folder, locked.
pub struct Folder {
    root: PathBuf,
    lock: File,
}

impl Folder {
    /// Calls `on_wait` before it waits for another build to end.
    pub fn lock(project_root: &Path, on_wait: impl Fn()) -> Result<Folder, Error> {
        let folder = project_root.join(FOLDER);
        fs::create_dir_all(&folder).at(&folder)?;
        let path = folder.join(LOCK);
        let lock = File::options().append(true).create(true).open(&path).at(&path)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                on_wait();
                lock.lock().at(&path)?;
            }
            Err(TryLockError::Error(error)) => return Err(error).at(&path),
        }
        // A `clean` takes the lock's file with it, and another process may have made a new one since.
        if !is_at(&lock, &path) {
            return Folder::lock(project_root, on_wait);
        }
        Ok(Folder { root: project_root.to_owned(), lock })
    }

    /// Brings the plan's outputs up to date. Ninja and the actions print to stderr.
    pub fn build(self, plan: &Plan, options: Options) -> Result<(), Error> {
        for (label, node) in &plan.nodes {
            stale::sweep(&self.root, &label.output_dir(), node)?;
        }
        let manifest = ninja::manifest(plan, &self.root)?;
        for (path, text) in [(SCRIPT_PATH, SCRIPT), (MANIFEST, &manifest)] {
            let path = self.root.join(path);
            fs::write(&path, text).at(&path)?;
        }

        let mut ninja = Command::new("/bin/sh");
        ninja.args(["-c", START, "sh"]);
        ninja.args(["-f", MANIFEST, "-j", &options.jobs.to_string()]);
        ninja.args(options.keep_going.then_some("-k0")).args(options.show_commands.then_some("-v"));
        let (lifeline, _alive) = io::pipe().map_err(Error::NoShell)?;
        ninja.current_dir(&self.root).stdin(lifeline).stdout(self.lock);
        let status = ninja.status().map_err(Error::NoShell)?;
        match status.code() {
            Some(0) => Ok(()),
            Some(NOT_FOUND) => Err(Error::NoNinja),
            _ => Err(Error::Failed),
        }
    }

    /// Removes the output folder of the project at `project_root`, once no build uses it.
    pub fn clean(project_root: &Path, on_wait: impl Fn()) -> Result<(), Error> {
        let folder = project_root.join(FOLDER);
        // What a link leads to is not sika's to remove.
        if folder.is_symlink() {
            return stale::remove(&folder);
        }
        if !folder.exists() {
            return Ok(());
        }
        let _held = Folder::lock(project_root, on_wait)?;
        // Stamps go first, so that none outlasts its outputs if this is interrupted.
        stale::remove(&folder.join("state"))?;
        for entry in fs::read_dir(&folder).at(&folder)? {
            let entry = entry.at(&folder)?;
            if entry.file_name() != LOCK {
                stale::remove(&entry.path())?;
            }
        }
        // Once the lock's file is gone a build may start, and then the folder is that build's.
        stale::remove(&folder.join(LOCK))?;
        let _ = fs::remove_dir(&folder);
        Ok(())
    }
}

/// Whether `path` still names an open file.
#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    let inode = |metadata: fs::Metadata| std::os::unix::fs::MetadataExt::ino(&metadata);
    file.metadata().map(inode).ok() == path.metadata().map(inode).ok()
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> bool {
    path.exists()
}
