//! Build files as text: formatting, lints, edits and migrations. The command line and the language server share it.
//!
//! Text has `\n` for each line end, as [`Project::read_source`](sika_project::Project::read_source) gives it, and a
//! range counts its bytes. Only [`write_all`] touches the disk, and it gives each file its own line ends back.
//!
//! [`format()`], [`lint()`] and [`rename_edits`] evaluate nothing. [`rename()`] and the migrations load the project as it
//! is and as it would be, and compare the two.

mod changes;
mod edit;
mod files;
mod format;
mod labels;
mod lint;
mod migrate;
mod relabel;
mod rename;
mod scopes;
mod snapshot;
mod sources;
mod syntax;
mod typecheck;
mod write;

pub use changes::Changes;
pub use edit::{Edit, apply, line_and_column};
pub use files::{FileKind, belongs_to_bazel, own_cells, source_files};
pub use format::{FormatError, format};
pub use lint::{Code, Finding, Fix, Report, fix, lint};
pub use migrate::{Evidence, Migration, migrate_config, migrate_constraints, migrate_platforms};
pub use rename::{Renamed, label_at, rename, rename_edits};
pub use scopes::{Scope, Variable, variables};
pub use snapshot::Snapshot;
pub use syntax::SyntaxError;
pub use typecheck::TypeChecker;
pub use write::{Rewrite, encode_like, write_all};
