//! One action's way through a build: its key, whether it is up to date, and the record of a new run.

use std::sync::Arc;
use std::time::SystemTime;

use dupe::Dupe;
use sika_action::{Action, RenderedCommand, Transfer, Work};
use sika_core::{Diagnostic, Result};

use crate::build::{Build, TaskError};
use crate::digest::{Fingerprint, Fingerprinter};
use crate::entry::Entry;
use crate::executor::{ExecutionPolicy, RanOn, Request};
use crate::history::{self, Details, Reason};
use crate::journal::{Output, Success};
use crate::lanes::LaneKind;
use crate::observer::FinishedAction;
use crate::progress::Phase;
use crate::reads::NamedFiles;
use crate::task::{self, Step, Task, Tasks, Value};
use crate::value::{ArtifactValue, InputValues, LazyInputs};
use crate::{command, in_process, links, paths, reads};

/// An action whose inputs are all built.
pub(crate) struct ReadyAction {
    pub action: Arc<Action>,
    /// Names it from one build to the next.
    pub id: Fingerprint,
    /// Stands for what it does, and for the contents of `untagged`.
    key: Fingerprint,
    all: Arc<InputValues>,
    /// The inputs that count whatever its dep files say.
    untagged: Arc<InputValues>,
    /// The inputs that its metadata file lists.
    pub listed: Option<Arc<InputValues>>,
}

/// Why an action has to run.
enum Stale {
    NeverBuilt,
    Key,
    /// Something that its dep files named has changed.
    Reads,
    Output(Reason),
}

/// What some work left behind.
pub(crate) struct Made {
    pub entries: Vec<Entry>,
    pub ran_on: RanOn,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

pub(crate) fn step<'a>(
    build: &'a Build<'a>,
    action: &'a Arc<Action>,
    values: &[&Value],
) -> Result<Step<'a>, TaskError> {
    if values.is_empty() {
        // An action that can run nowhere is refused before its inputs are built.
        lane_of(build, action)?;
        return Ok(Step::Needs(needs_of(action)));
    }
    let ready = ReadyAction::new(build, action, task::inputs_in(values));
    match ready.recorded_outputs(build) {
        Ok(outputs) => {
            build.services.progress.counts.lock().up_to_date += 1;
            Ok(Step::Done(ready.value(build, outputs)))
        }
        Err(stale) => {
            let work = move || ready.run(build, stale);
            Ok(Step::Work(lane_of(build, action)?, Box::new(work)))
        }
    }
}

/// The input sets come in the order of [`ReadyAction`]'s fields.
fn needs_of(action: &Action) -> Tasks<'_> {
    let mut needs = Tasks::new();
    needs.push(Task::Inputs(&action.inputs));
    if let Work::Run(run) = &action.work {
        needs.push(Task::Inputs(&run.untagged_inputs));
        if let Some(metadata) = &run.metadata {
            needs.push(Task::Inputs(&metadata.inputs));
        }
    }
    // A callback's action may make an output that was declared further up.
    needs.extend(action.outputs.iter().filter_map(|output| output.owner()).map(Task::Sweep));
    needs
}

fn lane_of(build: &Build, action: &Action) -> Result<LaneKind> {
    match &action.work {
        Work::Run(run) => {
            let lane = command::route(build, &ExecutionPolicy::of(action, run));
            Ok(lane.map_err(|error| action.blame(error))?.into())
        }
        Work::Write(_) | Work::Assemble(_) => Ok(LaneKind::Files),
        Work::Download(_) | Work::CasArtifact(_) => Ok(LaneKind::Downloads),
    }
}

/// A symlink is the same whatever it leads to. Its value carries a change there to those who read it.
pub(crate) fn reads_its_inputs(action: &Action) -> bool {
    match &action.work {
        Work::Run(_) => true,
        Work::Assemble(entries) => entries.iter().any(|entry| entry.transfer != Transfer::Link),
        Work::Write(_) | Work::Download(_) | Work::CasArtifact(_) => false,
    }
}

