//! What can go wrong between a plan and its outputs.

use std::io;
use std::path::{Path, PathBuf};

use sika_core::Diagnostic;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot update `{}`: {source}", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("Ninja cannot track the file {0:?}, whose name has a line break")]
    Unnameable(String),
    #[error("cannot find `ninja` on the PATH")]
    NoNinja,
    #[error("cannot start `/bin/sh`: {0}")]
    NoShell(io::Error),
    #[error("the build failed")]
    Failed,
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Diagnostic {
        let diagnostic = Diagnostic::error(&error);
        match error {
            Error::NoNinja => diagnostic.hint(
                "install it with `apt install ninja-build`, `dnf install ninja-build` or `brew install ninja`",
            ),
            Error::NoShell(_) => diagnostic.hint("building needs a POSIX system, such as Linux, macOS or WSL"),
            _ => diagnostic,
        }
    }
}

pub(crate) trait At<T> {
    /// Names the file that an operation failed on.
    fn at(self, path: &Path) -> Result<T, Error>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T, Error> {
        self.map_err(|source| Error::Io { path: path.to_owned(), source })
    }
}
