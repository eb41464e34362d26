//! Fetches one revision of a git repository into the user's cache.
//!
//! A checkout is made beside its final place and then renamed, so it is either whole or absent. A lock makes a
//! second fetch of the same thing wait for the first.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use sika_core::{Cell, Diagnostic, Result};

use crate::{OpenOptions, git};

pub(super) fn is_commit(text: &str) -> bool {
    matches!(text.len(), 40 | 64) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

pub(super) fn is_tag(text: &str) -> bool {
    text.starts_with(|letter: char| letter.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

/// Rules out options, and the forms `helper::address` and `helper://address`, which name a program to run.
pub(super) fn is_origin(text: &str) -> bool {
    let scheme_end = |letter: char| !letter.is_ascii_alphanumeric() && !"+-.".contains(letter);
    let (scheme, rest) = text.split_at(text.find(scheme_end).unwrap_or(text.len()));
    let built_in = matches!(scheme, "https" | "http" | "ssh" | "git" | "file");
    !text.is_empty()
        && !text.starts_with('-')
        && !text.contains(char::is_control)
        && !rest.starts_with("::")
        && (built_in || !rest.starts_with("://"))
}

pub(super) struct Checkout<'a> {
    pub origin: &'a str,
    /// A commit or a tag.
    pub revision: &'a str,
    /// The only folder that is wanted, or empty for all.
    pub folder: &'a str,
}

impl Checkout<'_> {
    /// The folder that holds its files.
    pub fn provide(&self, cell: Cell, root: &Path, options: &OpenOptions) -> Result<PathBuf> {
        let Checkout { origin, revision, folder } = *self;
        let failed = |reason: &dyn std::fmt::Display| {
            Diagnostic::error(format_args!(
                "cannot fetch the cell `{cell}` from {origin} at {revision}"
            ))
            .note(reason)
        };
        let cache = options.user_cache.as_ref().ok_or_else(|| {
            failed(&"there is no folder for the user's cache").hint("set HOME or XDG_CACHE_HOME")
        })?;
        let home = cache.join("git").join(revision);
        let name = if folder.is_empty() { "tree" } else { folder };
        let checkout = home.join(name);
        let fetch = || {
            fs::create_dir_all(&home)?;
            let lock = File::create(home.join("lock"))?;
            lock.lock()?;
            if checkout.is_dir() {
                return Ok(());
            }
            (options.on_fetch)(&format!(
                "fetching the cell `{cell}` from {origin} at {revision} into {}",
                checkout.display()
            ));
            // An interrupted fetch may have left this behind. The lock makes it ours.
            let scratch = home.join("partial");
            let _ = fs::remove_dir_all(&scratch);
            let fetched = self.fetch(root, &scratch).and_then(|tree| fs::rename(tree, &checkout));
            let _ = fs::remove_dir_all(&scratch);
            fetched
        };
        if !checkout.is_dir() {
            fetch().map_err(|error| failed(&error))?;
        }
        Ok(checkout)
    }

    /// Returns the folder of files that it made in `scratch`.
    fn fetch(&self, root: &Path, scratch: &Path) -> io::Result<PathBuf> {
        let (repository, tree) = (scratch.join("repository"), scratch.join("tree"));
        fs::create_dir_all(&tree)?;
        let git = |folder: &Path, arguments: &[&str]| {
            let mut command = git::command(folder);
            command.env("GIT_DIR", &repository).env("GIT_WORK_TREE", &tree);
            command.args(["-c", "core.autocrlf=false", "-c", "maintenance.auto=false"]);
            git::output(command.args(arguments)).map(drop)
        };

        let format = if self.revision.len() == 64 { "sha256" } else { "sha1" };
        git(&tree, &["init", "--quiet", "--template=", &format!("--object-format={format}")])?;
        // The fetched `.gitattributes` must not choose a filter program to run.
        fs::create_dir_all(repository.join("info"))?;
        fs::write(repository.join("info/attributes"), "* -filter\n")?;

        let pinned = is_commit(self.revision);
        let wanted =
            if pinned { self.revision.to_owned() } else { format!("refs/tags/{}", self.revision) };
        let fetch = |depth: &[&str]| {
            let flags = ["fetch", "--quiet", "--no-tags", "--no-recurse-submodules"];
            git(root, &[&flags, depth, &["--", self.origin, &wanted]].concat())
        };
        match fetch(&["--depth=1"]) {
            Err(error) if error.to_string().contains("shallow") => fetch(&[])?,
            result => result?,
        }
        let commit = if pinned { self.revision } else { "FETCH_HEAD" };
        git(&tree, &["read-tree", "--reset", "-u", &format!("{commit}:{}", self.folder)])?;
        Ok(tree)
    }
}
