//! What native functions know of the evaluation that calls them.

use sika_core::{CellPath, Diagnostic, Label, Result};
use starlark::PrintHandler;
use starlark::any::ProvidesStaticType;
use starlark::environment::Module;
use starlark::eval::Evaluator;

use crate::error::{fail, raise};
use crate::{Interpreter, limits};

/// What `eval.extra` holds.
#[derive(ProvidesStaticType)]
pub(crate) struct Context<'i> {
    pub(crate) interpreter: &'i Interpreter,
    pub(crate) activity: Activity,
}

pub(crate) enum Activity {
    /// The top level of a `.bzl` file.
    Module(CellPath),
    /// A rule's implementation, a transition, an override or a hook, after loading is over.
    Function,
}

impl<'i> Context<'i> {
    /// For calling a frozen function after loading is over.
    pub(crate) fn for_function(interpreter: &'i Interpreter) -> Context<'i> {
        Context { interpreter, activity: Activity::Function }
    }

    pub(crate) fn of<'a>(eval: &Evaluator<'_, 'a, 'i>) -> starlark::Result<&'a Context<'i>> {
        eval.extra.and_then(|extra| extra.downcast_ref()).ok_or_else(|| fail("sika is not running"))
    }

    /// The one way to make an evaluator, so that each has the limits and prints to the right place.
    pub(crate) fn evaluator<'v, 'a>(&'a self, module: &'a Module<'v>) -> Evaluator<'v, 'a, 'i> {
        let mut eval = Evaluator::new(module);
        eval.extra = Some(self);
        eval.set_print_handler(self);
        // These fail only on zero, or on a second call.
        let _ = eval.set_max_callstack_size(limits::CALL_DEPTH);
        let _ = eval.set_max_tick_count(limits::STEPS);
        let _ = eval.set_max_heap_size(limits::HEAP_BYTES);
        eval
    }

    /// The `.bzl` file whose top level is running. `function` is the caller, which works nowhere else.
    pub(crate) fn module(&self, function: &str) -> starlark::Result<CellPath> {
        match self.activity {
            Activity::Module(file) => Ok(file),
            _ => Err(raise(Diagnostic::error(format_args!(
                "`{function}` works only while a .bzl file loads"
            )))),
        }
    }

    /// Reads a label that was written in the file that is loading. In a `.bzl` file it must be absolute.
    pub(crate) fn label(&self, text: &str) -> Result<Label> {
        Label::from_canonical(text).ok_or_else(|| Diagnostic::error("not a label"))
    }
}

impl PrintHandler for Context<'_> {
    fn println(&self, text: &str) -> starlark::Result<()> {
        (self.interpreter.options.print)(text);
        Ok(())
    }
}
