//! What a value may ask about the evaluation that it is part of.

use std::rc::Rc;

use sika_configure::Frontend;
use sika_core::{CellPath, Dialect, Label, Result};
use starlark::any::{AnyLifetime, ProvidesStaticType};
use starlark::eval::Evaluator;

use crate::error::fail;

/// One run of Starlark: the top level of a file, or a call of a rule, a transition or an override.
///
/// Where a method takes `function`, that is the native function which asks, and the error names it.
pub trait Evaluation<'i>: AnyLifetime<'i> {
    fn dialect(&self) -> &'static Dialect;

    /// The `.bzl` file whose top level is running. It is an error to ask anywhere else.
    fn module(&self, function: &str) -> starlark::Result<CellPath>;

    /// Reads an absolute label that was written in the file that is loading, or else in the root cell.
    fn label(&self, text: &str) -> Result<Label>;

    /// The way to other targets' providers. It is an error to ask while a file is loading.
    fn frontend(&self, function: &str) -> starlark::Result<&'i dyn Frontend>;
}

/// What `eval.extra` holds. Starlark gives it back only as a concrete type, so the trait object needs a wrapper.
#[derive(ProvidesStaticType)]
pub struct Extra<'i>(pub Rc<dyn Evaluation<'i> + 'i>);

/// The evaluation that `eval` is running.
pub fn current<'a, 'i>(
    eval: &Evaluator<'_, 'a, 'i>,
) -> starlark::Result<&'a (dyn Evaluation<'i> + 'i)> {
    match eval.extra.and_then(|extra| extra.downcast_ref::<Extra>()) {
        Some(extra) => Ok(&*extra.0),
        None => Err(fail("sika is not running")),
    }
}
