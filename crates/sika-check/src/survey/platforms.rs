//! Which platforms a space has.

use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use sika_configure::expand;
use sika_core::{Constraint, Diagnostic, Pattern, Result, TargetLabel};
use sika_graph::{Dep, Edge, RuleKind, Target, Value};

use super::Survey;
use super::tested::Tested;
use crate::Witness;

impl Survey<'_> {
    pub(super) fn find_platforms(&mut self) -> Result<()> {
        if let Some(patterns) = &self.options.platforms {
            self.platforms = self.chosen_platforms(patterns)?.into_iter().map(Some).collect();
            return Ok(());
        }
        let mut platforms = self.platforms_among(&self.own.clone());
        self.execution_only = self.serving_only_for_execution(&platforms);
        platforms.retain(|platform| !self.execution_only.contains(platform));
        self.platforms = vec![None];
        self.platforms.extend(platforms.into_iter().map(Some));
        Ok(())
    }

    fn chosen_platforms(&mut self, patterns: &[Pattern]) -> Result<IndexSet<TargetLabel>> {
        let mut platforms = IndexSet::new();
        for matched in expand(&*self.semantics.workspace, &*self.semantics.frontend, patterns) {
            let targets = matched.targets?;
            if let Pattern::Target(label) = patterns[matched.pattern] {
                self.semantics.platform(label.target())?;
                platforms.insert(label.target());
            } else {
                self.find_broken(&targets);
                platforms.extend(self.platforms_among(&targets));
            }
        }
        if platforms.is_empty() {
            let patterns = patterns.iter().join("`, `");
            let hint = "`--platforms` and `[sika] check_platforms` take patterns that match a `platform` target";
            let mut error =
                Diagnostic::error(format_args!("there is no platform in `{patterns}`")).hint(hint);
            if let Some((finding, _)) = self.broken.first() {
                error =
                    error.note(format_args!("`{}` is broken: {}", finding.target, finding.message));
            }
            return Err(error);
        }
        Ok(platforms)
    }

    /// The working platforms among some targets.
    ///
    /// Any rule may provide `PlatformInfo`, and only running it tells. Running every target's rule would take as long
    /// as a build's analysis, so an ordinary rule is tried only if it is named for platforms or is used for one.
    fn platforms_among(&mut self, targets: &[Arc<Target>]) -> Vec<TargetLabel> {
        let mut platform_rules = FxHashSet::default();
        for label in self.own_platforms() {
            if let Ok(target) = self.semantics.frontend.target(label)
                && target.rule.symbol.name.as_str() != "alias"
            {
                platform_rules.insert(target.rule.symbol);
            }
        }
        let (mut platforms, mut failed) = (Vec::new(), Vec::new());
        for target in targets {
            let rule = target.rule.symbol;
            let is_ordinary = target.rule.kind != RuleKind::Configuration;
            if is_ordinary && !rule.name.contains("platform") && !platform_rules.contains(&rule) {
                continue;
            }
            match self.semantics.platform(target.label) {
                Ok(_) => {
                    platforms.push(target.label);
                    platform_rules.insert(rule);
                }
                Err(error) if is_ordinary => failed.push((target, error)),
                // It is no platform, or `find_broken` has reported it.
                Err(_) => {}
            }
        }
        for (target, error) in failed {
            let does_not_run =
                self.semantics.frontend.configuration_providers(target.label.into()).is_err();
            if does_not_run && platform_rules.contains(&target.rule.symbol) {
                let witness = Witness::plain(target.label, self.project.flags());
                self.add_broken(target, error, Witness { platform: Some(target.label), ..witness });
            }
        }
        platforms
    }

    /// The platforms that the project's targets have when the command line names none.
    pub(super) fn own_platforms(&self) -> IndexSet<TargetLabel> {
        let ordinary = self.own.iter().filter(|target| target.rule.kind != RuleKind::Configuration);
        ordinary.filter_map(|target| self.semantics.own_platform(target).ok().flatten()).collect()
    }

    /// The values that a platform lists.
    pub(super) fn values_of_platform(&self, platform: TargetLabel) -> Vec<Constraint> {
        let info = self.semantics.platform_info(platform);
        info.map(|info| info.values.constraints).unwrap_or_default()
    }

    /// Those of `platforms` that an execution platform is made from, with no sign that targets are built for them.
    fn serving_only_for_execution(&self, platforms: &[TargetLabel]) -> Vec<TargetLabel> {
        let mut candidates = self.behind_execution_platforms(platforms);
        if candidates.is_empty() {
            return candidates;
        }
        let named = self.named_as_target_platforms();
        candidates.retain(|platform| !named.contains(platform));

        // One Mac may be both a worker and a target that only the command line names. The sign of that is a select,
        // outside the tools, on a value that no other platform has and that will not be varied.
        let others = platforms.iter().filter(|platform| !candidates.contains(platform));
        let elsewhere = others.flat_map(|&other| self.values_of_platform(other)).collect_vec();
        let tools = self.tools();
        let not_tools = self.own.iter().filter(|target| !tools.contains(&target.label));
        let tested = Tested::new(&self.semantics, not_tools, self.options.prelude);
        let would_be_lost = |value: &Constraint| {
            tested.values.get(&value.setting).is_some_and(|named| named.contains(&value.value))
                && !elsewhere.contains(value)
                && elsewhere.iter().any(|other| other.setting == value.setting)
        };
        candidates.retain(|&platform| !self.values_of_platform(platform).iter().any(would_be_lost));
        candidates
    }

    /// Those of `platforms` that are in `[build] execution_platforms`, or that an entry of that list depends on.
    fn behind_execution_platforms(&self, platforms: &[TargetLabel]) -> Vec<TargetLabel> {
        let Ok(Some(list)) = self.semantics.execution_platforms() else { return Vec::new() };
        let mut behind = FxHashSet::default();
        for entry in list.candidates.iter().chain(&list.fallback) {
            if platforms.contains(&entry.label) {
                behind.insert(entry.label);
            } else if let Ok(target) = self.semantics.frontend.target(entry.label) {
                behind.extend(labels_in(&target).iter().map(|dep| dep.label.target()));
            }
        }
        platforms.iter().copied().filter(|platform| behind.contains(platform)).collect()
    }

    /// The targets that the project's files configure something for: as a default, a modifier or a pinned platform.
    fn named_as_target_platforms(&self) -> IndexSet<TargetLabel> {
        let mut named = self.own_platforms();
        for target in &self.own {
            named.extend(target.package.modifiers.iter().map(|modifier| modifier.label.target()));
            for dep in labels_in(target) {
                match *dep.edge() {
                    Edge::Pinned { platform } => _ = named.insert(platform),
                    Edge::Modifier => _ = named.insert(dep.label.target()),
                    _ => {}
                }
            }
        }
        named
    }

    /// The project's targets that are exec deps in any branch, with all that those depend on.
    fn tools(&self) -> FxHashSet<TargetLabel> {
        let deps: FxHashMap<TargetLabel, Vec<Dep>> =
            self.own.iter().map(|target| (target.label, labels_in(target))).collect();
        let mut stack = Vec::new();
        for target in &self.own {
            let exec_deps =
                deps[&target.label].iter().filter(|dep| matches!(dep.edge(), Edge::Exec { .. }));
            stack.extend(exec_deps.map(|dep| dep.label.target()));
        }
        let mut tools = FxHashSet::default();
        while let Some(label) = stack.pop() {
            if tools.insert(label)
                && let Some(below) = deps.get(&label)
            {
                stack.extend(below.iter().map(|dep| dep.label.target()));
            }
        }
        tools
    }
}

/// The labels in all branches of a target's attributes.
pub(super) fn labels_in(target: &Target) -> Vec<Dep> {
    let mut labels = Vec::new();
    for (_, value) in target.live_attrs() {
        value.walk(&mut |value| {
            if let Value::Dep(dep) = value {
                labels.push(*dep);
            }
        });
    }
    labels
}
