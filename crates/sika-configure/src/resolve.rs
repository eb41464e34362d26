//! Turns an unconfigured value into a resolved one: selects are chosen, sums joined and labels configured.

use gazebo::prelude::*;
use itertools::Itertools;
use sika_core::Name;
use sika_graph::{ArgPart, Dep, Macro, Query, Select, Value};

/// Why a value has no resolved form, whichever way its selects went.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ResolveError {
    #[error("{}", if .0.is_empty() { "`select_fail` was taken, and gives no reason" } else { .0 })]
    Fail(Name),
    #[error("{}", if .0.is_empty() { "`select_incompatible` was taken, and gives no reason" } else { .0 })]
    Incompatible(Name),
    #[error("cannot add {1} to {0}")]
    Mismatch(&'static str, &'static str),
    #[error("the parts of this sum are different alternatives of an `attrs.one_of()`")]
    Alternatives,
    #[error("two parts of this sum have the key `{0}`")]
    RepeatedKey(String),
}

/// The two decisions that depend on a configuration.
pub trait Resolver {
    type Error: From<ResolveError>;

    fn branch<'v>(&mut self, select: &'v Select) -> Result<&'v Value, Self::Error>;

    fn dep(&mut self, dep: Dep) -> Result<Value, Self::Error>;
}

pub fn resolve<R: Resolver>(value: &Value, resolver: &mut R) -> Result<Value, R::Error> {
    let mut value = resolve_keeping_alternatives(value, resolver)?;
    while let Value::Alternative(_, inner) = value {
        value = *inner;
    }
    Ok(value)
}

/// Keeps the marks that say which alternative of an `attrs.one_of()` a value is, since a sum needs to compare them.
fn resolve_keeping_alternatives<R: Resolver>(
    value: &Value,
    resolver: &mut R,
) -> Result<Value, R::Error> {
    Ok(match value {
        Value::List(items) => Value::List(items.try_map(|item| resolve(item, resolver))?.into()),
        Value::Tuple(items) => Value::Tuple(items.try_map(|item| resolve(item, resolver))?.into()),
        Value::Dict(entries) => {
            let mut resolved = Vec::with_capacity(entries.len());
            for (key, value) in entries {
                resolved.push((resolve(key, resolver)?, resolve(value, resolver)?));
            }
            Value::Dict(resolved.into())
        }
        Value::Dep(dep) => resolver.dep(*dep)?,
        Value::Arg(parts) => Value::Arg(parts.try_map(|part| resolve_part(part, resolver))?.into()),
        Value::Query(query) => {
            let mut literals = Vec::with_capacity(query.literals.len());
            for (span, literal) in &query.literals {
                literals.push((span.clone(), resolve(literal, resolver)?));
            }
            Value::Query(Box::new(Query { text: query.text, literals: literals.into() }))
        }
        Value::Select(select) => resolve_keeping_alternatives(resolver.branch(select)?, resolver)?,
        Value::Sum(parts) => {
            join(parts.try_map(|part| resolve_keeping_alternatives(part, resolver))?)?
        }
        Value::Alternative(index, inner) => {
            Value::Alternative(*index, Box::new(resolve_keeping_alternatives(inner, resolver)?))
        }
        Value::Fail(message) => return Err(ResolveError::Fail(*message).into()),
        Value::Incompatible(message) => return Err(ResolveError::Incompatible(*message).into()),
        plain => plain.clone(),
    })
}

fn resolve_part<R: Resolver>(part: &ArgPart, resolver: &mut R) -> Result<ArgPart, R::Error> {
    let ArgPart::Macro(call) = part else { return Ok(part.clone()) };
    let operand = call.operand.as_ref().try_map(|operand| resolve(operand, resolver))?;
    Ok(ArgPart::Macro(Box::new(Macro { operand, words: call.words.clone(), ..**call })))
}

/// Whether two parts of a sum, neither itself a select, can be joined.
pub fn can_join(left: &Value, right: &Value) -> bool {
    add(left.clone(), right.clone()).is_ok()
}

fn join(parts: Vec<Value>) -> Result<Value, ResolveError> {
    let mut parts = parts.into_iter();
    let first = parts.next().unwrap_or(Value::None);
    parts.try_fold(first, add)
}

fn add(left: Value, right: Value) -> Result<Value, ResolveError> {
    fn both<T>(left: Box<[T]>, right: Box<[T]>) -> Box<[T]> {
        left.into_iter().chain(right).collect()
    }
    let text = |text| Box::from([ArgPart::Text(text)]);
    Ok(match (left, right) {
        (Value::Alternative(one, left), Value::Alternative(other, right)) if one == other => {
            Value::Alternative(one, Box::new(add(*left, *right)?))
        }
        (Value::Alternative(..), Value::Alternative(..)) => return Err(ResolveError::Alternatives),
        (Value::Alternative(_, left), right) => add(*left, right)?,
        (left, Value::Alternative(_, right)) => add(left, *right)?,
        (Value::List(left), Value::List(right)) => Value::List(both(left, right)),
        (Value::String(left), Value::String(right)) => Value::string(&[&*left, &*right].concat()),
        (Value::String(left), Value::Arg(right)) => Value::Arg(both(text(left), right)),
        (Value::Arg(left), Value::String(right)) => Value::Arg(both(left, text(right))),
        (Value::Arg(left), Value::Arg(right)) => Value::Arg(both(left, right)),
        (Value::Dict(left), Value::Dict(right)) => {
            let entries = both(left, right);
            if let Some(key) = entries.iter().map(|(key, _)| key).duplicates().next() {
                return Err(ResolveError::RepeatedKey(describe_key(key)));
            }
            Value::Dict(entries)
        }
        (left, right) => return Err(ResolveError::Mismatch(kind(&left), kind(&right))),
    })
}

fn describe_key(key: &Value) -> String {
    match (key, key.label()) {
        (_, Some(label)) => label.to_string(),
        (Value::String(text), _) => text.to_string(),
        (Value::Source(source), _) => source.path.to_string(),
        (Value::Int(number), _) => number.to_string(),
        _ => kind(key).to_owned(),
    }
}

fn kind(value: &Value) -> &'static str {
    match value {
        Value::None => "`None`",
        Value::Bool(_) => "a boolean",
        Value::Int(_) => "an integer",
        Value::String(_) | Value::Arg(_) => "a string",
        Value::List(_) => "a list",
        Value::Tuple(_) => "a tuple",
        Value::Dict(_) => "a dict",
        Value::Source(_) => "a source file",
        Value::Dep(_) | Value::Configured(_) => "a label",
        _ => "a value that cannot be joined",
    }
}
