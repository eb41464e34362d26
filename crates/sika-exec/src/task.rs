//! The kinds of task in the scheduler's graph: what each needs, and what it does once it has that.

use std::sync::Arc;

use dupe::Dupe;
use sika_action::{Action, Artifact, DynamicAction, InputSet, Owner, ProducerRef};
use sika_core::Diagnostic;
use smallvec::{SmallVec, smallvec};

use crate::build::{Build, TaskError};
use crate::lanes::{LaneKind, Work};
use crate::value::{ArtifactValue, InputFiles, InputValues};
use crate::{action, sweep, test_run, validation};

#[derive(Clone, Copy)]
pub(crate) enum Task<'a> {
    /// Reads a source, or waits for the action that makes an output.
    Artifact(&'a Artifact),
    Inputs(&'a InputSet),
    Action(&'a Arc<Action>),
    /// Runs a callback, which declares more actions.
    Dynamic(&'a DynamicAction),
    /// Removes what an owner no longer declares from its folder.
    Sweep(Owner),
    /// These three are indices into the plan.
    Outputs(usize),
    Validation(usize),
    Test(usize),
}

/// Most steps ask for few.
pub(crate) type Tasks<'a> = SmallVec<[Task<'a>; 3]>;

/// What makes two tasks the same one.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum TaskKey<'a> {
    Artifact(&'a Artifact),
    Inputs(usize),
    Action(Owner, u32),
    Dynamic(Owner),
    Sweep(Owner),
    Outputs(usize),
    Validation(usize),
    Test(usize),
}

pub(crate) enum Value {
    Artifact(Arc<ArtifactValue>),
    Inputs(Arc<InputValues>),
    /// An action, with a value for each of its outputs.
    Action(Arc<Action>, Vec<Arc<ArtifactValue>>),
    /// A dynamic action has been expanded, and this owner stands for what it declared.
    Dynamic(Owner),
    Nothing,
}

pub(crate) enum Step<'a> {
    /// At least one task. The next step gets their values, in this order.
    Needs(Tasks<'a>),
    Work(LaneKind, Work<'a>),
    Done(Value),
}

impl<'a> Step<'a> {
    pub fn needs(task: Task<'a>) -> Step<'a> {
        Step::Needs(smallvec![task])
    }
}

impl<'a> Task<'a> {
    pub fn key(self) -> TaskKey<'a> {
        match self {
            Task::Artifact(artifact) => TaskKey::Artifact(artifact),
            Task::Inputs(set) => TaskKey::Inputs(set.id()),
            Task::Action(action) => TaskKey::Action(action.owner, action.index),
            Task::Dynamic(action) => TaskKey::Dynamic(action.owner),
            Task::Sweep(owner) => TaskKey::Sweep(owner),
            Task::Outputs(index) => TaskKey::Outputs(index),
            Task::Validation(index) => TaskKey::Validation(index),
            Task::Test(index) => TaskKey::Test(index),
        }
    }

    /// `values` are those of what the last step asked for, so the first step gets none.
    pub fn step(self, build: &'a Build<'a>, values: &[&Value]) -> Result<Step<'a>, TaskError> {
        match self {
            Task::Artifact(artifact) => artifact_step(build, artifact, values),
            Task::Inputs(set) => Ok(inputs_step(set, values)),
            Task::Action(action) => action::step(build, action, values),
            Task::Dynamic(action) => dynamic_step(build, action, values),
            Task::Sweep(owner) => {
                sweep::sweep(build, owner)?;
                Ok(Step::Done(Value::Nothing))
            }
            Task::Outputs(index) => Ok(outputs_step(build, &build.plan.outputs[index], values)),
            Task::Validation(index) => {
                validation::step(build, &build.plan.validations[index], values)
            }
            Task::Test(index) => test_run::step(build, index, values),
        }
    }
}

fn artifact_step<'a>(
    build: &'a Build<'a>,
    artifact: &Artifact,
    values: &[&Value],
) -> Result<Step<'a>, TaskError> {
    let declarer = match (values, artifact.owner()) {
        ([Value::Action(action, outputs)], _) => return pick_output(artifact, action, outputs),
        // The callback has given the output to an action, or handed it on to another callback.
        ([Value::Dynamic(callback)], _) => *callback,
        (_, Some(owner)) => owner,
        (_, None) => return read_source(build, artifact.path()),
    };
    Ok(Step::needs(match build.declarations.of(declarer)?.producer(artifact)? {
        ProducerRef::Action(action) => Task::Action(action),
        ProducerRef::Dynamic(action) => Task::Dynamic(action),
    }))
}

