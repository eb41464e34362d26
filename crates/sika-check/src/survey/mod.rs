//! Finds a project's platforms and settings, and makes a space of them.
//!
//! Whatever a survey cannot use, it reports: a broken configuration target is a finding, a package that does not
//! load is a gap, and a setting that the project tests without its being varied is named.

mod broken;
mod platforms;
mod settings;
mod tested;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use dupe::Dupe;
use indexmap::IndexSet;
use itertools::Itertools;
use sika_configure::{Semantics, expand};
use sika_core::{CellPath, Diagnostic, Label, Modifiers, Pattern, Result, Setting, TargetLabel};
use sika_graph::Target;

pub use self::broken::validate_configuration_target;
use self::tested::Tested;
use crate::space::Pinned;
use crate::{Finding, Options, Project, Space};

/// What a space leaves out, which the reader of an answer has to know.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// The settings and buckconfig keys that the project tests and that were not varied, each with whether some
    /// platform of the space sets it.
    pub fixed: BTreeMap<String, bool>,
    /// The platforms that were left out because they serve only for execution.
    pub execution_only: Vec<TargetLabel>,
    /// The project's packages that do not load, and so were not searched for platforms and settings.
    pub unloaded: Vec<(CellPath, Diagnostic)>,
    /// Why the answer may miss something in the space. It is exact if there are none, and all packages load.
    pub gaps: Vec<String>,
}

impl Coverage {
    pub fn is_exact(&self) -> bool {
        self.gaps.is_empty() && self.unloaded.is_empty()
    }

    /// Why the answer is not exact, with the packages that do not load.
    pub fn all_gaps(&self) -> Vec<String> {
        let mut gaps = self.gaps.iter().unique().cloned().collect_vec();
        match &self.unloaded[..] {
            [] => {}
            [(only, _)] => gaps.push(format!("the package {only} does not load")),
            [(first, _), rest @ ..] => {
                gaps.push(format!("the packages {first} and {} more do not load", rest.len()));
            }
        }
        gaps
    }
}

pub(crate) struct Survey<'a> {
    pub project: Rc<dyn Project>,
    pub semantics: Arc<Semantics>,
    pub options: &'a Options<'a>,
    /// Whether only systems and processors vary by default. The project's own settings were not written for modifiers.
    systems_only: bool,
    /// The targets of the project's own cells.
    own: Vec<Arc<Target>>,
    unloaded: Vec<(CellPath, Diagnostic)>,
    tested: Tested,
    /// The values that the project's own cells define, by setting.
    own_values: BTreeMap<TargetLabel, IndexSet<Label>>,
    /// As in [`Space::platforms`].
    platforms: Vec<Option<TargetLabel>>,
    execution_only: Vec<TargetLabel>,
    /// A finding for each configuration target that is broken, with its whole error.
    pub broken: Vec<(Finding, Diagnostic)>,
}

impl<'a> Survey<'a> {
    pub fn new(project: Rc<dyn Project>, options: &'a Options<'a>) -> Result<Survey<'a>> {
        let semantics = project.semantics().dupe();
        let (mut own, mut unloaded) = (Vec::new(), Vec::new());
        let cells = options.cells.iter().map(|cell| Pattern::Recursive(cell.root())).collect_vec();
        for matched in expand(&*semantics.workspace, &*semantics.frontend, &cells) {
            match matched.targets {
                Ok(targets) => own.extend(targets),
                // A cell that is only a name, with no folder, is common and hides nothing.
                Err(_) if semantics.workspace.packages_below(matched.package).is_err() => {}
                Err(error) => unloaded.push((matched.package, error)),
            }
        }
        let mut survey = Survey {
            systems_only: false,
            tested: Tested::new(&semantics, &own, options.prelude),
            own_values: settings::values_among(&semantics, &own),
            platforms: Vec::new(),
            execution_only: Vec::new(),
            broken: Vec::new(),
            project,
            semantics,
            options,
            own,
            unloaded,
        };
        survey.find_broken(&survey.own.clone());
        survey.find_platforms()?;
        Ok(survey)
    }

    /// Surveys a project whose modifiers do nothing again, as the native model would configure it.
    pub fn with_native_model(&self) -> Result<Survey<'a>> {
        let survey = Survey::new(self.project.with_native_model()?, self.options)?;
        if !survey.modifiers_work()? {
            return Err(Diagnostic::error("`[sika] configuration = native` has no effect here"));
        }
        Ok(Survey { systems_only: true, ..survey })
    }

    pub fn modifiers_work(&self) -> Result<bool> {
        Ok(self.semantics.dialect.modifiers == Modifiers::Layered
            || self.semantics.has_constructor()?)
    }

    /// The space of the platforms alone.
    pub fn space_of_platforms(&self) -> Space {
        Space { platforms: self.platforms.clone(), ..Space::default() }
    }

    /// The whole space. `read` are the settings that overrides and transitions are known to read.
    pub fn space(&self, pinned: &Pinned, read: &IndexSet<Setting>) -> Result<Space> {
        let mut varied = match &self.options.varied {
            Some(labels) => self.chosen_settings(labels)?,
            None => self.default_settings(read),
        };
        varied.retain(|varied| !pinned.sets(varied.setting));
        varied.sort_by_cached_key(|varied| varied.setting.label.to_string());
        Ok(Space { platforms: self.platforms.clone(), varied, pinned: pinned.clone() })
    }

    pub fn coverage(&self, space: &Space, read: &IndexSet<Setting>) -> Coverage {
        let platforms = self.platforms.iter().flatten();
        let values = platforms.flat_map(|&platform| self.values_of_platform(platform));
        let set_by_platforms: IndexSet<Setting> = values.map(|value| value.setting).collect();
        let mut fixed = BTreeMap::new();
        for &setting in self.tested.values.keys().chain(read) {
            let is_varied = space.varied.iter().any(|varied| varied.setting == setting);
            // `prelude//:none` is how the upstream prelude says "never". Nobody means to set it.
            let means_never =
                self.is_in_prelude(setting) && setting.label.name().as_str() == "none";
            if !is_varied && !means_never {
                fixed.insert(setting.label.to_string(), set_by_platforms.contains(&setting));
            }
        }
        fixed.extend(self.tested.buckconfig.iter().map(|key| (key.to_string(), false)));
        let gaps = match &self.broken[..] {
            [] => Vec::new(),
            [(only, _)] => vec![format!("the configuration target {} is broken", only.target)],
            several => vec![format!("{} configuration targets are broken", several.len())],
        };
        Coverage {
            fixed,
            execution_only: self.execution_only.clone(),
            unloaded: self.unloaded.clone(),
            gaps,
        }
    }
}
