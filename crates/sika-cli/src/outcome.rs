//! How a command ends.

use std::io;

use sika_core::Diagnostic;
use sika_query::PrintError;

pub type Outcome = Result<Status, Failure>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 0,
    /// The command ran, and found what it was asked to look for.
    Found = 1,
    Usage = 2,
    /// There were errors, which have been reported.
    Failed = 3,
    /// All was built, and a test did not pass. The number is Buck2's.
    TestsFailed = 32,
}

impl Status {
    pub fn failed_if(failed: bool) -> Status {
        if failed { Status::Failed } else { Status::Success }
    }

    pub fn exit(self) -> ! {
        std::process::exit(self as i32)
    }
}

/// What stopped a command, and has not been reported yet.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Diagnostic(#[from] Diagnostic),
    #[error("{} errors", .0.len())]
    Several(Vec<Diagnostic>),
    /// The output could not be written. An error about any other file is a diagnostic that names the file.
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Failure {
    pub fn if_any(errors: Vec<Diagnostic>) -> Result<(), Failure> {
        if errors.is_empty() { Ok(()) } else { Err(Failure::Several(errors)) }
    }
}

impl From<PrintError> for Failure {
    fn from(error: PrintError) -> Failure {
        match error {
            PrintError::Diagnostic(error) => Failure::Diagnostic(error),
            PrintError::Io(error) => Failure::Io(error),
        }
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Failure {
        Failure::Io(error.into())
    }
}
