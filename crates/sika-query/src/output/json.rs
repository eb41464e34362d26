//! Answers as JSON.

use std::borrow::Cow;
use std::io::{self, Write};

use indexmap::IndexMap;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::json;
use sika_core::{CellPath, Diagnostic, Name, Result};
use sika_graph::{AsString, Value};

use super::{Chosen, Printed, Printer, in_runs};
use crate::{Answer, Graph, Id, NodeSet};

pub(super) fn document(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

/// An object with each argument's labels, files or error.
pub(super) fn each(
    graph: &impl Graph,
    answers: &IndexMap<String, Result<Answer>>,
    path: &dyn Fn(CellPath) -> String,
    out: &mut impl Write,
) -> io::Result<()> {
    let entries = answers.iter().map(|(argument, answer)| {
        let value = match answer {
            Ok(Answer::Nodes(nodes)) => {
                nodes.iter().map(|node| graph.label(node).to_string()).collect()
            }
            Ok(Answer::Files(files)) => files.iter().map(|&file| path(file)).collect(),
            Err(error) => json!({"$error": error.to_string()}),
        };
        (argument, value)
    });
    serde_json::Serializer::pretty(&mut *out).collect_map(entries)?;
    writeln!(out)
}

/// A list of labels, or an object with the attributes and the call stack of each.
pub(super) fn nodes(
    printer: &Printer,
    graph: &impl Graph,
    nodes: &NodeSet,
    out: &mut impl Write,
) -> Printed {
    let [open, close] = if printer.prints_objects() { ["{", "}"] } else { ["[", "]"] };
    write!(out, "{open}")?;
    in_runs(nodes, ",", out, |run| {
        let mut text = Vec::new();
        if printer.prints_objects() {
            entries(printer, graph, run, &mut text)?;
        } else {
            serde_json::Serializer::pretty(&mut text)
                .collect_seq(run.iter().map(|&node| AsString(graph.label(node))))
                .map_err(io::Error::from)?;
        }
        // A run is a whole document. Without its first bracket and its last line, it is a part of a longer one.
        text.truncate(text.len() - 2);
        text.remove(0);
        Ok(text)
    })?;
    Ok(writeln!(out, "{}{close}", if nodes.ids().is_empty() { "" } else { "\n" })?)
}

fn entries(printer: &Printer, graph: &impl Graph, run: &[Id], text: &mut Vec<u8>) -> Printed {
    let mut chosen = printer.attributes.as_ref().map(Chosen::new);
    let mut serializer = serde_json::Serializer::pretty(text);
    let mut map = serializer.serialize_map(None).map_err(io::Error::from)?;
    for &node in run {
        let (label, package) = (graph.label(node), graph.package(node));
        let mut attrs = chosen.as_mut().map(|chosen| chosen.of(graph, node)).unwrap_or_default();
        if let Some(stack) = printer.call_stack_of(graph, node)? {
            attrs.push(("buck.target_call_stack", Cow::Owned(Value::String(Name::new(&stack)))));
        }
        let attrs = Object(attrs.iter().map(|(name, value)| (name, value.printed(package))));
        map.serialize_entry(&AsString(&label), &attrs).map_err(|error| {
            Diagnostic::error(format_args!("cannot print the attributes of `{label}`: {error}"))
                .hint("leave that attribute out, or use `--output-format starlark`")
        })?;
    }
    Ok(map.end().map_err(io::Error::from)?)
}

struct Object<I>(I);

impl<K: Serialize, V: Serialize, I: Iterator<Item = (K, V)> + Clone> Serialize for Object<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.clone())
    }
}
