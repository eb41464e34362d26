//! Unconfigured nodes as plain data: attribute values, selects, rules and packages.
//!
//! A [`Target`] stores only the attributes that were written; defaults live once, in its [`Rule`]. A [`Value`]
//! says by itself what it is, so nothing here needs an attribute's declared type, which only the interpreter knows.

mod dep;
mod explicit_attrs;
mod inspect;
mod json;
mod macros;
mod package;
mod print;
mod rule;
mod target;
mod value;
mod visibility;
mod words;

pub use dep::{ConfiguredDep, Dep, DepKind, Edge, PluginFlow, PluginKind, Symbol, TransitionId};
pub use explicit_attrs::{Attr, Chooser, ExplicitAttrs, Packed};
pub use inspect::DepClass;
pub use json::Json;
pub use macros::{ArgPart, Macro, Query};
pub use package::{Package, PackageInfo, PackageModifier};
pub use print::{AsString, Indented, Printed};
pub use rule::{AttrId, Attribute, ExecGroup, Incoming, Rule, RuleKind};
pub use target::Target;
pub use value::{Select, Source, Value};
pub use visibility::{NameGlob, Visibility, VisibilityPattern};
