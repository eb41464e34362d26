//! Configuration targets that do not work. Each might have been a platform, a setting or a value of the space.

use std::sync::Arc;

use sika_configure::{Semantics, defaults};
use sika_core::{Diagnostic, Result};
use sika_graph::{RuleKind, Target};

use super::Survey;
use crate::{Finding, Kind, Witness};

/// Runs a configuration target's rule, and checks what it provides as its users would.
pub fn validate_configuration_target(semantics: &Semantics, target: &Target) -> Result<()> {
    let validate = || {
        let providers = semantics.frontend.configuration_providers(target.label.into())?;
        if providers.platform.is_some() {
            semantics.platform(target.label)?;
        }
        if let Some(setting) = providers.setting {
            defaults::read_by_default(&*semantics.frontend, setting)?;
        }
        Ok(())
    };
    validate().map_err(|error: Diagnostic| {
        error
            .at(target.place())
            .note(format_args!("in the configuration target `{}`", target.label))
    })
}

impl Survey<'_> {
    /// Adds a finding for each of these that is a broken configuration target.
    pub fn find_broken(&mut self, targets: &[Arc<Target>]) {
        for target in targets {
            if target.rule.kind == RuleKind::Configuration
                && let Err(error) = validate_configuration_target(&self.semantics, target)
            {
                self.add_broken(target, error, Witness::plain(target.label, self.project.flags()));
            }
        }
    }

    pub(super) fn add_broken(&mut self, target: &Target, error: Diagnostic, witness: Witness) {
        if !self.broken.iter().any(|(known, _)| known.target == target.label) {
            let finding = Finding::of_error(Kind::InvalidTarget, target, &error, witness);
            self.broken.push((finding, error));
        }
    }
}
