//! The graph of tasks, and the loop that owns it.
//!
//! A task advances in steps. A step reads the graph and says what is next: other tasks that are needed first, work
//! for a lane's thread, or the task's value. Only the loop changes the graph, so the steps of all tasks that are
//! ready can be taken in parallel, without locks. That is where a build with nothing to do looks at its files.

use std::collections::VecDeque;
use std::thread;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use sika_core::Diagnostic;
use smallvec::SmallVec;

use crate::build::{Build, TaskError};
use crate::lanes::Lanes;
use crate::observer::Failure;
use crate::task::{Step, Task, TaskKey, Tasks, Value};

/// Fewer steps than this are not worth waking other threads for.
const SMALLEST_PARALLEL_BATCH: usize = 8;
/// No more are taken at once, so that commands which finish meanwhile do not wait long for their successors.
const LARGEST_BATCH: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Built,
    Failed,
    /// The server has lost an output, and another attempt may succeed.
    Evicted,
}

/// An index into [`Scheduler::nodes`].
pub(crate) type NodeId = usize;

/// Most tasks have few neighbours.
type NodeIds = SmallVec<[NodeId; 3]>;

struct Node<'a> {
    task: Task<'a>,
    state: State,
    /// What its last step asked for.
    needs: NodeIds,
    /// How many of those are unfinished.
    waits_for: usize,
    dependents: NodeIds,
}

enum State {
    Unfinished,
    Done(Value),
    Failed,
}

struct Scheduler<'a> {
    build: &'a Build<'a>,
    nodes: Vec<Node<'a>>,
    ids: FxHashMap<TaskKey<'a>, NodeId>,
    /// Tasks that have taken no step. They go first, so that a build knows its size, and meets an action that can
    /// run nowhere, before anything runs.
    new: VecDeque<NodeId>,
    /// Tasks whose needs are met.
    ready: VecDeque<NodeId>,
    reported: FxHashSet<Failure>,
    evicted: bool,
}

pub(crate) fn run<'a>(build: &'a Build<'a>, goals: Vec<Task<'a>>) -> Ending {
    let mut scheduler = Scheduler {
        build,
        nodes: Vec::new(),
        ids: FxHashMap::default(),
        new: VecDeque::new(),
        ready: VecDeque::new(),
        reported: FxHashSet::default(),
        evicted: false,
    };
    let goals: Vec<NodeId> = goals.into_iter().map(|task| scheduler.node_for(task)).collect();

    thread::scope(|scope| {
        let mut lanes = Lanes::new(scope, build.options.jobs);
        loop {
            let batch = scheduler.next_batch();
            let is_idle = batch.is_empty();
            if is_idle && lanes.is_empty() {
                break;
            }
            for (id, step) in scheduler.take_steps(batch) {
                match step {
                    Ok(Step::Needs(tasks)) => scheduler.add_needs(id, tasks),
                    Ok(Step::Work(lane, work)) => {
                        build.machine.scanner.looks.give_up();
                        lanes.start(lane, id, work);
                    }
                    Ok(Step::Done(value)) => scheduler.finish(id, Ok(value)),
                    Err(error) => scheduler.finish(id, Err(error)),
                }
            }
            for (id, result) in lanes.finished(is_idle) {
                scheduler.finish(id, result);
            }
        }
    });

    // With nothing left to do and no reason to stop, whatever is unfinished waits for itself.
    if !build.machine.is_stopping()
        && let Some(&stuck) = goals.iter().find(|&&id| scheduler.is_unfinished(id))
    {
        scheduler.finish(stuck, Err(scheduler.cycle_below(stuck).into()));
    }
    // Freeing the values takes a tenth of a build with nothing to do, and nobody need wait for it.
    let states: Vec<State> = scheduler.nodes.into_iter().map(|node| node.state).collect();
    rayon::spawn(move || drop(states));

    if !scheduler.reported.is_empty() {
        Ending::Failed
    } else if scheduler.evicted {
        Ending::Evicted
    } else {
        Ending::Built
    }
}

impl<'a> Scheduler<'a> {
    fn node_for(&mut self, task: Task<'a>) -> NodeId {
        *self.ids.entry(task.key()).or_insert_with(|| {
            if matches!(task, Task::Action(_)) {
                self.build.services.progress.counts.lock().needed += 1;
            }
            let id = self.nodes.len();
            let (needs, dependents) = (NodeIds::new(), NodeIds::new());
            self.nodes.push(Node {
                task,
                state: State::Unfinished,
                needs,
                waits_for: 0,
                dependents,
            });
            self.new.push_back(id);
            id
        })
    }

