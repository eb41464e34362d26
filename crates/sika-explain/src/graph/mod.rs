//! `graph`: a picture of a configured graph, in four formats.

mod dot;
mod html;
mod layout;
mod mermaid;
mod style;
mod svg;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_configure::{Engine, Node, NodeId, Required};
use sika_core::Configuration;
use sika_project::Project;

pub(crate) use self::style::Stroke;
use crate::page::printable;
use crate::walk::{Reach, edges, is_built};

/// An edge between two positions in [`Picture::nodes`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Arrow {
    from: usize,
    to: usize,
    stroke: Stroke,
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
        let arrows = nodes.iter().enumerate().flat_map(|(from, &node)| {
            let positions = &positions;
            edges(node).filter_map(move |edge| {
                Some(Arrow {
                    from,
                    to: positions.get_index_of(&edge.to.id)?,
                    stroke: Stroke::of(&edge),
                })
            })
        });
        let arrows = arrows.unique().collect();
        let configurations = nodes.iter().map(|node| node.label().configuration).collect();
        Picture { project, engine, reach, requests, nodes, arrows, configurations }
    }

    /// A node's colour is its configuration, so its text is only its label, without the root cell's name.
    fn name(&self, node: Node) -> String {
        let target = node.label().target;
        let is_at_home = target.cell() == self.project.root_cell();
        printable(target).split_off(if is_at_home { target.cell().as_str().len() } else { 0 })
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
