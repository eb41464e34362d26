//! The configuration engine: modifiers, selects, transitions, compatibility and execution platforms.
//!
//! [`Semantics`] answers the questions that need no graph, such as whether a select key matches. [`Engine`] builds the
//! configured graph in two alternating passes:
//!
//! 1. *Planning* (`plan.rs`) does all that a node can do alone: its incoming transition, its own compatibility, its
//!    selects, and the labels of its deps. Many nodes are planned in parallel (`batch.rs`).
//! 2. *Linking* (`link.rs`, `exec_resolution.rs`) settles what depends on other nodes: inherited incompatibility,
//!    visibility and the execution platform. It runs on one thread, so errors and cycles are the same on every run.

mod attrs;
mod batch;
mod builder;
pub mod compatibility;
mod constructor;
mod constructor_modifiers;
pub mod defaults;
mod engine;
mod error;
mod exec_platform;
mod exec_resolution;
mod expand;
mod frontend;
mod link;
mod matching;
mod modifier;
mod node;
mod plan;
mod platform;
mod plugins;
pub mod prelude_constraint;
pub mod resolve;
pub mod select;
mod selection;
mod semantics;
pub mod settings;
mod stale_reads;
mod storage;
mod top_level;
mod transition;

pub use builder::{ConfigurationBuilder, SettingAccesses};
pub use compatibility::{Incompatibility, IncompatibleReason};
pub use constructor::target_modifiers;
pub use constructor_modifiers::ConditionalModifier;
pub use engine::{Engine, Link, LinkKind, NodeId, Options};
pub use error::{ConfigureError, ConfigureErrorKind, ErrorWithPath, check_visibility};
pub use exec_platform::{ExecutionPlatform, PlatformList};
pub use exec_resolution::{ExecPlatformIncompatibleReason, ExecPlatformResolution, Execution};
pub use expand::{Matched, expand};
pub use frontend::*;
pub use link::wrong_kind;
pub use matching::{Matcher, UnmetCondition};
pub use modifier::{Effect, Modified, Modifier, ModifierSource, Required, Step};
pub use node::{Node, Parents, Status};
pub use selection::{Selection, Skip};
pub use semantics::Semantics;
pub use top_level::TopLevel;
pub use transition::Outputs;
