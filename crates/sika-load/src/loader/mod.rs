//! Runs files: `.bzl` modules, `PACKAGE` files and build files.

mod annotations;
mod blame;
mod build_file;
mod call_stacks;
mod data;
mod deferred;
mod implicit;
mod inspect;
mod module;
mod nesting;
mod package_file;
mod plain;
mod schedule;
mod source;
mod undefined;

use std::sync::Arc;
use std::time::Duration;

use dupe::Dupe;
use sika_configure::Frontend;
use sika_core::{Cell, CellPath, Diagnostic, Dialect, Result};
use sika_graph::{AttrId, Package, Rule, Symbol, Target};
use sika_project::{Project, Unchanged, trace};
use sika_values::limits::{Limits, Runaways, Watch, product};
use starlark::environment::{FrozenModule, Globals, GlobalsBuilder};
use starlark::values::{OwnedFrozenValue, ValueLike};

pub use self::annotations::drop_loose as drop_loose_annotations;
pub use self::nesting::check as check_nesting;
use self::schedule::Modules;
pub use self::source::grammar;
use crate::api::build_file::LoadedPackage;
use crate::api::context::{Activity, Environment, Running};
use crate::api::modules::{ModuleId, ModuleSource, variable};
use crate::api::package_file::{Inherited, RootHooks};
use crate::api::rule::RuleValue;
use crate::memo::Memo;

#[derive(Clone)]
pub struct Options {
    /// Takes each line of `print()` and `warning()`. By default they go to stderr.
    pub print: Arc<dyn Fn(&str) + Send + Sync>,
    /// Takes each file that was evaluated, with the time that it took, apart from the files that it loads.
    pub profile: Option<Arc<dyn Fn(CellPath, Duration) + Send + Sync>>,
    /// If not, every file is compiled whole, whatever the project's [`Shortcuts`](sika_project::Shortcuts) say.
    pub shortcuts: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { print: Arc::new(|line| eprintln!("{line}")), profile: None, shortcuts: true }
    }
}

/// Evaluates a project's files on demand, each at most once, from any number of threads.
pub struct Loader {
    project: Arc<Project>,
    options: Options,
    dialect: &'static Dialect,
    globals: Globals,
    environment: Environment,
    /// The most that may load modules at once.
    threads: usize,
    modules: Modules,
    folders: Memo<CellPath, Result<Arc<Inherited>>>,
    packages: Memo<CellPath, Result<LoadedPackage>>,
}

impl Loader {
    /// `globals` are the names that every file sees, and must include those of [`register_rewrites`].
    ///
    /// Threads that call the loader need [`STACK_BYTES`](sika_values::limits::STACK_BYTES) of stack for the deepest files.
    pub fn new(project: Arc<Project>, globals: Globals, options: Options) -> Loader {
        let (limits, setup) =
            trace::record(None, || Limits::read(project.config(project.root_cell())?));
        let environment = Environment {
            project: project.dupe(),
            print: options.print.dupe(),
            limits,
            setup,
            runaways: Runaways::default(),
        };
        Loader {
            dialect: project.dialect(),
            project,
            options,
            globals,
            environment,
            threads: rayon::current_num_threads(),
            modules: Modules::default(),
            folders: Memo::default(),
            packages: Memo::default(),
        }
    }

    /// Whether what this loader evaluated may still hold in `project`. Not if the cells, the host or the dialect differ,
    /// since any evaluation may depend on those without reading them.
    pub fn can_go_on_in(&self, project: &Project) -> bool {
        project.identity() == self.project.identity() && project.root() == self.project.root()
    }

    /// A loader for the same project after an edit, which starts with the `.bzl` files that the edit does not reach.
    pub fn after_edit(&self, project: &Arc<Project>, options: Options) -> Option<Loader> {
        if !self.can_go_on_in(project) {
            return None;
        }
        // The modules hold these very globals, some of which compare by identity.
        let mut loader = Loader::new(project.dupe(), self.globals.dupe(), options);
        loader.modules = self.modules.unchanged(&mut Unchanged::new(project));
        Some(loader)
    }

    pub fn package(&self, package: CellPath) -> Result<Arc<Package>> {
        Ok(self.load_package(package)?.package)
    }

    /// Begins the call of a frozen function after loading is over: a rule's implementation, a transition, an override
    /// or a hook. `frontend` answers what the function asks about other targets.
    pub fn start_function<'i>(&'i self, frontend: &'i dyn Frontend) -> Result<Running<'i>> {
        self.start(Activity::Function(frontend))
    }

    fn start<'i>(&'i self, activity: Activity<'i>) -> Result<Running<'i>> {
        Running::start(&self.environment, self, activity)
    }

    /// Holds work on `file` that runs no Starlark code, such as parsing, to the limits on memory and time.
    fn watch(&self, file: CellPath) -> Watch {
        Watch::start(Some(file), self.environment.limits.clone().unwrap_or_default())
    }

    /// Lets a package be loaded anew, after an edit to its build file. What its targets' rules answered stays.
    pub fn forget_package(&self, package: CellPath) {
        self.packages.forget(&package);
        self.environment.runaways.forgive();
    }

    /// The rule or transition that `symbol` names, as build files of `cell` see it.
    pub fn exported(&self, symbol: Symbol, cell: Cell) -> Result<OwnedFrozenValue> {
        let Some(file) = symbol.file else { return self.global(symbol) };
        variable(&self.module(self.module_id(file, cell)?)?, &symbol.name)
    }

    /// A rule that sika itself supplies.
    fn global(&self, symbol: Symbol) -> Result<OwnedFrozenValue> {
        let globals =
            FrozenModule::from_globals(&self.globals).map_err(sika_values::error::diagnose)?;
        variable(&globals, &symbol.name)
    }

    /// A target's rule, as a [`RuleValue`].
    pub fn rule_of(&self, target: &Target) -> Result<OwnedFrozenValue> {
        let Rule { symbol, loaded_for, .. } = *target.rule;
        let cell = loaded_for.or(symbol.file.map(CellPath::cell)).unwrap_or(target.label.cell());
        self.exported(symbol, cell)?.try_map(|value| {
            value.downcast_ref::<RuleValue>().map(|_| value).ok_or_else(|| {
                Diagnostic::error(format_args!("`{symbol}` no longer holds the rule that it named"))
                    .hint("give the rule a variable of its own")
            })
        })
    }

    /// The function that a target holds in an `attrs.function()`, or `None` for any other attribute.
    pub fn function_attr(&self, target: &Target, id: AttrId) -> Result<Option<OwnedFrozenValue>> {
        Ok(self.load_package(target.label.package())?.function(target.label, id))
    }

    pub fn root_hooks(&self) -> Result<RootHooks> {
        Ok(self.inherited(self.project.root_cell().root())?.hooks.clone())
    }
}

impl ModuleSource for Loader {
    fn module(&self, id: ModuleId) -> Result<FrozenModule> {
        Loader::module(self, id)
    }

    fn module_if_done(&self, id: ModuleId) -> Option<Result<FrozenModule>> {
        Loader::module_if_done(self, id)
    }
}

/// Adds the functions that the loader writes into a file before it compiles it.
pub fn register_rewrites(globals: &mut GlobalsBuilder) {
    deferred::register(globals);
    product::register(globals);
}
