//! Gets a command its goals and their planner, from the plan cache as far as that still holds.

use std::sync::OnceLock;

use dupe::Dupe;
use sika_analysis::Analysis;
use sika_core::{Diagnostic, Result};
use sika_exec::JournalReadAhead;
use sika_session::{CachedPlanner, NodeKeys};

use super::goals::{GoalList, Goals};
use super::plan_cache::{Current, Found, LastRound, PlanCache, Start, StoredBuild};
use super::selection::Selection;
use crate::threads::{self, Ahead};
use crate::transcript::Recorder;
use crate::{Failure, Session};

/// What `build`, `run` or `test` is asked for.
pub struct Planning<'a> {
    pub session: &'a Session,
    pub patterns: &'a [String],
    /// Whether a target that fails is only left out, for [`Goals::report_errors`] to tell of.
    pub keep_going: bool,
    /// Configures what the patterns name. It may be called late, on another thread, or not at all.
    pub select: &'a (dyn Fn() -> Result<Selection<'a>, Failure> + Sync),
    /// Under `--watch`, the same one in each round.
    pub last_round: &'a LastRound,
}

impl<'a> Planning<'a> {
    /// Calls `build` with the goals, and then stores what was learnt about them.
    pub fn run<T>(self, build: impl FnOnce(&Goals) -> Result<T, Failure>) -> Result<T, Failure> {
        if self.session.is_watching() {
            // Made during the build, it would be a change to the top folder, and start another round.
            let _ = std::fs::create_dir(self.session.project.root().join("buck-out"));
        }
        let cache = PlanCache::open(self.session, self.patterns, self.last_round);
        let root = self.session.project.root().to_owned();
        let journal = Ahead::start(move || JournalReadAhead::new(&root));
        match cache.find() {
            Found::Current(current) => self.recall(*current, &cache, journal, build),
            Found::Outdated(earlier) => self.plan_anew(earlier, &cache, journal, build),
        }
    }

    /// No file that loading looked at has changed, so the goals are the stored ones.
    fn recall<T>(
        &self,
        current: Current,
        cache: &PlanCache,
        journal: Ahead<JournalReadAhead>,
        build: impl FnOnce(&Goals) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let session = self.session;
        let Current { start, plan, observations, digest } = current;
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
        let planner = CachedPlanner::new(session, plan, digest, &start_analysis);
        let outcome = build(&Goals::new(&planner, &start.goals, Vec::new(), journal));

        let has_grown = planner.has_grown();
        let plan = planner.into_plan();
        if has_grown || session.is_watching() {
            session.files.adopt(observations);
        }
        self.release(analysis);
        session.release(selection);
        cache.keep(StoredBuild { start: Some(start), plan }, has_grown);
        outcome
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
        earlier: Option<Ahead<StoredBuild>>,
        cache: &PlanCache,
        journal: Ahead<JournalReadAhead>,
        build: impl FnOnce(&Goals) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let session = self.session;
        session.console.start_transcript(Recorder::new(None));
        let selection = (self.select)()?;
        if !self.keep_going {
            Failure::if_any(selection.errors.clone())?;
        }
        let keys = NodeKeys::new(&selection.engine, &selection.roots());
        let earlier = earlier.and_then(|build| build.take());
        let mut plan = earlier.map(|build| build.plan).unwrap_or_default();
        plan.update(&session.project, &keys);

        let analysis: OnceLock<Analysis> = OnceLock::new();
        let start_analysis =
            || Ok(analysis.get_or_init(|| session.resume_analysis(&selection.engine, keys.dupe())));
        let planner = CachedPlanner::new(session, plan, None, &start_analysis);
        let (goals, errors) = GoalList::new(&selection, &planner)?;
        let transcript = match session.console.take_transcript() {
            Some(recorder) if errors.is_empty() => Some(recorder.transcript),
            _ => None,
        };
        if !self.keep_going {
            Failure::if_any(errors.clone())?;
        }
        let outcome = build(&Goals::new(&planner, &goals, errors, journal));

        let plan = planner.into_plan();
        self.release(analysis);
        session.release(selection);
        let external_cells = session.project.external_cells_in_use();
        let start = transcript.map(|transcript| Start { transcript, goals, external_cells });
        cache.keep(StoredBuild { start, plan }, true);
        outcome
    }

    fn release(&self, analysis: OnceLock<Analysis>) {
        if let Some(analysis) = analysis.into_inner() {
            self.session.release_analysis(analysis);
        }
    }
}