impl ReadyAction {
    fn new(build: &Build, action: &Arc<Action>, inputs: Vec<Arc<InputValues>>) -> ReadyAction {
        let all = inputs[0].dupe();
        let untagged = inputs.get(1).unwrap_or(&all).dupe();
        let mut key = Fingerprinter::new();
        key.bytes(&action.fingerprint(build.machine.scanner.root).0);
        if reads_its_inputs(action) {
            key.part(untagged.fingerprint);
        }
        ReadyAction {
            action: action.dupe(),
            id: Fingerprint::of(&action.outputs[0].path()),
            key: key.finish(),
            all,
            untagged,
            listed: inputs.get(2).map(Dupe::dupe),
        }
    }

    /// The outputs of the last run, if that still counts.
    fn recorded_outputs(&self, build: &Build) -> Result<Vec<Arc<ArtifactValue>>, Stale> {
        let success = build.journal.success(self.id).ok_or(Stale::NeverBuilt)?;
        if success.key != self.key {
            return Err(Stale::Key);
        }
        let Some(reads) = &success.reads else { return self.intact_outputs(build, success) };
        if !reads::are_undeclared_files_unchanged(build, reads) {
            return Err(Stale::Reads);
        }
        if reads.all_tagged != self.all.fingerprint {
            if !reads::are_declared_files_unchanged(build.machine.scanner.root, reads, &self.all) {
                return Err(Stale::Reads);
            }
            // So that the next build need not look so closely.
            let mut reads = reads.clone();
            reads.all_tagged = self.all.fingerprint;
            let success =
                Success { key: self.key, outputs: success.outputs.clone(), reads: Some(reads) };
            build.journal.record_success(self.id, success);
        }
        self.intact_outputs(build, success)
    }

    fn intact_outputs(
        &self,
        build: &Build,
        success: &Success,
    ) -> Result<Vec<Arc<ArtifactValue>>, Stale> {
        if success.outputs.len() != self.action.outputs.len() {
            return Err(Stale::Key);
        }
        let mut values = Vec::new();
        for (output, recorded) in self.action.outputs.iter().zip(&success.outputs) {
            let path = output.path();
            let expected = match recorded {
                Output::Local(fingerprint) => *fingerprint,
                Output::Remote(entry) => entry.fingerprint(),
            };
            values.push(match (build.machine.scanner.output(&path), recorded) {
                (Ok(Some(found)), _) if found.fingerprint() == expected => {
                    ArtifactValue::output(path, found, true)
                }
                (_, Output::Remote(entry)) if !build.after_eviction => {
                    ArtifactValue::output(path, entry.dupe(), false)
                }
                (Ok(None), _) => return Err(Stale::Output(Reason::OutputMissing(path))),
                _ => return Err(Stale::Output(Reason::OutputModified(path))),
            });
        }
        Ok(values)
    }

    /// Whether the last successful run's outputs are all on disk, as it left them.
    pub fn has_old_outputs(&self, build: &Build) -> bool {
        let Some(success) = build.journal.success(self.id) else { return false };
        let outputs = self.intact_outputs(build, success);
        outputs.is_ok_and(|outputs| outputs.iter().all(|output| output.is_on_disk()))
    }

    fn run(self, build: &Build, stale: Stale) -> Result<Value, TaskError> {
        build.machine.check_stop()?;
        let (action, services) = (&*self.action, build.services);
        let activity = services.progress.begin(action.to_string(), Phase::Local);
        let inputs = LazyInputs::new(&self.all);
        let start = SystemTime::now();

        let mut request = None;
        if let Work::Run(run) = &action.work {
            request = Some(command::request(build, &self, run)?);
        }
        let command = request.as_ref().map(|request| &request.command);
        let mut reasons = Vec::new();
        if build.options.explain {
            reasons = self.explain(build, stale, command, &inputs);
        }
        let made = match &request {
            Some(request) => command::run(build, &self, request, &inputs, &activity)?,
            None => in_process::make(build, action, &inputs)
                .map_err(|error| error.map(|error| action.blame(error)))?,
        };

        let mut outputs = Vec::new();
        for (output, entry) in action.outputs.iter().zip(made.entries) {
            outputs.push(ArtifactValue::output(output.path(), entry, made.ran_on == RanOn::Local));
        }
        self.record(build, request.as_ref(), &inputs, &outputs, start)
            .map_err(|error| error.map(|error| action.blame(error)))?;
        drop(activity);
        services.progress.counts.lock().add(made.ran_on);
        services.observer.action_finished(&FinishedAction {
            action,
            ran_on: made.ran_on,
            stdout: &String::from_utf8_lossy(&made.stdout),
            stderr: &String::from_utf8_lossy(&made.stderr),
            reasons: &reasons,
        });
        Ok(self.value(build, outputs))
    }

