//! Which `attrs.arg()` values a command line holds, which `ctx.actions.write()` must know at once.

use std::sync::OnceLock;

use dupe::Dupe;
use sika_core::Result;

use super::Cache;
use super::fold::{Fold, Folder};
use super::shape::{Group, Kind, Node, Shape};

#[derive(Clone, Copy, Dupe, Debug, Default)]
pub struct MacroUse {
    /// Whether there is a value that needs `allow_args = True`.
    pub has_arg_attr: bool,
    /// How many `$(@macro)`s are written.
    pub files: u32,
}

impl Node<'_> {
    /// As in Buck2, this does not look into transitive sets or JSON.
    pub fn macro_use(self) -> Result<MacroUse> {
        Folder::new(Counter).run(self)
    }
}

struct Counter;

impl Fold for Counter {
    type Output = MacroUse;

    fn cell(cache: &Cache) -> &OnceLock<MacroUse> {
        &cache.macro_use
    }

    fn leaf(&self, shape: Shape<'_>) -> Result<MacroUse> {
        Ok(match shape {
            Shape::Macros(text) => {
                MacroUse { has_arg_attr: !text.passes_for_string(), files: text.macro_files() }
            }
            _ => MacroUse::default(),
        })
    }

    fn parts<'v>(&self, group: &Group<'v>) -> Vec<Node<'v>> {
        if let Kind::Projection(_) = group.kind {
            return Vec::new();
        }
        let parts = group.written.iter().chain(&group.hidden).copied();
        parts.filter(|part| matches!(part, Node::Arg(_))).collect()
    }

    fn combine(&self, group: Group<'_>, parts: Vec<MacroUse>) -> MacroUse {
        let written = parts.iter().take(group.written.len());
        MacroUse {
            has_arg_attr: parts.iter().any(|part| part.has_arg_attr),
            files: written.fold(0, |sum, part| sum.saturating_add(part.files)),
        }
    }
}
