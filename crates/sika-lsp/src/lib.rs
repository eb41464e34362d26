//! The language server for `BUCK`, `PACKAGE` and `.bzl` files.
//!
//! It is two processes. The *server* talks to the editor, and evaluates nothing. Its *worker* evaluates the project
//! with the editor's unsaved text, and answers. Whatever ends the worker, the server starts another.

// The server.
mod editor;
mod job;
mod process;
mod server;
mod transport;

// The worker, and the project as it sees it.
mod files;
mod position;
mod snapshot;
mod uri;
mod view;
mod worker;
mod workspace;

// The answers, one kind to a file.
mod branches;
mod completion;
mod definition;
mod diagnostics;
mod edits;
mod hover;
mod outline;
mod references;
mod rename;
mod variables;

pub use job::Settings;
pub use server::{Ending, serve};
pub use worker::work;
