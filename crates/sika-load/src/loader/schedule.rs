//! Loads modules in parallel, each once, without recursion and without deadlock.
//!
//! The work is a pile of jobs that never wait: reading a file, and evaluating one whose imports are done. A thread
//! that needs a module takes jobs, whoever added them, until that module is done. If it is not, and no job is left
//! or running, it lies on or behind a cycle.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread;

use dupe::Dupe;
use indexmap::IndexMap;
use itertools::Itertools;
use parking_lot::{Condvar, Mutex, MutexGuard};
use rustc_hash::FxHashMap;
use sika_core::{Diagnostic, Result};
use sika_project::trace::{self, Trace};
use sika_project::{Digest, Unchanged};
use starlark::environment::FrozenModule;

use super::module::Prepared;
use crate::Loader;
use crate::api::modules::{Import, Imported, ModuleId};
use sika_values::limits::STACK_BYTES;

/// How many jobs must wait before another thread is worth starting.
const JOBS_PER_THREAD: usize = 8;

#[derive(Default)]
pub(crate) struct Modules {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    nodes: FxHashMap<ModuleId, Node>,
    /// Taken from the end, which goes depth first and so keeps few syntax trees alive.
    jobs: Vec<Job>,
    running: usize,
    /// The threads that are taking jobs, or waiting for one.
    workers: usize,
}

#[derive(Default)]
struct Node {
    imports: Arc<[Import]>,
    /// From when it is read until its imports are done.
    prepared: Option<Prepared>,
    unfinished_imports: usize,
    importers: Vec<ModuleId>,
    /// The deferred parts of other files that its top level has been seen to call into.
    called: Vec<ModuleId>,
    /// Set once it is known that none of its own functions can be deferred.
    must_be_whole: bool,
    result: Option<Result<FrozenModule>>,
    /// What reading it read. Once it is done, that with all that its imports and its evaluation did.
    trace: Arc<Trace>,
}

enum Job {
    Read {
        id: ModuleId,
        whole: bool,
    },
    Evaluate {
        id: ModuleId,
        prepared: Prepared,
        imported: Result<Imported>,
        /// What reading the file read, and the traces of its imports.
        traces: Vec<Arc<Trace>>,
    },
}

/// How a job ended.
pub(super) enum Progress {
    Read(Prepared),
    Done(Result<FrozenModule>),
    /// The module must start again once this other one is done.
    RetryAfter(ModuleId),
    /// The module must start again, with none of its functions deferred.
    RetryWhole,
}

impl Loader {
    pub(crate) fn module(&self, id: ModuleId) -> Result<FrozenModule> {
        let mut state = self.modules.state.lock();
        state.request(id);
        if state.result(id).is_none() {
            state.workers += 1;
            drop(state);
            thread::scope(|scope| self.work_towards(id, scope));
            state = self.modules.state.lock();
        }
        state.request(id).trace.reuse();
        state.result(id).cloned().unwrap_or_else(|| Err(state.cycle_behind(id)))
    }

    /// For a job, which must not wait.
    pub(super) fn module_if_done(&self, id: ModuleId) -> Option<Result<FrozenModule>> {
        let state = self.modules.state.lock();
        let node = state.nodes.get(&id)?;
        let result = node.result.clone()?;
        node.trace.reuse();
        Some(result)
    }

    pub(super) fn import(&self, imports: &[Import]) -> Result<Imported> {
        Imported::new(imports, imports.iter().map(|import| self.module(import.module)))
    }

    /// Returns once `goal` is done, or never can be. The caller has counted this thread among the workers.
    fn work_towards<'s>(&'s self, goal: ModuleId, scope: &'s thread::Scope<'s, '_>) {
        let mut state = self.modules.state.lock();
        while state.result(goal).is_none() {
            if state.jobs.len() > JOBS_PER_THREAD * state.workers && state.workers < self.threads {
                // If it cannot start, this thread does its share.
                let helper = thread::Builder::new()
                    .stack_size(STACK_BYTES)
                    .spawn_scoped(scope, move || self.work_towards(goal, scope));
                if helper.is_ok() {
                    state.workers += 1;
                }
            }
            match state.jobs.pop() {
                Some(job) => {
                    state.running += 1;
                    let (Job::Read { id, .. } | Job::Evaluate { id, .. }) = job;
                    let name = Digest::of(&(id.file, id.cell, id.part as u8));
                    let perform = || trace::record(Some(name), || self.perform(id, job));
                    let (progress, trace) = MutexGuard::unlocked(&mut state, perform);
                    state.running -= 1;
                    state.request(id).trace = trace;
                    state.record(id, progress);
                    self.modules.changed.notify_all();
                }
                None if state.running > 0 => self.modules.changed.wait(&mut state),
                None => break,
            }
        }
        state.workers -= 1;
    }

    fn perform(&self, id: ModuleId, job: Job) -> Progress {
        // Other threads wait for this job, so it must end even if Starlark has a bug.
        let progress = panic::catch_unwind(AssertUnwindSafe(|| match job {
            Job::Read { id, whole } => match self.prepare(id, whole) {
                Ok(prepared) => Progress::Read(prepared),
                Err(error) => Progress::Done(Err(error)),
            },
            Job::Evaluate { id, prepared, imported, traces } => {
                traces.iter().for_each(Trace::reuse);
                match imported {
                    Ok(imported) => self.evaluate(id, prepared, &imported),
                    Err(error) => Progress::Done(Err(error)),
                }
            }
        }));
        let crashed = || Diagnostic::error(format_args!("the interpreter crashed on {}", id.file));
        progress.unwrap_or_else(|_| Progress::Done(Err(crashed())))
    }
}

