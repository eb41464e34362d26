//! Actions as a graph for the query language: each depends on those that make its inputs.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Range;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_configure::{Engine, Skip};
use sika_core::{CellPath, ConfiguredLabel, Diagnostic, Result};
use sika_graph::{Action, Artifact, Value, Work};
use sika_query::{Attrs, Edges, Graph, Id, Lookup, NodeSet, Nodes, Scope};

use super::goals::Goals;
use crate::{Failure, Session};

pub struct ActionGraph<'a> {
    session: &'a Session,
    engine: &'a mut Engine,
    index: Index,
}

#[derive(Default)]
struct Index {
    actions: Vec<Entry>,
    owners: FxHashMap<ConfiguredLabel, Owner>,
    /// By the path of each output.
    makers: FxHashMap<&'static str, Id>,
}

struct Entry {
    action: Action,
    /// Unique, since it is a key in JSON.
    label: String,
    execution_platform: Option<String>,
}

struct Owner {
    actions: Range<Id>,
    outputs: Vec<Artifact>,
}

impl<'a> ActionGraph<'a> {
    pub fn new(session: &'a Session, engine: &'a mut Engine) -> ActionGraph<'a> {
        ActionGraph { session, engine, index: Index::default() }
    }

    fn action(&self, node: Id) -> &Action {
        &self.index.actions[node as usize].action
    }
}

impl Index {
    fn add(&mut self, owner: ConfiguredLabel, goals: &Goals) -> Result<()> {
        if self.owners.contains_key(&owner) {
            return Ok(());
        }
        let first = self.actions.len() as Id;
        let mut repeats = FxHashMap::default();
        for (id, action) in (first..).zip(goals.actions_of(owner)?) {
            self.makers.extend(action.outputs.iter().map(|output| (output.path.as_str(), id)));
            let count = repeats.entry((action.category, action.identifier)).or_insert(0);
            *count += 1;
            self.actions.push(Entry {
                action: action.clone(),
                label: if *count == 1 { action.to_string() } else { format!("{action} #{count}") },
                execution_platform: goals.host_of(action).map(ToString::to_string),
            });
        }
        let actions = first..self.actions.len() as Id;
        self.owners.insert(owner, Owner { actions, outputs: goals.outputs_of(owner)?.default });
        Ok(())
    }

    fn makers<'f>(
        &self,
        files: impl IntoIterator<Item = &'f Artifact>,
    ) -> impl Iterator<Item = Id> {
        let maker = |file: &Artifact| {
            Artifact::ancestors(&file.path).find_map(|path| self.makers.get(path).copied())
        };
        files.into_iter().filter_map(maker)
    }
}

impl Graph for ActionGraph<'_> {
    const SCOPE: Scope = Scope::Actions;

    fn takes_modifiers(&self) -> bool {
        self.session.project.dialect().modifiers_in_queries
    }

    fn literal(&mut self, text: &str) -> Result<NodeSet> {
        let request = self.session.project.parse_query_literal(text)?;
        let goals = Goals::new(self.session, self.engine, &[request], Skip::Wildcards);
        let goals = goals.map_err(|failure| match failure {
            Failure::Several(mut errors) => errors.swap_remove(0),
            Failure::Diagnostic(error) => error,
            Failure::Io(error) => Diagnostic::error(error),
        })?;
        goals.nodes().try_for_each(|node| self.index.add(node, &goals))?;

        let mut found = NodeSet::default();
        for goal in &goals.list {
            let own = self
                .index
                .owners
                .get(&goals.actual(goal))
                .filter(|_| goal.label.subtarget().is_empty());
            found.extend(own.into_iter().flat_map(|owner| owner.actions.clone()));
            found.extend(self.index.makers(&goal.outputs.default));
        }
        Ok(found)
    }

    fn deps(&mut self, node: Id, edges: Edges, deps: &mut Vec<Id>) {
        if matches!(edges, Edges::All | Edges::Target) {
            deps.extend(self.index.makers(inputs(self.action(node))).unique());
        }
    }

    fn lookup(&mut self, call: Lookup<'_>) -> Option<Result<NodeSet>> {
        let (Lookup::AllActions(nodes) | Lookup::AllOutputs(nodes)) = call else { return None };
        let labels = nodes.iter().map(|node| self.action(node).owner).unique();
        let owners = labels.filter_map(|label| self.index.owners.get(&label));
        Some(Ok(match call {
            Lookup::AllActions(_) => owners.flat_map(|owner| owner.actions.clone()).collect(),
            _ => self.index.makers(owners.flat_map(|owner| &owner.outputs)).collect(),
        }))
    }
}

impl Nodes for ActionGraph<'_> {
    fn label(&self, node: Id) -> impl Display {
        &self.index.actions[node as usize].label
    }

    fn kind(&self, node: Id) -> &str {
        let action = self.action(node);
        if matches!(action.work, Work::Run(_)) { "run" } else { &action.category }
    }

    fn build_file(&self, node: Id) -> CellPath {
        let owner = self.engine.find(self.action(node).owner);
        owner.map_or(self.package(node), |id| self.engine.node(id).target().package.build_file)
    }

    fn package(&self, node: Id) -> CellPath {
        self.action(node).owner.target.package()
    }

    fn inputs(&self, node: Id) -> Vec<CellPath> {
        let project = &self.session.project;
        let sources = inputs(self.action(node)).filter(|file| file.owner.is_none());
        sources.filter_map(|file| project.locate(&project.root().join(&*file.path))).collect()
    }

    fn attrs(
        &self,
        node: Id,
        _: Attrs,
        mut wanted: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        let Entry { action, execution_platform, .. } = &self.index.actions[node as usize];
        let text = |text: Option<&str>| text.map_or(Value::None, Value::string);
        let path = |file: &Artifact| Value::String(file.path);
        let mut attrs = Vec::new();
        let mut add = |name, value: &dyn Fn() -> Value| {
            attrs.extend(wanted(name).then(|| (name, Cow::Owned(value()))));
        };
        add("target", &|| Value::string(&action.owner.to_string()));
        add("kind", &|| Value::string(self.kind(node)));
        add("category", &|| Value::String(action.category));
        add("identifier", &|| text(action.identifier.as_deref()));
        match &action.work {
            Work::Run(run) => {
                let setting =
                    |(name, value): &(String, String)| (Value::string(name), Value::string(value));
                add("cmd", &|| {
                    Value::string(
                        &sika_action::RenderedCommand {
                            arguments: run.arguments.clone(),
                            env: run.env.clone(),
                        }
                        .shell_line(),
                    )
                });
                add("arguments", &|| {
                    Value::List(run.arguments.iter().map(|word| Value::string(word)).collect())
                });
                add("env", &|| Value::Dict(run.env.iter().map(setting).collect()));
            }
            Work::Write { content, .. } => add("contents", &|| Value::string(content)),
            Work::Assemble(_) => {}
        }
        add("inputs", &|| Value::List(inputs(action).map(path).collect()));
        add("outputs", &|| Value::List(action.outputs.iter().map(path).collect()));
        add("exec_group", &|| text(action.exec_group.as_deref()));
        add("execution_platform", &|| text(execution_platform.as_deref()));
        attrs
    }
}

fn inputs(action: &Action) -> impl Iterator<Item = &Artifact> {
    action.inputs.iter().chain(&action.possible_inputs)
}
