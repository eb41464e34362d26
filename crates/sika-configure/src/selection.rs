//! Sorts top-level targets by what became of them.

use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use sika_core::{Diagnostic, QueriesSkip, Request, Result};

use crate::{Engine, Node, NodeId, Parents, Status, TopLevel};

/// Which incompatible top-level targets are skipped. The others are errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Skip {
    /// Those that a wildcard matched: the rule of `configure` and `build`.
    Wildcards,
    All,
    /// As the dialect's queries do.
    AsQueries,
}

/// Top-level targets, sorted by what became of them. Each is in the order of the requests, without repeats.
#[derive(Debug, Default)]
pub struct Selection {
    pub nodes: Vec<NodeId>,
    /// Incompatible nodes.
    pub skipped: Vec<NodeId>,
    pub errors: Vec<Diagnostic>,
}

impl Engine {
    /// [`Engine::configure`], sorted by what became of each target.
    pub fn select(&mut self, requests: &[Request], skip: Skip) -> Result<Selection> {
        let tops = self.configure(requests)?;
        Ok(self.sort_out(&tops, skip))
    }

    /// Sorts top-level targets into those that are ready, those that are skipped, and errors.
    pub fn sort_out(&self, tops: &[TopLevel], skip: Skip) -> Selection {
        let mut selection = Selection::default();
        let mut is_listed = vec![false; self.node_count()];
        // Both are shared by all top-level targets, so that an error below many of them is reported once.
        let mut parents = Parents::default();
        let mut reported = FxHashSet::default();
        for top in tops {
            let node = match &top.node {
                Ok(id) => self.node(*id),
                Err(error) => {
                    selection.errors.push(error.dupe());
                    continue;
                }
            };
            let advise = |error| self.advise(error, node.label().target, node.request());
            let mut add_to = |list: &mut Vec<NodeId>| {
                if !is_listed[node.id.index()] {
                    is_listed[node.id.index()] = true;
                    list.push(node.id);
                }
            };
            match node.status() {
                Status::Ready => add_to(&mut selection.nodes),
                Status::Incompatible if self.may_skip(node, top.literal, skip) => {
                    add_to(&mut selection.skipped);
                }
                Status::Incompatible => {
                    if let Some(why) = node.brief_incompatibility() {
                        selection.errors.push(advise(why.to_error()));
                    }
                }
                Status::Failed => {
                    for (id, error) in node.errors(&mut parents) {
                        // All members of a cycle share one error.
                        if reported.insert(Arc::as_ptr(error)) {
                            let error = self.with_path(id, error, &parents);
                            selection.errors.push(advise(error.to_diagnostic()));
                        }
                    }
                }
            }
        }
        // One bad platform or `.bzl` file fails many targets in the same words.
        let errors = std::mem::take(&mut selection.errors).into_iter();
        selection.errors = errors.unique_by(|error| (error.place, error.message.clone())).collect();
        selection
    }

    fn may_skip(&self, incompatible: Node, literal: bool, skip: Skip) -> bool {
        // A chain of one means that the node's own attributes exclude it.
        let is_own = || incompatible.incompatible_chain().nth(1).is_none();
        match (skip, self.semantics.dialect.queries_skip) {
            (Skip::All, _) => true,
            (Skip::Wildcards, _) | (Skip::AsQueries, QueriesSkip::Wildcards) => !literal,
            (Skip::AsQueries, QueriesSkip::OwnIncompatibility) => is_own(),
            (Skip::AsQueries, QueriesSkip::Both) => !literal || is_own(),
        }
    }
}
