//! The selects that an attribute goes through, and why each of their keys won or lost.

use std::fmt;

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::select::Choice;
use sika_configure::{Matcher, Node, UnmetCondition};
use sika_core::{Diagnostic, Label, Name, Place, Setting};
use sika_graph::{AsString, AttrId, Select, Value};

use crate::page::{Mark, Page};
use crate::places;

/// One select of one node.
#[derive(Clone)]
pub struct Decision<'e> {
    pub node: Node<'e>,
    pub attr: AttrId,
    pub select: &'e Select,
    /// An error if a key is not valid, or tests a value that cannot be known.
    pub choice: Result<Choice, Diagnostic>,
}

/// What became of one key.
enum Verdict {
    Won,
    UnmetCondition(Vec<UnmetCondition>),
    RefinedBy(Label),
    /// It matches and nothing refines it, but it gives what the winner gives.
    Equal,
    /// It matches, and yet the select has no answer.
    Undecided,
    Invalid(Diagnostic),
}

/// The selects on the way to an attribute's value, in the order written, up to those that have no answer.
pub fn decisions<'e>(matcher: &mut Matcher, node: Node<'e>, attr: AttrId) -> Vec<Decision<'e>> {
    let (target, configuration) = (node.target(), node.label().configuration);
    let (mut found, mut pending) = (Vec::new(), vec![target.value(attr)]);
    pending.retain(|value| !matcher.semantics.is_left_unresolved(target, value));
    while let Some(value) = pending.pop() {
        if let Value::Select(select) = value {
            let choice = matcher.choose(select, configuration, target.label.cell());
            pending.extend(choice.as_ref().ok().and_then(|choice| choice.value(select)));
            found.push(Decision { node, attr, select, choice });
        } else {
            let start = pending.len();
            let Ok(()) = value.try_for_each_child(|child| {
                pending.push(child);
                Ok::<(), std::convert::Infallible>(())
            });
            pending[start..].reverse();
        }
    }
    found
}

/// The same, for all of a node's attributes.
pub fn all_decisions<'e>(matcher: &mut Matcher, node: Node<'e>) -> Vec<Decision<'e>> {
    node.target().live_attrs().flat_map(|(attr, _)| decisions(matcher, node, attr)).collect()
}

/// The settings that a select key or a compatibility entry tests.
pub fn tested_by(node: Node, key: Label) -> impl Iterator<Item = Setting> + use<> {
    let condition = node.engine().semantics().condition(key).ok();
    condition.into_iter().flat_map(|found| &found.get().constraints).map(|wanted| wanted.setting)
}

/// Why a key or an entry does not match, in words that follow it.
pub fn describe_unmet(key: Label, unmet: &[UnmetCondition]) -> String {
    let describe = |unmet: &UnmetCondition| match unmet {
        UnmetCondition::Constraint { wanted, effective } => {
            let found = match effective {
                Some(value) => format!("this is {value}"),
                None => format!("{} is not set", wanted.setting.label),
            };
            if wanted.value == key { found } else { format!("needs {}, but {found}", wanted.value) }
        }
        UnmetCondition::Buckconfig { key, wanted, actual } => {
            let found = actual.as_ref().map_or("not set".into(), |text| format!("`{text}`"));
            format!("needs the buckconfig `{key}={wanted}`, but it is {found}")
        }
    };
    unmet.iter().map(describe).join("; ")
}

pub fn unmet_json(unmet: &[UnmetCondition]) -> Json {
    let each = unmet.iter().map(|unmet| match unmet {
        UnmetCondition::Constraint { wanted, effective } => json!({
            "setting": AsString(wanted.setting.label),
            "wanted": AsString(wanted.value),
            "actual": effective.map(AsString),
        }),
        UnmetCondition::Buckconfig { key, wanted, actual } => {
            json!({"buckconfig": AsString(key), "wanted": AsString(wanted), "actual": actual})
        }
    });
    each.collect()
}

impl<'e> Decision<'e> {
    pub fn attribute(&self) -> Name {
        self.node.target().rule.attribute(self.attr).name
    }

    pub fn place(&self) -> Place {
        self.select.place.unwrap_or_else(|| self.node.target().place())
    }

