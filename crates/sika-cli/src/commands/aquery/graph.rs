//! Actions as a graph for the query language: each depends on those that make its inputs.

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use dupe::Dupe;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_action::{
    Action, Artifact, BaseOwner, Content, InputSet, Owner, Planner, TargetOutputs, Work,
};
use sika_core::{CellPath, ConfiguredLabel, Diagnostic, Result};
use sika_exec::ExecutionPolicy;
use sika_graph::Value;
use sika_query::{Attrs, Edges, Graph, Id, Lookup, NodeSet, Nodes, Scope};
use sika_remote::Router;

use super::source::ActionSource;
use crate::building::remote::RemoteFlags;

pub struct ActionGraph<'a> {
    source: ActionSource<'a>,
    /// Each action that the query has met, with a label that no other has, since that is a key in JSON.
    actions: Vec<(Arc<Action>, String)>,
    ids: FxHashMap<(Owner, u32), Id>,
    /// How many actions have each name.
    repeats: FxHashMap<String, usize>,
    /// The first error in a method that cannot return one.
    failure: OnceLock<Diagnostic>,
    /// It only says where commands would run, and contacts nothing.
    router: OnceLock<Result<Router>>,
}

impl<'a> ActionGraph<'a> {
    pub fn new(source: ActionSource<'a>) -> ActionGraph<'a> {
        let (actions, ids, repeats, failure, router) = Default::default();
        ActionGraph { source, actions, ids, repeats, failure, router }
    }

    /// Fails if an answer was incomplete, because a callback failed or a command could not be written out.
    pub fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |error| Err(error.dupe()))
    }

    fn or_note_failure<T>(&self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.failure.set(error)).ok()
    }

    fn action(&self, node: Id) -> &Arc<Action> {
        &self.actions[node as usize].0
    }

    pub fn id(&mut self, action: &Arc<Action>) -> Id {
        *self.ids.entry((action.owner, action.index)).or_insert_with(|| {
            let mut label = action.to_string();
            let count = self.repeats.entry(label.clone()).or_default();
            *count += 1;
            if *count > 1 {
                label = format!("{label} #{count}");
            }
            self.actions.push((action.dupe(), label));
            self.actions.len() as Id - 1
        })
    }

    /// The actions that an owner declared itself, so none that a callback of it declares.
    fn actions_of(&mut self, owner: Owner) -> Result<Vec<Id>> {
        let actions = self.source.analysis().actions(owner)?;
        Ok(actions.actions().iter().map(|action| self.id(action)).collect())
    }

    fn producers(&mut self, artifacts: &[&Artifact]) -> Result<Vec<Id>> {
        let actions = self.source.producers(artifacts)?;
        Ok(actions.iter().map(|action| self.id(action)).unique().collect())
    }

    fn all_outputs(&mut self, targets: Vec<TargetOutputs>) -> Result<NodeSet> {
        let outputs = targets.into_iter().map(|it| InputSet::new(it.default, vec![it.other]));
        Ok(self.producers(&InputSet::union(outputs).flatten())?.into_iter().collect())
    }

    /// The targets and anonymous targets that these actions belong to.
    fn base_owners(&self, nodes: &NodeSet) -> Vec<BaseOwner> {
        nodes.iter().map(|node| self.action(node).owner.base()).unique().collect()
    }

    fn answer(&mut self, call: Lookup<'_>) -> Result<Option<NodeSet>> {
        Ok(Some(match call {
            Lookup::ActionsOfTargets(literals) => {
                let mut found = NodeSet::default();
                for goal in self.source.goals(literals)? {
                    found.extend(self.actions_of(Owner::target(goal.actual))?);
                    found.extend(self.producers(&goal.outputs.default.iter().collect_vec())?);
                }
                found
            }
            Lookup::OutputsOfTargets(literals) => {
                let goals = self.source.goals(literals)?;
                self.all_outputs(goals.into_iter().map(|goal| goal.outputs).collect())?
            }
            Lookup::AllActions(nodes) => {
                let mut found = NodeSet::default();
                for base in self.base_owners(nodes) {
                    found.extend(self.actions_of(match base {
                        BaseOwner::Target(label) => Owner::target(label),
                        BaseOwner::Anonymous(target) => Owner::anonymous(target),
                    })?);
                }
                found
            }
            Lookup::AllOutputs(nodes) => {
                let mut outputs = Vec::new();
                for base in self.base_owners(nodes) {
                    if let BaseOwner::Target(label) = base {
                        outputs.push(self.source.analysis().outputs(label, &[])?);
                    }
                }
                self.all_outputs(outputs)?
            }
            _ => return Ok(None),
        }))
    }

    /// The attributes that say what an action does.
    fn describe_work(
        &self,
        action: &Action,
        wanted: &mut impl FnMut(&'static str) -> bool,
    ) -> Option<Vec<(&'static str, Value)>> {
        let mut attrs = Vec::new();
        match &action.work {
            Work::Run(run) if ["cmd", "arguments", "env"].into_iter().any(&mut *wanted) => {
                let command = self.or_note_failure(action.render_command(run))?;
                let arguments = command.arguments.iter().map(|word| Value::string(word));
                let env = command.env.iter();
                let env = env.map(|(name, value)| (Value::string(name), Value::string(value)));
                attrs.push(("cmd", Value::string(&command.shell_line())));
                attrs.push(("arguments", Value::List(arguments.collect())));
                attrs.push(("env", Value::Dict(env.collect())));
            }
            Work::Write(write)
                if wanted("contents") && !matches!(write.content, Content::Macros { .. }) =>
            {
                let root = self.source.session.project.root();
                let texts = self.or_note_failure(action.render_files(write, root))?;
                attrs.push(("contents", Value::string(&texts.concat())));
            }
            Work::Download(download) => attrs.push(("url", Value::string(&download.url))),
            _ => {}
        }
        Some(attrs)
    }

    fn router(&self) -> Result<&Router> {
        let router =
            self.router.get_or_init(|| RemoteFlags::default().router(&self.source.session.project));
        router.as_ref().map_err(Dupe::dupe)
    }

    fn target_of(&self, node: Id) -> ConfiguredLabel {
        self.action(node).owner.label()
    }
}

