//! String macros such as `$(location :x)`, and the queries that attributes hold.

use std::ops::Range;

use allocative::Allocative;
use serde::{Deserialize, Serialize};
use sika_core::Name;

use crate::Value;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum ArgPart {
    Text(Name),
    Macro(Box<Macro>),
}

impl ArgPart {
    pub fn operand(&self) -> Option<&Value> {
        match self {
            ArgPart::Text(_) => None,
            ArgPart::Macro(call) => call.operand.as_ref(),
        }
    }
}

/// `$(name operand words…)`
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Macro {
    /// `location`, `exe`, `source`, `query_targets`, or a placeholder that rules define.
    pub name: Name,
    /// Written as `$(@name …)`.
    pub to_file: bool,
    /// A dependency, a source or a query.
    pub operand: Option<Value>,
    /// The other arguments: a placeholder's key, a query's separator, or all those of an unknown macro.
    pub words: Box<[Name]>,
}

/// An `attrs.query()`, or the operand of a query macro.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Query {
    pub text: Name,
    /// Each target that the text names, with the bytes that name it.
    #[allocative(skip)]
    pub literals: Box<[(Range<usize>, Value)]>,
}
