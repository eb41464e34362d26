//! Rules: what all targets of one kind share.

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::{Cell, Dialect, Interned, Label, Modifiers, Name};

use crate::{Json, PluginKind, Symbol, TransitionId, Value, Visibility};

/// The position of an attribute in its rule. Those that every rule has come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct AttrId(pub u16);

impl AttrId {
    pub const NAME: AttrId = AttrId(0);
    pub const DEFAULT_TARGET_PLATFORM: AttrId = AttrId(1);
    pub const TARGET_COMPATIBLE_WITH: AttrId = AttrId(2);
    pub const COMPATIBLE_WITH: AttrId = AttrId(3);
    pub const EXEC_COMPATIBLE_WITH: AttrId = AttrId(4);
    pub const VISIBILITY: AttrId = AttrId(5);
    pub const WITHIN_VIEW: AttrId = AttrId(6);
    pub const METADATA: AttrId = AttrId(7);
    pub const TESTS: AttrId = AttrId(8);
    pub const MODIFIERS: AttrId = AttrId(9);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Attribute {
    pub name: Name,
    /// `None` if every target must give a value.
    pub default: Option<Value>,
}

impl Attribute {
    /// A list of modifiers, where those are labels.
    pub const DEFAULT_CFG: &str = "default_cfg";
    /// A dict from an execution group's name to a compatibility list, where there are groups.
    pub const EXEC_GROUP_COMPATIBLE_WITH: &str = "exec_group_compatible_with";
    /// A transition's label, on a rule whose transition is [`Incoming::FromAttribute`].
    pub const INCOMING_TRANSITION: &str = "incoming_transition";

    /// The attributes that a rule has before its own, starting with those of [`AttrId`]'s constants.
    pub fn common(dialect: &Dialect, incoming: Incoming) -> Vec<Attribute> {
        let list = || Value::List(Box::default());
        let visibility = |visibility| Value::Visibility(Interned::new(visibility));
        let layered = dialect.modifiers == Modifiers::Layered;
        let mut defaults = vec![
            ("default_target_platform", Value::None),
            ("target_compatible_with", list()),
            ("compatible_with", list()),
            ("exec_compatible_with", list()),
            ("visibility", visibility(Visibility::Only(Vec::new()))),
            ("within_view", visibility(Visibility::Public)),
            ("metadata", Value::Json(Json::new(&serde_json::json!({})))),
            ("tests", list()),
            (
                "modifiers",
                if dialect.constructor_modifiers {
                    Value::Json(Json::new(&serde_json::json!([])))
                } else {
                    list()
                },
            ),
        ];
        if layered {
            defaults.push((Attribute::DEFAULT_CFG, list()));
        }
        if dialect.exec_groups {
            defaults.push((Attribute::EXEC_GROUP_COMPATIBLE_WITH, Value::Dict([].into())));
        }
        if incoming == Incoming::FromAttribute {
            defaults.push((Attribute::INCOMING_TRANSITION, Value::None));
        }
        let optional = defaults
            .into_iter()
            .map(|(name, value)| Attribute { name: name.into(), default: Some(value) });
        [Attribute { name: "name".into(), default: None }].into_iter().chain(optional).collect()
    }
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum RuleKind {
    Normal,
    Configuration,
    Toolchain,
}

/// The transition that a rule's targets go through before anything else.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum Incoming {
    None,
    Fixed(TransitionId),
    FromAttribute,
}

/// Actions that get an execution platform of their own.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct ExecGroup {
    pub name: Name,
    pub exec_compatible_with: Vec<Label>,
}

// Each new target counts a reference to its rule. Alignment keeps that count off the cache lines that threads read.
#[derive(Debug, Allocative, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Rule {
    pub symbol: Symbol,
    /// The cell whose build files loaded the rule's file, if that is not the file's own.
    pub loaded_for: Option<Cell>,
    pub kind: RuleKind,
    /// Whether its targets are visible everywhere, whatever their `visibility` says.
    pub is_always_visible: bool,
    pub incoming: Incoming,
    pub uses_plugins: Vec<PluginKind>,
    /// Entries that count for every target of the rule, before the target's own.
    pub target_compatible_with: Vec<Label>,
    pub exec_groups: Vec<ExecGroup>,
    attributes: Vec<Attribute>,
    /// Those whose default holds a label or a select: the few that configuring must look at when not written.
    live_defaults: Vec<AttrId>,
}

impl Rule {
    /// `attributes` start with [`Attribute::common`], and are fewer than 65,536.
    pub fn new(
        symbol: Symbol,
        kind: RuleKind,
        incoming: Incoming,
        attributes: Vec<Attribute>,
    ) -> Rule {
        let is_live = |attribute: &Attribute| {
            let mut live = false;
            if let Some(default) = &attribute.default {
                default
                    .walk(&mut |value| live |= matches!(value, Value::Dep(_) | Value::Select(_)));
            }
            live
        };
        let live_defaults =
            (0..).zip(&attributes).filter(|(_, a)| is_live(a)).map(|(id, _)| AttrId(id)).collect();
        Rule {
            symbol,
            loaded_for: None,
            is_always_visible: false,
            kind,
            incoming,
            uses_plugins: Vec::new(),
            target_compatible_with: Vec::new(),
            exec_groups: Vec::new(),
            attributes,
            live_defaults,
        }
    }

    /// As `targets` prints a rule: `cell//file.bzl:name`, or `cell//file.bzl@other:name` if loaded for another cell.
    pub fn full_name(&self) -> String {
        match (self.symbol.file, self.loaded_for) {
            (Some(file), Some(cell)) => format!("{file}@{cell}:{}", self.symbol.name),
            _ => self.symbol.to_string(),
        }
    }

    pub fn attributes(&self) -> impl ExactSizeIterator<Item = (AttrId, &Attribute)> {
        self.attributes
            .iter()
            .enumerate()
            .map(|(index, attribute)| (AttrId(index as u16), attribute))
    }

    pub fn attribute(&self, id: AttrId) -> &Attribute {
        &self.attributes[usize::from(id.0)]
    }

    pub fn find(&self, name: &str) -> Option<AttrId> {
        self.attributes().find(|(_, attribute)| &*attribute.name == name).map(|(id, _)| id)
    }

    pub(crate) fn live_defaults(&self) -> &[AttrId] {
        &self.live_defaults
    }
}
