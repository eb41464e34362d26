//! What can go wrong between here and a server.

use dupe::Dupe;
use sika_core::Diagnostic;
use sika_exec::ExecError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Dupe, Debug, thiserror::Error)]
pub(crate) enum Error {
    /// No action can use the server: it is down, refuses the credentials, or is configured wrongly.
    #[error(transparent)]
    Outage(Diagnostic),
    /// The server could not run this action, or gave an answer that cannot be trusted.
    #[error(transparent)]
    Failed(#[from] Diagnostic),
    #[error("the server no longer has a blob")]
    Evicted,
    #[error("the build was stopped")]
    Cancelled,
}

impl Error {
    /// For an answer that breaks the protocol, or that would be unsafe to write.
    pub fn refused(problem: impl std::fmt::Display) -> Error {
        Diagnostic::error(format_args!("the remote server's answer is refused: {problem}")).into()
    }
}

impl From<Error> for ExecError {
    fn from(error: Error) -> ExecError {
        match error {
            Error::Outage(diagnostic) => ExecError::Outage(diagnostic),
            Error::Failed(diagnostic) => ExecError::Failed(diagnostic),
            Error::Evicted => ExecError::Evicted,
            Error::Cancelled => ExecError::Cancelled,
        }
    }
}