impl Graph for ActionGraph<'_> {
    const SCOPE: Scope = Scope::Actions;

    fn takes_modifiers(&self) -> bool {
        self.source.session.project.dialect().modifiers_in_queries
    }

    fn literal(&mut self, text: &str) -> Result<NodeSet> {
        let mut found = NodeSet::default();
        for goal in self.source.goals(&[text])? {
            if !goal.is_subtarget {
                found.extend(self.actions_of(Owner::target(goal.actual))?);
            }
            found.extend(self.producers(&goal.outputs.default.iter().collect_vec())?);
        }
        Ok(found)
    }

    fn deps(&mut self, node: Id, edges: Edges, deps: &mut Vec<Id>) {
        if matches!(edges, Edges::All | Edges::Target) && self.failure.get().is_none() {
            let inputs = self.action(node).inputs.dupe();
            let producers = self.producers(&inputs.flatten());
            deps.extend(self.or_note_failure(producers).unwrap_or_default());
        }
    }

    fn lookup(&mut self, call: Lookup<'_>) -> Option<Result<NodeSet>> {
        self.answer(call).transpose()
    }
}

impl Nodes for ActionGraph<'_> {
    fn label(&self, node: Id) -> impl Display {
        &self.actions[node as usize].1
    }

    fn kind(&self, node: Id) -> &str {
        let action = self.action(node);
        if matches!(action.work, Work::Run(_)) { "run" } else { &action.category }
    }

    fn build_file(&self, node: Id) -> CellPath {
        self.source.build_file(self.target_of(node)).unwrap_or(self.package(node))
    }

    fn package(&self, node: Id) -> CellPath {
        self.target_of(node).target.package()
    }

    fn inputs(&self, node: Id) -> Vec<CellPath> {
        let project = &self.source.session.project;
        let sources =
            self.action(node).inputs.flatten().into_iter().filter(|file| file.is_source());
        sources.map(|file| project.cell_path_of_input(&file.path())).collect()
    }

    fn attrs(
        &self,
        node: Id,
        _: Attrs,
        mut wanted: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        let action = self.action(node);
        let text = |text: Option<&str>| text.map_or(Value::None, Value::string);
        let path = |file: &Artifact| Value::string(&file.path());
        let mut attrs = vec![
            ("target", Value::string(&action.owner.to_string())),
            ("kind", Value::string(self.kind(node))),
            ("category", Value::String(action.category)),
            ("identifier", text(action.identifier.as_deref())),
        ];
        attrs.extend(self.describe_work(action, &mut wanted).unwrap_or_default());
        if wanted("inputs") {
            attrs.push((
                "inputs",
                Value::List(action.inputs.flatten().into_iter().map(path).collect()),
            ));
        }
        attrs.push(("outputs", Value::List(action.outputs.iter().map(path).collect())));
        attrs.push(("exec_group", text(action.exec_group.as_deref())));
        attrs.push(("execution_platform", Value::string(&action.platform.to_string())));
        if let Work::Run(run) = &action.work
            && wanted("executor")
            && let Some(router) = self.or_note_failure(self.router())
        {
            let route = router.route_of(&ExecutionPolicy::of(action, run));
            attrs.push((
                "executor",
                Value::string(&route.map_or("nowhere".to_owned(), |it| it.to_string())),
            ));
        }
        attrs.retain(|(name, _)| wanted(name));
        attrs.into_iter().map(|(name, value)| (name, Cow::Owned(value))).collect()
    }
}
