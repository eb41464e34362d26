//! Which artifacts a command line or JSON reads.

use std::sync::OnceLock;

use dupe::Dupe;
use rustc_hash::FxHashSet;
use sika_action::{Artifact, InputSet};
use sika_core::Result;

use super::Cache;
use super::fold::{Fold, Folder};
use super::shape::{Group, Kind, Node, Shape};
use crate::actions::tag::Tag;

impl Node<'_> {
    /// All its inputs, with the artifacts associated with them.
    pub fn inputs(self) -> Result<InputSet> {
        Ok(union([Folder::new(Inputs).run(self)?]))
    }
}

/// The inputs of one node.
#[derive(Clone, Dupe, Debug, Default)]
pub(super) struct Reads {
    /// The artifact that the node is. It joins its parent's set, so that it needs none of its own.
    own: Option<Artifact>,
    others: InputSet,
    /// Whether a tag stands anywhere in the node. As in Buck2, one inside a transitive set does not count.
    has_tags: bool,
}

fn union(parts: impl IntoIterator<Item = Reads>) -> InputSet {
    let (mut artifacts, mut sets) = (Vec::new(), Vec::new());
    for part in parts {
        artifacts.extend(part.own);
        if !part.others.is_empty() {
            sets.push(part.others);
        }
    }
    InputSet::new(artifacts, sets)
}

struct Inputs;

impl Fold for Inputs {
    type Output = Reads;

    fn cell(cache: &Cache) -> &OnceLock<Reads> {
        &cache.reads
    }

    fn leaf(&self, shape: Shape<'_>) -> Result<Reads> {
        let (own, others) = match shape {
            Shape::Input(value) => (Some(value.artifact().dupe()), value.associated()),
            Shape::Macros(text) => (None, text.inputs()),
            _ => return Ok(Reads::default()),
        };
        Ok(Reads { own, others, has_tags: false })
    }

    fn parts<'v>(&self, group: &Group<'v>) -> Vec<Node<'v>> {
        group.parts_with_artifacts()
    }

    fn combine(&self, group: Group<'_>, parts: Vec<Reads>) -> Reads {
        let has_tags = match group.kind {
            Kind::Tagged { .. } => true,
            Kind::Set { .. } => false,
            _ => parts.iter().any(|part| part.has_tags),
        };
        Reads { own: None, others: union(parts), has_tags }
    }
}

/// The inputs of `nodes` that carry none of `tags`, and then those under each tag. The innermost tag wins.
pub fn split_inputs(nodes: &[Node<'_>], tags: &[Tag]) -> Result<(InputSet, Vec<InputSet>)> {
    let mut folder = Folder::new(Inputs);
    let mut untagged = Vec::new();
    let mut tagged = vec![Vec::new(); tags.len()];
    let mut seen = FxHashSet::default();
    let mut stack: Vec<(Node, Option<usize>)> =
        nodes.iter().rev().map(|&node| (node, None)).collect();
    while let Some((node, mut under)) = stack.pop() {
        let reads = folder.run(node)?;
        // Only the way down to a tag is walked. Beside it, whole sets are taken as they are.
        if reads.has_tags
            && !tags.is_empty()
            && let Shape::Group(group) = node.shape()?
        {
            if let Kind::Tagged { tag, .. } = group.kind {
                under = tags.iter().position(|&wanted| wanted == tag).or(under);
            }
            if seen.insert((group.id, under)) {
                stack.extend(
                    group.parts_with_artifacts().into_iter().rev().map(|part| (part, under)),
                );
            }
        } else if let Some(index) = under {
            tagged[index].push(reads);
        } else {
            untagged.push(reads);
        }
    }
    Ok((union(untagged), tagged.into_iter().map(union).collect()))
}
