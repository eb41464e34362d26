//! Warnings: the branches and the targets that no configuration of the space has a use for.

use dupe::Dupe;
use sika_configure::Engine;
use sika_core::{Label, Prelude};
use sika_graph::{AttrId, Edge, Target, Value};

use crate::finding::elsewhere;
use crate::pass::Pass;
use crate::search::Results;
use crate::space::Point;
use crate::{Finding, Kind};

pub(crate) fn find(pass: &Pass, results: &Results) -> Vec<Finding> {
    if results.sampled {
        return Vec::new();
    }
    let mut findings = dead_branches(pass, results);
    // Pinning a value is expected to leave some targets out.
    if pass.space.pinned.modifiers.is_empty() {
        findings.extend(never_compatible(pass, results));
    }
    findings
}

/// Whether the space was only guessed at. A Buck2 project may get its configurations from mode files, scripts and
/// other people's machines, so a value that the default space lacks is no sign that nobody uses it.
fn space_is_a_guess(pass: &Pass) -> bool {
    pass.semantics.dialect.prelude == Prelude::Project
        && pass.options.platforms.is_none()
        && pass.options.varied.is_none()
}

/// Whether the space gave a key its chance, so that its never matching says something about the project.
fn had_its_chance(pass: &Pass, key: Label) -> bool {
    let Ok(condition) = pass.semantics.condition(key) else { return false };
    if condition.constraints.iter().any(|tested| pass.space.pinned.sets(tested.setting)) {
        return false;
    }
    if !space_is_a_guess(pass) {
        return true;
    }
    condition.buckconfig.is_empty()
        && condition.constraints.iter().all(|tested| {
            let mut varied = pass.space.varied.iter();
            varied.any(|varied| {
                varied.setting == tested.setting && varied.values.contains(&tested.value)
            })
        })
}

fn dead_branches(pass: &Pass, results: &Results) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (label, attr, select, live) in results.branches.iter() {
        let Some((position, _, true)) = results.compatible.get_full(&label) else { continue };
        // A prelude serves many projects, so each has no use for most of its branches, and cannot remove them.
        if select.place.is_some_and(|place| Some(place.file.cell()) == pass.options.prelude) {
            continue;
        }
        let target = &pass.targets[position];
        for (key, &is_live) in select.keys().zip(live) {
            if is_live || !had_its_chance(pass, key) {
                continue;
            }
            findings.push(Finding {
                kind: Kind::DeadBranch,
                target: label,
                attribute: Some(target.rule.attribute(attr).name),
                subject: key.to_string(),
                place: target.place(),
                cause: elsewhere(select.place, target.place()),
                message: format!("no configuration takes the branch `{key}`"),
                witness: None,
            });
        }
    }
    findings
}

fn never_compatible(pass: &Pass, results: &Results) -> Vec<Finding> {
    let mut targets = pass.targets.clone();
    targets.retain(|target| !results.compatible[&target.label]);
    // The reason may differ from point to point. The one at the plainest point is given as an example.
    let mut engine = Engine::with_semantics(pass.semantics.dupe(), Default::default());
    let nodes = engine.configure_targets(&targets, &pass.required(&Point::default()));

    let mut findings = Vec::new();
    for (target, node) in targets.iter().zip(nodes) {
        let mut message = "it is incompatible in every configuration".to_owned();
        if let Some(why) = node.ok().and_then(|id| engine.node(id).brief_incompatibility()) {
            let culprit = why.culprit().target;
            let loaded = pass.semantics.frontend.target(culprit);
            if space_is_a_guess(pass)
                && loaded.is_ok_and(|culprit| !compatibility_had_its_chance(pass, &culprit))
            {
                continue;
            }
            let who = if culprit == target.label {
                "it".to_owned()
            } else {
                format!("its dependency {culprit}")
            };
            message += &format!("; for example, {who} {}", why.describe_reason());
        }
        findings.push(Finding {
            kind: Kind::NeverCompatible,
            target: target.label,
            attribute: None,
            subject: String::new(),
            place: target.place(),
            cause: None,
            message,
            witness: None,
        });
    }
    findings
}

/// Whether the space gave a chance to every key that can make a target incompatible.
fn compatibility_had_its_chance(pass: &Pass, target: &Target) -> bool {
    let mut keys = target.rule.target_compatible_with.clone();
    for (attr, value) in target.live_attrs() {
        let is_compatibility =
            attr == AttrId::TARGET_COMPATIBLE_WITH || attr == AttrId::COMPATIBLE_WITH;
        let (mut own_keys, mut refuses) = (Vec::new(), false);
        value.walk(&mut |value| match value {
            Value::Select(select) => own_keys.extend(select.keys()),
            Value::Dep(dep) if *dep.edge() == Edge::Compatibility => own_keys.push(dep.label),
            Value::Incompatible(_) => refuses = true,
            _ => {}
        });
        if is_compatibility || refuses {
            keys.append(&mut own_keys);
        }
    }
    keys.into_iter().all(|key| had_its_chance(pass, key))
}
