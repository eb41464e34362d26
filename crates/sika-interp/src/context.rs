//! What native functions know of the evaluation that calls them.

use std::cell::{self, RefCell};

use sika_core::{Cell, CellPath, Diagnostic, Label, Place, Result};
use starlark::PrintHandler;
use starlark::any::ProvidesStaticType;
use starlark::environment::Module;
use starlark::eval::Evaluator;

use crate::Interpreter;
use crate::attrs::Site;
use crate::error::{fail, raise};
use crate::limits::{self, Allowance};
use crate::loading::{BuildFile, ModuleId, PackageFile};

/// What `eval.extra` holds.
#[derive(ProvidesStaticType)]
pub(crate) struct Context<'i> {
    pub(crate) interpreter: &'i Interpreter,
    pub(crate) activity: Activity<'i>,
    /// The running call at the top level of a plain build file, which Starlark's own stack does not hold.
    pub(crate) plain_call: cell::Cell<Option<Place>>,
    /// The module that a `.bzl` file turned out to need, and did not find ready.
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
    Function,
}

impl Activity<'_> {
    /// The file that is loading.
    pub(crate) fn file(self) -> Option<CellPath> {
        match self {
            Activity::Module(id) => Some(id.file),
            Activity::PackageFile(file) => Some(file.path),
            Activity::BuildFile(file) => Some(file.path()),
            Activity::Function => None,
        }
    }
}

impl<'i> Context<'i> {
    /// For calling a frozen function after loading is over.
    pub(crate) fn for_function(interpreter: &'i Interpreter) -> Result<Context<'i>> {
        Context::new(interpreter, Activity::Function)
    }

    pub(crate) fn new(interpreter: &'i Interpreter, activity: Activity<'i>) -> Result<Context<'i>> {
        Ok(Context {
            interpreter,
            activity,
            plain_call: cell::Cell::default(),
            missing: cell::Cell::default(),
            printed: RefCell::default(),
            allowance: interpreter.runaways.admit(activity.file())?,
        })
    }

    /// Forgets what was printed, since the evaluation will be done again.
    pub(crate) fn abandon(&self) {
        self.printed.take();
    }

    /// For a function that could tell a plain build file from a compiled one. Failing has the file compiled.
    pub(crate) fn require_compiled(&self) -> starlark::Result<()> {
        self.plain_call.get().map_or(Ok(()), |_| Err(fail("this file must be compiled")))
    }

    pub(crate) fn of<'a>(eval: &Evaluator<'_, 'a, 'i>) -> starlark::Result<&'a Context<'i>> {
        eval.extra.and_then(|extra| extra.downcast_ref()).ok_or_else(|| fail("sika is not running"))
    }

    /// The one way to make an evaluator, so that each has the limits and prints to the right place.
    pub(crate) fn evaluator<'v, 'a>(&'a self, module: &'a Module<'v>) -> Evaluator<'v, 'a, 'i> {
        self.interpreter.setup.reuse();
        let mut eval = Evaluator::new(module);
        eval.extra = Some(self);
        eval.set_print_handler(self);
        eval.set_check_cancelled(Box::new(|| self.allowance.must_stop()));
        // These fail only on zero, or on a second call.
        let _ = eval.set_max_callstack_size(self.interpreter.call_depth);
        let _ = eval.set_max_tick_count(limits::STEPS);
        let _ = eval.set_max_heap_size(limits::HEAP_BYTES);
        eval
    }

    /// The `.bzl` file whose top level is running. `function` is the caller, which works nowhere else.
    pub(crate) fn module(&self, function: &str) -> starlark::Result<CellPath> {
        match self.activity {
            Activity::Module(id) => Ok(id.file),
            _ => Err(self.misplaced(function, "a .bzl file")),
        }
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
            Activity::Function => Err(self.misplaced(function, "a file")),
            _ => self.folder(function).map(CellPath::cell),
        }
    }

    /// Where an attribute's default is written: labels are absolute, and there are no files.
    pub(crate) fn site_without_package(&self, function: &str) -> starlark::Result<Site<'i>> {
        let file = self.activity.file().ok_or_else(|| self.misplaced(function, "a file"))?;
        let project = &self.interpreter.project;
        Ok(Site::new(project, project.cell_scope(file.cell()).map_err(raise)?, None))
    }

    /// Reads an absolute label that was written in the file that is loading.
    pub(crate) fn label(&self, text: &str) -> Result<Label> {
        let project = &self.interpreter.project;
        project
            .cell_scope(self.activity.file().map_or(project.root_cell(), CellPath::cell))?
            .label(text)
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
            Activity::Function => error.hint("pass what it returns in through an attribute"),
        })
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
        self.printed.get_mut().iter().for_each(|line| (self.interpreter.options.print)(line));
    }
}
