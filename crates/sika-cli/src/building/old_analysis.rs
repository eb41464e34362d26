//! A [`Planner`] over the flat actions that analysis gives.

use std::sync::Arc;

use dashmap::DashMap;
use sika_action as new;
use sika_action::{Actions, Arg, Artifact, InputSet, Owner, Planner, Platform};
use sika_analysis::{AnalysedGraph, Interpreter};
use sika_configure::{Engine, ExecPlatformResolution, NodeId};
use sika_core::{ConfiguredLabel, Diagnostic, Name, Result};
use sika_graph as old;

pub struct OldAnalysis<'a> {
    engine: &'a Engine,
    graph: AnalysedGraph<'a>,
    converted: DashMap<Owner, Arc<Actions>>,
}

impl<'a> OldAnalysis<'a> {
    pub fn new(interpreter: &'a Interpreter, engine: &'a Engine, roots: &[NodeId]) -> Self {
        let graph = AnalysedGraph::new(interpreter, engine, roots);
        OldAnalysis { engine, graph, converted: DashMap::default() }
    }

    pub fn place_external_cells(&self) -> Result<()> {
        Ok(())
    }

    fn id(&self, label: ConfiguredLabel) -> Result<NodeId> {
        self.engine.find(label).ok_or_else(|| Diagnostic::error(format!("no node `{label}`")))
    }

    fn artifact(&self, file: &old::Artifact) -> Artifact {
        let Some(label) = file.owner else { return Artifact::source(&file.path) };
        let owner = Owner::target(label);
        let actions = self.id(label).and_then(|id| self.graph.actions(id)).unwrap_or_default();
        let outputs = actions.iter().flat_map(|action| &action.outputs);
        let base = outputs
            .map(|output| output.path.as_str())
            .find(|base| old::Artifact::ancestors(&file.path).any(|path| path == *base))
            .unwrap_or(&file.path);
        let kind = new::OutputKind::FileOrDirectory;
        Artifact::output(owner, &base[owner.folder().len() + 1..], kind)
            .project(file.path[base.len()..].trim_start_matches('/'))
    }

    fn set(&self, files: &[old::Artifact]) -> InputSet {
        files.iter().map(|file| self.artifact(file)).collect()
    }

    fn platform(&self, action: &old::Action) -> Result<Platform> {
        let node = self.engine.node(self.id(action.owner)?);
        let execution = node.executions().find(|it| it.group == action.exec_group);
        Ok(match execution.and_then(|it| it.resolution.as_ref()) {
            Some(ExecPlatformResolution::Platform(platform)) => {
                let executor = Arc::new(new::ExecutorConfig {
                    local_enabled: platform.executor.local_enabled,
                    remote_enabled: platform.executor.remote_enabled,
                    remote_cache_enabled: platform.executor.remote_enabled,
                    use_limited_hybrid: platform.executor.use_limited_hybrid,
                    remote_execution_properties: platform
                        .executor
                        .remote_execution_properties
                        .clone(),
                    ..Default::default()
                });
                Platform::Registered { label: platform.label, executor }
            }
            Some(ExecPlatformResolution::Unspecified) => Platform::Unspecified,
            _ => Platform::Unregistered,
        })
    }

    fn action(&self, index: usize, action: &old::Action) -> Result<new::Action> {
        let (untagged, tagged) = (self.set(&action.inputs), self.set(&action.possible_inputs));
        let work = match &action.work {
            old::Work::Run(run) => {
                let env = run.env.iter().map(|(name, value)| (name.clone(), Arg::from(&**value)));
                let command = new::Command { arguments: line(&run.arguments), env: env.collect() };
                let mut converted = new::Run::new(command, untagged.clone());
                converted.no_outputs_cleanup = run.keep_outputs;
                for file in &run.dep_files {
                    let (name, output, inputs) =
                        (String::new(), self.artifact(file), tagged.clone());
                    converted.dep_files.push(new::DepFile { name, output, inputs });
                }
                new::Work::Run(Box::new(converted))
            }
            old::Work::Write { content, executable } => {
                let content =
                    new::Content::Lines { lines: Arg::from(&**content), macro_files: vec![] };
                new::Work::Write(new::Write { content, executable: *executable, absolute: false })
            }
            old::Work::Assemble(entries) => {
                let convert = |entry: &old::Entry| new::Entry {
                    path: entry.path[action.outputs[0].path.len()..].trim_start_matches('/').into(),
                    from: self.artifact(&entry.from),
                    transfer: match entry.transfer {
                        old::Transfer::Link => new::Transfer::Link,
                        old::Transfer::Copy { executable } => new::Transfer::Copy { executable },
                    },
                };
                new::Work::Assemble(entries.iter().map(convert).collect())
            }
        };
        Ok(new::Action {
            owner: Owner::target(action.owner),
            index: index as u32,
            category: action.category,
            identifier: action.identifier.map(|name| name.to_string()),
            exec_group: action.exec_group,
            platform: self.platform(action)?,
            place: action.place,
            inputs: InputSet::union([untagged, tagged]),
            outputs: action.outputs.iter().map(|file| self.artifact(file)).collect(),
            work,
        })
    }
}

fn line(words: &[String]) -> Arg {
    Arg::line(words.iter().map(|word| Arg::from(&**word)))
}

impl Planner for OldAnalysis<'_> {
    fn outputs(&self, target: ConfiguredLabel, subtarget: &[Name]) -> Result<new::TargetOutputs> {
        let outputs = self.graph.outputs(self.id(target)?, subtarget)?;
        Ok(new::TargetOutputs {
            default: outputs.default.iter().map(|file| self.artifact(file)).collect(),
            other: self.set(&outputs.other),
            run: outputs.program.map(|program| new::Program {
                command: new::Command { arguments: line(&program.arguments), env: Vec::new() },
                inputs: self.set(&program.inputs),
            }),
            test: None,
        })
    }

    fn validations(&self, _: &[ConfiguredLabel]) -> Result<Vec<new::Validation>> {
        Ok(Vec::new())
    }

    fn actions(&self, owner: Owner) -> Result<Arc<Actions>> {
        if let Some(known) = self.converted.get(&owner) {
            return Ok(known.clone());
        }
        let declared = self.graph.actions(self.id(owner.label())?)?.iter().enumerate();
        let actions = declared.map(|(index, it)| self.action(index, it)).collect::<Result<_>>()?;
        let actions = Arc::new(Actions::new(owner, actions, Vec::new()));
        Ok(self.converted.entry(owner).or_insert(actions).clone())
    }

    fn expand(&self, action: &new::DynamicAction) -> Result<Arc<Actions>> {
        Err(Diagnostic::error(format!("sika does not support `{action}`")))
    }

    fn explain_failure(
        &self,
        _: &new::Action,
        _: new::ActionFailure,
    ) -> Result<Vec<new::SubError>> {
        Ok(Vec::new())
    }
}
