//! Runs *plain* build files without compiling them.
//!
//! Most build files are only loads, assignments and calls, over literals, names and `+`. Each line runs once, so
//! Starlark's lexer, tree, scopes and bytecode cost several times what the calls do. This reads such a file in one
//! pass and makes the calls itself, with Starlark's own values. On any other syntax, and on any error, the file is left
//! to Starlark from its start, so this can only ever agree with it.

mod parse;

use starlark::collections::SmallMap;
use starlark::environment::Globals;
use starlark::eval::{Evaluator, FileLoader};
use starlark::values::dict::Dict;
use starlark::values::list::AllocList;
use starlark::values::tuple::AllocTuple;
use starlark::values::{Heap, Value};

pub(super) use self::parse::Plain;
use self::parse::Step;
use super::implicit;
use crate::api::context::Context;
use crate::api::modules::Imported;

/// Starlark collects garbage between a file's statements, and this cannot. So a file that makes more is left to it.
const MOST_HEAP_BYTES: usize = 64 << 20;

impl Plain<'_> {
    /// `None` leaves the file to Starlark. The evaluator is that of `context`.
    pub(super) fn run<'v>(
        &self,
        imported: &Imported,
        globals: &Globals,
        context: &Context,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> Option<()> {
        let heap = eval.heap();
        let mut variables = self.initial_values(imported, globals, heap)?;
        let mut stack: Vec<Value<'v>> = Vec::new();
        let mut named_arguments = Vec::new();
        for step in &self.steps {
            match *step {
                Step::Text(ref text) => stack.push(heap.alloc(&**text)),
                Step::Int(number) => stack.push(heap.alloc(number)),
                Step::Read(variable) => stack.push(variables[variable]?),
                Step::Member(name) => {
                    let owner = stack.pop()?;
                    stack.push(owner.get_attr(name, heap).ok()??);
                }
                Step::List(count) => {
                    let list = heap.alloc(AllocList(stack.drain(stack.len() - count..)));
                    stack.push(list);
                }
                Step::Tuple(count) => {
                    let tuple = heap.alloc(AllocTuple(stack.drain(stack.len() - count..)));
                    stack.push(tuple);
                }
                Step::Dict(count) => {
                    let start = stack.len() - 2 * count;
                    let dict = dict_of(&stack[start..], heap)?;
                    stack.truncate(start);
                    stack.push(dict);
                }
                Step::Add => {
                    let (right, left) = (stack.pop()?, stack.pop()?);
                    stack.push(left.add(right, heap).ok()?);
                }
                Step::Name(name) => named_arguments.push((name, stack.pop()?)),
                Step::Call { positional, named, place } => {
                    // The function lies under its positional arguments.
                    let function = stack.len() - positional - 1;
                    let first_named = named_arguments.len() - named;
                    context.plain_call.set(Some(place));
                    let result = eval.eval_function(
                        stack[function],
                        &stack[function + 1..],
                        &named_arguments[first_named..],
                    );
                    stack.truncate(function);
                    named_arguments.truncate(first_named);
                    stack.push(result.ok()?);
                }
                Step::Assign(variable) => {
                    let (value, (name, _)) = (stack.pop()?, self.variables.get_index(variable)?);
                    // This is how a rule or a provider learns its name.
                    value.export_as(name, eval).ok()?;
                    variables[variable] = Some(value);
                }
                Step::Discard => {
                    stack.pop();
                    if heap.allocated_bytes() > MOST_HEAP_BYTES {
                        return None;
                    }
                }
                Step::Load { path, symbol, variable } => {
                    if symbol.starts_with('_') {
                        return None;
                    }
                    let value = imported.load(path).ok()?.get(symbol).ok()?;
                    variables[variable] = Some(heap.access_owned_frozen_value(&value));
                }
            }
        }
        Some(())
    }

    /// What each variable holds before the first statement. The file's own hold nothing yet.
    fn initial_values<'v>(
        &self,
        imported: &Imported,
        globals: &Globals,
        heap: Heap<'v>,
    ) -> Option<Vec<Option<Value<'v>>>> {
        let mut values = Vec::with_capacity(self.variables.len());
        for (&name, &is_own) in &self.variables {
            if is_own {
                values.push(None);
            } else if let Some(value) = implicit::find(imported, name, heap).ok()? {
                values.push(Some(value));
            } else {
                let (_, value) = globals.iter().find(|(global, _)| *global == name)?;
                values.push(Some(value.to_value()));
            }
        }
        Some(values)
    }
}

/// Takes keys and values in turn. A key that is repeated, or that cannot be hashed, is an error for Starlark to word.
fn dict_of<'v>(keys_and_values: &[Value<'v>], heap: Heap<'v>) -> Option<Value<'v>> {
    let mut entries = SmallMap::with_capacity(keys_and_values.len() / 2);
    for entry in keys_and_values.chunks_exact(2) {
        if entries.insert_hashed(entry[0].get_hashed().ok()?, entry[1]).is_some() {
            return None;
        }
    }
    Some(heap.alloc(Dict::new(entries)))
}
