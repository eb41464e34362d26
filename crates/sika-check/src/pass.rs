//! A pass: some targets in one space, under one configuration model.
//!
//! Most checks are one pass. In a Buck2 project without `set_cfg_constructor` modifiers do nothing, so a first pass
//! tries the platforms as Buck2 would, and a second varies the settings as the native model would.

use std::rc::Rc;
use std::sync::Arc;

use dupe::Dupe;
use indexmap::IndexSet;
use sika_configure::{Required, Semantics};
use sika_core::{Modifiers, Result, Setting};
use sika_graph::{RuleKind, Target};

use crate::sets::Sets;
use crate::space::Point;
use crate::survey::Survey;
use crate::symbolic::{TooLarge, Walk};
use crate::{Coverage, Options, Project, Selection, Space, Witness};

/// The surveys of a project: as it is, and under the native model once a pass needs that.
pub(crate) struct Surveys<'a> {
    pub plain: Rc<Survey<'a>>,
    native: Option<Result<Rc<Survey<'a>>>>,
}

impl<'a> Surveys<'a> {
    pub fn new(
        project: Rc<dyn Project>,
        options: &'a Options<'a>,
        selections: &[Selection],
    ) -> Result<Surveys<'a>> {
        let mut survey = Survey::new(project, options)?;
        // These may lie outside the project's own cells.
        for selection in selections {
            survey.find_broken(&selection.targets);
        }
        Ok(Surveys { plain: Rc::new(survey), native: None })
    }

    /// The passes that cover a selection. The space of the last holds those of the others.
    pub fn passes(&mut self, selection: &Selection) -> Result<Vec<Pass<'a>>> {
        let plain = self.plain.dupe();
        let mut targets = selection.targets.clone();
        targets.retain(|target| target.rule.kind != RuleKind::Configuration);
        if plain.modifiers_work()? {
            return Ok(vec![Pass::of_whole_space(plain, targets, &selection.pinned)?]);
        }

        let mut first = Pass::new(plain.dupe(), targets, plain.space_of_platforms());
        let user_needs_modifiers = plain.options.varied.is_some() || !selection.pinned.is_empty();
        let lacks_systems =
            plain.options.platforms.is_none() && plain.lacks_platforms_for_its_systems();
        if !user_needs_modifiers && !lacks_systems {
            return Ok(vec![first]);
        }
        let native = self.native.get_or_insert_with(|| plain.with_native_model().map(Rc::new));
        let second = native.clone().and_then(|native| {
            let mut targets = Vec::new();
            for target in &first.targets {
                targets.push(native.semantics.frontend.target(target.label)?);
            }
            Pass::of_whole_space(native, targets, &selection.pinned)
        });
        match second {
            Ok(second) if selection.pinned.is_empty() => Ok(vec![first, second]),
            Ok(second) => Ok(vec![second]),
            Err(error) if user_needs_modifiers => Err(error),
            Err(error) => {
                first.gaps.push(format!(
                    "other systems were not tried, because `-c sika.configuration=native` fails: {}",
                    error.message
                ));
                Ok(vec![first])
            }
        }
    }
}

pub(crate) struct Pass<'a> {
    pub survey: Rc<Survey<'a>>,
    pub semantics: Arc<Semantics>,
    pub options: &'a Options<'a>,
    /// Distinct, and without configuration targets.
    pub targets: Vec<Arc<Target>>,
    pub space: Space,
    /// The settings that overrides and transitions have been seen to read.
    read: IndexSet<Setting>,
    gaps: Vec<String>,
}

impl<'a> Pass<'a> {
    fn new(survey: Rc<Survey<'a>>, targets: Vec<Arc<Target>>, space: Space) -> Pass<'a> {
        Pass {
            semantics: survey.semantics.dupe(),
            options: survey.options,
            survey,
            targets,
            space,
            read: IndexSet::new(),
            gaps: Vec::new(),
        }
    }

    fn of_whole_space(
        survey: Rc<Survey<'a>>,
        targets: Vec<Arc<Target>>,
        pinned: &[String],
    ) -> Result<Pass<'a>> {
        let space = survey.space(&survey.pinned(pinned, &targets)?, &IndexSet::new())?;
        Ok(Pass::new(survey, targets, space))
    }

    /// Walks the graph with sets of configurations, and gives the walk to `answer`. Returns `None` if that cannot be
    /// done, and the configurations have to be tried one by one.
    ///
    /// Only running an override or a transition shows what it reads. When a walk sees one read a setting that ought to
    /// vary, the space grows and the walk starts again.
    pub fn walk<T>(
        &mut self,
        answer: impl FnOnce(&Pass, &Walk) -> Result<T, TooLarge>,
    ) -> Result<Option<T>> {
        let semantics = self.semantics.dupe();
        if !semantics.dialect.tracks_reads() || semantics.dialect.modifiers != Modifiers::Layered {
            return Ok(None);
        }
        loop {
            let Ok(sets) = Sets::new(&self.space) else { return Ok(None) };
            let Ok(walk) = Walk::new(&sets, &semantics, self) else { return Ok(None) };
            self.read.extend(walk.settings_read());
            let wider = self.survey.space(&self.space.pinned, &self.read)?;
            if wider.varied.len() == self.space.varied.len() {
                return Ok(answer(self, &walk).ok());
            }
            self.space = wider;
        }
    }

    pub fn coverage(&self) -> Coverage {
        let mut coverage = self.survey.coverage(&self.space, &self.read);
        coverage.gaps.extend_from_slice(&self.gaps);
        coverage
    }

    pub fn required(&self, point: &Point) -> Arc<Required> {
        Arc::new(self.space.required(&self.semantics, point))
    }

    /// The command that configures the target at this position, at a point.
    pub fn witness(&self, point: &Point, target: usize) -> Witness {
        let target = &self.targets[target];
        let Required { platform, modifiers } = self.space.required(&self.semantics, point);
        let own_platform = self.semantics.own_platform(target).ok().flatten();
        Witness {
            needs_analysis: false,
            target: target.label,
            modifiers,
            separator: match self.semantics.dialect.modifiers {
                Modifiers::Layered => ",",
                Modifiers::Constructor => "+",
            },
            platform: if platform == own_platform { None } else { platform },
            flags: self.survey.project.flags(),
        }
    }
}
