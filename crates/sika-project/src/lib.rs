//! What is on disk: `.buckconfig`, cells, package listings and globs, and the names that refer to them.
//!
//! This is the only crate that reads a project's files, and it reads them all through a [`FileSystem`]. A
//! [`Project`] remembers what it has listed, so it is a snapshot: open another to see later changes. Each read
//! is an [`Input`], which [`trace`] can record.

mod absence;
mod cells;
mod config;
mod digest;
mod external;
mod files;
mod folder;
mod git;
mod glob;
mod host;
mod ignore;
mod input;
mod listing;
mod names;
mod options;
mod packages;
mod prelude_hints;
mod project;
mod relative;
mod render;
mod root;
mod shortcuts;
mod submodules;
mod text;
pub mod trace;
mod unchanged;

pub use config::ConfigReads;
pub use config::{Config, ConfigOverride, ConfigSource, ConfigValue};
pub use digest::Digest;
pub use files::{
    Contents, Disk, Entry, FileKind, FileSystem, MAX_FILE_SIZE, Memory, Observation, Observed,
    Overlay, Revision, Stamp,
};
pub use folder::FolderMemory;
pub use host::{Arch, Host, Os};
pub use input::Input;
pub use listing::Listing;
pub use names::{DataFormat, Scope, check_subtarget_name, check_target_name};
pub use options::OpenOptions;
pub use project::Project;
pub use relative::is_normal_path;
pub use render::render;
pub use shortcuts::Shortcuts;
pub use text::{TextError, decode_text, read_text};
pub use unchanged::Unchanged;
