//! The graph as a Mermaid flowchart.

use std::fmt::{self, Display};

use itertools::Itertools;

use super::style::{INK, fill};
use super::{Picture, Stroke};
use crate::page::printable;

/// Mermaid reads HTML and Markdown in a label, so all but the plainest characters are given by number.
fn quoted(text: impl Display) -> String {
    let spell = |c: char| {
        if c.is_alphanumeric() || " /:.-".contains(c) {
            c.into()
        } else {
            format!("#{};", c as u32)
        }
    };
    format!("\"{}\"", printable(text).chars().map(spell).collect::<String>())
}

impl Picture<'_> {
    pub fn mermaid(&self) -> String {
        let write = |f: &mut fmt::Formatter| {
            writeln!(f, "flowchart LR")?;
            for (index, &node) in self.nodes.iter().enumerate() {
                writeln!(f, "  n{index}({}):::k{}", quoted(self.name(node)), self.colour(node))?;
            }
            for arrow in &self.arrows {
                let line = ["-->", "-. exec .->", "-. toolchain .->", "== transition ==>"]
                    [arrow.stroke as usize];
                writeln!(f, "  n{} {line} n{}", arrow.from, arrow.to)?;
            }
            writeln!(f, "  subgraph configurations")?;
            for (index, configuration) in self.legend().iter().enumerate() {
                writeln!(f, "    c{index}({}):::k{index}", quoted(configuration))?;
            }
            writeln!(f, "  end")?;
            if let Some(note) = self.hidden_note() {
                writeln!(f, "  hidden[{}]", quoted(note))?;
            }
            for index in 0..self.configurations.len() {
                writeln!(f, "  classDef k{index} fill:{},color:{INK};", fill(index))?;
            }
            for stroke in self.strokes().filter(|&stroke| stroke != Stroke::Dep) {
                let positions = self.arrows.iter().positions(|arrow| arrow.stroke == stroke);
                writeln!(
                    f,
                    "  linkStyle {} stroke:{},fill:none;",
                    positions.format(","),
                    stroke.colour()
                )?;
            }
            Ok(())
        };
        fmt::from_fn(write).to_string()
    }
}
