//! Artifacts, command lines and actions as plain data: all that an executor needs, and no Starlark.
//!
//! An [`Artifact`] is a source or an output. Each output has an [`Owner`], and a [`Planner`] gives an owner's
//! [`Actions`], one of which makes the output. That may be a [`DynamicAction`], which declares the real action once
//! some files have been built. Promise artifacts never appear here: analysis replaces each by the artifact that it
//! stands for.
//!
//! Command lines ([`Arg`]) and input sets ([`InputSet`]) are graphs of shared nodes, so memory grows with the number
//! of targets and not with its square. Each node has an `id()` under which to remember what was computed for it, and
//! can be taken apart and put together again, so a plan can be stored with its sharing kept. These graphs are as deep
//! as the target graph: nothing that walks or frees one may recurse.
//!
//! Every path is relative to the project's root, lies below it, and is joined by `/`.

mod action;
mod artifact;
mod command_line;
mod fingerprint;
mod inputs;
mod json;
mod options;
mod order;
mod owner;
mod planner;
mod platform;
mod render;
mod run;
pub mod stored;
mod target;
mod write;

pub use action::{Action, CasArtifact, Download, Entry, Transfer, Work};
pub use artifact::{Artifact, OutputKind};
pub use command_line::{Arg, Command, Group, GroupKind, RenderedCommand, Scalar, quote};
pub use fingerprint::Fingerprint;
pub use inputs::InputSet;
pub use options::{Options, Replacement};
pub use order::Order;
pub use owner::{AnonTarget, BaseOwner, Owner};
pub use planner::{
    ActionFailure, Actions, DynamicAction, Planner, Producer, ProducerRef, SubError,
};
pub use platform::{ExecutorConfig, OutputPaths, Platform};
pub use render::PathStyle;
pub use run::{DepFile, ExecutorPreference, Metadata, Run, Weight};
pub use target::{Program, TargetOutputs, Test, Validation};
pub use write::{Content, Write};
