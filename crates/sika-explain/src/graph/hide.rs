//! Leaving edges out of a picture, with the nodes that only those edges reach.
//!
//! Nearly every target has an edge to the same few toolchains and tools, so in a large picture those edges cross all
//! the others and say little.

use super::{Arrow, Picture, Stroke};

/// A picture with more nodes than this starts without the edges that can be hidden.
const MOST_NODES_WITH_ALL_EDGES: usize = 40;

/// A group of edges that a picture can leave out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EdgeGroup {
    Toolchain,
    Exec,
    /// Edges that lead from outside the prelude's cell into it.
    Prelude,
}

impl EdgeGroup {
    pub const ALL: [EdgeGroup; 3] = [EdgeGroup::Toolchain, EdgeGroup::Exec, EdgeGroup::Prelude];

    pub fn name(self) -> &'static str {
        match self {
            EdgeGroup::Toolchain => "toolchain",
            EdgeGroup::Exec => "exec",
            EdgeGroup::Prelude => "prelude",
        }
    }

    /// The page's script holds a set of groups as a sum of these.
    pub(super) fn bit(self) -> u8 {
        1 << self as u8
    }

    pub(super) fn holds(self, arrow: &Arrow) -> bool {
        match self {
            EdgeGroup::Toolchain => arrow.stroke == Stroke::Toolchain,
            EdgeGroup::Exec => arrow.stroke == Stroke::Exec,
            EdgeGroup::Prelude => arrow.enters_prelude,
        }
    }
}

/// What is left of a picture when some edges are hidden.
pub(super) struct Visible {
    /// Positions in the whole picture's nodes, in their order.
    pub nodes: Vec<usize>,
    /// In the order of the whole picture's arrows. Their ends are positions in `nodes`.
    pub arrows: Vec<Arrow>,
}

impl Picture<'_> {
    /// The groups that have an edge in this picture.
    pub(super) fn edge_groups(&self) -> Vec<EdgeGroup> {
        let has_edge = |group: &EdgeGroup| self.arrows.iter().any(|arrow| group.holds(arrow));
        EdgeGroup::ALL.into_iter().filter(has_edge).collect()
    }

    /// The edges to hide unless the user says otherwise.
    pub fn hidden_at_first(&self) -> Vec<EdgeGroup> {
        if self.nodes.len() > MOST_NODES_WITH_ALL_EDGES { self.edge_groups() } else { Vec::new() }
    }

    pub(super) fn visible(&self, hidden: &[EdgeGroup]) -> Visible {
        let is_drawn = |arrow: &&Arrow| !hidden.iter().any(|group| group.holds(arrow));
        let mut deps = vec![Vec::new(); self.nodes.len()];
        for arrow in self.arrows.iter().filter(is_drawn) {
            deps[arrow.from].push(arrow.to);
        }

        let mut is_reached = vec![false; self.nodes.len()];
        let mut pending = self.roots();
        while let Some(node) = pending.pop() {
            if !is_reached[node] {
                is_reached[node] = true;
                pending.extend(&deps[node]);
            }
        }

        let nodes: Vec<usize> = (0..self.nodes.len()).filter(|&node| is_reached[node]).collect();
        let mut arrows = Vec::new();
        for arrow in self.arrows.iter().filter(is_drawn) {
            if let (Ok(from), Ok(to)) =
                (nodes.binary_search(&arrow.from), nodes.binary_search(&arrow.to))
            {
                arrows.push(Arrow { from, to, ..*arrow });
            }
        }
        Visible { nodes, arrows }
    }

    /// The same picture without these edges, for the formats that cannot bring them back.
    pub fn without(mut self, hidden: &[EdgeGroup]) -> Self {
        self.hidden = self.edge_groups();
        self.hidden.retain(|group| hidden.contains(group));
        let visible = self.visible(hidden);
        self.nodes = visible.nodes.iter().map(|&node| self.nodes[node]).collect();
        self.arrows = visible.arrows;
        self.configurations = self.nodes.iter().map(|node| node.label().configuration).collect();
        self
    }
}
