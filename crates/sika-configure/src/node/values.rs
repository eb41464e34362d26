//! A configured node's attributes, which are resolved when someone asks.

use sika_core::{Configuration, ConfiguredLabel, Modifiers, Name, TargetLabel};
use sika_graph::{AttrId, ConfiguredDep, Dep, DepKind, Edge, Value};

use crate::attrs::{Attrs, LinkedLabels};
use crate::{ConfigureError, Execution, Matcher, Node, Step};

const SPECIAL_ATTRS: [&str; 9] = [
    "buck.type",
    "buck.deps",
    "buck.package",
    "buck.oncall",
    "buck.target_configuration",
    "buck.execution_platform",
    "buck.plugins",
    "buck.exec_groups",
    "buck.modifiers",
];

fn text(value: impl ToString) -> Value {
    Value::string(&value.to_string())
}

/// One entry of `buck.modifiers`.
fn step_value(step: Step) -> Value {
    let file = step.place.map_or(Value::None, |place| text(place.file));
    Value::Dict(Box::new([
        (Value::string("source"), Value::string(step.source.as_str())),
        (Value::string("modifier"), text(step.modifier)),
        (Value::string("file"), file),
    ]))
}

impl<'e> Node<'e> {
    /// An attribute of its target, resolved. This cannot fail on a node that is ready, unless it is a forward node.
    pub fn try_value(self, id: AttrId) -> Result<Value, Box<ConfigureError>> {
        self.resolve(&mut Matcher::new(&self.engine.semantics), id)
    }

    fn resolve(self, matcher: &mut Matcher<'e>, id: AttrId) -> Result<Value, Box<ConfigureError>> {
        let mut attrs = Attrs::new(matcher, self.target(), self.label().configuration, &self);
        attrs.attr(id).map_err(|kind| Box::new(attrs.error(kind)))
    }

    /// The attributes that `wanted` picks by name, resolved, in the rule's order. A forward node has only `actual`.
    pub fn attrs_where(self, mut wanted: impl FnMut(&'static str) -> bool) -> Vec<(Name, Value)> {
        if let Some(actual) = self.forward() {
            if !wanted("actual") {
                return Vec::new();
            }
            return vec![(Name::new("actual"), actual.as_value())];
        }
        let all = self.target().rule.attributes();
        self.values(all.filter(|(_, attribute)| wanted(attribute.name.as_str())).map(|(id, _)| id))
    }

    /// These attributes of its target, resolved. One that cannot be resolved is given as it was written.
    pub fn values(self, ids: impl Iterator<Item = AttrId>) -> Vec<(Name, Value)> {
        let target = self.target();
        let mut matcher = Matcher::new(&self.engine.semantics);
        let mut values = Vec::new();
        for id in ids {
            let value = self.resolve(&mut matcher, id).unwrap_or_else(|_| target.value(id).clone());
            values.push((target.rule.attribute(id).name, value));
        }
        values
    }

    pub fn attrs(self) -> Vec<(Name, Value)> {
        self.attrs_where(|_| true)
    }

    /// A resolved attribute, or one of the `buck.*` ones.
    pub fn attr(self, name: &str) -> Option<Value> {
        if name.starts_with("buck.") {
            return self.special_attr(name);
        }
        let (_, value) = self.attrs_where(|candidate| candidate == name).pop()?;
        Some(value)
    }

    /// The names of the `buck.*` attributes, in the order in which they print.
    pub fn special_attr_names(self) -> impl Iterator<Item = &'static str> {
        let dialect = self.engine.semantics.dialect;
        SPECIAL_ATTRS.into_iter().filter(|&name| match name {
            "buck.exec_groups" => dialect.exec_groups,
            "buck.modifiers" => dialect.modifiers == Modifiers::Layered,
            _ => true,
        })
    }

    pub fn special_attr(self, name: &str) -> Option<Value> {
        if !self.special_attr_names().any(|special| special == name) {
            return None;
        }
        Some(match name {
            "buck.type" => Value::string(self.rule_name()),
            "buck.deps" => Value::List(self.deps().map(Node::as_value).collect()),
            "buck.package" => {
                let file = self.target().package.build_file;
                text(format_args!("{}:{}", self.label().target.package(), file.file_name()))
            }
            "buck.oncall" => self.target().package.oncall.map_or(Value::None, Value::String),
            "buck.target_configuration" => Value::string(self.label().configuration.as_str()),
            "buck.execution_platform" => text(self.exec_platform_resolution()),
            "buck.plugins" => self.plugins_value(),
            "buck.exec_groups" => self.exec_groups_value(),
            "buck.modifiers" => Value::List(self.steps().into_iter().map(step_value).collect()),
            _ => return None,
        })
    }

    fn plugins_value(self) -> Value {
        let mut entries = Vec::new();
        for (kind, plugins) in self.plugins() {
            let labels = Value::List(plugins.iter().map(text).collect());
            entries.push((Value::String(kind.name), labels));
        }
        Value::Dict(entries.into())
    }

    fn exec_groups_value(self) -> Value {
        let mut entries = Vec::new();
        for execution in self.executions() {
            if let (Some(group), Some(resolution)) = (execution.group, &execution.resolution) {
                entries.push((Value::String(group), text(resolution)));
            }
        }
        Value::Dict(entries.into())
    }

    /// A dependency on it, as an attribute would hold one.
    fn as_value(self) -> Value {
        let dep = Dep {
            label: self.label().target.into(),
            kind: DepKind::of(Edge::Target(Default::default())),
        };
        let show_execution = self.engine.semantics.dialect.full_toolchain_labels;
        Value::Configured(Box::new(ConfiguredDep { dep, node: self.label(), show_execution }))
    }
}

impl LinkedLabels for Node<'_> {
    fn exec_configuration(&self, group: Option<Name>) -> Configuration {
        match self.executions().find(|execution| execution.group == group) {
            Some(Execution { resolution: Some(resolution), .. }) => resolution.configuration(),
            _ => Configuration::unspecified_exec(),
        }
    }

    fn exec_dep_label(&self, group: Option<Name>, target: TargetLabel) -> ConfiguredLabel {
        match self.exec_dep(group, target) {
            Some(node) => node.label(),
            None => ConfiguredLabel::new(target, self.exec_configuration(group)),
        }
    }

    fn known_as(&self, label: ConfiguredLabel) -> ConfiguredLabel {
        if !self.engine.semantics.dialect.forward_nodes
            && let Some(id) = self.engine.find(label)
        {
            return self.engine.data(id).label;
        }
        label
    }
}
