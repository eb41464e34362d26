//! What native functions know of the evaluation that calls them.

use std::cell::{self, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashMap;
use sika_configure::Frontend;
use sika_core::{Cell, CellPath, Diagnostic, Dialect, Label, Place, Result};
use sika_project::Project;
use sika_project::trace::Trace;
use sika_values::error::{fail, place_of, raise};
use sika_values::evaluation::{self, Evaluation, Extra};
use sika_values::limits::{Allowance, Limits, Runaways, is_metered};
use starlark::PrintHandler;
use starlark::any::{AnyLifetime, ProvidesStaticType};
use starlark::environment::{FrozenModule, Module};
use starlark::eval::Evaluator;

use super::attrs::Site;
use super::build_file::BuildFile;
use super::modules::{ModuleId, ModuleSource};
use super::package_file::PackageFile;

/// What all the evaluations of one project share.
pub(crate) struct Environment {
    pub(crate) project: Arc<Project>,
    /// Takes each line of `print()` and `warning()`.
    pub(crate) print: Arc<dyn Fn(&str) + Send + Sync>,
    /// A mistake in their keys fails each evaluation.
    pub(crate) limits: Result<Limits>,
    /// What was read to set these up, on which every evaluation depends.
    pub(crate) setup: Arc<Trace>,
    pub(crate) runaways: Runaways,
}

/// The state of one evaluation.
#[derive(ProvidesStaticType)]
pub(crate) struct Context<'i> {
    environment: &'i Environment,
    modules: &'i dyn ModuleSource,
    pub(crate) activity: Activity<'i>,
    /// The running call at the top level of a plain build file, which Starlark's own stack does not hold.
    pub(crate) plain_call: cell::Cell<Option<Place>>,
    /// The deferred parts that it has called into, so that the next call needs no lock.
    deferred_parts: RefCell<FxHashMap<ModuleId, FrozenModule>>,
    /// The deferred part that a `.bzl` file turned out to need, and did not find ready.
    pub(crate) missing: cell::Cell<Option<ModuleId>>,
    /// Held back until the end, since an evaluation may be given up and done again.
    printed: RefCell<Vec<String>>,
    pub(crate) allowance: Allowance<'i>,
}

#[derive(Clone, Copy)]
pub(crate) enum Activity<'i> {
    /// The top level of a `.bzl` file.
    Module(ModuleId),
    PackageFile(&'i PackageFile<'i>),
    BuildFile(&'i BuildFile<'i>),
    /// A rule's implementation, a transition, an override or a hook, after loading is over.
    Function(&'i dyn Frontend),
}

impl Activity<'_> {
    /// The file that is loading.
    pub(crate) fn file(self) -> Option<CellPath> {
        match self {
            Activity::Module(id) => Some(id.file),
            Activity::PackageFile(file) => Some(file.path),
            Activity::BuildFile(file) => Some(file.path()),
            Activity::Function(_) => None,
        }
    }
}

/// An evaluation that has begun. It counts against the limits until it is dropped.
pub struct Running<'i> {
    context: Rc<Context<'i>>,
    extra: Extra<'i>,
}

impl<'i> Running<'i> {
    pub(crate) fn start(
        environment: &'i Environment,
        modules: &'i dyn ModuleSource,
        activity: Activity<'i>,
    ) -> Result<Running<'i>> {
        let context = Rc::new(Context {
            environment,
            modules,
            activity,
            plain_call: cell::Cell::default(),
            deferred_parts: RefCell::default(),
            missing: cell::Cell::default(),
            printed: RefCell::default(),
            allowance: environment.runaways.admit(activity.file(), environment.limits.clone()?),
        });
        let extra = Extra(Rc::<Context>::clone(&context));
        Ok(Running { context, extra })
    }

    /// Begins an evaluation on behalf of the one that `eval` is running. It has limits of its own.
    pub fn inside(eval: &Evaluator<'_, '_, 'i>) -> starlark::Result<Running<'i>> {
        let outer = Context::of(eval)?;
        Running::start(outer.environment, outer.modules, outer.activity).map_err(raise)
    }

    /// Has the evaluation run out of steps at a check that [`Running::abandon_if_out_of_steps`] gave.
    pub fn stop_at(&self, check: u64) {
        self.context.allowance.stop_at(check);
    }

    /// If the evaluation ran out of steps, gives it up, and says at which check to stop when it is done again.
    pub fn abandon_if_out_of_steps(&self) -> Option<u64> {
        let check = self.context.allowance.check_before_last_step()?;
        self.context.abandon();
        Some(check)
    }

    pub(crate) fn context(&self) -> &Context<'i> {
        &self.context
    }

    /// The one way to make an evaluator, so that each has the limits and prints to the right place.
    pub fn evaluator<'v, 'a>(&'a self, module: &'a Module<'v>) -> Evaluator<'v, 'a, 'i> {
        let context = self.context();
        context.environment.setup.reuse();
        let mut eval = Evaluator::new(module);
        eval.extra = Some(&self.extra);
        eval.set_print_handler(context);
        eval.set_check_cancelled(Box::new(|| context.allowance.must_stop()));
        let limits = context.allowance.limits;
        // These fail only on zero, or on a second call.
        let _ = eval.set_max_callstack_size(limits.call_depth);
        let _ = eval.set_max_tick_count(limits.steps);
        // The allocator's count includes Starlark's heap, and its error has a place, which Starlark's own would erase.
        if !is_metered() {
            let _ = eval.set_max_heap_size(limits.memory_bytes);
        }
        eval
    }
}

