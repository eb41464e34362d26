//! A configured node's attributes, which are resolved when someone asks.

use sika_core::{Configuration, ConfiguredLabel, Modifiers, Name, TargetLabel};
use sika_graph::{AttrId, ConfiguredDep, Dep, DepKind, Edge, Value};

use crate::attrs::{Attrs, Surroundings};
use crate::{Execution, Fault, Host, Matcher, Node, Step};

impl<'e> Node<'e> {
    /// An attribute of its target, resolved. This cannot fail on a node that is ready, unless it is a forward node.
    pub fn try_value(self, id: AttrId) -> Result<Value, Box<Fault>> {
        self.resolve(&mut Matcher::new(&self.engine.semantics), id)
    }

    fn resolve(self, matcher: &mut Matcher<'e>, id: AttrId) -> Result<Value, Box<Fault>> {
        let mut attrs = Attrs::new(matcher, self.target(), self.label().configuration, &self);
        attrs.attr(id).map_err(|problem| Box::new(attrs.fault(problem)))
    }

    /// The attributes that `wanted` picks by name, resolved, in the rule's order. A forward node has only `actual`.
    pub fn attrs_where(self, mut wanted: impl FnMut(&'static str) -> bool) -> Vec<(Name, Value)> {
        if let Some(actual) = self.forward() {
            return Vec::from_iter(
                wanted("actual").then(|| (Name::new("actual"), actual.as_value())),
            );
        }
        let all = self.target().rule.attributes();
        self.values(all.filter(|(_, attribute)| wanted(attribute.name.as_str())).map(|(id, _)| id))
    }

    /// These attributes of its target, resolved.
    pub fn values(self, ids: impl Iterator<Item = AttrId>) -> Vec<(Name, Value)> {
        let (target, mut matcher) = (self.target(), Matcher::new(&self.engine.semantics));
        let resolved = ids.map(|id| {
            let value = self.resolve(&mut matcher, id).unwrap_or_else(|_| target.value(id).clone());
            (target.rule.attribute(id).name, value)
        });
        resolved.collect()
    }

    pub fn attrs(self) -> Vec<(Name, Value)> {
        self.attrs_where(|_| true)
    }

    /// A resolved attribute, or one of the `buck.*` ones.
    pub fn attr(self, name: &str) -> Option<Value> {
        match name.starts_with("buck.") {
            true => self.special_attr(name),
            false => self.attrs_where(|candidate| candidate == name).pop().map(|(_, value)| value),
        }
    }

    /// The names of the `buck.*` attributes, in the order in which they print.
    pub fn special_attr_names(self) -> impl Iterator<Item = &'static str> {
        let dialect = self.engine.semantics.dialect;
        let always = [
            "buck.type",
            "buck.deps",
            "buck.package",
            "buck.oncall",
            "buck.target_configuration",
            "buck.execution_platform",
            "buck.plugins",
        ];
        let groups = dialect.exec_groups.then_some("buck.exec_groups");
        always
            .into_iter()
            .chain(groups)
            .chain((dialect.modifiers == Modifiers::Layered).then_some("buck.modifiers"))
    }

    pub fn special_attr(self, name: &str) -> Option<Value> {
        let text = |text: &dyn ToString| Value::string(&text.to_string());
        Some(match self.special_attr_names().find(|special| *special == name)? {
            "buck.type" => Value::string(self.rule_name()),
            "buck.deps" => Value::List(self.deps().map(Node::as_value).collect()),
            "buck.package" => {
                let file = self.target().package.build_file;
                text(&format_args!("{}:{}", self.label().target.package(), file.file_name()))
            }
            "buck.oncall" => self.target().package.oncall.map_or(Value::None, Value::String),
            "buck.target_configuration" => Value::string(self.label().configuration.as_str()),
            "buck.execution_platform" => text(self.host()),
            "buck.plugins" => {
                let list = |plugins: Vec<TargetLabel>| {
                    Value::List(plugins.iter().map(|label| text(label)).collect())
                };
                Value::Dict(
                    self.plugins()
                        .map(|(kind, plugins)| (Value::String(kind.name), list(plugins)))
                        .collect(),
                )
            }
            "buck.exec_groups" => {
                let entry = |group: &Execution| {
                    Some((Value::String(group.group?), text(group.host.as_ref()?)))
                };
                Value::Dict(self.executions().filter_map(entry).collect())
            }
            _ => {
                let entry = |step: Step| {
                    let file = step.place.map_or(Value::None, |place| text(&place.file));
                    let fields = [
                        ("source", text(&step.source.as_str())),
                        ("modifier", text(&step.modifier)),
                        ("file", file),
                    ];
                    Value::Dict(fields.map(|(key, value)| (Value::string(key), value)).into())
                };
                Value::List(self.steps().into_iter().map(entry).collect())
            }
        })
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

impl Surroundings for Node<'_> {
    fn execution(&self, group: Option<Name>) -> Configuration {
        let host = self
            .executions()
            .find(|execution| execution.group == group)
            .and_then(|found| found.host.as_ref());
        host.unwrap_or(&Host::Nowhere).configuration()
    }

    fn tool(&self, group: Option<Name>, tool: TargetLabel) -> ConfiguredLabel {
        let unplaced = || ConfiguredLabel::new(tool, self.execution(group));
        Node::tool(*self, group, tool).map_or_else(unplaced, Node::label)
    }

    fn known_as(&self, label: ConfiguredLabel) -> ConfiguredLabel {
        match self.engine.semantics.dialect.forward_nodes {
            true => label,
            false => self.engine.find(label).map_or(label, |id| self.engine.slot(id).label),
        }
    }
}
