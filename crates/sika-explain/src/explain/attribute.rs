//! `explain --attr`: each select of one attribute, with its winner and its losers.

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::{ConfigureError, Matcher, Node};
use sika_core::Place;
use sika_graph::{AsString, AttrId, Value};

use super::Subject;
use super::values::Origin;
use crate::page::{Answer, Mark, Page};
use crate::places;
use crate::selects::{Decision, decisions};

const MOST_ITEMS: usize = 8;

pub struct Attribute<'a, 'e> {
    subject: &'a Subject<'e>,
    id: AttrId,
    value: Result<Value, Box<ConfigureError>>,
    decisions: Vec<Decision<'e>>,
    /// The selects inside branches that were not taken.
    unreached: Vec<Place>,
    origins: Vec<Origin>,
}

impl<'a, 'e> Attribute<'a, 'e> {
    pub fn new(subject: &'a Subject<'e>, node: Node<'e>, id: AttrId) -> Self {
        let decisions = decisions(&mut Matcher::new(subject.semantics), node, id);
        let mut unreached = Vec::new();
        node.target().value(id).walk(&mut |value| {
            if let Value::Select(select) = value
                && !decisions.is_empty()
                && !decisions.iter().any(|decision| std::ptr::eq(decision.select, &**select))
            {
                unreached.extend(select.place);
            }
        });
        let tested = decisions.iter().flat_map(Decision::settings);
        let origins = subject.history().origins(subject.semantics, tested);
        let unreached = unreached.into_iter().unique().collect();
        Attribute { subject, id, value: node.try_value(id), decisions, unreached, origins }
    }

    fn write_value(&self, page: &mut Page) {
        let target = &self.subject.target;
        let (name, package) = (target.rule.attribute(self.id).name, target.label.package());
        let by_default =
            if target.explicit_attr(self.id).is_none() { ", the rule's default" } else { "" };
        let selects =
            !self.decisions.is_empty() || matches!(target.value(self.id), Value::Select(_));
        let plain = if selects { "" } else { ", without a select" };
        page.heading(format_args!("Value of `{name}`{by_default}{plain}"), None);
        match &self.value {
            Ok(Value::List(items)) if !items.is_empty() => {
                page.some(Mark::Plain, MOST_ITEMS, items, |page, item| {
                    // A dependency's configuration is the title's, or a question for `--dep`.
                    match item.label() {
                        Some(label) => page.say(Mark::Plain, label, None),
                        None => page.say(Mark::Plain, page.brief(item.printed(package)), None),
                    }
                })
            }
            Ok(Value::Dict(entries)) if !entries.is_empty() => {
                page.some(Mark::Plain, MOST_ITEMS, entries, |page, (key, value)| {
                    page.row(
                        Mark::Plain,
                        key.printed(package),
                        page.brief(value.printed(package)),
                        None,
                    )
                })
            }
            Ok(value) => page.say(Mark::Plain, page.brief(value.printed(package)), None),
            Err(error) => page.say(Mark::Plain, format_args!("none: {}", error.kind), None),
        }
    }
}

impl Answer for Attribute<'_, '_> {
    fn write(&self, page: &mut Page) {
        self.subject.write_title(page);
        self.write_value(page);
        for decision in &self.decisions {
            match decision.taken() {
                Some(_) => page.heading("Select", decision.place()),
                None => {
                    page.heading(format_args!("Select: {}", decision.outcome()), decision.place())
                }
            }
            decision.write_keys(page);
        }
        if !self.unreached.is_empty() {
            page.heading("Not reached", None);
            page.some(Mark::Plain, 3, &self.unreached, |page, place| {
                page.say(Mark::Plain, "a select in a branch that is not taken", *place)
            });
        }
        if !self.origins.is_empty() {
            page.heading("Settings tested", None);
            Origin::write_all(&self.origins, page);
        }
    }

    fn json(&self) -> Json {
        let target = &self.subject.target;
        // A dict whose keys are no strings has no JSON form but its text.
        let value = self.value.as_ref().ok().map(|value| value.printed(target.label.package()));
        let value = value
            .map(|value| serde_json::to_value(value).unwrap_or_else(|_| json!(AsString(value))));
        self.subject.json(json!({
            "attribute": AsString(target.rule.attribute(self.id).name),
            "value": value,
            "error": self.value.as_ref().err().map(|error| error.kind.to_string()),
            "selects": Json::from_iter(self.decisions.iter().map(Decision::json)),
            "unreached": Json::from_iter(self.unreached.iter().copied().map(places::json)),
            "constraints": Json::from_iter(self.origins.iter().map(Origin::json)),
        }))
    }
}
