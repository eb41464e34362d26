//! Answers as JSON.

use std::io::{self, Write};

use indexmap::IndexMap;
use regex::RegexSet;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::json;
use sika_core::{CellPath, Diagnostic, Result};
use sika_graph::AsString;

use super::{Chosen, Printed, in_runs};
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

/// A list of labels, or with `attributes` an object with those of each label.
pub(super) fn nodes(
    graph: &impl Graph,
    nodes: &NodeSet,
    attributes: Option<&RegexSet>,
    out: &mut impl Write,
) -> Printed {
    let [open, close] = if attributes.is_some() { ["{", "}"] } else { ["[", "]"] };
    write!(out, "{open}")?;
    in_runs(nodes, ",", out, |run| {
        let mut text = Vec::new();
        match attributes {
            Some(filter) => entries(graph, run, filter, &mut text)?,
            None => serde_json::Serializer::pretty(&mut text)
                .collect_seq(run.iter().map(|&node| AsString(graph.label(node))))
                .map_err(io::Error::from)?,
        }
        // A run is a whole document. Without its first bracket and its last line, it is a part of a longer one.
        text.truncate(text.len() - 2);
        text.remove(0);
        Ok(text)
    })?;
    Ok(writeln!(out, "{}{close}", if nodes.ids().is_empty() { "" } else { "\n" })?)
}

fn entries(graph: &impl Graph, run: &[Id], filter: &RegexSet, text: &mut Vec<u8>) -> Printed {
    let mut chosen = Chosen::new(filter);
    let mut serializer = serde_json::Serializer::pretty(text);
    let mut map = serializer.serialize_map(None).map_err(io::Error::from)?;
    for &node in run {
        let (label, package) = (graph.label(node), graph.package(node));
        let attrs = chosen.of(graph, node);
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
