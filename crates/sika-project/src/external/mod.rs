//! External cells: those whose files come from somewhere other than their folder in the project.

mod git;
mod place;
mod version;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dupe::Dupe;
use git::Checkout;
use sika_core::{Cell, Diagnostic, Result};
pub(crate) use version::pinned_version;

use crate::{Config, ConfigValue, Disk, FileSystem, Memory, OpenOptions};

/// The commit of Buck2 whose answers sika gives.
pub(crate) const BUCK2_COMMIT: &str = "13baa8a1d181428b17e1873fcb129793fa36d463";
pub(crate) const BUCK2_DATE: &str = "2026-08-22";

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// sika's own prelude.
    Builtin,
    /// Buck2's prelude, at the commit or release tag that the project asks for.
    Bundled {
        version: Option<String>,
    },
    Git {
        origin: String,
        commit: String,
    },
}

/// Where a cell's files really are.
pub(crate) struct Mount {
    pub files: Arc<dyn FileSystem>,
    pub folder: PathBuf,
}

impl Origin {
    /// `value` is the cell's entry in `[external_cells]`.
    pub fn new(cell: Cell, value: &ConfigValue, config: &Config) -> Result<Origin> {
        match value.text() {
            kind @ ("builtin" | "bundled") if cell.as_str() != "prelude" => Err(value.error(
                format_args!("only the cell `prelude` can be `{kind}`, and `{cell}` cannot"),
            )),
            "builtin" => Ok(Origin::Builtin),
            "bundled" => Origin::bundled(config),
            "git" => Origin::git(cell, config),
            kind => Err(value
                .error(format_args!("`{kind}` is not a kind of external cell"))
                .note("the kinds are `builtin`, `bundled`, `git` and `disabled`")
                .suggest(kind, ["builtin", "bundled", "git", "disabled"])),
        }
    }

    fn bundled(config: &Config) -> Result<Origin> {
        match config.value("sika", "buck2_version") {
            Some(version) if !git::is_commit(version.text()) && !git::is_tag(version.text()) => {
                Err(version
                    .error("`sika.buck2_version` must be a whole commit hash or a release tag"))
            }
            version => {
                Ok(Origin::Bundled { version: version.map(|value| value.text().to_owned()) })
            }
        }
    }

    fn git(cell: Cell, config: &Config) -> Result<Origin> {
        let section = format!("external_cell_{cell}");
        let required = |key| {
            config.value(&section, key).ok_or_else(|| {
                Diagnostic::error(format_args!("the git cell `{cell}` needs `{section}.{key}`"))
                    .hint(format_args!(
                        "set `git_origin` and `commit_hash` under `[{section}]` in `.buckconfig`"
                    ))
            })
        };
        let (origin, commit) = (required("git_origin")?, required("commit_hash")?);
        let digits = match config.value(&section, "object_format") {
            Some(format) if format.text() == "sha256" => 64,
            Some(format) if format.text() != "sha1" => {
                return Err(format
                    .error(format_args!("`{section}.object_format` must be `sha1` or `sha256`")));
            }
            _ => 40,
        };
        if commit.text().len() != digits || !git::is_commit(commit.text()) {
            return Err(commit.error(format_args!(
                "`{section}.commit_hash` must be a whole hash, of {digits} hexadecimal digits"
            )));
        }
        if !git::is_origin(origin.text()) {
            return Err(origin
                .error(format_args!("`{section}.git_origin` is not the address of a repository"))
                .hint("give a path, `user@host:path`, or a URL with `https`, `http`, `ssh`, `git` or `file`"));
        }
        Ok(Origin::Git { origin: origin.text().to_owned(), commit: commit.text().to_lowercase() })
    }

    /// Fetches the cell, unless that has been done before. A relative origin starts at `root`.
    pub fn mount(&self, cell: Cell, root: &Path, options: &OpenOptions) -> Result<Mount> {
        let fetched = |checkout: Checkout| {
            Ok(Mount { files: Arc::new(Disk), folder: checkout.provide(cell, root, options)? })
        };
        match (self, &options.bundled_prelude) {
            (Origin::Builtin, _) => {
                let folder = PathBuf::from("/prelude");
                Ok(Mount {
                    files: Arc::new(Memory::new(&folder, sika_prelude::FILES.iter().copied())),
                    folder,
                })
            }
            (Origin::Git { origin, commit }, _) => {
                fetched(Checkout { origin, revision: commit, folder: "" })
            }
            (Origin::Bundled { .. }, Some(folder)) => given_prelude(folder, options),
            (Origin::Bundled { version }, None) => {
                let mut version = version.clone();
                if version.is_none()
                    && let Some(pinned) = pinned_version(&*options.files, root, &*options.on_fetch)
                {
                    (options.on_fetch)(&format!(
                        "using the prelude of Buck2 {}, which `{}` names; set `[sika] buck2_version` to choose one yourself",
                        pinned.version, pinned.file
                    ));
                    version = Some(pinned.version);
                }
                let (origin, revision) =
                    (&options.buck2_origin, version.as_deref().unwrap_or(BUCK2_COMMIT));
                fetched(Checkout { origin, revision, folder: "prelude" }).map_err(|error: Diagnostic| {
                    error.hint(format_args!(
                        "where there is a network, run `git clone {origin} buck2 && git -C buck2 checkout {revision}`; \
                         then pass `--bundled-prelude buck2/prelude`, or set SIKA_BUNDLED_PRELUDE"
                    ))
                })
            }
        }
    }
}

fn given_prelude(folder: &Path, options: &OpenOptions) -> Result<Mount> {
    let files = options.files.dupe();
    match files.canonical(folder) {
        Ok(folder) if files.exists(&folder.join("prelude.bzl")) => Ok(Mount { files, folder }),
        _ => Err(Diagnostic::error(format_args!("`{}` holds no `prelude.bzl`", folder.display()))
            .hint("`--bundled-prelude` and SIKA_BUNDLED_PRELUDE name the `prelude` folder of a checkout of Buck2")),
    }
}

impl Mount {
    pub fn path(&self, within: &str) -> PathBuf {
        let mut path = PathBuf::with_capacity(self.folder.as_os_str().len() + 1 + within.len());
        path.push(&self.folder);
        if !within.is_empty() {
            path.push(within);
        }
        path
    }
}
