//! Says which targets were skipped for being incompatible, and why.

use indexmap::IndexMap;
use indicatif::HumanCount;
use itertools::Itertools;
use sika_configure::{Engine, Node, NodeId};

use crate::follow_up::FollowUp;

/// How many lines the list may take before targets with the same reason share one.
const MAX_LINES: usize = 10;
/// How many targets such a line names.
const MAX_NAMED: usize = 3;

/// One line for each target or, if there are many, for each reason.
pub fn lines(engine: &Engine, skipped: &[NodeId], follow_up: &FollowUp) -> Vec<String> {
    let nodes = skipped.iter().map(|&id| engine.node(id));
    if skipped.len() <= MAX_LINES {
        return nodes.filter_map(|node| line_for_one(node, follow_up)).collect();
    }

    let mut by_reason: IndexMap<String, Vec<Node>> = IndexMap::new();
    for node in nodes {
        if let Some(why) = node.brief_incompatibility() {
            by_reason.entry(why.describe_reason()).or_default().push(node);
        }
    }
    by_reason.sort_by(|_, one, _, other| other.len().cmp(&one.len()));

    let mut lines = Vec::new();
    for (reason, nodes) in by_reason.iter().take(MAX_LINES) {
        match nodes[..] {
            [only] => lines.extend(line_for_one(only, follow_up)),
            _ => lines.push(line_for_several(nodes, reason, follow_up)),
        }
    }
    let rest: usize = by_reason.values().skip(MAX_LINES).map(Vec::len).sum();
    if rest > 0 {
        lines.push(format!("skipped {} more, for other reasons", HumanCount(rest as u64)));
    }
    if by_reason.len() < skipped.len() || rest > 0 {
        lines.push("`sika configure --json` lists every skipped target".to_owned());
    }
    lines
}

fn line_for_one(node: Node, follow_up: &FollowUp) -> Option<String> {
    Some(format!("skipped {}{}", node.brief_incompatibility()?, advice(node, follow_up)))
}

fn line_for_several(nodes: &[Node], reason: &str, follow_up: &FollowUp) -> String {
    let named = nodes.iter().take(MAX_NAMED).map(|node| node.label().target).join(", ");
    let more = if nodes.len() > MAX_NAMED { ", …" } else { "" };
    format!(
        "skipped {} targets ({named}{more}): each, or a dependency of it, {reason}{}",
        HumanCount(nodes.len() as u64),
        advice(nodes[0], follow_up)
    )
}

fn advice(node: Node, follow_up: &FollowUp) -> String {
    match node.request() {
        Some(required) => format!("; {}", follow_up.advice(node.label().target, required)),
        None => String::new(),
    }
}
