//! Removes the platforms that nothing names any more.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use itertools::Itertools;
use sika_core::TargetLabel;

use super::conversion::Conversion;
use super::equivalents::Products;
use crate::changes::Edits;
use crate::migrate::statements::{self, Statement};
use crate::relabel::{Relabeling, ValueReader};
use crate::sources::Sources;
use crate::{Edit, Snapshot};

pub(super) struct Removal {
    statements: Vec<Rc<Statement>>,
}

impl Removal {
    /// `converted` is `before` with the conversions made.
    pub fn find(
        before: &Snapshot,
        converted: &Snapshot,
        sources: &Sources,
        products: &Products,
        conversions: &[Conversion],
    ) -> Option<Removal> {
        let mut statements = statements::find(before, sources, products.keys().copied());
        statements.retain(|label, statement| {
            products.contains_key(label) && statement.function == "platform"
        });

        let mut users: BTreeMap<TargetLabel, Vec<TargetLabel>> = BTreeMap::new();
        let platforms = Relabeling::of_removed(statements.keys().copied());
        for target in converted.targets() {
            for (_, label) in
                ValueReader::new(&converted.project, target.label, &platforms).old_labels_in(target)
            {
                users.entry(label.target()).or_default().push(target.label);
            }
        }

        // A label may also stand in a buckconfig, or in code that does not run on this machine.
        let mut unused: BTreeSet<TargetLabel> = statements.keys().copied().collect();
        for (file, source) in &sources.files {
            let converted =
                conversions.iter().filter(|it| it.file == *file).flat_map(|it| &it.arguments);
            let declarations =
                statements.values().filter(|it| it.file == *file).map(|it| &it.range);
            let accounted_for: Vec<_> = converted.chain(declarations).collect();
            for mention in &source.mentions {
                if !accounted_for.iter().any(|range| range.contains(&mention.range.start)) {
                    unused.remove(&mention.label.target());
                }
            }
        }

        // A platform goes only if its users go, and the others of its statement too.
        let must_stay = |platform: &TargetLabel, unused: &BTreeSet<TargetLabel>| {
            let mut tied =
                users.get(platform).into_iter().flatten().chain(&statements[platform].targets);
            tied.any(|other| !unused.contains(other))
        };
        while let Some(&staying) = unused.iter().find(|platform| must_stay(platform, &unused)) {
            unused.remove(&staying);
        }
        if unused.is_empty() {
            return None;
        }
        let statements = unused.iter().map(|platform| Rc::clone(&statements[platform]));
        Some(Removal { statements: statements.unique_by(|statement| statement.key()).collect() })
    }

    pub fn platforms(&self) -> impl Iterator<Item = TargetLabel> {
        self.statements.iter().flat_map(|statement| statement.targets.iter().copied())
    }

    /// Their comments stay, for the user to judge.
    pub fn edit(&self, sources: &Sources, edits: &mut Edits) {
        let mut removed = Vec::new();
        for statement in &self.statements {
            if statement.comments.is_empty() {
                removed.push((statement.file, statement.range.clone()));
            } else {
                let edit = Edit::replace(
                    statement.range_with_comments.clone(),
                    statement.comments.join("\n"),
                );
                edits.entry(statement.file).or_default().push(edit);
            }
        }
        statements::remove(sources, removed, edits);
    }
}
