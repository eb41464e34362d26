//! A rule's attributes: its own, and those that every rule has.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use sika_configure::prelude_constraint;
use sika_core::{Cell, Diagnostic, Dialect, Label, Name, Result};
use sika_graph::{
    AttrId, Attribute, Edge, ExecGroup, Incoming, PluginKind, Rule, RuleKind, Symbol,
};
use starlark::docs::{
    DocFunction, DocItem, DocMember, DocParam, DocParams, DocString, DocStringKind,
};
use starlark::typing::Ty;

use crate::api::attrs::{Attr, AttrType, Selects, show};
use crate::api::context::Context;
use sika_values::evaluation::Evaluation;

/// The arguments of `rule()`.
#[derive(Debug)]
pub(crate) struct Definition {
    attrs: Vec<(Name, Attr)>,
    doc: Name,
    /// The cell of the build files that its file was loaded for. `None` if no file defines it.
    cell: Option<Cell>,
    dialect: &'static Dialect,
    pub(super) kind: RuleKind,
    pub(super) incoming: Incoming,
    pub(super) uses_plugins: Vec<PluginKind>,
    pub(super) target_compatible_with: Vec<Label>,
    pub(super) exec_groups: Vec<ExecGroup>,
}

impl Definition {
    pub(super) fn new(
        attrs: Vec<(&str, &Attr)>,
        doc: &str,
        context: &Context,
    ) -> starlark::Result<Definition> {
        let attrs = attrs.into_iter().map(|(name, attr)| (Name::new(name), attr.clone())).collect();
        Ok(Definition {
            cell: Some(context.cell("rule")?),
            kind: RuleKind::Normal,
            ..Definition::of_supplied_rule(attrs, doc, context.dialect())
        })
    }

    /// That of a configuration rule which no file defines.
    pub(super) fn of_supplied_rule(
        attrs: Vec<(Name, Attr)>,
        doc: &str,
        dialect: &'static Dialect,
    ) -> Definition {
        Definition {
            attrs,
            doc: Name::new(doc),
            cell: None,
            dialect,
            kind: RuleKind::Configuration,
            incoming: Incoming::None,
            uses_plugins: Vec::new(),
            target_compatible_with: Vec::new(),
            exec_groups: Vec::new(),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let refuse = |message: &str| Err(Diagnostic::error(message));
        if self.kind != RuleKind::Normal && self.incoming != Incoming::None {
            return refuse(
                "configuration rules and toolchain rules cannot have an incoming transition",
            );
        }
        if self.kind == RuleKind::Toolchain && !self.exec_groups.is_empty() {
            let error =
                "a toolchain rule cannot declare `exec_groups`: it shares its user's platform";
            let hint = "declare the group on the rule that uses it, with `attrs.toolchain_dep(exec_group = …)`";
            return Err(Diagnostic::error(error).hint(hint));
        }
        let common = Attribute::common(self.dialect, Incoming::FromAttribute);
        if self.attrs.len() + common.len() > usize::from(u16::MAX) {
            return refuse("a rule cannot have more than 65,535 attributes");
        }
        for (name, attr) in &self.attrs {
            if common.iter().any(|attribute| attribute.name == *name) {
                return Err(Diagnostic::error(format_args!(
                    "every rule already has the attribute `{name}`"
                ))
                .hint("leave it out of `attrs`, or give yours another name"));
            }
            let mut groups = Ok(());
            attr.0.ty.walk(&mut |ty| {
                if let AttrType::Dep(kind) = ty
                    && let Edge::Exec { group: Some(group) }
                    | Edge::Toolchain { group: Some(group) } = kind.edge
                    && groups.is_ok()
                {
                    groups = check_group(&self.exec_groups, &group);
                }
            });
            groups.map_err(|error| error.note(format_args!("in the attribute `{name}`")))?;
        }
        Ok(())
    }
}

pub fn check_group(groups: &[ExecGroup], name: &str) -> Result<()> {
    let mut names = groups.iter().map(|group| group.name.as_str());
    if names.clone().any(|known| known == name) {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("the rule has no execution group `{name}`"))
        .suggest(name, &mut names)
        .hint("groups are declared with `rule(exec_groups = {…})`"))
}

#[derive(Debug)]
pub struct Signature {
    pub symbol: Symbol,
    definition: Definition,
    /// Made on first use, since a project calls few of its prelude's rules.
    table: OnceLock<Table>,
}

#[derive(Debug)]
pub(crate) struct Table {
    pub(super) rule: Arc<Rule>,
    /// In the order of their ids.
    pub(super) parameters: Vec<Parameter>,
    /// How many of those every rule has.
    pub(super) common: usize,
    pub(super) by_name: FxHashMap<&'static str, AttrId>,
    pub(super) required: Vec<AttrId>,
}

#[derive(Debug)]
pub(super) struct Parameter {
    pub(super) name: Name,
    pub(super) attr: Attr,
    pub(super) selects: Selects,
}

impl Signature {
    pub(super) fn new(symbol: Symbol, definition: Definition) -> Signature {
        Signature { symbol, definition, table: OnceLock::new() }
    }

    /// Without those that every rule has.
    pub fn own_attrs(&self) -> &[(Name, Attr)] {
        &self.definition.attrs
    }

    pub fn rule(&self) -> &Rule {
        &self.table().rule
    }

    pub fn attr_type(&self, id: AttrId) -> &AttrType {
        &self.table().parameters[usize::from(id.0)].attr.0.ty
    }

    pub(super) fn table(&self) -> &Table {
        self.table.get_or_init(|| Table::new(self.symbol, &self.definition))
    }