    fn next_batch(&mut self) -> Vec<NodeId> {
        if self.build.machine.is_stopping() {
            return Vec::new();
        }
        let queue = if self.new.is_empty() { &mut self.ready } else { &mut self.new };
        queue.drain(..queue.len().min(LARGEST_BATCH)).collect()
    }

    fn take_steps(&self, batch: Vec<NodeId>) -> Vec<(NodeId, Result<Step<'a>, TaskError>)> {
        let step = |id: NodeId| {
            let node = &self.nodes[id];
            let values: SmallVec<[&Value; 8]> =
                node.needs.iter().map(|&need| self.value(need)).collect();
            (id, node.task.step(self.build, &values))
        };
        if batch.len() < SMALLEST_PARALLEL_BATCH {
            batch.into_iter().map(step).collect()
        } else {
            batch.into_par_iter().map(step).collect()
        }
    }

    fn value(&self, id: NodeId) -> &Value {
        match &self.nodes[id].state {
            State::Done(value) => value,
            _ => unreachable!("a task takes a step only when all that it needs is done"),
        }
    }

    fn is_unfinished(&self, id: NodeId) -> bool {
        matches!(self.nodes[id].state, State::Unfinished)
    }

    fn add_needs(&mut self, id: NodeId, tasks: Tasks<'a>) {
        let needs: NodeIds = tasks.into_iter().map(|task| self.node_for(task)).collect();
        let mut needs_a_failure = false;
        for &need in &needs {
            match self.nodes[need].state {
                State::Done(_) => {}
                State::Failed => needs_a_failure = true,
                State::Unfinished => {
                    self.nodes[need].dependents.push(id);
                    self.nodes[id].waits_for += 1;
                }
            }
        }
        self.nodes[id].needs = needs;
        if needs_a_failure {
            self.fail_with_dependents(id);
        } else if self.nodes[id].waits_for == 0 {
            self.ready.push_back(id);
        }
    }

    fn finish(&mut self, id: NodeId, result: Result<Value, TaskError>) {
        match result {
            Ok(value) => {
                self.nodes[id].state = State::Done(value);
                for dependent in std::mem::take(&mut self.nodes[id].dependents) {
                    self.nodes[dependent].waits_for -= 1;
                    if self.nodes[dependent].waits_for == 0 && self.is_unfinished(dependent) {
                        self.ready.push_back(dependent);
                    }
                }
            }
            Err(error) => {
                self.report(id, error);
                self.fail_with_dependents(id);
            }
        }
    }

    fn report(&mut self, id: NodeId, error: TaskError) {
        let Build { machine, services, options, .. } = self.build;
        let failure = match error {
            TaskError::Cancelled => return,
            TaskError::Evicted => {
                self.evicted = true;
                return machine.stop();
            }
            TaskError::Outage(error) => {
                machine.stop();
                Failure { printed: String::new(), error }
            }
            TaskError::Failed(failure) => failure,
        };
        if matches!(self.nodes[id].task, Task::Action(_)) {
            services.progress.counts.lock().failed += 1;
        }
        if !options.keep_going {
            machine.stop();
        }
        if !self.reported.contains(&failure) {
            services.observer.failed(&failure);
            self.reported.insert(failure);
        }
    }

    fn fail_with_dependents(&mut self, id: NodeId) {
        let mut failing = vec![id];
        while let Some(id) = failing.pop() {
            self.nodes[id].state = State::Failed;
            failing.extend(self.nodes[id].dependents.drain(..));
        }
    }

    /// Follows unfinished needs from a task that is stuck, until one comes round again.
    fn cycle_below(&self, stuck: NodeId) -> Diagnostic {
        let mut path = indexmap::IndexSet::new();
        let mut id = stuck;
        while path.insert(id) {
            let next = self.nodes[id].needs.iter().find(|&&need| self.is_unfinished(need));
            id = next.copied().unwrap_or(id);
        }
        let mut error = Diagnostic::error("these actions need each other's outputs, in a cycle");
        for &member in path.iter().skip_while(|&&member| member != id) {
            match self.nodes[member].task {
                Task::Action(action) => error = error.at(action.place).note(action),
                Task::Dynamic(action) => error = error.at(action.place).note(action),
                _ => {}
            }
        }
        error
    }
}
