//! The interpreter: a loader, and what is remembered of the rules that it ran for the engine.

use std::sync::Arc;

use dupe::Dupe;
use sika_configure::{
    ConfigurationBuilder, ConfigurationProviders, ConstructorCall, Frontend, Hooks, Platform,
    Transitioned,
};
use sika_core::{CellPath, Configuration, Constraint, Dialect, Label, Name, Result};
use sika_graph::{Json, Package, TransitionId, Value};
use sika_load::api::Running;
use sika_load::api::package_file::RootHooks;
use sika_load::{Loader, Options};
use sika_project::Project;
use starlark::values::structs::StructRef;

use crate::globals;
use crate::unbound::Unbound;

/// All of one project's Starlark. It answers the engine's questions, each at most once, from any number of threads.
pub struct Interpreter {
    pub(crate) project: Arc<Project>,
    pub(crate) dialect: &'static Dialect,
    pub(crate) loader: Loader,
    pub(crate) unbound: Unbound,
}

impl Interpreter {
    /// Threads that call it need [`STACK_BYTES`](crate::STACK_BYTES) of stack for the deepest files.
    pub fn new(project: Arc<Project>, options: Options) -> Interpreter {
        let loader = Loader::new(project.dupe(), globals::build(project.dialect()), options);
        Interpreter::with_loader(project, loader)
    }

    /// An interpreter for the same project after an edit. It keeps the `.bzl` files that the edit does not reach.
    pub fn after_edit(&self, project: Arc<Project>, options: Options) -> Interpreter {
        match self.loader.after_edit(&project, options.clone()) {
            Some(loader) => Interpreter::with_loader(project, loader),
            None => Interpreter::new(project, options),
        }
    }

    fn with_loader(project: Arc<Project>, loader: Loader) -> Interpreter {
        Interpreter { dialect: project.dialect(), project, loader, unbound: Unbound::default() }
    }

    pub fn loader(&self) -> &Loader {
        &self.loader
    }

    /// Begins the call of a rule's implementation, a transition, an override or a hook.
    pub(crate) fn start_function(&self) -> Result<Running<'_>> {
        self.loader.start_function(self)
    }
}

impl Frontend for Interpreter {
    fn package(&self, package: CellPath) -> Result<Arc<Package>> {
        self.loader.package(package)
    }

    fn hooks(&self) -> Result<Hooks> {
        let RootHooks { constructor, naming } = self.loader.root_hooks()?;
        let mut hooks = Hooks { naming: naming.is_some(), ..Hooks::default() };
        if let Some(constructor) = constructor {
            // Only a constructor gives these two a meaning, so what does not fit JSON is no error.
            let aliases = constructor.aliases.value().to_json_value();
            let backed = StructRef::from_value(constructor.extra_data.value()).and_then(|data| {
                data.iter().find(|(name, _)| name.as_str() == "buckconfig_backed_modifiers")
            });
            hooks.constructor_key = Some(constructor.key);
            hooks.constructor_aliases = aliases.ok().map(|aliases| Json::new(&aliases));
            hooks.buckconfig_backed_modifiers =
                backed.and_then(|(_, label)| label.unpack_str()).map(Name::new);
        }
        Ok(hooks)
    }

    fn configuration_providers(&self, label: Label) -> Result<Arc<ConfigurationProviders>> {
        self.unbound_summary(label)
    }

    fn transition_attrs(&self, id: TransitionId) -> Result<Vec<Name>> {
        self.attrs_of_transition(id)
    }

    fn apply_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: &[Value],
    ) -> Result<Transitioned> {
        self.run_transition(id, input, attrs)
    }

    fn apply_override(&self, label: Label, draft: &mut ConfigurationBuilder) -> Result<()> {
        self.run_override(label, draft)
    }

    fn construct(&self, call: &ConstructorCall) -> Result<Platform> {
        self.run_constructor(call)
    }

    fn name_configuration(&self, constraints: &[Constraint]) -> Result<String> {
        self.run_naming(constraints)
    }
}