    /// The branch taken.
    pub fn branch(&self) -> Option<&'e Value> {
        self.choice.as_ref().ok()?.value(self.select)
    }

    pub fn settings(&self) -> impl Iterator<Item = Setting> {
        self.select.branches.iter().flat_map(|(key, _)| tested_by(self.node, *key))
    }

    /// The key taken, or `DEFAULT`.
    pub fn taken(&self) -> Option<String> {
        match self.choice {
            Ok(Choice::Branch(index)) => Some(self.select.branches[index].0.to_string()),
            Ok(Choice::Default) => Some("DEFAULT".into()),
            _ => None,
        }
    }

    /// The key taken, or why none is.
    pub fn outcome(&self) -> String {
        self.taken().unwrap_or_else(|| match &self.choice {
            Ok(Choice::Ambiguous(_)) => "ambiguous".into(),
            Ok(_) => "no key matches, and there is no DEFAULT".into(),
            Err(_) => "a key cannot be tested".into(),
        })
    }

    fn verdicts(&self) -> Vec<(Label, Verdict)> {
        let (semantics, label) = (self.node.engine().semantics(), self.node.label());
        let (configuration, cell) = (label.configuration, label.target.cell());
        let keys = || self.select.branches.iter().map(|(key, _)| *key);
        let matching = |key| Some((key, semantics.matches(key, configuration, cell).ok()??));
        let mut matches = keys().filter_map(matching).collect_vec();
        let winner = match self.choice {
            Ok(Choice::Branch(index)) => Some(self.select.branches[index].0),
            _ => None,
        };
        // Of the keys that refine a loser, the winner is the one to name.
        matches.sort_by_key(|(key, _)| Some(*key) != winner);
        let verdict = |key| match matches.iter().find(|(matched, _)| *matched == key) {
            None => semantics
                .unmet(key, configuration, cell)
                .map_or_else(Verdict::Invalid, Verdict::UnmetCondition),
            Some(_) if winner == Some(key) => Verdict::Won,
            Some((_, own)) => match matches.iter().find(|(_, other)| other.refines(own)) {
                Some((other, _)) => Verdict::RefinedBy(*other),
                None if winner.is_some() => Verdict::Equal,
                None => Verdict::Undecided,
            },
        };
        keys().map(|key| (key, verdict(key))).collect()
    }

    /// One row for each key.
    pub fn write_keys(&self, page: &mut Page) {
        let (semantics, package) =
            (self.node.engine().semantics(), self.node.label().target.package());
        let taken = match self.branch() {
            Some(Value::Select(_)) => "another select".into(),
            Some(branch) => page.brief(branch.printed(package)),
            None => String::new(),
        };
        for (key, verdict) in self.verdicts() {
            let place = places::of_target(semantics, key);
            match verdict {
                Verdict::Won => page.row(Mark::Won, key, &taken, place),
                lost => page.row(Mark::Lost, key, lost.describe(key), place),
            }
        }
        match (&self.select.default, &self.choice) {
            (Some(_), Ok(Choice::Default)) => page.row(Mark::Won, "DEFAULT", taken, None),
            (Some(_), Ok(_)) => page.row(Mark::Lost, "DEFAULT", "a key matches", None),
            _ => {}
        }
    }

    pub fn json(&self) -> Json {
        let key = |(key, verdict): (Label, Verdict)| {
            let (result, detail) = match verdict {
                Verdict::Won => ("won", None),
                Verdict::UnmetCondition(unmet) => ("unmet", Some(("unmet", unmet_json(&unmet)))),
                Verdict::RefinedBy(other) => ("refined", Some(("by", json!(AsString(other))))),
                Verdict::Equal => ("equal", None),
                Verdict::Undecided => ("undecided", None),
                Verdict::Invalid(error) => ("invalid", Some(("error", json!(error.message)))),
            };
            let place = places::json(places::of_target(self.node.engine().semantics(), key));
            let mut json = json!({"key": AsString(key), "result": result, "place": place});
            if let Some((name, detail)) = detail {
                json[name] = detail;
            }
            json
        };
        json!({
            "attribute": AsString(self.attribute()),
            "place": places::json(self.place()),
            "taken": self.taken(),
            "keys": self.verdicts().into_iter().map(key).collect_vec(),
        })
    }
}

impl Verdict {
    fn describe(&self, key: Label) -> impl fmt::Display {
        fmt::from_fn(move |f| match self {
            Verdict::Won => f.write_str("matches"),
            Verdict::UnmetCondition(unmet) => f.write_str(&describe_unmet(key, unmet)),
            Verdict::RefinedBy(other) => write!(f, "matches, but {other} refines it"),
            Verdict::Equal => f.write_str("matches too, with the same value"),
            Verdict::Undecided => f.write_str("matches, and no other key refines it"),
            Verdict::Invalid(error) => f.write_str(&error.message),
        })
    }
}