impl<'i> Context<'i> {
    pub(crate) fn of<'a>(eval: &Evaluator<'_, 'a, 'i>) -> starlark::Result<&'a Context<'i>> {
        let evaluation: &(dyn AnyLifetime<'i> + 'i) = evaluation::current(eval)?;
        evaluation.downcast_ref().ok_or_else(|| fail("sika is not running"))
    }

    pub(crate) fn project(&self) -> &'i Project {
        &self.environment.project
    }

    /// Forgets what it printed and any limit that it reached, since the evaluation will be done again.
    pub(crate) fn abandon(&self) {
        self.printed.take();
        self.allowance.abandon();
    }

    /// The module with a file's deferred functions. `None` if this evaluation must end, and start again once that is
    /// ready: a module's own evaluation never waits for another, so that loading cannot deadlock.
    pub(crate) fn deferred_part(&self, id: ModuleId) -> Option<Result<FrozenModule>> {
        if let Some(known) = self.deferred_parts.borrow().get(&id) {
            return Some(Ok(known.dupe()));
        }
        let result = match self.activity {
            Activity::Module(_) => self.modules.module_if_done(id),
            _ => Some(self.modules.module(id)),
        };
        match &result {
            Some(Ok(module)) => _ = self.deferred_parts.borrow_mut().insert(id, module.dupe()),
            Some(Err(_)) => {}
            None => self.missing.set(Some(id)),
        }
        result
    }

    /// For a function that could tell a plain build file from a compiled one. Failing has the file compiled.
    pub(crate) fn require_compiled(&self) -> starlark::Result<()> {
        if self.plain_call.get().is_some() {
            return Err(fail("this file must be compiled"));
        }
        Ok(())
    }

    pub(crate) fn build_file(&self, function: &str) -> starlark::Result<&'i BuildFile<'i>> {
        match self.activity {
            Activity::BuildFile(file) => Ok(file),
            _ => Err(self.misplaced(function, "a build file")),
        }
    }

    pub(crate) fn package_file(&self, function: &str) -> starlark::Result<&'i PackageFile<'i>> {
        match self.activity {
            Activity::PackageFile(file) => Ok(file),
            _ => Err(self.misplaced(function, "a `PACKAGE` file")),
        }
    }

    /// The folder of the build file or `PACKAGE` file that is loading.
    pub(crate) fn folder(&self, function: &str) -> starlark::Result<CellPath> {
        match self.activity {
            Activity::PackageFile(file) => Ok(file.folder),
            _ => self.build_file(function).map(|file| file.package),
        }
    }

    /// The cell of the build file that this evaluation serves, whose buckconfig it reads.
    pub(crate) fn cell(&self, function: &str) -> starlark::Result<Cell> {
        match self.activity {
            Activity::Module(id) => Ok(id.cell),
            Activity::Function(_) => Err(self.misplaced(function, "a file")),
            _ => self.folder(function).map(CellPath::cell),
        }
    }

    /// Where an attribute's default is written: labels are absolute, and there are no files.
    pub(crate) fn site_without_package(&self, function: &str) -> starlark::Result<Site<'i>> {
        let file = self.activity.file().ok_or_else(|| self.misplaced(function, "a file"))?;
        let project = self.project();
        Ok(Site::new(project, project.cell_scope(file.cell()).map_err(raise)?, None))
    }

    fn misplaced(&self, function: &str, home: &str) -> starlark::Error {
        let error =
            Diagnostic::error(format_args!("`{function}` works only while {home} is loading"));
        raise(match self.activity {
            Activity::Module(id) => error
                .note(format_args!("it was called at the top level of {}", id.file))
                .hint(format_args!("put the call in a function, and call that from {home}")),
            Activity::PackageFile(_) => error.note("it was called from a `PACKAGE` file"),
            Activity::BuildFile(_) => error
                .note("it was called from a build file")
                .hint(format_args!("move the call to {home}")),
            Activity::Function(_) => error.hint("pass what it returns in through an attribute"),
        })
    }
}

impl<'i> Evaluation<'i> for Context<'i> {
    fn dialect(&self) -> &'static Dialect {
        self.project().dialect()
    }

    fn module(&self, function: &str) -> starlark::Result<CellPath> {
        match self.activity {
            Activity::Module(id) => Ok(id.file),
            _ => Err(self.misplaced(function, "a .bzl file")),
        }
    }

    fn label(&self, text: &str) -> Result<Label> {
        let project = self.project();
        let cell = self.activity.file().map_or(project.root_cell(), CellPath::cell);
        project.cell_scope(cell)?.label(text)
    }

    fn frontend(&self, function: &str) -> starlark::Result<&'i dyn Frontend> {
        match self.activity {
            Activity::Function(frontend) => Ok(frontend),
            _ => Err(raise(
                Diagnostic::error(format_args!(
                    "`{function}` does not work while a file is loading"
                ))
                .hint("call it from a rule, a transition or an override"),
            )),
        }
    }
}

impl PrintHandler for Context<'_> {
    fn println(&self, text: &str) -> starlark::Result<()> {
        self.printed.borrow_mut().push(text.to_owned());
        Ok(())
    }
}

impl Drop for Context<'_> {
    fn drop(&mut self) {
        for line in self.printed.get_mut() {
            (self.environment.print)(line);
        }
    }
}

/// The call at the top level of `file`, which is loading, that led to the running function.
pub(crate) fn outermost_call(eval: &Evaluator, file: CellPath) -> Option<Place> {
    let call = eval.call_stack_nth_location(eval.call_stack_count().checked_sub(2)?);
    if let Some(place) = call.as_ref().and_then(place_of)
        && place.file == file
    {
        return Some(place);
    }
    // A macro that Starlark has inlined shows only in the full stack, which is slow to make.
    eval.call_stack().frames.iter().find_map(|frame| place_of(frame.location.as_ref()?))
}
