//! What a node's rule provides, and the actions that it declares, as a program sees them.

use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use gazebo::prelude::*;
use sika_action::{Artifact, Owner, Planner, Work};
use sika_analysis::{Analysis, ProviderData};

use crate::project::Runtime;
use crate::{Error, Node, Value};

/// One of the providers that a rule returned. It displays as Starlark prints it.
pub struct Provider<'g> {
    data: ProviderData,
    runtime: &'g Runtime,
}

/// One step of a build. It displays as `aquery` names it.
#[derive(Clone)]
pub struct Action<'g> {
    action: Arc<sika_action::Action>,
    runtime: &'g Runtime,
}

/// A program to run in the project's root.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Command {
    /// The program, and then its arguments.
    pub arguments: Vec<String>,
    /// The variables that the rule sets.
    pub env: Vec<(String, String)>,
}

impl<'g> Node<'g> {
    /// Its providers, in the order in which its rule returned them.
    ///
    /// This runs its rule's implementation and those of all below it, unless they have run for this graph.
    pub fn providers(self) -> Result<Vec<Provider<'g>>, Error> {
        let providers = self.analyse(|analysis| analysis.provider_data(self.node.id))?;
        Ok(providers.into_map(|data| Provider { data, runtime: &self.graph.runtime }))
    }

    /// The actions that its rule declared, in that order. It runs rules as [`Node::providers`] does.
    ///
    /// The library builds nothing. So this leaves out what a dynamic action's callback would declare, and the actions
    /// of anonymous targets.
    pub fn actions(self) -> Result<Vec<Action<'g>>, Error> {
        let owner = Owner::target(self.node.actual().label());
        let declared = self.analyse(|analysis| analysis.actions(owner))?;
        let runtime = &self.graph.runtime;
        Ok(declared.actions().map(|action| Action { action: action.dupe(), runtime }))
    }

    fn analyse<T: Send>(
        self,
        ask: impl FnOnce(&Analysis) -> sika_core::Result<T> + Send,
    ) -> Result<T, Error> {
        let (graph, runtime) = (self.graph, &self.graph.runtime);
        let answer = runtime.pool.install(|| {
            let interpreter = runtime.session.interpreter();
            ask(&Analysis::resume(interpreter, &graph.engine, graph.analysed.dupe()))
        });
        answer.map_err(|error| runtime.error(&error))
    }
}

impl Provider<'_> {
    /// Such as `DefaultInfo`. Providers from different files may have the same name.
    pub fn name(&self) -> &str {
        self.data.name.as_str()
    }

    /// Sorted.
    pub fn field_names(&self) -> Vec<String> {
        self.data.field_names()
    }

    /// One field. An artifact is its path from the project's root. A struct, a record or a provider is a
    /// [`Value::Dict`] of its fields. Any other value that is not plain data, such as `cmd_args`, is its text.
    pub fn field(&self, name: &str) -> Option<Value> {
        self.runtime.pool.install(|| self.data.field(name)).map(Value::from_json)
    }
}

impl Action<'_> {
    /// What kind of step it is, such as `cxx_compile` or `write`.
    pub fn category(&self) -> &str {
        self.action.category.as_str()
    }

    /// What tells it from its node's other actions of that category.
    pub fn identifier(&self) -> Option<&str> {
        self.action.identifier.as_deref()
    }

    /// The paths of all that must exist before it runs, from the project's root.
    pub fn inputs(&self) -> Vec<String> {
        self.action.inputs.flatten().into_map(Artifact::path)
    }

    /// The paths of what it makes, from the project's root.
    pub fn outputs(&self) -> Vec<String> {
        self.action.outputs.map(Artifact::path)
    }

    /// What it runs. `None` for an action that sika does itself, such as a write, a copy or a download.
    pub fn command(&self) -> Result<Option<Command>, Error> {
        let Work::Run(run) = &self.action.work else { return Ok(None) };
        let command =
            self.action.render_command(run).map_err(|error| self.runtime.error(&error))?;
        Ok(Some(Command { arguments: command.arguments, env: command.env }))
    }
}

impl fmt::Display for Provider<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Printing recurses as deep as the value is, which takes the stack of one of the project's threads.
        f.write_str(&self.runtime.pool.install(|| self.data.to_string()))
    }
}

impl fmt::Debug for Provider<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Display for Action<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.action, f)
    }
}

impl fmt::Debug for Action<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
