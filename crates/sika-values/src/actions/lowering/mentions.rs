//! Finds the running rule's own outputs in a command line or JSON, at the moment when an action is declared.

use rustc_hash::FxHashSet;
use sika_core::Result;

use super::shape::{Kind, Node, Shape};
use crate::actions::artifact::ArtifactValue;
use crate::actions::tag::Tag;

/// Each in the order of mention, and perhaps more than once.
#[derive(Default)]
pub struct Mentions<'v> {
    /// What was given with `as_output()`, each with the tags around it.
    pub outputs: Vec<(&'v ArtifactValue, Vec<Tag>)>,
    /// Inputs that no action makes yet.
    pub unbound: Vec<&'v ArtifactValue>,
}

impl<'v> Mentions<'v> {
    pub fn of(nodes: impl IntoIterator<Item = Node<'v>>) -> Result<Mentions<'v>> {
        let mut mentions = Mentions::default();
        let mut seen = FxHashSet::default();
        let mut stack: Vec<(Node, Vec<Tag>)> =
            nodes.into_iter().map(|node| (node, vec![])).collect();
        stack.reverse();
        while let Some((node, mut tags)) = stack.pop() {
            // What is frozen comes from an evaluation that is over. Passing it by keeps analysis linear.
            if node.is_frozen() {
                continue;
            }
            match node.shape()? {
                Shape::Output(output) => mentions.outputs.push((output, tags)),
                Shape::Input(input) if !input.is_bound() => mentions.unbound.push(input),
                Shape::Group(group) if !matches!(group.kind, Kind::Projection(_)) => {
                    if let Kind::Tagged { tag, inputs_only: false } = group.kind
                        && !tags.contains(&tag)
                    {
                        tags.push(tag);
                    }
                    if seen.insert((group.id, tags.clone())) {
                        let parts = group.parts_with_artifacts().into_iter().rev();
                        stack.extend(parts.map(|part| (part, tags.clone())));
                    }
                }
                _ => {}
            }
        }
        Ok(mentions)
    }
}