    /// Writes a successful run into the journal, unless a source was edited while it ran. Nobody knows which version
    /// such a run saw, so it has to be repeated even if the edit is undone.
    fn record(
        &self,
        build: &Build,
        request: Option<&Request>,
        inputs: &LazyInputs,
        outputs: &[Arc<ArtifactValue>],
        start: SystemTime,
    ) -> Result<(), TaskError> {
        let scanner = build.machine.scanner;
        let mut reads = None;
        if let Some(request) = request
            && !request.dep_files.is_empty()
        {
            let named = self.read_dep_files(build, request, inputs, outputs)?;
            let Some(record) = reads::record(scanner, &named, &self.all, inputs, start) else {
                return Ok(());
            };
            reads = Some(Box::new(record));
        }
        if reads_its_inputs(&self.action) {
            let sources = self.untagged.files_with_sources();
            if !sources.values().iter().all(|input| scanner.is_unchanged(input)) {
                return Ok(());
            }
            let mut details = Details::new(self.key, request.map(|it| &it.command), &self.untagged);
            if let Some(reads) = &reads {
                details.add_reads(scanner, reads, inputs);
            }
            details.save(scanner, self.id, &self.untagged, &build.input_history);
        }

        let record_of = |output: &Arc<ArtifactValue>| match output.is_on_disk() {
            true => Output::Local(output.entry().fingerprint()),
            false => Output::Remote(output.entry().dupe()),
        };
        let outputs = outputs.iter().map(record_of).collect();
        build.journal.record_success(self.id, Success { key: self.key, outputs, reads });
        Ok(())
    }

    /// Warns of each file of the project that the command read though it is no input.
    fn read_dep_files(
        &self,
        build: &Build,
        request: &Request,
        inputs: &LazyInputs,
        outputs: &[Arc<ArtifactValue>],
    ) -> Result<NamedFiles, TaskError> {
        for output in outputs {
            if request.dep_files.iter().any(|file| paths::inside(file, output.path()).is_some()) {
                build.machine.materialize(std::slice::from_ref(output))?;
            }
        }
        let named = reads::named_files(build.machine.scanner.root, request, inputs)?;
        let target = self.action.owner.label().target;
        for path in named.undeclared.iter().filter(|path| reads::is_in_project(path)) {
            build.services.observer.reading_source(path);
            let message = format!("`{target}` read `{path}`, which no attribute declares");
            build.machine.warn(Diagnostic::warning(message).hint(
                "list it in `headers` or `srcs`: `diff --base` and remote execution do not see it",
            ));
        }
        Ok(named)
    }

    fn explain(
        &self,
        build: &Build,
        stale: Stale,
        command: Option<&RenderedCommand>,
        inputs: &LazyInputs,
    ) -> Vec<Reason> {
        let otherwise = match stale {
            Stale::NeverBuilt => return vec![Reason::NeverBuilt],
            Stale::Output(reason) => return vec![reason],
            Stale::Key => Reason::declaration(&self.action),
            Stale::Reads => Reason::Namesake,
        };
        let scanner = build.machine.scanner;
        let mut reasons = Vec::new();
        if let Work::Write(write) = &self.action.work {
            reasons = history::changed_lines(scanner.root, &self.action, write);
        } else if let Some(success) = build.journal.success(self.id)
            && let Some(before) = Details::load(scanner, self.id, &build.input_history)
            && before.key == success.key
        {
            let mut now = Details::new(self.key, command, &self.untagged);
            if let Some(reads) = &success.reads {
                now.add_reads(scanner, reads, inputs);
            }
            now.add_untagged(&self.untagged);
            reasons = now.changes_since(&before);
        }
        if reasons.is_empty() { vec![otherwise] } else { reasons }
    }

    fn value(&self, build: &Build, mut outputs: Vec<Arc<ArtifactValue>>) -> Value {
        links::attach_targets(&mut outputs, &self.all, build.machine.scanner.root);
        Value::Action(self.action.dupe(), outputs)
    }
}
