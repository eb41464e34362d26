//! Attribute values.

use std::sync::Arc;

use allocative::Allocative;
use serde::{Deserialize, Serialize};
use sika_core::{Interned, Label, Name, Place};

use crate::{ArgPart, ConfiguredDep, Dep, Edge, Json, Query, Visibility};

/// An attribute's value, checked against its type.
///
/// The last five variants stand only in unconfigured values, and `Configured` only in resolved ones, where it takes
/// the place of each `Dep` that is not a bare label. A split dependency resolves to a `Dict` of those.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum Value {
    None,
    Bool(bool),
    Int(i64),
    /// A string, a variant of an enum, or an `attrs.arg()` without macros.
    String(Name),
    List(Box<[Value]>),
    Tuple(Box<[Value]>),
    Dict(Box<[(Value, Value)]>),
    Source(Source),
    Dep(Dep),
    Configured(Box<ConfiguredDep>),
    /// An `attrs.arg()` with macros.
    Arg(Box<[ArgPart]>),
    Query(Box<Query>),
    Visibility(Interned<Visibility>),
    /// `metadata`, and `modifiers` where those are data for a constructor.
    Json(Json),

    Select(Arc<Select>),
    /// Parts joined with `+`, at least one of them a select.
    Sum(Box<[Value]>),
    /// Inside a `Sum` alone: a part that took this alternative of an `attrs.one_of()`. The parts must agree.
    Alternative(u16, Box<Value>),
    /// `select_fail()`
    Fail(Name),
    /// `select_incompatible()`
    Incompatible(Name),
}

// A large repository holds tens of millions of these.
const _: () = assert!(size_of::<Value>() <= 24);

/// A file or folder of the target's package.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Source {
    /// From the package's folder.
    pub path: Name,
    /// For a folder, the files below it, also from the package's folder.
    pub files: Option<Arc<Vec<Name>>>,
}

impl Source {
    /// The files that it stands for.
    pub fn inputs(&self) -> &[Name] {
        self.files.as_deref().map_or(std::slice::from_ref(&self.path), Vec::as_slice)
    }
}

#[derive(Clone, Debug, Allocative, Serialize, Deserialize)]
pub struct Select {
    /// With distinct keys, in the order written.
    pub branches: Box<[(Label, Value)]>,
    /// The branch of `DEFAULT`.
    pub default: Option<Value>,
    /// Where `select(` stands. It is no part of the value: equal selects in two places are equal.
    pub place: Option<Place>,
}

impl Select {
    /// Without `DEFAULT`.
    pub fn keys(&self) -> impl Iterator<Item = Label> {
        self.branches.iter().map(|(key, _)| *key)
    }
}

impl Eq for Select {}

impl PartialEq for Select {
    fn eq(&self, other: &Select) -> bool {
        self.branches == other.branches && self.default == other.default
    }
}

impl std::hash::Hash for Select {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.branches, &self.default).hash(state);
    }
}

impl Value {
    pub fn string(text: &str) -> Value {
        Value::String(Name::new(text))
    }

    /// The items of a list or tuple; none for any other value.
    pub fn items(&self) -> &[Value] {
        match self {
            Value::List(items) | Value::Tuple(items) => items,
            _ => &[],
        }
    }

    /// The label of a dependency, configured or not.
    pub fn label(&self) -> Option<Label> {
        match self {
            Value::Dep(dep) => Some(dep.label),
            Value::Configured(configured) => Some(configured.dep.label),
            _ => None,
        }
    }

    /// Visits the values directly inside this one in the order written, with every branch of a select.
    pub fn try_for_each_child<'a, E>(
        &'a self,
        mut visit: impl FnMut(&'a Value) -> Result<(), E>,
    ) -> Result<(), E> {
        match self {
            Value::List(items) | Value::Tuple(items) | Value::Sum(items) => {
                items.iter().try_for_each(visit)
            }
            Value::Dict(entries) => {
                entries.iter().try_for_each(|(key, value)| visit(key).and_then(|()| visit(value)))
            }
            Value::Arg(parts) => parts.iter().filter_map(ArgPart::operand).try_for_each(visit),
            Value::Query(query) => {
                query.literals.iter().map(|(_, literal)| literal).try_for_each(visit)
            }
            Value::Select(select) => select
                .branches
                .iter()
                .map(|(_, branch)| branch)
                .chain(&select.default)
                .try_for_each(visit),
            Value::Alternative(_, inner) => visit(inner),
            _ => Ok(()),
        }
    }

    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Value)) {
        let Ok(()) = self.try_for_each_child(|child| {
            visit(child);
            Ok::<(), std::convert::Infallible>(())
        });
    }

    /// Visits this value and all inside it, with every branch of a select. Loading bounds how deep values nest.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        visit(self);
        self.for_each_child(|child| child.walk(visit));
    }

    /// The labels that this value itself matches against a configuration: a select's keys, or a compatibility entry.
    pub fn keys(&self) -> impl Iterator<Item = Label> {
        let (branches, entry) = match self {
            Value::Select(select) => (&*select.branches, None),
            Value::Dep(dep) if matches!(dep.edge(), Edge::Compatibility) => {
                (&[][..], Some(dep.label))
            }
            _ => (&[][..], None),
        };
        branches.iter().map(|(key, _)| *key).chain(entry)
    }
}
