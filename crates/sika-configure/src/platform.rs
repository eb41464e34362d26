//! Makes configurations: from a platform's values, with the name and identity that the dialect gives them.

use itertools::Itertools;
use sika_core::{
    CellPath, Configuration, Constraint, Diagnostic, Identity, Pattern, Result, TargetLabel,
};
use sika_graph::Target;

use crate::semantics::once;
use crate::{Condition, Platform, Semantics, defaults};

const LONGEST_NAME: usize = 1000;
const PLACEHOLDERS: [&str; 4] =
    ["<unbound>", "<unbound_exec>", "<unspecified>", "<unspecified_exec>"];

impl Semantics {
    /// The configuration that a platform or a transition's result stands for.
    pub(crate) fn configuration(
        &self,
        name: &str,
        values: &Condition,
        marked: bool,
    ) -> Result<Configuration> {
        refuse_buckconfig(values)?;
        match self.dialect.identity {
            Identity::Values => self.configuration_of_values(values.constraints.clone()),
            Identity::NameAndValues => {
                let plain =
                    name.is_ascii() && name.len() <= LONGEST_NAME && !PLACEHOLDERS.contains(&name);
                check_name(name, plain)?;
                Ok(Configuration::new(
                    Identity::NameAndValues,
                    name,
                    values.constraints.clone(),
                    marked,
                ))
            }
        }
    }

    /// The one configuration with these effective values: defaults are dropped, and the rest name it.
    pub fn configuration_of_values(&self, mut values: Vec<Constraint>) -> Result<Configuration> {
        values.sort();
        self.memo.by_values.get(values, |values| {
            let mut kept = Vec::new();
            for &constraint in values {
                let mut held = |setting| {
                    values.iter().find(|held| held.setting == setting).map(|held| held.value)
                };
                if !defaults::is_default(&*self.frontend, constraint, &mut held)? {
                    kept.push(constraint);
                }
            }
            Configuration::sort_by_setting_text(&mut kept);
            let mut name = if self.hooks()?.naming {
                self.frontend.name_configuration(&kept)?
            } else {
                String::new()
            };
            if !name.is_empty() {
                check_name(&name, true)
                    .map_err(|error| error.note("the name came from `set_cfg_naming`"))?;
            } else if kept.is_empty() {
                name.push_str("empty");
            } else {
                name = kept.iter().map(|constraint| constraint.value.short_name()).join("-");
            }
            // The marker constraint is among the values, and they alone are the identity.
            Ok(Configuration::new(Identity::Values, &name, kept, false))
        })
    }

    /// The `PlatformInfo` of a target.
    pub fn platform_info(&self, label: TargetLabel) -> Result<Platform> {
        let analysis = self.frontend.analyse(label.into())?;
        let platform = analysis.platform.clone().ok_or_else(|| {
            Diagnostic::error(format_args!("`{label}` is {}, not a platform", analysis.describe()))
                .hint("name a `platform`, or another target that provides `PlatformInfo`")
        })?;
        refuse_buckconfig(&platform.values).map_err(|error| self.about_platform(label, error))?;
        Ok(platform)
    }

    /// The configuration of a platform target.
    pub fn platform(&self, label: TargetLabel) -> Result<Configuration> {
        self.memo.platforms.get(label, |_| {
            let info = self.platform_info(label)?;
            let checked =
                self.configuration(&info.name, &info.values, false).and_then(|configuration| {
                    if self.dialect.platform_labels_are_targets {
                        self.check_platform_label(label, configuration)?;
                    }
                    Ok(configuration)
                });
            checked.map_err(|error| self.about_platform(label, error))
        })
    }

    fn about_platform(&self, label: TargetLabel, error: Diagnostic) -> Diagnostic {
        let place = self.frontend.target(label).ok().map(|target| target.place());
        error.at(place).note(format_args!("in the platform `{label}`"))
    }

    fn check_platform_label(&self, label: TargetLabel, configuration: Configuration) -> Result<()> {
        let name = configuration.name();
        let named = self.parse_label(name).map_err(|_| {
            Diagnostic::error(format_args!(
                "the `label` of a platform must be a target's label, not `{name}`"
            ))
            .hint("give `PlatformInfo` the label `str(ctx.label.raw_target())`")
        })?;
        if named.target() != label {
            let other = self.platform_info(named.target())?;
            if self.configuration(&other.name, &other.values, false)? != configuration {
                return Err(Diagnostic::error(format_args!(
                    "`{label}` is named for `{named}`, a different platform"
                ))
                .hint("give `PlatformInfo` the label `str(ctx.label.raw_target())`"));
            }
        }
        Ok(())
    }

    /// The platform that a top-level target has when the command line names none.
    pub fn own_platform(&self, target: &Target) -> Result<Option<TargetLabel>> {
        if let Some(platform) = target.default_target_platform() {
            return Ok(Some(platform));
        }
        let detector =
            once(&self.memo.detector, || self.read_detector()).as_ref().map_err(Clone::clone)?;
        let found = detector
            .iter()
            .find(|(folder, _)| target.label.package().relative_to(*folder).is_some());
        Ok(found.map(|(_, platform)| *platform))
    }

    fn read_detector(&self) -> Result<Vec<(CellPath, TargetLabel)>> {
        let read = |entry: &str| {
            let wrong = || {
                Diagnostic::error(format_args!("cannot read the entry `{entry}`"))
                    .hint("write each entry as `target:cell//folder/...->cell//package:platform`")
            };
            let (pattern, platform) = entry
                .strip_prefix("target:")
                .and_then(|rest| rest.split_once("->"))
                .ok_or_else(wrong)?;
            match self.workspace.parse_absolute(pattern, self.workspace.root_cell())? {
                Pattern::Recursive(folder) => Ok((folder, self.parse_label(platform)?.target())),
                _ => Err(wrong()),
            }
        };
        let spec = self.root_config("parser", "target_platform_detector_spec")?.unwrap_or_default();
        let entries: Result<_> = spec.split_whitespace().map(read).collect();
        entries.map_err(|error| {
            error.note("in `[parser] target_platform_detector_spec` of the buckconfig")
        })
    }
}

fn refuse_buckconfig(values: &Condition) -> Result<()> {
    values.buckconfig.first().map_or(Ok(()), |(key, _)| {
        Err(Diagnostic::error(format_args!(
            "a configuration cannot hold the buckconfig value `{key}`"
        ))
        .hint(
            "pass `values = {}`; only a `config_setting` that is a select key can test buckconfig",
        ))
    })
}

fn check_name(name: &str, allowed: bool) -> Result<()> {
    if allowed
        && !name.is_empty()
        && !name.contains(|c: char| c.is_whitespace() || c.is_control() || "#()".contains(c))
    {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("`{name}` cannot be the name of a configuration"))
        .hint("use a short name in ASCII, without spaces, `#` or parentheses"))
}
