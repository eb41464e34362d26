//! Labels that change, and what it means for a value to be the same but for those.

use std::collections::{BTreeMap, BTreeSet};

use sika_core::{Label, Name, TargetLabel};
use sika_graph::{ArgPart, Target, Value};
use sika_project::{Project, Scope};

use crate::labels::words;

/// Each old label with its new one.
#[derive(Clone, Default)]
pub(crate) struct Relabeling(pub BTreeMap<Label, Label>);

impl Relabeling {
    /// For a search for these targets, which get no new labels.
    pub fn of_removed(targets: impl Iterator<Item = TargetLabel>) -> Relabeling {
        Relabeling(targets.map(|target| (target.into(), target.into())).collect())
    }

    /// The new label, if `label` is an old one or a subtarget of one.
    pub fn get(&self, label: Label) -> Option<Label> {
        let subtarget = label.subtarget();
        for length in (0..=subtarget.len()).rev() {
            let (start, rest) = subtarget.split_at(length);
            if let Some(new) = self.0.get(&label.target().with_subtarget(start)) {
                return Some(new.target().with_subtarget(&[new.subtarget(), rest].concat()));
            }
        }
        None
    }

    pub fn apply(&self, label: Label) -> Label {
        self.get(label).unwrap_or(label)
    }
}

/// Compares and searches the values of one package's targets.
pub(crate) struct ValueReader<'a> {
    project: &'a Project,
    target: TargetLabel,
    relabeling: &'a Relabeling,
}

impl<'a> ValueReader<'a> {
    pub fn new(project: &'a Project, target: TargetLabel, relabeling: &'a Relabeling) -> Self {
        ValueReader { project, target, relabeling }
    }

    /// Whether the two differ only by the relabeling, and by the configurations of the dependencies that they name.
    /// A plain string must stay as it is, even if it looks like a label, since a rule may write it anywhere.
    pub fn same(&self, old: &Value, new: &Value) -> bool {
        if old == new {
            return true;
        }
        if let (Some(old), Some(new)) = (old.label(), new.label()) {
            return self.same_label(old, new);
        }
        match (old, new) {
            (Value::List(old), Value::List(new))
            | (Value::Tuple(old), Value::Tuple(new))
            | (Value::Sum(old), Value::Sum(new)) => {
                pairwise(old, new, |old, new| self.same(old, new))
            }
            (Value::Dict(old), Value::Dict(new)) => pairwise(old, new, |old, new| {
                self.same(&old.0, &new.0) && self.same(&old.1, &new.1)
            }),
            (Value::Select(old), Value::Select(new)) => {
                let same_branch = |old: &(Label, Value), new: &(Label, Value)| {
                    self.same_label(old.0, new.0) && self.same(&old.1, &new.1)
                };
                pairwise(&old.branches, &new.branches, same_branch)
                    && self.same_option(&old.default, &new.default)
            }
            (Value::Alternative(old_index, old), Value::Alternative(new_index, new)) => {
                old_index == new_index && self.same(old, new)
            }
            (Value::Arg(old), Value::Arg(new)) => {
                pairwise(old, new, |old, new| self.same_part(old, new))
            }
            (Value::Query(_), Value::Query(_))
            | (Value::Json(_), Value::Json(_))
            | (Value::Visibility(_), Value::Visibility(_)) => {
                self.relabeled_text(old) == self.relabeled_text(new)
            }
            _ => false,
        }
    }

    fn same_label(&self, old: Label, new: Label) -> bool {
        self.relabeling.apply(old) == self.relabeling.apply(new)
    }

    fn same_option(&self, old: &Option<Value>, new: &Option<Value>) -> bool {
        pairwise(old.as_slice(), new.as_slice(), |old, new| self.same(old, new))
    }

    fn same_part(&self, old: &ArgPart, new: &ArgPart) -> bool {
        let (ArgPart::Macro(old), ArgPart::Macro(new)) = (old, new) else { return old == new };
        (old.name, old.to_file, &old.words) == (new.name, new.to_file, &new.words)
            && self.same_option(&old.operand, &new.operand)
    }

    /// The value as it prints, with each label in it made absolute and relabeled.
    pub fn relabeled_text(&self, value: &Value) -> String {
        let text = value.printed(self.target.package()).to_string();
        let mut edits = Vec::new();
        for (range, label) in self.labels_in(&text) {
            edits.push(crate::Edit::replace(range, self.relabeling.apply(label).to_string()));
        }
        crate::apply(&text, &edits)
    }

    /// The old labels that a target still names, each with its attribute. Plain strings count only if they are
    /// modifiers or metadata.
    pub fn old_labels_in(&self, target: &Target) -> BTreeSet<(Name, Label)> {
        let mut found = BTreeSet::new();
        for (name, value) in explicit_attrs(target) {
            value.walk(&mut |value| {
                let mut labels: Vec<Label> = value.keys().collect();
                // A dependency may print a platform or a transition beside its own label.
                if matches!(value, Value::Dep(_) | Value::Json(_) | Value::Visibility(_)) {
                    let text = value.printed(self.target.package()).to_string();
                    labels.extend(self.labels_in(&text).into_iter().map(|(_, label)| label));
                }
                labels.retain(|label| self.relabeling.get(*label).is_some());
                found.extend(labels.into_iter().map(|label| (name, label)));
            });
        }
        found
    }

    fn labels_in(&self, text: &str) -> Vec<(std::ops::Range<usize>, Label)> {
        let Ok(scope) = self.project.scope(self.target.package()) else { return Vec::new() };
        let label =
            |word: std::ops::Range<usize>| Some((word.clone(), parse_label(&scope, &text[word])?));
        words(text, 0..text.len()).into_iter().filter_map(label).collect()
    }
}

/// A printed label has its cell's own name, which the package's cell may not know.
fn parse_label(scope: &Scope, word: &str) -> Option<Label> {
    scope.label(word).ok().or_else(|| Label::from_canonical(word))
}

/// The attributes that were written or may hold a label, and the modifiers that `PACKAGE` files add.
pub(crate) fn explicit_attrs(target: &Target) -> Vec<(Name, Value)> {
    let mut attrs = Vec::new();
    for (id, value) in target.live_attrs() {
        attrs.push((target.rule.attribute(id).name, value.clone()));
    }
    let package = &target.package;
    let modifiers = Value::labels(package.modifiers.iter().map(|modifier| modifier.label));
    let data = package.constructor_modifiers.map_or(Value::None, Value::Json);
    attrs.push((Name::new(PACKAGE_MODIFIERS), Value::List([modifiers, data].into())));
    attrs
}

/// Stands in the place of an attribute's name.
pub(crate) const PACKAGE_MODIFIERS: &str = "buck.tree_modifiers";

fn pairwise<T>(old: &[T], new: &[T], same: impl Fn(&T, &T) -> bool) -> bool {
    old.len() == new.len() && old.iter().zip(new).all(|(old, new)| same(old, new))
}
