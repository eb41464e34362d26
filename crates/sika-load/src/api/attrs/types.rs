//! The types of attributes.

use std::fmt;
use std::sync::Arc;

use itertools::Itertools;
use sika_core::{Cell, Interned, Name};
use sika_graph::{DepKind, Edge, Value};

#[derive(Clone, Debug)]
pub enum AttrType {
    Any,
    Arg,
    Bool,
    Int,
    String,
    Query,
    Enum(Arc<[Name]>),
    Source {
        allow_directory: bool,
    },
    /// A label, of any kind that is known when the rule is defined.
    Dep(Interned<DepKind>),
    /// `(label, platform)`. Only the providers of the kind count, as for the next.
    ConfiguredDep(Interned<DepKind>),
    /// `(label, transition)`
    DepWithTransition(Interned<DepKind>),
    List(Arc<AttrType>),
    Option(Arc<AttrType>),
    Dict {
        entry: Arc<(AttrType, AttrType)>,
        sorted: bool,
    },
    Tuple(Arc<[AttrType]>),
    OneOf(Arc<[AttrType]>),
    Visibility,
    WithinView,
    Metadata,
    /// Any JSON, as `modifiers` is where a constructor reads it.
    Json,
    Function,
    /// The rule gets its selects as they were written.
    Unresolved(Arc<AttrType>),
}

impl AttrType {
    pub(crate) fn label(edge: Edge) -> AttrType {
        AttrType::Dep(DepKind::of(edge))
    }

    pub(crate) fn list(self) -> AttrType {
        AttrType::List(Arc::new(self))
    }

    pub(crate) fn optional(self) -> AttrType {
        AttrType::Option(Arc::new(self))
    }

    pub(crate) fn dict(key: AttrType, value: AttrType, sorted: bool) -> AttrType {
        AttrType::Dict { entry: Arc::new((key, value)), sorted }
    }

    /// Whether a select of this type may be joined with `+`.
    pub(super) fn has_sums(&self) -> bool {
        use AttrType::*;
        match self {
            Any | Arg | String | List(_) | Dict { .. } => true,
            Option(inner) => inner.has_sums(),
            OneOf(alternatives) => alternatives.iter().any(AttrType::has_sums),
            _ => false,
        }
    }

    /// Visits this type and all inside it.
    pub(crate) fn walk(&self, visit: &mut impl FnMut(&AttrType)) {
        use AttrType::*;
        visit(self);
        match self {
            List(inner) | Option(inner) | Unresolved(inner) => inner.walk(visit),
            Dict { entry, .. } => [&entry.0, &entry.1].iter().for_each(|ty| ty.walk(visit)),
            Tuple(types) | OneOf(types) => types.iter().for_each(|ty| ty.walk(visit)),
            _ => {}
        }
    }

    /// What a user should write, in words that fit after "expected".
    pub fn describe(&self) -> String {
        self.words(false)
    }

    fn words(&self, plural: bool) -> String {
        use AttrType::*;
        let (article, noun, rest) = match self {
            Option(inner) => return format!("{} or `None`", inner.words(plural)),
            Unresolved(inner) => return inner.words(plural),
            OneOf(types) => return types.iter().map(|ty| ty.words(plural)).join(" or "),
            Enum(variants) => return format!("one of {:?}", variants.iter().format(", ")),
            Any | Json => ("a", "plain value", "".into()),
            Arg | String => ("a", "string", "".into()),
            Query => ("a", "query string", "".into()),
            Bool => ("a", "boolean", "".into()),
            Int => ("an", "integer", "".into()),
            Function => ("a", "function", "".into()),
            Source { .. } => {
                ("a", "file name", if plural { " or labels" } else { " or label" }.into())
            }
            Dep(_) => ("a", "label", "".into()),
            ConfiguredDep(_) => ("a", "tuple", " of a label and a platform".into()),
            DepWithTransition(_) => ("a", "tuple", " of a label and a transition".into()),
            Visibility | WithinView => ("a", "list", " of patterns".into()),
            Metadata => ("a", "dict", " with keys like \"group.name\"".into()),
            List(inner) => ("a", "list", format!(" of {}", inner.words(true))),
            Dict { entry, .. } => {
                ("a", "dict", format!(" from {} to {}", entry.0.words(true), entry.1.words(true)))
            }
            Tuple(types) => {
                ("a", "tuple", format!(" ({})", types.iter().map(AttrType::describe).format(", ")))
            }
        };
        if plural { format!("{noun}s{rest}") } else { format!("{article} {noun}{rest}") }
    }

    /// As the call that makes it.
    pub(super) fn write(&self, f: &mut fmt::Formatter<'_>, default: Option<&Value>) -> fmt::Result {
        use AttrType::*;
        let (name, mut arguments) = match self {
            Any => ("any", vec![]),
            Arg => ("arg", vec![]),
            Bool => ("bool", vec![]),
            Int => ("int", vec![]),
            String => ("string", vec![]),
            Query => ("query", vec![]),
            Source { .. } => ("source", vec![]),
            ConfiguredDep(_) => ("configured_dep", vec![]),
            DepWithTransition(_) => ("transition_dep", vec![]),
            Visibility => ("visibility", vec![]),
            WithinView => ("within_view", vec![]),
            Metadata => ("metadata", vec![]),
            Json => ("modifiers", vec![]),
            Function => ("function", vec![]),
            Dep(kind) => (constructor_of(&kind.edge), vec![]),
            Enum(variants) => ("enum", vec![format!("[{:?}]", variants.iter().format(","))]),
            List(inner) => ("list", vec![inner.to_string()]),
            Option(inner) => ("option", vec![inner.to_string()]),
            Unresolved(inner) => ("unresolved", vec![inner.to_string()]),
            Dict { entry, sorted } => (
                "dict",
                vec![format!(
                    "{}, {}, sorted={}",
                    entry.0,
                    entry.1,
                    if *sorted { "True" } else { "False" }
                )],
            ),
            Tuple(types) => ("tuple", types.iter().map(AttrType::to_string).collect()),
            OneOf(types) => ("one_of", types.iter().map(AttrType::to_string).collect()),
        };
        arguments.extend(default.map(|default| format!("default={}", show(default))));
        write!(f, "attrs.{name}({})", arguments.join(", "))
    }
}

/// A default as Starlark. It holds no source file, so no package is needed to print it.
pub(crate) fn show(default: &Value) -> String {
    default.printed(Cell::new("").root()).to_string()
}

fn constructor_of(edge: &Edge) -> &'static str {
    match edge {
        Edge::Transition { .. } => "transition_dep",
        Edge::Split(_) => "split_transition_dep",
        Edge::Plugin(_) => "plugin_dep",
        Edge::Label => "label",
        Edge::Compatibility | Edge::DefaultPlatform | Edge::IncomingTransition | Edge::Modifier => {
            "configuration_dep"
        }
        _ => "dep",
    }
}

impl fmt::Display for AttrType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, None)
    }
}
