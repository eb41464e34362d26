//! Gets a command its goals and their planner, from the plan cache as far as that still holds.

use std::sync::OnceLock;

use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_action::{Planner, stored};
use sika_analysis::Analysis;
use sika_cache::ResultFile;
use sika_core::{Cell, Diagnostic, Result};
use sika_project::Observation;
use sika_session::{CachedPlanner, NodeKeys, StoredPlan};

use super::goals::{GoalList, Goals};
use super::selection::Selection;
use crate::transcript::{Recorder, Transcript};
use crate::watch::SourceWatcher;
use crate::{Failure, Session, threads};

/// What `build`, `run` or `test` is asked for.
pub struct Planning<'a> {
    pub session: &'a Session,
    pub patterns: &'a [String],
    /// Whether a target that fails is only left out, for [`Goals::report_errors`] to tell of.
    pub keep_going: bool,
    /// Configures what the patterns name. It may be called late, on another thread, or not at all.
    pub select: &'a (dyn Fn() -> Result<Selection<'a>, Failure> + Sync),
}

#[derive(Default, Serialize, Deserialize)]
struct StoredBuild {
    /// `None` if a target failed, since errors are always found afresh.
    start: Option<Start>,
    plan: StoredPlan,
}

/// All that a command has done by the time that it knows its goals.
#[derive(Serialize, Deserialize)]
struct Start {
    transcript: Transcript,
    goals: GoalList,
    /// The external cells that were read, whose files actions may need.
    external_cells: Vec<Cell>,
}

impl<'a> Planning<'a> {
    /// Calls `build` with the goals, and then stores what was learnt about them.
    pub fn run<T>(self, build: impl FnOnce(&Goals) -> Result<T, Failure>) -> Result<T, Failure> {
        if self.session.is_watching() {
            // Made during the build, it would be a change to the top folder, and start another round.
            let _ = std::fs::create_dir(self.session.project.root().join("buck-out"));
        }
        // The patterns need not stand in the arguments: they may come from a comparison with a revision.
        let file = self.session.result_file(&self.patterns);
        let (stored, observations) =
            file.as_ref().and_then(|file| self.read(file)).unwrap_or_default();
        let (outcome, learnt) = match (stored.start, observations) {
            (Some(start), Some(observations)) => {
                self.recall(start, stored.plan, observations, build)?
            }
            _ => self.plan_anew(stored.plan, build)?,
        };
        if let (Some(file), Some(learnt)) = (file, learnt) {
            if let Ok(bytes) = stored::store(&learnt) {
                // Without it the next build is only slower.
                let _ = file.write(&self.session.files, &bytes);
            }
            self.session.release(learnt);
        }
        outcome
    }

    /// The stored build, with its observations if they all hold.
    fn read(&self, file: &ResultFile) -> Option<(StoredBuild, Option<Vec<Observation>>)> {
        let mut result = file.read()?;
        let bytes = result.body()?;
        let (stored, holds) = rayon::join(
            || stored::load::<StoredBuild>(&bytes),
            || self.session.files.all_hold(&result.observations),
        );
        let stored = stored?;
        if holds {
            self.session.project.adopt_config_reads(&result.config_reads);
        }
        Some((stored, holds.then_some(result.observations)))
    }

