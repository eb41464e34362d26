//! Hands the actions that rules declare to Ninja.
//!
//! A [`Plan`] is the actions that some files need. [`Folder::build`] tidies `buck-out/sika` for them, writes a Ninja
//! file and runs it.
//!
//! In that file each action makes one *stamp*, which is named after a hash of the action and exists only while the
//! action's outputs are complete. Ninja sees stamps and sources, never outputs. So an output may be a folder, a link
//! or a file with an old date, and one that a failed or killed command left behind is never taken for finished.

mod command;
mod compile_commands;
mod dep_file;
mod error;
mod folder;
mod ninja;
mod plan;
mod prepare;
mod stale;

pub use command::{quote, shell_line};
pub use compile_commands::write_compile_commands;
pub use error::Error;
pub use folder::{Folder, Options};
pub use plan::Plan;
