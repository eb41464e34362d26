//! The interpreter: all that is remembered of one project's Starlark.

use std::sync::Arc;

use sika_configure::{Analysis, ConstructorCall, Draft, Frontend, Hooks, Platform, Transitioned};
use sika_core::{
    Cell, CellPath, Configuration, Constraint, Diagnostic, Dialect, Label, Name, Result,
};
use sika_graph::{AttrId, Package, Symbol, Target, TransitionId, Value};
use starlark::environment::Globals;
use starlark::values::OwnedFrozenValue;

use crate::globals;

#[derive(Clone)]
pub struct Options {
    /// Takes each line of `print()` and `warning()`. By default they go to stderr.
    pub print: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Default for Options {
    fn default() -> Options {
        Options { print: Arc::new(|line| eprintln!("{line}")) }
    }
}

/// Evaluates a project's files on demand, each at most once, from any number of threads.
pub struct Interpreter {
    pub(crate) project: Arc<sika_project::Project>,
    pub(crate) options: Options,
    pub(crate) dialect: &'static Dialect,
    pub(crate) globals: Globals,
    pub(crate) unbound: crate::analysis::Unbound,
}

/// The functions that the root `PACKAGE` file registered.
#[derive(Clone, Default)]
pub(crate) struct RootHooks {
    pub(crate) constructor: Option<Constructor>,
    /// The argument of `set_cfg_naming`.
    pub(crate) naming: Option<OwnedFrozenValue>,
}

/// The arguments of `set_cfg_constructor`. Those that were not given are `None` in Starlark.
#[derive(Clone)]
pub(crate) struct Constructor {
    pub(crate) key: Name,
    pub(crate) stage0: OwnedFrozenValue,
    pub(crate) stage1: OwnedFrozenValue,
    pub(crate) aliases: OwnedFrozenValue,
    pub(crate) extra_data: OwnedFrozenValue,
}

fn pending<T>() -> Result<T> {
    Err(Diagnostic::error("the interpreter cannot do this yet"))
}

impl Interpreter {
    pub fn new(project: Arc<sika_project::Project>, options: Options) -> Interpreter {
        let dialect = project.dialect();
        Interpreter {
            project,
            options,
            dialect,
            globals: globals::build(dialect),
            unbound: Default::default(),
        }
    }

    /// The rule or transition that `symbol` names, as build files of `cell` see it.
    pub(crate) fn exported(&self, _symbol: Symbol, _cell: Cell) -> Result<OwnedFrozenValue> {
        pending()
    }

    /// The `impl` of a target's rule.
    pub(crate) fn implementation(&self, _target: &Target) -> Result<OwnedFrozenValue> {
        pending()
    }

    /// The function that a target holds in an `attrs.function()`, or `None` for any other attribute.
    pub(crate) fn function_attr(
        &self,
        _target: &Target,
        _id: AttrId,
    ) -> Result<Option<OwnedFrozenValue>> {
        pending()
    }

    /// Whether an attribute is an `attrs.unresolved()`, whose selects its rule sees as they were written.
    pub(crate) fn is_unresolved_attr(&self, _target: &Target, _id: AttrId) -> Result<bool> {
        pending()
    }

    pub(crate) fn root_hooks(&self) -> Result<RootHooks> {
        pending()
    }
}

impl Frontend for Interpreter {
    fn package(&self, _package: CellPath) -> Result<Arc<Package>> {
        pending()
    }

    fn hooks(&self) -> Result<Hooks> {
        let RootHooks { constructor, naming } = self.root_hooks()?;
        Ok(Hooks { constructor_key: constructor.map(|found| found.key), naming: naming.is_some() })
    }

    fn analyse(&self, label: Label) -> Result<Arc<Analysis>> {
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

    fn apply_override(&self, label: Label, draft: &mut Draft) -> Result<()> {
        self.run_override(label, draft)
    }

    fn construct(&self, call: &ConstructorCall) -> Result<Platform> {
        self.run_constructor(call)
    }

    fn name_configuration(&self, constraints: &[Constraint]) -> Result<String> {
        self.run_naming(constraints)
    }
}
