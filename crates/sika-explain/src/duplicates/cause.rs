//! Why graphs split, and what the user can do about it. One transition or one toolchain may split a graph in
//! hundreds of places, and is still one thing to change.

use std::cmp::Reverse;
use std::fmt;

use indexmap::IndexMap;
use sika_configure::LinkKind;
use sika_core::{Cell, CellPath, plural};
use sika_graph::{Symbol, TransitionId};

use super::split::Split;
use crate::page::{Mark, Page};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cause {
    /// Top-level targets have different platforms or modifiers.
    TopLevel,
    Transition(Symbol),
    /// The transition targets of one package, which are mostly one rule's instances.
    TransitionsIn(CellPath),
    ExecDep,
    Toolchain,
    /// `attrs.configured_dep()`
    Pinned,
}

/// The splits with one cause.
pub struct Group {
    cause: Cause,
    /// Whether their edges start at the project's own targets, rather than at the prelude's or an external cell's.
    is_own: bool,
    /// Positions in the list of all splits, which has the largest first.
    splits: Vec<usize>,
    copies: usize,
    needless: usize,
}

/// The project's own causes come first, and of those the ones whose copies are needless.
pub fn group_by_cause(splits: &[Split], own_cells: &[Cell]) -> Vec<Group> {
    let mut groups: IndexMap<(Cause, bool), Group> = IndexMap::new();
    for (position, split) in splits.iter().enumerate() {
        let cause = Cause::of(split);
        let is_own = own_cells.contains(&split.place().file.cell());
        let empty = Group { cause, is_own, splits: Vec::new(), copies: 0, needless: 0 };
        let group = groups.entry((cause, is_own)).or_insert(empty);
        group.splits.push(position);
        group.copies += split.copies.len();
        group.needless += split.needless;
    }
    let mut groups: Vec<Group> = groups.into_values().collect();
    groups.sort_by_key(|group| {
        let cause_is_own = group.cause.cell().is_none_or(|cell| own_cells.contains(&cell));
        Reverse((group.is_own, cause_is_own, group.needless, group.copies))
    });
    groups
}

impl Cause {
    fn of(split: &Split) -> Cause {
        let transition = match split.edge {
            Some(edge) if edge.kind == LinkKind::Exec => return Cause::ExecDep,
            Some(edge) if edge.kind == LinkKind::Toolchain => return Cause::Toolchain,
            Some(edge) if edge.kind == LinkKind::Pinned => return Cause::Pinned,
            Some(edge) => {
                let (outgoing, incoming) = edge.transitions();
                outgoing.or(incoming)
            }
            None => split.heads[0].target().incoming_transition(),
        };
        match transition {
            Some(TransitionId::Function(symbol)) => Cause::Transition(symbol),
            Some(TransitionId::Target(label)) => Cause::TransitionsIn(label.target().package()),
            None => Cause::TopLevel,
        }
    }

    /// The cell that defines it, if it is a transition.
    fn cell(self) -> Option<Cell> {
        match self {
            Cause::Transition(symbol) => symbol.file.map(CellPath::cell),
            Cause::TransitionsIn(package) => Some(package.cell()),
            _ => None,
        }
    }

    /// What would let the copies of a split share their originals' nodes.
    fn advice(self, split: &Split) -> &'static str {
        match self {
            Cause::TopLevel => {
                "ask for fewer targets, or give them the same platform and modifiers"
            }
            Cause::Transition(_) | Cause::TransitionsIn(_) if split.edge.is_none() => {
                "leave these targets out of the pattern, or have their dependencies reset what differs"
            }
            Cause::Transition(_) | Cause::TransitionsIn(_) => {
                "use the transition on fewer targets, or have their dependencies reset what it sets"
            }
            Cause::ExecDep => {
                "give the execution platform the configuration of the target platform"
            }
            Cause::Toolchain => "let the users of the toolchain share an execution platform",
            Cause::Pinned => "pin the dependency to the platform that its other users have",
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Cause::TopLevel => f.write_str("top-level targets with different configurations"),
            Cause::Transition(symbol) => write!(f, "the transition {symbol}"),
            Cause::TransitionsIn(package) => write!(f, "the transitions of {package}"),
            Cause::ExecDep => f.write_str("exec deps"),
            Cause::Toolchain => f.write_str("toolchains on several execution platforms"),
            Cause::Pinned => f.write_str("dependencies that are pinned to a platform"),
        }
    }
}

impl Group {
    fn describe(&self) -> String {
        let whose = if self.is_own { "" } else { " outside the project's cells" };
        format!("{}, in {}{whose}", self.cause, plural(self.splits.len(), "place"))
    }

    pub fn write(&self, splits: &[Split], page: &mut Page) {
        if self.splits.len() == 1 || page.shows_all() {
            for &position in &self.splits {
                splits[position].write(page);
            }
        } else {
            let copies = plural(self.copies, "extra node");
            page.heading(
                format_args!("{copies} from {} (--all tells each)", self.describe()),
                None,
            );
            splits[self.splits[0]].write_as_example(page);
        }
        if self.needless > 0 {
            let needless = plural(self.needless, "node");
            let advice = self.cause.advice(&splits[self.splits[0]]);
            page.say(Mark::Plain, format_args!("to save up to {needless}: {advice}"), None);
        }
    }

    pub fn write_line(&self, splits: &[Split], page: &mut Page) {
        page.row(
            Mark::Plain,
            plural(self.copies, "node"),
            self.describe(),
            splits[self.splits[0]].place(),
        );
    }
}
