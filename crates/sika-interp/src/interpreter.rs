//! The interpreter: all that is remembered of one project's Starlark.

use std::sync::Arc;
use std::time::Duration;

use sika_configure::{Analysis, ConstructorCall, Draft, Frontend, Hooks, Platform, Transitioned};
use sika_core::{
    Cell, CellPath, Configuration, Constraint, Diagnostic, Dialect, Label, Name, Result,
};
use sika_graph::{AttrId, Package, Rule, Symbol, Target, TransitionId, Value};
use sika_project::Project;
use sika_project::trace::{self, Trace};
use starlark::environment::Globals;
use starlark::values::{OwnedFrozenValue, ValueLike};

use crate::analysis::Unbound;
use crate::limits::Runaways;
use crate::loading::{self, Inherited, LoadedPackage, Modules, RootHooks};
use crate::memo::Memo;
use crate::rule::RuleValue;
use crate::{globals, limits};

#[derive(Clone)]
pub struct Options {
    /// Takes each line of `print()` and `warning()`. By default they go to stderr.
    pub print: Arc<dyn Fn(&str) + Send + Sync>,
    /// Takes each file that was evaluated, with the time that it took, apart from the files that it loads.
    pub profile: Option<Arc<dyn Fn(CellPath, Duration) + Send + Sync>>,
    /// Whether to run plain build files without compiling them, and to compile a prelude's functions only when they
    /// are called. Without this all is slower, and a mistake in a prelude's unused function is found.
    pub shortcuts: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { print: Arc::new(|line| eprintln!("{line}")), profile: None, shortcuts: true }
    }
}

/// Evaluates a project's files on demand, each at most once, from any number of threads.
pub struct Interpreter {
    pub(crate) project: Arc<Project>,
    pub(crate) options: Options,
    pub(crate) dialect: &'static Dialect,
    pub(crate) globals: Globals,
    pub(crate) call_depth: usize,
    /// What was read to set up the interpreter, on which every evaluation depends.
    pub(crate) setup: Arc<Trace>,
    /// The most that may load modules at once.
    pub(crate) threads: usize,
    pub(crate) modules: Modules,
    pub(crate) folders: Memo<CellPath, Result<Arc<Inherited>>>,
    pub(crate) packages: Memo<CellPath, Result<LoadedPackage>>,
    pub(crate) unbound: Unbound,
    pub(crate) runaways: Runaways,
}

impl Interpreter {
    /// Threads that call it need [`STACK_BYTES`](crate::STACK_BYTES) of stack for the deepest files.
    pub fn new(project: Arc<Project>, options: Options) -> Interpreter {
        let dialect = project.dialect();
        let (call_depth, setup) = trace::record(None, || {
            (project.config(project.root_cell()).ok())
                .and_then(|config| config.get("buck2", "starlark_max_callstack_size")?.parse().ok())
                .map_or(limits::CALL_DEPTH, |asked: usize| asked.clamp(1, limits::MAX_CALL_DEPTH))
        });
        Interpreter {
            project,
            options,
            dialect,
            call_depth,
            setup,
            threads: rayon::current_num_threads(),
            globals: globals::build(dialect),
            modules: Modules::default(),
            folders: Memo::default(),
            packages: Memo::default(),
            unbound: Unbound::default(),
            runaways: Runaways::default(),
        }
    }

    /// Lets a package be loaded anew, after an edit to its build file. What its targets' rules answered stays.
    pub fn forget_package(&self, package: CellPath) {
        self.packages.forget(&package);
        self.runaways.forgive();
    }

    /// The rule or transition that `symbol` names, as build files of `cell` see it.
    pub(crate) fn exported(&self, symbol: Symbol, cell: Cell) -> Result<OwnedFrozenValue> {
        let file = symbol
            .file
            .ok_or_else(|| Diagnostic::error(format_args!("no file defines `{symbol}`")))?;
        loading::variable(&self.module(self.module_id(file, cell)?)?, &symbol.name)
    }

    /// The `impl` of a target's rule.
    pub(crate) fn implementation(&self, target: &Target) -> Result<OwnedFrozenValue> {
        let Rule { symbol, loaded_for, .. } = *target.rule;
        let cell = loaded_for.or(symbol.file.map(CellPath::cell)).unwrap_or(target.label.cell());
        self.exported(symbol, cell)?.try_map(|value| {
            value.downcast_ref::<RuleValue>().map(|rule| rule.implementation).ok_or_else(|| {
                Diagnostic::error(format_args!("`{symbol}` no longer holds the rule that it named"))
                    .hint("give the rule a variable of its own")
            })
        })
    }

    /// The function that a target holds in an `attrs.function()`, or `None` for any other attribute.
    pub(crate) fn function_attr(
        &self,
        target: &Target,
        id: AttrId,
    ) -> Result<Option<OwnedFrozenValue>> {
        Ok(self.load_package(target.label.package())?.function(target.label, id))
    }

    pub(crate) fn root_hooks(&self) -> Result<RootHooks> {
        Ok(self.inherited(self.project.root_cell().root())?.hooks.clone())
    }
}

impl Frontend for Interpreter {
    fn package(&self, package: CellPath) -> Result<Arc<Package>> {
        self.load_package(package).map(|loaded| loaded.package)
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