fn read_source<'a>(build: &Build, path: String) -> Result<Step<'a>, TaskError> {
    build.services.observer.reading_source(&path);
    let Some((entry, contents)) = build.machine.scanner.source(&path)? else {
        return Err(Diagnostic::error(format_args!("the source `{path}` does not exist")).into());
    };
    Ok(Step::Done(Value::Artifact(ArtifactValue::source(path, entry, contents))))
}

fn pick_output<'a>(
    artifact: &Artifact,
    action: &Action,
    outputs: &[Arc<ArtifactValue>],
) -> Result<Step<'a>, TaskError> {
    let base = artifact.base();
    let value = match action.outputs.iter().position(|output| *output == base) {
        Some(index) if artifact.projection().is_empty() => Some(outputs[index].dupe()),
        Some(index) => outputs[index].project(artifact.projection()),
        None => None,
    };
    match value {
        Some(value) => Ok(Step::Done(Value::Artifact(value))),
        None => {
            let message = format!("the output `{base}` has no `{}` in it", artifact.projection());
            Err(action.blame(Diagnostic::error(message)).into())
        }
    }
}

fn inputs_step<'a>(set: &'a InputSet, values: &[&Value]) -> Step<'a> {
    if values.is_empty() && !set.is_empty() {
        let artifacts = set.artifacts().iter().map(Task::Artifact);
        let children = set.children().iter().map(Task::Inputs);
        return Step::Needs(artifacts.chain(children).collect());
    }
    Step::Done(Value::Inputs(Arc::new(InputValues::new(artifacts_in(values), inputs_in(values)))))
}

fn dynamic_step<'a>(
    build: &'a Build<'a>,
    action: &'a DynamicAction,
    values: &[&Value],
) -> Result<Step<'a>, TaskError> {
    if values.is_empty() {
        let mut needs: Tasks = action.reads.iter().map(Task::Artifact).collect();
        for &owner in &action.values {
            needs.push(Task::Dynamic(build.declarations.dynamic_action(owner)?));
        }
        if !needs.is_empty() {
            return Ok(Step::Needs(needs));
        }
    }
    build.machine.materialize(InputFiles::new(artifacts_in(values)).values())?;
    build.declarations.expand(action)?;
    Ok(Step::Done(Value::Dynamic(action.owner)))
}

/// What the user asked for has to be on disk, wherever it was made.
fn outputs_step<'a>(build: &'a Build<'a>, set: &'a InputSet, values: &[&Value]) -> Step<'a> {
    let [Value::Inputs(outputs)] = values else {
        return Step::needs(Task::Inputs(set));
    };
    if outputs.all_local {
        return Step::Done(Value::Nothing);
    }
    let outputs = outputs.dupe();
    let fetch = move || {
        build.machine.materialize(outputs.flatten().values())?;
        Ok(Value::Nothing)
    };
    Step::Work(LaneKind::Downloads, Box::new(fetch))
}

fn artifacts_in(values: &[&Value]) -> Vec<Arc<ArtifactValue>> {
    let mut artifacts = Vec::new();
    for value in values {
        if let Value::Artifact(artifact) = value {
            artifacts.push(artifact.dupe());
        }
    }
    artifacts
}

pub(crate) fn inputs_in(values: &[&Value]) -> Vec<Arc<InputValues>> {
    let mut sets = Vec::new();
    for value in values {
        if let Value::Inputs(set) = value {
            sets.push(set.dupe());
        }
    }
    sets
}
