//! Makes configurations: from a platform's values, with the name and identity that the dialect gives them.

use dupe::Dupe;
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
        let constraints = values.constraints.clone();
        match self.dialect.identity {
            Identity::Values => self.configuration_of_values(constraints),
            Identity::NameAndValues => {
                // Buck2 is stricter than `check_name`.
                if !name.is_ascii() || name.len() > LONGEST_NAME || PLACEHOLDERS.contains(&name) {
                    return Err(invalid_name(name));
                }
                check_name(name)?;
                Ok(Configuration::new(Identity::NameAndValues, name, constraints, marked))
            }
        }
    }

    /// The one configuration with these effective values: defaults are dropped, and the rest name it.
    pub fn configuration_of_values(&self, mut values: Vec<Constraint>) -> Result<Configuration> {
        values.sort();
        self.memo.by_values.get(values, |values| {
            let mut kept = self.without_defaults(values)?;
            Configuration::sort_by_setting_text(&mut kept);
            let name = self.name_of_values(&kept)?;
            // It is never marked: an exec marker constraint is among the values, and they alone are the identity.
            Ok(Configuration::new(Identity::Values, &name, kept, false))
        })
    }

    fn without_defaults(&self, values: &[Constraint]) -> Result<Vec<Constraint>> {
        let mut held =
            |setting| values.iter().find(|held| held.setting == setting).map(|held| held.value);
        let mut kept = Vec::new();
        for &constraint in values {
            if !defaults::is_default(&*self.frontend, constraint, &mut held)? {
                kept.push(constraint);
            }
        }
        Ok(kept)
    }

    fn name_of_values(&self, values: &[Constraint]) -> Result<String> {
        if self.hooks()?.naming {
            // The project's function returns an empty string to get the usual name.
            let name = self.frontend.name_configuration(values)?;
            if !name.is_empty() {
                check_name(&name)
                    .map_err(|error| error.note("the name came from `set_cfg_naming`"))?;
                return Ok(name);
            }
        }
        if values.is_empty() {
            return Ok("empty".to_owned());
        }
        Ok(values.iter().map(|constraint| constraint.value.short_name()).join("-"))
    }

    /// The `PlatformInfo` of a target.
    pub fn platform_info(&self, label: TargetLabel) -> Result<Platform> {
        let providers = self.frontend.configuration_providers(label.into())?;
        let platform = providers.platform.clone().ok_or_else(|| {
            Diagnostic::error(format_args!("`{label}` is {}, not a platform", providers.describe()))
                .hint("name a `platform`, or another target that provides `PlatformInfo`")
        })?;
        refuse_buckconfig(&platform.values).map_err(|error| self.about_platform(label, error))?;
        Ok(platform)
    }

    /// The configuration of a platform target.
    pub fn platform(&self, label: TargetLabel) -> Result<Configuration> {
        self.memo.platforms.get(label, |_| {
            let info = self.platform_info(label)?;
            let in_platform = |error| self.about_platform(label, error);
            let configuration =
                self.configuration(&info.name, &info.values, false).map_err(in_platform)?;
            if self.dialect.platform_labels_are_targets {
                self.check_platform_label(label, configuration).map_err(in_platform)?;
            }
            Ok(configuration)
        })
    }

    fn about_platform(&self, label: TargetLabel, error: Diagnostic) -> Diagnostic {
        let place = self.frontend.target(label).ok().map(|target| target.place());
        error.at(place).note(format_args!("in the platform `{label}`"))
    }

    /// Buck2 requires that a platform's name be the label of a target that gives the same configuration.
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
        let detector = once(&self.memo.detector, || self.read_detector());
        for &(folder, platform) in detector.as_ref().map_err(Dupe::dupe)? {
            if target.label.package().relative_to(folder).is_some() {
                return Ok(Some(platform));
            }
        }
        Ok(None)
    }

    /// Reads `[parser] target_platform_detector_spec`: folders, each with the platform of the targets below it.
    fn read_detector(&self) -> Result<Vec<(CellPath, TargetLabel)>> {
        let spec = self.root_config("parser", "target_platform_detector_spec")?.unwrap_or_default();
        let mut entries = Vec::new();
        for entry in spec.split_whitespace() {
            entries.push(self.read_detector_entry(entry).map_err(|error| {
                error.note("in `[parser] target_platform_detector_spec` of the buckconfig")
            })?);
        }
        Ok(entries)
    }

    fn read_detector_entry(&self, entry: &str) -> Result<(CellPath, TargetLabel)> {
        if let Some(rest) = entry.strip_prefix("target:")
            && let Some((pattern, platform)) = rest.split_once("->")
            && let Pattern::Recursive(folder) =
                self.workspace.parse_absolute(pattern, self.workspace.root_cell())?
        {
            return Ok((folder, self.parse_label(platform)?.target()));
        }
        Err(Diagnostic::error(format_args!("cannot read the entry `{entry}`"))
            .hint("write each entry as `target:cell//folder/...->cell//package:platform`"))
    }
}

fn refuse_buckconfig(values: &Condition) -> Result<()> {
    let Some((key, _)) = values.buckconfig.first() else { return Ok(()) };
    Err(Diagnostic::error(format_args!("a configuration cannot hold the buckconfig value `{key}`"))
        .hint(
            "pass `values = {}`; only a `config_setting` that is a select key can test buckconfig",
        ))
}

/// A name must not make a printed label, `//:app (NAME#HASH)`, ambiguous.
fn check_name(name: &str) -> Result<()> {
    let is_forbidden = |c: char| c.is_whitespace() || c.is_control() || "#()".contains(c);
    if name.is_empty() || name.contains(is_forbidden) {
        return Err(invalid_name(name));
    }
    Ok(())
}

fn invalid_name(name: &str) -> Diagnostic {
    Diagnostic::error(format_args!("`{name}` cannot be the name of a configuration"))
        .hint("use a short name in ASCII, without spaces, `#` or parentheses")
}
