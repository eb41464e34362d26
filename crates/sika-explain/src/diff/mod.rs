//! `diff`: what differs between two configured graphs, of two configurations or of two revisions.

mod attrs;
mod configurations;
mod inputs;
mod pairing;
mod reasons;
mod revisions;

use sika_configure::{Engine, NodeId, Status, TopLevel};

pub use self::configurations::ConfigurationDiff;
pub use self::inputs::{Code, Edition};
pub use self::revisions::RevisionDiff;
use crate::walk::{Reach, is_built};

/// One of the two graphs.
#[derive(Clone, Copy)]
pub struct Side<'e> {
    pub engine: &'e Engine,
    /// What [`Engine::configure`] gave.
    pub tops: &'e [TopLevel],
}

impl<'e> Side<'e> {
    /// The top-level targets that have a node and are built, each with its request's position.
    fn roots(self) -> impl Iterator<Item = (usize, sika_configure::Node<'e>)> {
        let nodes =
            self.tops.iter().filter_map(|top| Some((top.request, *top.node.as_ref().ok()?)));
        nodes
            .map(|(request, id)| (request, self.engine.node(id)))
            .filter(|(_, node)| is_built(*node))
    }

    /// All that the compatible ones reach.
    fn reach(self) -> Reach<'e> {
        let ready = self.roots().filter(|(_, node)| node.status() == Status::Ready);
        Reach::new(self.engine, &ready.map(|(_, node)| node.id).collect::<Vec<NodeId>>())
    }
}