    /// With the attributes that a build file may set.
    pub(super) fn documentation(&self) -> DocItem {
        let writable =
            self.table().parameters.iter().filter(|parameter| !parameter.attr.0.default_only);
        let named_only = writable.map(Parameter::documentation).collect();
        DocItem::Member(DocMember::Function(DocFunction {
            docs: DocString::from_docstring(DocStringKind::Starlark, &self.definition.doc),
            params: DocParams { named_only, ..DocParams::default() },
            ..DocFunction::default()
        }))
    }
}

impl Parameter {
    /// Its text starts with its type.
    pub(super) fn documentation(&self) -> DocParam {
        let attr = &self.attr.0;
        let text = format!("Takes {}. {}", attr.ty.describe(), attr.doc.trim());
        DocParam {
            name: self.name.to_string(),
            docs: DocString::from_docstring(DocStringKind::Starlark, &text),
            typ: Ty::any(),
            default_value: attr.default.as_ref().map(show),
        }
    }
}

impl Table {
    fn new(symbol: Symbol, definition: &Definition) -> Table {
        let Definition { dialect, kind, incoming, .. } = *definition;
        let common = Attribute::common(dialect, incoming)
            .into_iter()
            .map(|attribute| common(attribute, dialect));
        let mut own = definition.attrs.clone();
        own.sort_by_key(|(name, _)| *name);
        if prelude_constraint::is_extended(dialect, symbol.name, kind) {
            allow_native_default(&mut own);
        }
        let own =
            own.into_iter().map(|(name, attr)| Parameter { name, attr, selects: Selects::Allowed });
        let mut parameters: Vec<Parameter> = common.chain(own).collect();
        for Parameter { attr, selects, .. } in &mut parameters {
            match attr.0.ty {
                AttrType::Unresolved(_) => {}
                AttrType::Function => *selects = Selects::Refused("a function is not selectable"),
                _ if kind == RuleKind::Configuration && !dialect.select_in_configuration_rules => {
                    *selects = Selects::Refused(
                        "a configuration target is the same in every configuration",
                    );
                }
                _ => {}
            }
        }

        let attributes = parameters.iter().map(|Parameter { name, attr, .. }| Attribute {
            name: *name,
            default: attr.0.default.clone(),
        });
        let mut rule = Rule::new(symbol, kind, incoming, attributes.collect());
        if symbol.file.map(|file| file.cell()) != definition.cell {
            rule.loaded_for = definition.cell;
        }
        rule.is_always_visible =
            kind == RuleKind::Configuration && dialect.public_configuration_targets;
        rule.uses_plugins.clone_from(&definition.uses_plugins);
        rule.target_compatible_with.clone_from(&definition.target_compatible_with);
        rule.exec_groups.clone_from(&definition.exec_groups);
        Table {
            by_name: rule
                .attributes()
                .map(|(id, attribute)| (attribute.name.as_str(), id))
                .collect(),
            required: rule
                .attributes()
                .filter(|(_, attribute)| attribute.default.is_none())
                .map(|(id, _)| id)
                .collect(),
            rule: Arc::new(rule),
            common: parameters.len() - definition.attrs.len(),
            parameters,
        }
    }
}

/// Lets the `default` of a prelude's `constraint` be `None` or a select, as well as the string that the rule takes.
fn allow_native_default(attrs: &mut [(Name, Attr)]) {
    for (name, attr) in attrs {
        if &**name == prelude_constraint::DEFAULT && matches!(attr.0.ty, AttrType::String) {
            let ty = AttrType::Unresolved(Arc::new(AttrType::String.optional()));
            *attr = Attr::new(ty, attr.0.default.clone(), &attr.0.doc);
        }
    }
}

/// The type and the doc of an attribute that every rule has.
fn common(Attribute { name, default }: Attribute, dialect: &Dialect) -> Parameter {
    let conditions = || AttrType::label(Edge::Compatibility).list();
    let modifiers = || AttrType::label(Edge::Modifier).list();
    let (ty, selectable, doc) = match name.as_str() {
        "default_target_platform" => (
            AttrType::label(Edge::DefaultPlatform).optional(),
            false,
            "The platform to use when the target is asked for and the command line names none.",
        ),
        "target_compatible_with" => {
            (conditions(), true, "The configuration must match all of these.")
        }
        "compatible_with" => {
            (conditions(), true, "The configuration must match one of these, if there are any.")
        }
        "exec_compatible_with" => {
            (conditions(), true, "The execution platform must match all of these.")
        }
        "visibility" => {
            (AttrType::Visibility, false, "Who may depend on this target, beyond its own package.")
        }
        "within_view" => {
            (AttrType::WithinView, false, "What this target may depend on, beyond its own package.")
        }
        "metadata" => (AttrType::Metadata, false, "Data for other tools."),
        "tests" => (AttrType::label(Edge::Label).list(), true, "The targets that test this one."),
        "modifiers" if dialect.constructor_modifiers => {
            (AttrType::Json, false, "Modifiers for the project's configuration constructor.")
        }
        "modifiers" => (modifiers(), false, "Modifiers that apply after `default_cfg`."),
        Attribute::DEFAULT_CFG => (
            modifiers(),
            false,
            "Modifiers that apply when this target is asked for, after its package's.",
        ),
        Attribute::EXEC_GROUP_COMPATIBLE_WITH => (
            AttrType::dict(AttrType::String, conditions(), false),
            true,
            "For each execution group, what its platform must match.",
        ),
        Attribute::INCOMING_TRANSITION => (
            AttrType::label(Edge::IncomingTransition).optional(),
            false,
            "The transition that this target goes through.",
        ),
        _ => (AttrType::String, false, "The target's name, unique in its package."),
    };
    let selects = if selectable {
        Selects::Allowed
    } else {
        Selects::Refused("this attribute is read before there is a configuration")
    };
    Parameter { name, attr: Attr::new(ty, default, doc), selects }
}