impl Modules {
    /// The modules that were evaluated without an error, and whose traces still hold.
    pub(super) fn unchanged(&self, unchanged: &mut Unchanged) -> Modules {
        let mut state = State::default();
        #[expect(clippy::iter_over_hash_type, reason = "this fills another table")]
        for (&id, node) in &self.state.lock().nodes {
            if let Some(Ok(module)) = &node.result
                && unchanged.holds(&node.trace)
            {
                let (result, trace) = (Some(Ok(module.dupe())), node.trace.dupe());
                state.nodes.insert(id, Node { result, trace, ..Node::default() });
            }
        }
        Modules { state: Mutex::new(state), changed: Condvar::new() }
    }
}

impl State {
    fn result(&self, id: ModuleId) -> Option<&Result<FrozenModule>> {
        self.nodes.get(&id)?.result.as_ref()
    }

    /// The module's node. The first request of a module adds the job that reads it.
    fn request(&mut self, id: ModuleId) -> &mut Node {
        self.nodes.entry(id).or_insert_with(|| {
            self.jobs.push(Job::Read { id, whole: false });
            Node::default()
        })
    }

    fn record(&mut self, id: ModuleId, progress: Progress) {
        match progress {
            Progress::Read(prepared) => self.wait_for_imports(id, prepared),
            Progress::Done(result) => {
                let node = self.request(id);
                node.imports = Arc::default();
                node.result = Some(result);
                for importer in std::mem::take(&mut node.importers) {
                    self.request(importer).unfinished_imports -= 1;
                    self.evaluate_if_ready(importer);
                }
            }
            Progress::RetryAfter(deferred_part) => {
                self.request(deferred_part);
                let node = self.request(id);
                node.called.push(deferred_part);
                let whole = node.must_be_whole;
                self.jobs.push(Job::Read { id, whole });
            }
            Progress::RetryWhole => {
                self.request(id).must_be_whole = true;
                self.jobs.push(Job::Read { id, whole: true });
            }
        }
    }

    fn wait_for_imports(&mut self, id: ModuleId, mut prepared: Prepared) {
        prepared.wait_for(&self.request(id).called);
        let imports: Arc<[Import]> = prepared.imports().into();
        let mut unfinished = 0;
        // Jobs are taken from the end, so this has the first import read first.
        for import in imports.iter().rev() {
            let imported = self.request(import.module);
            if imported.result.is_none() {
                imported.importers.push(id);
                unfinished += 1;
            }
        }
        let node = self.request(id);
        node.imports = imports;
        node.prepared = Some(prepared);
        node.unfinished_imports = unfinished;
        self.evaluate_if_ready(id);
    }

    fn evaluate_if_ready(&mut self, id: ModuleId) {
        let node = self.request(id);
        if node.unfinished_imports > 0 {
            return;
        }
        let Some(prepared) = node.prepared.take() else { return };
        let mut traces = vec![node.trace.dupe()];
        let mut results = Vec::new();
        for import in prepared.imports() {
            let imported = self.request(import.module);
            traces.push(imported.trace.dupe());
            results.extend(imported.result.clone());
        }
        let imported = Imported::new(prepared.imports(), results);
        self.jobs.push(Job::Evaluate { id, prepared, imported, traces });
    }

    /// Follows each file's first unfinished import from `id`, until a file comes up for the second time.
    fn cycle_behind(&self, mut id: ModuleId) -> Diagnostic {
        // Each file on the path, with the place of the `load` that leads on from it.
        let mut path = IndexMap::new();
        while !path.contains_key(&id) {
            let Some(node) = self.nodes.get(&id) else { break };
            let is_unfinished = |import: &&Import| self.result(import.module).is_none();
            let Some(import) = node.imports.iter().find(is_unfinished) else { break };
            path.insert(id, import.place());
            id = import.module;
        }
        // The files before the one that came up twice only lead to the cycle.
        let members = path.keys().skip_while(|member| **member != id).chain([&id]);
        Diagnostic::error("these files load each other in a cycle")
            .at(path.last().and_then(|(_, place)| *place))
            .note(members.map(|member| member.file).format("\nloads "))
            .hint("move what they share into a file of its own")
    }
}
