//! Sets up `check`: which targets, and in which configurations.

use std::sync::Arc;

use gazebo::prelude::*;
use itertools::Itertools;
use sika_check::{Outcome, Survey};
use sika_configure::expand;
use sika_core::{Diagnostic, Result, Workspace};
use sika_graph::Target;

use crate::Session;

/// What `sika check` is told on its command line.
pub struct CheckRequest<'a> {
    pub patterns: &'a [String],
    /// Patterns of platforms. If there are none, `[sika] check_platforms` or the project's own platforms are tried.
    pub platforms: &'a [String],
    /// Constraint settings. If there are none, those of `[sika] check_vary` or all that no platform sets vary.
    pub vary: &'a [String],
    /// How many configurations to try, where they have to be tried one by one.
    pub budget: usize,
    /// The flags that a witness's command needs in order to see the same project.
    pub flags: &'a [String],
    /// Is told how much of the work is done, and of how much.
    pub progress: &'a dyn Fn(usize, usize),
}

pub struct Checked {
    pub outcome: Outcome,
    /// Why some of what the patterns name could not be checked, without repeats.
    pub load_errors: Vec<Diagnostic>,
}

impl Session {
    /// Checks what loads. If nothing does, that is the error.
    pub fn check(&self, request: &CheckRequest) -> Result<Checked, Vec<Diagnostic>> {
        let patterns = self.patterns(request.patterns).map_err(|error| vec![error])?;
        let matched = expand(&**self.project(), &*self.frontend(), &patterns);
        let (loaded, errors): (Vec<_>, Vec<_>) =
            matched.into_iter().map(|matched| matched.targets).partition_result();
        let unloaded = errors.len();
        let mut load_errors = errors.into_iter().unique().collect_vec();
        if loaded.is_empty() && !load_errors.is_empty() {
            return Err(load_errors);
        }

        let targets = loaded.into_iter().flatten().unique_by(|target| target.label).collect_vec();
        let mut outcome = match self.check_targets(&targets, request) {
            Ok(outcome) => outcome,
            Err(error) => {
                load_errors.push(error);
                return Err(load_errors);
            }
        };
        if unloaded > 0 {
            outcome.gaps.push(format!("{unloaded} of the packages or targets named did not load"));
        }
        Ok(Checked { outcome, load_errors })
    }

    fn check_targets(&self, targets: &[Arc<Target>], request: &CheckRequest) -> Result<Outcome> {
        let survey = self.survey(request.platforms, request.vary)?;
        let options = sika_check::Options {
            budget: request.budget,
            prelude: survey.prelude,
            flags: request.flags,
            progress: request.progress,
        };
        sika_check::check(self.semantics(), targets, &survey.space()?, &options)
    }

    /// Where to look for platforms and settings. The arguments are those of a [`CheckRequest`].
    pub fn survey(&self, platforms: &[String], vary: &[String]) -> Result<Survey<'_>> {
        let (project, semantics) = (self.project(), self.semantics());
        let platforms = if !platforms.is_empty() {
            Some(self.patterns(platforms)?)
        } else {
            self.listed_in_config("check_platforms")?.try_map(|words| {
                words.try_map(|word| project.parse_absolute(word, project.root_cell()))
            })?
        };
        let varied = if !vary.is_empty() {
            Some(vary.try_map(|flag| project.parse_modifier(flag))?)
        } else {
            self.listed_in_config("check_vary")?
                .try_map(|words| words.try_map(|word| semantics.parse_label(word)))?
        };
        let prelude = project.prelude().map(|file| file.cell());
        let own_cells =
            project.cells().filter(|&cell| Some(cell) != prelude && !project.is_external(cell));
        Ok(Survey { semantics, cells: own_cells.collect(), prelude, platforms, varied })
    }

    /// The words of a key under `[sika]`, which commas or spaces separate.
    fn listed_in_config(&self, key: &str) -> Result<Option<Vec<String>>> {
        let Some(list) = self.semantics().root_config("sika", key)? else { return Ok(None) };
        let words = list.split([',', ' ', '\t', '\n']).filter(|word| !word.is_empty());
        Ok(Some(words.map(String::from).collect()))
    }
}
