//! The chain from an incompatible node to the entry that does not match.

use serde_json::{Value as Json, json};
use sika_configure::compatibility::SelectedBy;
use sika_configure::{Incompatibility, IncompatibleReason, Node, UnmetCondition};
use sika_core::{Label, Setting};
use sika_graph::{AsString, AttrId};

use crate::page::{Mark, Page};
use crate::places;
use crate::selects::{describe_unmet, tested_by, unmet_json};

pub struct Chain<'e> {
    /// The last is the culprit.
    nodes: Vec<Node<'e>>,
    reason: IncompatibleReason,
    selected_by: Vec<SelectedBy>,
}

impl<'e> Chain<'e> {
    pub fn of(node: Node<'e>) -> Option<Chain<'e>> {
        let Incompatibility { reason, selected_by, .. } = node.brief_incompatibility()?;
        Some(Chain { nodes: node.incompatible_chain().collect(), reason, selected_by })
    }

    pub fn culprit(&self) -> Node<'e> {
        self.nodes[self.nodes.len() - 1]
    }

    fn unsatisfied(&self) -> Vec<(Label, Vec<UnmetCondition>)> {
        let IncompatibleReason::Unsatisfied(entries) = &self.reason else { return Vec::new() };
        let (semantics, label) = (self.culprit().engine().semantics(), self.culprit().label());
        let unmet = |entry| semantics.unmet(entry, label.configuration, label.target.cell());
        entries.iter().map(|&entry| (entry, unmet(entry).unwrap_or_default())).collect()
    }

    /// The settings of the first node's configuration that decide it.
    pub fn settings(&self) -> Vec<Setting> {
        if self.culprit().label().configuration != self.nodes[0].label().configuration {
            return Vec::new();
        }
        let mut tested: Vec<Label> =
            self.unsatisfied().into_iter().map(|(entry, _)| entry).collect();
        for selected_by in &self.selected_by {
            match selected_by {
                SelectedBy::Key(key) => tested.push(*key),
                SelectedBy::Default(keys) => tested.extend(keys),
            }
        }
        tested.into_iter().flat_map(|label| tested_by(self.culprit(), label)).collect()
    }

    /// The attribute that holds an entry, or the rule.
    fn holder(&self, entry: Label) -> &'static str {
        let lists = |id| {
            let value = self.culprit().try_value(id);
            value.is_ok_and(|value| value.items().iter().any(|item| item.label() == Some(entry)))
        };
        if lists(AttrId::TARGET_COMPATIBLE_WITH) {
            "`target_compatible_with` needs"
        } else if lists(AttrId::COMPATIBLE_WITH) {
            "`compatible_with` allows"
        } else {
            "its rule needs"
        }
    }

    pub fn write(&self, page: &mut Page) {
        super::paths::write_nodes(&self.nodes, page);
        let place = self.culprit().target().place();
        for selected_by in &self.selected_by {
            let semantics = self.culprit().engine().semantics();
            let place = match selected_by {
                SelectedBy::Key(key) => places::of_target(semantics, *key),
                SelectedBy::Default(_) => None,
            };
            page.say(Mark::Plain, format_args!("in its select, {selected_by}"), place);
        }
        if let IncompatibleReason::Selected { attribute, message } = self.reason {
            let text = format_args!("it refuses this configuration in `{attribute}`: {message}");
            page.say(Mark::Lost, text, place);
        }
        for (entry, unmet) in self.unsatisfied() {
            let (holder, why) = (self.holder(entry), describe_unmet(entry, &unmet));
            page.say(Mark::Lost, format_args!("{holder} {entry}: {why}"), place);
        }
    }

    /// `root//:tool → root//:sdk needs root//config:os[windows]`
    pub fn summary(&self) -> String {
        self.nodes[0].brief_incompatibility().map(|why| why.to_string()).unwrap_or_default()
    }

    pub fn json(&self) -> Json {
        let node = |node: &Node| {
            json!({
                "target": AsString(node.label()),
                "place": places::json(node.target().place()),
            })
        };
        let entry = |(entry, unmet): (Label, Vec<UnmetCondition>)| {
            json!({
                "entry": AsString(entry),
                "unmet": unmet_json(&unmet),
            })
        };
        let selected = match self.reason {
            IncompatibleReason::Selected { attribute, message } => {
                json!({"attribute": AsString(attribute), "message": AsString(message)})
            }
            IncompatibleReason::Unsatisfied(_) => Json::Null,
        };
        json!({
            "chain": Json::from_iter(self.nodes.iter().map(node)),
            "unsatisfied": Json::from_iter(self.unsatisfied().into_iter().map(entry)),
            "select_incompatible": selected,
            "selected_by": Json::from_iter(self.selected_by.iter().map(|selected_by| match selected_by {
                SelectedBy::Key(key) => key.to_string(),
                SelectedBy::Default(_) => "DEFAULT".to_owned(),
            })),
        })
    }
}

/// The settings that a node's own compatibility entries test, in the branches that it takes.
pub fn tested(node: Node) -> Vec<Setting> {
    let mut entries = node.target().rule.target_compatible_with.clone();
    for id in [AttrId::TARGET_COMPATIBLE_WITH, AttrId::COMPATIBLE_WITH] {
        let value = node.try_value(id).ok();
        entries.extend(value.iter().flat_map(|list| list.items()).filter_map(|item| item.label()));
    }
    entries.into_iter().flat_map(|entry| tested_by(node, entry)).collect()
}
