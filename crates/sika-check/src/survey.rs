//! Finds a project's platforms and settings, of which the default space is made.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;
use sika_configure::{Semantics, expand};
use sika_core::{
    Cell, Diagnostic, Label, Modifiers, Pattern, Prelude, Result, Setting, TargetLabel,
};
use sika_graph::{Edge, RuleKind, Target, Value};

use crate::{Space, Varied};

/// Where to look, and what the user chose in place of the defaults.
pub struct Survey<'a> {
    pub semantics: &'a Semantics,
    /// The cells that are the project's own: not the prelude, and not fetched from elsewhere.
    pub cells: Vec<Cell>,
    pub prelude: Option<Cell>,
    pub platforms: Option<Vec<Pattern>>,
    pub varied: Option<Vec<Label>>,
}

impl Survey<'_> {
    pub fn space(&self) -> Result<Space> {
        let mut space = Space::default();
        let modifiers_work = self.semantics.dialect.modifiers == Modifiers::Layered
            || self.semantics.has_constructor()?;
        let own = if modifiers_work || self.platforms.is_none() {
            self.own_targets(&mut space)
        } else {
            Vec::new()
        };
        let platforms = match &self.platforms {
            Some(patterns) => self.chosen_platforms(patterns)?,
            None => own
                .iter()
                .filter(|target| self.is_platform(target))
                .map(|target| target.label)
                .collect(),
        };
        space.platforms = self
            .platforms
            .is_none()
            .then_some(None)
            .into_iter()
            .chain(platforms.iter().copied().map(Some))
            .collect();
        if !modifiers_work {
            space.remarks.push(
                "only the platforms vary: without `set_cfg_constructor`, modifiers do nothing"
                    .into(),
            );
            return Ok(space);
        }

        let settings = match &self.varied {
            Some(labels) => labels.iter().map(|&label| self.setting(label)).try_collect()?,
            None => self.default_settings(&own, &platforms),
        };
        // A setting from elsewhere has most of its values beside it.
        let homes = settings.iter().map(|setting| setting.label.package()).unique();
        let homes = homes
            .filter(|home| !self.cells.contains(&home.cell()))
            .filter_map(|home| self.semantics.frontend.package(home).ok());
        let beside = homes.flat_map(|package| package.targets().to_vec()).collect_vec();
        let mut values = self.values(own.iter().chain(&beside));
        let sorted =
            settings.into_iter().unique().sorted_by_cached_key(|setting| setting.label.to_string());
        space.varied = sorted
            .map(|setting| Varied {
                setting,
                values: values.remove(&setting.label).unwrap_or_default(),
            })
            .collect();
        Ok(space)
    }

    fn own_targets(&self, space: &mut Space) -> Vec<Arc<Target>> {
        let patterns = self.cells.iter().map(|cell| Pattern::Recursive(cell.root())).collect_vec();
        let matched = expand(&*self.semantics.workspace, &*self.semantics.frontend, &patterns);
        // A cell that is only a name, with no folder, is common and hides nothing.
        let is_package = |folder| self.semantics.workspace.packages_below(folder).is_ok();
        let unread = matched
            .iter()
            .filter(|m| m.targets.is_err() && is_package(m.package))
            .map(|m| m.package)
            .collect_vec();
        if let Some(first) = unread.first() {
            let others = if unread.len() > 1 {
                format!(" and {} more", unread.len() - 1)
            } else {
                String::new()
            };
            let remark = "packages that do not load were not searched for platforms and settings";
            space.remarks.push(format!("{remark}: {first}{others}"));
        }
        matched.into_iter().filter_map(|matched| matched.targets.ok()).flatten().collect()
    }

    fn is_platform(&self, target: &Target) -> bool {
        target.rule.kind == RuleKind::Configuration
            && self.semantics.platform_info(target.label).is_ok()
    }

    fn chosen_platforms(&self, patterns: &[Pattern]) -> Result<Vec<TargetLabel>> {
        let mut platforms = Vec::new();
        for matched in expand(&*self.semantics.workspace, &*self.semantics.frontend, patterns) {
            for target in matched.targets? {
                match patterns[matched.pattern] {
                    Pattern::Target(_) => drop(self.semantics.platform(target.label)?),
                    _ if !self.is_platform(&target) => continue,
                    _ => {}
                }
                platforms.push(target.label);
            }
        }
        if platforms.is_empty() {
            return Err(Diagnostic::error(format_args!("there is no platform in `{}`", patterns.iter().join("`, `")))
                .hint("`--platforms` and `[sika] check_platforms` take patterns that match a `platform` target"));
        }
        Ok(platforms.into_iter().unique().collect())
    }

    fn setting(&self, label: Label) -> Result<Setting> {
        let analysis = self.semantics.frontend.configuration_providers(label)?;
        analysis.setting.ok_or_else(|| {
            let error = Diagnostic::error(format_args!(
                "`{label}` is {}, so it cannot be varied",
                analysis.describe()
            ));
            match analysis.value {
                Some(value) => {
                    error.hint(format_args!("name its setting, `{}`", value.setting.label))
                }
                None => error.hint("name a `constraint` or a `constraint_setting`"),
            }
        })
    }

    fn default_settings(&self, own: &[Arc<Target>], platforms: &[TargetLabel]) -> Vec<Setting> {
        let infos =
            platforms.iter().filter_map(|&platform| self.semantics.platform_info(platform).ok());
        let fixed: BTreeSet<Setting> =
            infos.flat_map(|info| info.values.constraints).map(|held| held.setting).collect();
        let in_prelude = |setting: &Setting| Some(setting.label.cell()) == self.prelude;
        let declared = own.iter().filter(|target| target.rule.kind == RuleKind::Configuration);
        let declared = declared.filter_map(|target| {
            self.semantics.frontend.configuration_providers(target.label.into()).ok()?.setting
        });
        let mut settings = declared
            .filter(|setting| !in_prelude(setting) && !fixed.contains(setting))
            .collect_vec();
        if self.semantics.dialect.prelude == Prelude::Builtin {
            let tested =
                self.own_keys(own).into_iter().filter_map(|key| self.semantics.condition(key).ok());
            settings.extend(
                tested
                    .flat_map(|condition| &condition.get().constraints)
                    .map(|held| held.setting)
                    .filter(in_prelude),
            );
        }
        settings
    }

    /// The select keys and compatibility entries that the project wrote, rather than the prelude.
    fn own_keys(&self, own: &[Arc<Target>]) -> Vec<Label> {
        let mut keys = indexmap::IndexSet::<Label, rustc_hash::FxBuildHasher>::default();
        for target in own {
            let own_rule =
                target.rule.symbol.file.is_some_and(|file| Some(file.cell()) != self.prelude);
            keys.extend(target.rule.target_compatible_with.iter().filter(|_| own_rule));
            for (_, value) in target
                .live_attrs()
                .filter(|(id, _)| own_rule || target.explicit_attr(*id).is_some())
            {
                value.walk(&mut |value| match value {
                    Value::Select(select)
                        if select
                            .place
                            .is_none_or(|place| Some(place.file.cell()) != self.prelude) =>
                    {
                        keys.extend(select.branches.iter().map(|(key, _)| key));
                    }
                    Value::Dep(dep) if *dep.edge() == Edge::Compatibility => {
                        keys.insert(dep.label);
                    }
                    _ => {}
                });
            }
        }
        keys.into_iter().collect()
    }

    /// The values that these targets and their subtargets are, by setting.
    fn values<'t>(
        &self,
        targets: impl Iterator<Item = &'t Arc<Target>>,
    ) -> BTreeMap<TargetLabel, Vec<Label>> {
        let mut values: BTreeMap<TargetLabel, Vec<Label>> = BTreeMap::new();
        let mut labels = targets
            .filter(|target| target.rule.kind == RuleKind::Configuration)
            .map(|t| Label::from(t.label))
            .collect_vec();
        let mut next = 0;
        while let Some(&label) = labels.get(next) {
            next += 1;
            let Ok(analysis) = self.semantics.frontend.configuration_providers(label) else {
                continue;
            };
            labels.extend(analysis.subtargets.iter().map(|&name| {
                label.target().with_subtarget(&[label.subtarget(), &[name]].concat())
            }));
            if let Some(found) = analysis.value {
                let known = values.entry(found.setting.label).or_default();
                known.extend((!known.contains(&found.value)).then_some(found.value));
            }
        }
        values
    }
}
