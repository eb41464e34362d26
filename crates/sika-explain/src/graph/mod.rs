//! `graph`: a picture of a configured graph, in four formats.

mod dot;
mod hide;
mod html;
mod layout;
mod legend;
mod mermaid;
mod style;
mod svg;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_configure::{Engine, Node, NodeId, Required};
use sika_core::{Configuration, Label};
use sika_project::Project;

pub use self::hide::EdgeGroup;
pub(crate) use self::style::Stroke;
use crate::page::printable;
use crate::walk::{Reach, edges, is_built};

/// An edge between two positions in [`Picture::nodes`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Arrow {
    from: usize,
    to: usize,
    stroke: Stroke,
    enters_prelude: bool,
}

/// All that top-level targets reach, without configuration targets and forward nodes.
pub struct Picture<'e> {
    project: &'e Project,
    engine: &'e Engine,
    reach: Reach<'e>,
    /// What was asked of each top-level target.
    requests: FxHashMap<NodeId, &'e Required>,
    nodes: Vec<Node<'e>>,
    arrows: Vec<Arrow>,
    /// In the order in which they appear, which is that of their colours.
    configurations: IndexSet<Configuration>,
    /// The edges that [`Picture::without`] took out.
    hidden: Vec<EdgeGroup>,
}

impl<'e> Picture<'e> {
    pub fn new(project: &'e Project, engine: &'e Engine, roots: &[NodeId]) -> Picture<'e> {
        let roots = roots.iter().map(|&id| engine.node(id)).filter(|root| is_built(*root));
        let roots = roots.sorted_by_key(|root| root.label()).collect_vec();
        let requests =
            roots.iter().filter_map(|root| Some((root.actual().id, root.request()?))).collect();
        let reach = Reach::new(engine, &roots.iter().map(|root| root.id).collect_vec());
        let nodes = reach.nodes.iter().copied().filter(|node| is_built(*node)).collect_vec();
        let positions: IndexSet<NodeId> = nodes.iter().map(|node| node.id).collect();
        let prelude = project.prelude().map(|file| file.cell());
        let is_in_prelude = |node: Node| Some(node.label().target.cell()) == prelude;
        let mut arrows = IndexSet::new();
        for (from, &node) in nodes.iter().enumerate() {
            for edge in edges(node) {
                if let Some(to) = positions.get_index_of(&edge.to.id) {
                    let enters_prelude = is_in_prelude(edge.to) && !is_in_prelude(node);
                    arrows.insert(Arrow { from, to, stroke: Stroke::of(&edge), enters_prelude });
                }
            }
        }
        Picture {
            project,
            engine,
            reach,
            requests,
            configurations: nodes.iter().map(|node| node.label().configuration).collect(),
            nodes,
            arrows: arrows.into_iter().collect(),
            hidden: Vec::new(),
        }
    }

    /// The positions of the top-level targets.
    fn roots(&self) -> Vec<usize> {
        let is_root = |node: &Node| self.reach.entries[self.reach.position(*node)].is_none();
        self.nodes.iter().positions(is_root).collect()
    }

    /// A node's colour is its configuration, so its text is only its label.
    fn name(&self, node: Node) -> String {
        self.short(node.label().target.into())
    }

    /// A label without the root cell's name.
    fn short(&self, label: Label) -> String {
        let cell = label.target().cell();
        let skipped = if cell == self.project.root_cell() { cell.as_str().len() } else { 0 };
        printable(label).split_off(skipped)
    }

    /// The position of a node's configuration.
    fn colour(&self, node: Node) -> usize {
        self.configurations.get_index_of(&node.label().configuration).unwrap_or(0)
    }

    /// The kinds of edge that are drawn.
    fn strokes(&self) -> impl Iterator<Item = Stroke> {
        Stroke::ALL
            .into_iter()
            .filter(|stroke| self.arrows.iter().any(|arrow| arrow.stroke == *stroke))
    }
}
