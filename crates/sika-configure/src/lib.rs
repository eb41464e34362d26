//! The configuration engine: modifiers, selects, transitions, compatibility and execution platforms.
//!
//! [`Semantics`] holds the rules that need no graph. [`Engine`] builds the graph from them in two alternating passes.
//! *Planning* does all that a node can do alone, for many nodes in parallel. *Linking* then walks the plans on one
//! thread, so that errors and cycles come out the same on every run, and settles all that hangs on other nodes.

mod attrs;
pub mod compatibility;
mod constructor;
pub mod defaults;
mod draft;
mod engine;
mod exec_choice;
mod exec_platform;
mod expand;
mod fault;
mod frontend;
mod grow;
mod link;
mod matching;
mod modifier;
mod node;
mod plan;
mod platform;
mod plugins;
pub mod resolve;
pub mod select;
mod selection;
mod semantics;
mod slot;
mod top_level;
mod transition;

pub use compatibility::{Incompatibility, Reason};
pub use constructor::target_modifiers;
pub use draft::{Draft, Trace};
pub use engine::{Engine, Link, LinkKind, NodeId, Options};
pub use exec_choice::{Execution, Host, Rejection};
pub use exec_platform::{ExecutionPlatform, PlatformList};
pub use expand::{Matched, expand};
pub use fault::{Fault, Problem, Report};
pub use frontend::*;
pub use link::wrong_kind;
pub use matching::{Matcher, Unmet};
pub use modifier::{Effect, Modified, Modifier, ModifierSource, Required, Step};
pub use node::{Node, Parents, Status};
pub use selection::{Selection, Skip};
pub use semantics::Semantics;
pub use top_level::TopLevel;
pub use transition::Outputs;
