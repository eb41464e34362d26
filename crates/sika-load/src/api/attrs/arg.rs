//! Strings that name targets: those with macros, and queries.

use itertools::Itertools;
use sika_core::{Diagnostic, Name, Result};
use sika_graph::{ArgPart, Dep, DepKind, Edge, Macro, PluginFlow, Query, Value};

use super::Site;
use super::macros::{self, Piece};

/// Macros of an older Buck, whose arguments are not read.
const OPAQUE: [&str; 4] = ["classpath_abi", "maven_coords", "output", "query_paths"];

const SHELL_HINT: &str = r"to leave `$(…)` to the shell, write `\\$(…)`";

pub(super) fn coerce(text: &str, site: &Site) -> Result<Value> {
    if !text.contains("$(") {
        return Ok(Value::string(text));
    }
    let pieces = macros::parse(text)
        .map_err(|why| Diagnostic::error(why).note(format_args!("in `{text}`")).hint(SHELL_HINT))?;
    if let [Piece::Text(text)] = pieces.as_slice() {
        return Ok(Value::string(text));
    }
    let parts = pieces.into_iter().map(|piece| match piece {
        Piece::Text(text) => Ok(ArgPart::Text(Name::new(&text))),
        Piece::Macro { name, to_file, words } => {
            let (operand, words) = operand(name, &words, site)?;
            let name = Name::new(
                if name == "location-platform" && words.is_empty() && operand.is_some() {
                    "location"
                } else {
                    name
                },
            );
            let words = words.iter().map(|word| Name::new(word)).collect();
            Ok(ArgPart::Macro(Box::new(Macro { name, to_file, operand, words })))
        }
    });
    Ok(Value::Arg(parts.try_collect::<_, _, Diagnostic>()?))
}

/// The word that names a target, a source or a query, and the other words.
fn operand<'w>(
    name: &str,
    words: &'w [String],
    site: &Site,
) -> Result<(Option<Value>, &'w [String])> {
    let plain = || Edge::Target(PluginFlow::default());
    let (operand, others) = match (name, words) {
        ("exe" | "location_exec", [label]) => {
            (dep(label, Edge::Exec { group: None }, site)?, &[][..])
        }
        ("location_toolchain", [label]) => {
            (dep(label, Edge::Toolchain { group: None }, site)?, &[][..])
        }
        ("exe_target" | "location", [label]) => (dep(label, plain(), site)?, &[][..]),
        ("source", [path]) => (site.path(path, true)?, &[][..]),
        ("exe" | "exe_target" | "location_exec" | "location_toolchain" | "source", _) => {
            let count = words.len();
            return Err(Diagnostic::error(format_args!(
                "`$({name} …)` takes one argument, not {count}"
            )));
        }
        ("query_targets" | "query_outputs", [text] | [_, text]) => (query(text, site)?, &[][..]),
        ("query_targets_and_outputs", [separator @ .., text]) if separator.len() <= 1 => {
            (query(text, site)?, separator)
        }
        ("query_targets" | "query_outputs" | "query_targets_and_outputs", _) => {
            return Err(Diagnostic::error(format_args!("`$({name} …)` takes one query"))
                .hint("put a query that holds spaces in quotes"));
        }
        (_, [label, key @ ..]) if key.len() <= 1 && !OPAQUE.contains(&name) => {
            let unknown = |error: Diagnostic| {
                Diagnostic::error(format_args!(
                    "`$({name} …)` is read as a macro, but {}",
                    error.message
                ))
                .hint(SHELL_HINT)
            };
            (dep(label, plain(), site).map_err(unknown)?, key)
        }
        _ => return Ok((None, words)),
    };
    Ok((Some(operand), others))
}

fn dep(label: &str, edge: Edge, site: &Site) -> Result<Value> {
    Ok(Value::Dep(Dep { label: site.label(label)?, kind: DepKind::of(edge) }))
}

pub(super) fn query(text: &str, site: &Site) -> Result<Value> {
    let literals = sika_query::attribute_literals(text)?.into_iter().map(|word| {
        let literal = dep(word.text, Edge::Target(PluginFlow::default()), site)?;
        Ok((word.range(), literal))
    });
    let literals = literals.try_collect::<_, _, Diagnostic>()?;
    Ok(Value::Query(Box::new(Query { text: Name::new(text), literals })))
}
