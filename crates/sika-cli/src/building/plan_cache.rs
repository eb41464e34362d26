//! Where a command's plan waits for the next run: in a file, and between the rounds of `--watch` in memory.

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use sika_action::stored;
use sika_cache::ResultFile;
use sika_core::Cell;
use sika_project::{ConfigReads, Digest, Observation};
use sika_session::StoredPlan;

use super::goals::GoalList;
use crate::Session;
use crate::threads::Ahead;
use crate::transcript::Transcript;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredBuild {
    /// `None` if a target failed, since errors are always found afresh.
    pub start: Option<Start>,
    pub plan: StoredPlan,
}

/// All that a command has done by the time that it knows its goals.
#[derive(Serialize, Deserialize)]
pub(super) struct Start {
    pub transcript: Transcript,
    pub goals: GoalList,
    /// The external cells that were read, whose files actions may need.
    pub external_cells: Vec<Cell>,
}

/// What the last round of `--watch` left for the next one.
#[derive(Default)]
pub struct LastRound(Mutex<Option<Earlier>>);

/// An earlier run's build, with all that this run read before it started.
struct Earlier {
    build: Ahead<StoredBuild>,
    observations: Vec<Observation>,
    config_reads: ConfigReads,
    digest: Option<Digest>,
}

/// How much of an earlier run's build can be used.
pub(super) enum Found {
    Current(Box<Current>),
    /// The graph must be configured again. The build, if there is one, can be decoded meanwhile.
    Outdated(Option<Ahead<StoredBuild>>),
}

/// A build for which no file that loading looked at has changed.
pub(super) struct Current {
    pub start: Start,
    pub plan: StoredPlan,
    pub observations: Vec<Observation>,
    /// Of the file that it came from. There is none under `--watch`, whose builds must each report their sources.
    pub digest: Option<Digest>,
}

pub(super) struct PlanCache<'a> {
    session: &'a Session,
    /// `None` if the cache is off.
    file: Option<ResultFile<'a>>,
    last_round: &'a LastRound,
    /// A watcher writes only its first plan. The next process brings that up to date as it would any other.
    is_first_round: bool,
}

impl<'a> PlanCache<'a> {
    /// The patterns need not stand in the arguments: they may come from a comparison with a revision.
    pub fn open(session: &'a Session, patterns: &[String], last_round: &'a LastRound) -> Self {
        let is_first_round = last_round.0.lock().is_none();
        PlanCache { session, file: session.result_file(&patterns), last_round, is_first_round }
    }

    pub fn find(&self) -> Found {
        let in_memory = self.last_round.0.lock().take();
        let Some(earlier) = in_memory.or_else(|| self.read()) else { return Found::Outdated(None) };
        if !self.session.files.all_hold(&earlier.observations) {
            return Found::Outdated(Some(earlier.build));
        }
        match earlier.build.take() {
            Some(StoredBuild { start: Some(start), plan }) => {
                self.session.project.adopt_config_reads(&earlier.config_reads);
                let Earlier { observations, digest, .. } = earlier;
                Found::Current(Box::new(Current { start, plan, observations, digest }))
            }
            without_goals => Found::Outdated(Some(Ahead::ready(without_goals))),
        }
    }

    fn read(&self) -> Option<Earlier> {
        let mut result = self.file.as_ref()?.read()?;
        let bytes = result.body()?;
        Some(Earlier {
            build: Ahead::start(move || stored::load(&bytes)),
            observations: result.observations,
            config_reads: result.config_reads,
            digest: if self.session.is_watching() { None } else { Some(result.digest) },
        })
    }

    /// `has_changed` says whether `build` differs from what was found.
    pub fn keep(&self, build: StoredBuild, has_changed: bool) {
        let session = self.session;
        let Some(file) = &self.file else { return session.release(build) };
        if has_changed
            && self.is_first_round
            && let Ok(bytes) = stored::store(&build)
        {
            // Without it the next build is only slower.
            let _ = file.write(&session.files, &bytes);
        }
        if !session.is_watching() {
            return session.release(build);
        }
        *self.last_round.0.lock() = Some(Earlier {
            build: Ahead::ready(Some(build)),
            observations: session.files.observations(),
            config_reads: session.project.config_reads(),
            digest: None,
        });
    }
}
