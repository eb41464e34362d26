//! What one session hands on to the next, in a process that goes on after an edit.

use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashSet;
use sika_analysis::{Analysis, AnalysisResults, Interpreter};
use sika_configure::Engine;
use sika_project::Unchanged;

use crate::{NodeKeys, Session};

/// What a session evaluated. A later one takes from it whatever the same files would give again.
#[derive(Clone, Default, Dupe)]
pub struct Evaluated {
    pub(crate) interpreter: Option<Arc<Interpreter>>,
    /// Its providers hold values of that interpreter's modules, which compare by identity. So it is handed on only
    /// while those very modules are.
    pub(crate) analysed: Option<Arc<Analysed>>,
}

pub(crate) struct Analysed {
    results: Arc<AnalysisResults>,
    keys: NodeKeys,
}

impl Session {
    /// An analysis that starts with the earlier session's providers, for the nodes whose keys are the same, and that
    /// is handed on in its turn. `keys` are those of the nodes that will be asked about.
    pub fn resume_analysis<'a>(&'a self, engine: &'a Engine, keys: NodeKeys) -> Analysis<'a> {
        let results = Arc::new(match self.earlier_analysis() {
            Some(earlier) => {
                let before: FxHashSet<_> = earlier.keys.iter().collect();
                let unchanged = keys.iter().filter(|entry| before.contains(entry));
                earlier.results.only(unchanged.map(|(label, _)| label))
            }
            None => AnalysisResults::default(),
        });
        *self.analysed.lock() = Some(Arc::new(Analysed { results: results.dupe(), keys }));
        Analysis::resume(self.interpreter(), engine, results)
    }

    /// The earlier session's analysis, if this session's interpreter has all the modules that its rules ran.
    fn earlier_analysis(&self) -> Option<&Arc<Analysed>> {
        let analysed = self.earlier.analysed.as_ref()?;
        if !self.earlier.interpreter.as_ref()?.loader().can_go_on_in(self.project()) {
            return None;
        }
        let mut unchanged = Unchanged::new(self.project());
        for trace in analysed.results.traces() {
            if !unchanged.holds(&trace) {
                return None;
            }
        }
        Some(analysed)
    }

    /// What the next session may take over, as its [`Options::earlier`](crate::Options::earlier).
    pub fn evaluated(&self) -> Evaluated {
        // If the cache answered everything, what was handed to this session is still the latest.
        let Some(interpreter) = self.started_interpreter() else { return self.earlier.dupe() };
        // A mistake in a build file stops a session before its analysis. The one before is of use once it is fixed.
        let own = self.analysed.lock().dupe();
        let analysed = own.or_else(|| self.earlier_analysis().map(Dupe::dupe));
        Evaluated { interpreter: Some(interpreter.dupe()), analysed }
    }
}
