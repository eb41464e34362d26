//! Which branches of the checked targets' selects any configuration takes.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sika_configure::select::{choose, contenders};
use sika_configure::{Matcher, Node};
use sika_core::{Cell, TargetLabel};
use sika_graph::{AttrId, Select, Target, Value};

use crate::finding::elsewhere;
use crate::{Finding, Kind};

/// A select in one attribute of one target, known by its address.
type Site = (TargetLabel, AttrId, *const Select);

/// The selects that were resolved somewhere, each with whether each of its keys ever won or tied.
#[derive(Default)]
pub(crate) struct Branches(IndexMap<Site, (Arc<Select>, Vec<bool>), FxBuildHasher>);

impl Branches {
    pub fn note(
        &mut self,
        target: TargetLabel,
        attr: AttrId,
        select: &Arc<Select>,
        live: impl IntoIterator<Item = usize>,
    ) {
        let entry = self.0.entry((target, attr, Arc::as_ptr(select)));
        let (_, keys) =
            entry.or_insert_with(|| (Arc::clone(select), vec![false; select.branches.len()]));
        live.into_iter().for_each(|index| keys[index] = true);
    }

    /// Notes the branches that a configured node took.
    pub fn observe(&mut self, node: Node, matcher: &mut Matcher) {
        let refused = node.incompatible_chain().take(2).count() == 1;
        let was_resolved =
            |id| !refused || id == AttrId::TARGET_COMPATIBLE_WITH || id == AttrId::COMPATIBLE_WITH;
        for (attr, value) in node.target().live_attrs().filter(|(id, _)| was_resolved(*id)) {
            self.follow(node, attr, value, matcher);
        }
    }

    /// `None` where a select has no branch, which ends the attribute.
    fn follow(
        &mut self,
        node: Node,
        attr: AttrId,
        value: &Value,
        matcher: &mut Matcher,
    ) -> Option<()> {
        let Value::Select(select) = value else {
            return value
                .try_for_each_child(|child| self.follow(node, attr, child, matcher).ok_or(()))
                .ok();
        };
        let label = node.label();
        let matches =
            matcher.matching_keys(select.keys(), label.configuration, label.target.cell()).ok()?;
        self.note(label.target, attr, select, contenders(&matches));
        self.follow(node, attr, choose(select, &matches).value(select)?, matcher)
    }

    /// The keys that never won. `target` gives those targets that are compatible somewhere.
    pub fn dead<'t>(
        &self,
        target: impl Fn(TargetLabel) -> Option<&'t Target>,
        prelude: Option<Cell>,
    ) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (&(label, attr, _), (select, live)) in &self.0 {
            // A prelude serves many projects, so each has no use for most of its branches, and cannot remove them.
            let in_prelude = select.place.is_some_and(|place| Some(place.file.cell()) == prelude);
            let Some(target) = target(label).filter(|_| !in_prelude) else { continue };
            let dead = select.keys().zip(live).filter(|(_, live)| !**live);
            findings.extend(dead.map(|(key, _)| Finding {
                kind: Kind::DeadBranch,
                target: label,
                attribute: Some(target.rule.attribute(attr).name),
                subject: key.to_string(),
                place: target.place(),
                cause: elsewhere(select.place, target.place()),
                message: format!("no configuration takes the branch `{key}`"),
                witness: None,
            }));
        }
        findings
    }
}
