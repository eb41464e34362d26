//! Runs *plain* build files without compiling them.
//!
//! Most build files are only loads, assignments and calls, over literals, names and `+`. Each line runs once, so
//! Starlark's lexer, tree, scopes and bytecode cost several times what the calls do. This reads such a file in one
//! pass and makes the calls itself, with Starlark's own values. On any other syntax, and on any error but a limit, the
//! file is left to Starlark from its start, so this can only ever agree with it.

mod parse;

use sika_core::{Diagnostic, Frame, Name, Place, Result};
use starlark::collections::SmallMap;
use starlark::environment::Globals;
use starlark::eval::{Evaluator, FileLoader};
use starlark::values::Value;
use starlark::values::dict::Dict;
use starlark::values::list::AllocList;
use starlark::values::tuple::AllocTuple;

pub(super) use self::parse::Plain;
use self::parse::Step;
use super::implicit;
use crate::api::context::Context;
use crate::api::modules::Imported;
use sika_values::error::diagnose;

impl Plain<'_> {
    /// `None` leaves it to Starlark. The evaluator is that of `context`.
    pub(super) fn run<'v>(
        &self,
        imported: &Imported,
        globals: &Globals,
        context: &Context,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> Option<Result<()>> {
        let heap = eval.heap();
        let mut variables = Vec::with_capacity(self.variables.len());
        for (&name, &is_own) in &self.variables {
            let global = || {
                globals
                    .iter()
                    .find(|(global, _)| *global == name)
                    .map(|(_, value)| value.to_value())
            };
            variables.push(if is_own {
                None
            } else {
                implicit::find(imported, name, heap).ok()?.or_else(global)
            });
        }
        let (mut stack, mut names) = (Vec::<Value<'v>>::new(), Vec::new());
        for step in &self.steps {
            let top = |count: usize| stack.len() - count;
            let result = match *step {
                Step::Text(ref text) => heap.alloc(&**text),
                Step::Int(number) => heap.alloc(number),
                Step::Read(variable) => variables[variable]?,
                Step::Member(name) => stack.pop()?.get_attr(name, heap).ok()??,
                Step::List(count) => heap.alloc(AllocList(stack.drain(top(count)..))),
                Step::Tuple(count) => heap.alloc(AllocTuple(stack.drain(top(count)..))),
                Step::Dict(count) => {
                    let (start, mut entries) = (top(2 * count), SmallMap::with_capacity(count));
                    for entry in stack[start..].chunks_exact(2) {
                        entries.insert_hashed(entry[0].get_hashed().ok()?, entry[1]);
                    }
                    stack.truncate(start);
                    (entries.len() == count).then(|| heap.alloc(Dict::new(entries)))?
                }
                Step::Add => {
                    let right = stack.pop()?;
                    stack.pop()?.add(right, heap).ok()?
                }
                Step::Call { positional, named, place } => {
                    let (start, first_name) = (top(positional + 1), names.len() - named);
                    context.plain_call.set(Some(place));
                    let result =
                        eval.eval_function(stack[start], &stack[start + 1..], &names[first_name..]);
                    stack.truncate(start);
                    names.truncate(first_name);
                    match result {
                        Ok(value) => value,
                        Err(error) => {
                            let error = diagnose_call(error, place);
                            // A second try would take as long again.
                            return context.allowance.is_spent().then_some(Err(error));
                        }
                    }
                }
                Step::Name(name) => {
                    names.push((name, stack.pop()?));
                    continue;
                }
                Step::Assign(variable) => {
                    let value = stack.pop()?;
                    value.export_as(self.variables.get_index(variable)?.0, eval).ok()?;
                    variables[variable] = Some(value);
                    continue;
                }
                Step::Discard => {
                    stack.pop();
                    continue;
                }
                Step::Load { path, symbol, variable } => {
                    let value = imported
                        .load(path)
                        .ok()?
                        .get(symbol)
                        .ok()
                        .filter(|_| !symbol.starts_with('_'))?;
                    variables[variable] = Some(heap.access_owned_frozen_value(&value));
                    continue;
                }
            };
            stack.push(result);
        }
        Some(Ok(()))
    }
}

/// Adds the call at `place`, which Starlark's own stack does not hold.
fn diagnose_call(error: starlark::Error, place: Place) -> Diagnostic {
    let callee = error.call_stack().frames.first().map(|frame| Name::new(&frame.name));
    let error = diagnose(error);
    let call = callee.filter(|_| error.place.is_some()).map(|callee| Frame { callee, place });
    error.at(place).called_from(call)
}
