//! The language server for `BUCK`, `PACKAGE` and `.bzl` files.
//!
//! It knows a file twice. An *outline* of the text finds what is under the cursor, and works on text that does not
//! parse. The interpreter, reading the editor's unsaved text, says what things are.

mod branches;
mod completion;
mod definition;
mod diagnostics;
mod document;
mod hover;
mod outline;
mod references;
mod server;
mod snapshot;
mod symbols;
mod uri;
mod view;
mod workspace;

pub use server::serve;
pub use workspace::Settings;