    /// No file that loading looked at has changed, so the goals are the stored ones.
    fn recall<T>(
        &self,
        start: Start,
        plan: StoredPlan,
        observations: Vec<Observation>,
        build: impl FnOnce(&Goals) -> Result<T, Failure>,
    ) -> Result<(Result<T, Failure>, Option<StoredBuild>), Failure> {
        let session = self.session;
        start.transcript.replay(session.console)?;
        for cell in &start.external_cells {
            session.project.disk_path(cell.root())?;
        }

        // The plan may lack something, such as a dynamic action whose input has changed. Then the graph is loaded
        // after all, and what it says has been said.
        let (selection, analysis) = (OnceLock::new(), OnceLock::new());
        let start_analysis = || {
            let select = || {
                session.console.pass_over_repeats_of(&start.transcript);
                self.select_late()
            };
            let (selection, keys) = selection.get_or_init(select).as_ref().map_err(Dupe::dupe)?;
            Ok(analysis.get_or_init(|| session.resume_analysis(&selection.engine, keys.dupe())))
        };
        let planner = CachedPlanner::new(session, plan, &start_analysis);
        let outcome = self.build_with(&planner, &start.goals, Vec::new(), build);

        let has_grown = planner.has_grown();
        let plan = planner.into_plan();
        if has_grown || session.is_watching() {
            session.files.adopt(observations);
        }
        self.release(analysis);
        session.release(selection);
        let stored = StoredBuild { start: Some(start), plan };
        if !has_grown {
            session.release(stored);
            return Ok((outcome, None));
        }
        Ok((outcome, Some(stored)))
    }

    /// The workers may all be waiting for this, so it brings threads of its own.
    fn select_late(&self) -> Result<(Selection<'a>, NodeKeys)> {
        let selected = threads::on_other_workers(|| {
            let selection = (self.select)()?;
            let keys = NodeKeys::new(&selection.engine, &selection.roots());
            Ok((selection, keys))
        });
        // It succeeded on the same files before, so only an edit since the build began leads here.
        selected?.map_err(|failure: Failure| match failure {
            Failure::Diagnostic(error) => error,
            Failure::Several(mut errors) if !errors.is_empty() => errors.swap_remove(0),
            other => Diagnostic::error(other),
        })
    }

    /// Configures the graph, and keeps of the stored plan what the edits do not reach.
    fn plan_anew<T>(
        &self,
        mut plan: StoredPlan,
        build: impl FnOnce(&Goals) -> Result<T, Failure>,
    ) -> Result<(Result<T, Failure>, Option<StoredBuild>), Failure> {
        let session = self.session;
        session.console.start_transcript(Recorder::new(None));
        let selection = (self.select)()?;
        if !self.keep_going {
            Failure::if_any(selection.errors.clone())?;
        }
        let keys = NodeKeys::new(&selection.engine, &selection.roots());
        plan.update(&session.project, &keys);

        let analysis: OnceLock<Analysis> = OnceLock::new();
        let start_analysis =
            || Ok(analysis.get_or_init(|| session.resume_analysis(&selection.engine, keys.dupe())));
        let planner = CachedPlanner::new(session, plan, &start_analysis);
        let (goals, errors) = GoalList::new(&selection, &planner)?;
        let transcript = session
            .console
            .take_transcript()
            .filter(|_| errors.is_empty())
            .map(|recorder| recorder.transcript);
        if !self.keep_going {
            Failure::if_any(errors.clone())?;
        }
        let outcome = self.build_with(&planner, &goals, errors, build);

        let plan = planner.into_plan();
        self.release(analysis);
        session.release(selection);
        let external_cells = session.project.external_cells_in_use();
        let start = transcript.map(|transcript| Start { transcript, goals, external_cells });
        Ok((outcome, Some(StoredBuild { start, plan })))
    }

    fn release(&self, analysis: OnceLock<Analysis>) {
        if let Some(analysis) = analysis.get() {
            self.session.console.count_rules(analysis.results().evaluations());
        }
        self.session.release(analysis);
    }

    fn build_with<T>(
        &self,
        planner: &dyn Planner,
        goals: &GoalList,
        errors: Vec<Diagnostic>,
        build: impl FnOnce(&Goals) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let Some(sources) = &self.session.sources else {
            return build(&Goals::new(planner, goals, errors));
        };
        let watcher = SourceWatcher::new(planner, sources, self.session.project.root());
        for goal in &goals.goals {
            for files in [goal.default_files(), goal.run_files(), goal.test_files()] {
                watcher.observe(&files);
            }
        }
        build(&Goals::new(&watcher, goals, errors))
    }
}
