//! The graph in Graphviz's language.

use std::fmt::{self, Display};

use super::style::fill;
use super::{Picture, Stroke};
use crate::page::printable;

/// Graphviz reads HTML's entities even in a plain string, and gives a backslash meanings of its own.
fn quoted(text: impl Display) -> String {
    format!(
        "\"{}\"",
        printable(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    )
}

fn attributes(stroke: Stroke) -> String {
    let style = ["solid", "dashed", "dotted", "bold"][stroke as usize];
    let label = if stroke == Stroke::Dep {
        String::new()
    } else {
        format!(", label=\"{}\"", stroke.name())
    };
    format!("style={style}, color=\"{0}\", fontcolor=\"{0}\"{label}", stroke.colour())
}

impl Picture<'_> {
    pub fn dot(&self) -> String {
        let write = |f: &mut fmt::Formatter| {
            writeln!(
                f,
                "digraph sika {{\n  rankdir=LR;\n  edge [fontname=monospace, fontsize=10];"
            )?;
            writeln!(f, "  node [shape=box, style=\"rounded,filled\", fontname=monospace];")?;
            for (index, &node) in self.nodes.iter().enumerate() {
                let (name, label, fill) =
                    (quoted(self.name(node)), quoted(node.label()), fill(self.colour(node)));
                writeln!(f, "  n{index} [label={name}, tooltip={label}, fillcolor=\"{fill}\"];")?;
            }
            for arrow in &self.arrows {
                writeln!(f, "  n{} -> n{} [{}];", arrow.from, arrow.to, attributes(arrow.stroke))?;
            }
            writeln!(
                f,
                "  subgraph cluster_legend {{\n    label=\"configurations\";\n    fontname=monospace;"
            )?;
            for (index, configuration) in self.legend().iter().enumerate() {
                writeln!(
                    f,
                    "    c{index} [label={}, fillcolor=\"{}\"];",
                    quoted(configuration),
                    fill(index)
                )?;
            }
            writeln!(f, "  }}")?;
            if let Some(note) = self.hidden_note() {
                writeln!(f, "  label={};", quoted(note))?;
            }
            writeln!(f, "}}")
        };
        fmt::from_fn(write).to_string()
    }
}
