//! Prints the answer to a query, in each of Buck2's formats.

mod dot;
mod json;

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, Write};

use rayon::prelude::*;
use regex::RegexSet;
use rustc_hash::FxHashMap;
use sika_core::{CellPath, Diagnostic, TargetLabel};
use sika_graph::{Indented, Value};

use crate::{Answer, Answers, Attrs, FileSet, Graph, Id, NodeSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A label a line, or JSON if attributes are asked for.
    List,
    Json,
    Dot,
    /// DOT whose nodes are numbered.
    DotCompact,
    /// The calls that would declare the targets.
    Starlark,
}

#[derive(Debug, thiserror::Error)]
pub enum PrintError {
    #[error(transparent)]
    Diagnostic(#[from] Diagnostic),
    #[error(transparent)]
    Io(#[from] io::Error),
}

type Printed<T = ()> = Result<T, PrintError>;

pub struct Printer<'a> {
    pub format: Format,
    /// What an attribute's name must match to be printed.
    pub attributes: Option<RegexSet>,
    /// A file's path from the project's root.
    pub path: &'a (dyn Fn(CellPath) -> String + Sync),
    /// The calls that made a target, in whole lines, if they are to be printed.
    pub call_stack: Option<CallStack<'a>>,
}

pub type CallStack<'a> = &'a (dyn Fn(TargetLabel) -> Result<String, Diagnostic> + Sync);

impl Printer<'_> {
    /// Prints all that has an answer. Where `%s` gives JSON with an entry for each argument, the error comes after.
    pub fn print(&self, graph: &mut impl Graph, answers: Answers, out: &mut impl Write) -> Printed {
        match answers {
            Answers::Each(each) if self.format == Format::Json && !self.prints_objects() => {
                json::each(graph, &each, self.path, out)?;
                each.into_values().try_for_each(|answer| answer.map(drop))?;
                Ok(())
            }
            other => match other.merged()? {
                Answer::Nodes(nodes) => self.nodes(graph, &nodes, out),
                Answer::Files(files) => self.files(&files, out),
            },
        }
    }

    /// Whether JSON has an object for each node, and not only its label.
    fn prints_objects(&self) -> bool {
        self.attributes.is_some() || self.call_stack.is_some()
    }

    fn nodes(&self, graph: &mut impl Graph, nodes: &NodeSet, out: &mut impl Write) -> Printed {
        let attributes = self.attributes.as_ref();
        match (self.format, attributes) {
            (Format::List, None) if self.call_stack.is_some() => {
                for node in nodes.iter() {
                    let stack = self.indented_call_stack(graph, node, "  ")?;
                    writeln!(out, "{}\n{stack}", graph.label(node))?;
                }
                Ok(())
            }
            (Format::List, None) => in_runs(nodes, "", out, |run| {
                let mut text = String::with_capacity(run.len() * 96);
                graph.prefetch_labels(run);
                for &node in run.iter() {
                    _ = writeln!(text, "{}", graph.label(node))
                }
                Ok(text.into_bytes())
            }),
            (Format::List | Format::Json, _) => json::nodes(self, graph, nodes, out),
            (Format::Dot, _) => Ok(dot::write(graph, nodes, attributes, false, out)?),
            (Format::DotCompact, _) => Ok(dot::write(graph, nodes, attributes, true, out)?),
            (Format::Starlark, _) => in_runs(nodes, "\n\n", out, |run| {
                let mut calls = Vec::new();
                for &node in run {
                    calls.push(self.indented_call_stack(graph, node, "#  ")? + &call(graph, node));
                }
                Ok(calls.join("\n\n").into_bytes())
            }),
        }
    }

    fn call_stack_of(&self, graph: &impl Graph, node: Id) -> Printed<Option<String>> {
        let Some(call_stack) = self.call_stack else { return Ok(None) };
        match graph.target_label(node) {
            Some(target) => Ok(Some(call_stack(target)?)),
            None => Ok(None),
        }
    }

    fn indented_call_stack(&self, graph: &impl Graph, node: Id, indent: &str) -> Printed<String> {
        let stack = self.call_stack_of(graph, node)?.unwrap_or_default();
        Ok(stack.lines().flat_map(|line| [indent, line, "\n"]).collect())
    }

    fn files(&self, files: &FileSet, out: &mut impl Write) -> Printed {
        let refuse = |what| {
            let error = Diagnostic::error(format_args!("the query gives files, which {what}"));
            Err(error.hint("`owner(FILES)` gives the targets that have them as sources").into())
        };
        let mut paths = files.iter().map(|&file| (self.path)(file));
        match self.format {
            _ if self.attributes.is_some() => refuse("have no attributes"),
            Format::Dot | Format::DotCompact => refuse("make no graph"),
            Format::Json => Ok(json::document(&paths.collect::<Vec<_>>(), out)?),
            Format::List | Format::Starlark => {
                Ok(paths.try_for_each(|path| writeln!(out, "{path}"))?)
            }
        }
    }
}

/// Renders runs of nodes on all threads, and writes them in order with `separator` between them.
fn in_runs(
    nodes: &NodeSet,
    separator: &str,
    out: &mut impl Write,
    render: impl Fn(&[Id]) -> Printed<Vec<u8>> + Sync,
) -> Printed {
    const RUN: usize = 256;
    let (mut before, mut ready) = ("", Vec::new());
    let mut write = |texts: Vec<Printed<Vec<u8>>>| {
        texts.into_iter().try_for_each(|text| -> Printed {
            let text = text?;
            out.write_all(std::mem::replace(&mut before, separator).as_bytes())?;
            Ok(out.write_all(&text)?)
        })
    };
    // Only so many runs are held at once, since all the output may be larger than the graph.
    for batch in nodes.ids().chunks(RUN * 8 * rayon::current_num_threads()) {
        let earlier = std::mem::take(&mut ready);
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| ready = batch.par_chunks(RUN).map(&render).collect());
            write(earlier)
        })?;
    }
    write(ready)
}

/// Picks a node's attributes, matching each name only once.
struct Chosen<'a> {
    filter: &'a RegexSet,
    verdicts: FxHashMap<&'static str, bool>,
}

impl<'a> Chosen<'a> {
    fn new(filter: &'a RegexSet) -> Chosen<'a> {
        Chosen { filter, verdicts: FxHashMap::default() }
    }

    fn of<'g>(&mut self, graph: &'g impl Graph, node: Id) -> Vec<(&'static str, Cow<'g, Value>)> {
        graph.attrs(node, Attrs::All, |name| {
            *self.verdicts.entry(name).or_insert_with(|| self.filter.is_match(name))
        })
    }
}

/// The written attributes as a call of the rule, `name` first and the others sorted.
fn call(graph: &impl Graph, node: Id) -> String {
    let mut attrs = graph.attrs(node, Attrs::Written, |_| true);
    attrs.sort_by_key(|&(name, _)| (name != "name", name));
    let mut text = format!("{}(", graph.kind(node));
    let mut inside = Indented::new("  ", &mut text);
    for (name, value) in attrs {
        _ = write!(inside, "\n{name} = {:#},", value.printed(graph.package(node)));
    }
    text + "\n)\n"
}
