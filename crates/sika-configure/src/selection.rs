//! Sorts top-level targets by what became of them.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashSet;
use sika_core::{Diagnostic, Request, Result};

use crate::{Engine, NodeId, Parents, Status, TopLevel};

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

    pub fn sort_out(&self, tops: &[TopLevel], skip: Skip) -> Selection {
        let own_only =
            skip == Skip::AsQueries && self.semantics.dialect.queries_skip_own_incompatibility_only;
        let mut selection = Selection::default();
        let mut listed = vec![false; self.node_count()];
        let mut reported = Parents::default();
        let mut faults = FxHashSet::default();
        for top in tops {
            let node = match &top.node {
                Ok(id) => self.node(*id),
                Err(error) => {
                    selection.errors.push(error.clone());
                    continue;
                }
            };
            let advise = |error| self.advise(error, node.label().target, node.request());
            let list = match node.status() {
                Status::Ready => &mut selection.nodes,
                Status::Incompatible if own_only && node.incompatible_chain().nth(1).is_none() => {
                    &mut selection.skipped
                }
                Status::Incompatible if !own_only && (skip == Skip::All || !top.literal) => {
                    &mut selection.skipped
                }
                Status::Incompatible => {
                    selection
                        .errors
                        .extend(node.brief_incompatibility().map(|why| advise(why.to_error())));
                    continue;
                }
                Status::Failed => {
                    let new = node
                        .faults(&mut reported)
                        .filter(|(_, fault)| faults.insert(Arc::as_ptr(fault)))
                        .collect_vec();
                    selection.errors.extend(new.into_iter().map(|(id, fault)| {
                        advise(self.report(id, fault, &reported).to_diagnostic())
                    }));
                    continue;
                }
            };
            if !std::mem::replace(&mut listed[node.id.index()], true) {
                list.push(node.id);
            }
        }
        // One bad platform or `.bzl` file fails many targets in the same words.
        let errors = std::mem::take(&mut selection.errors).into_iter();
        selection.errors = errors.unique_by(|error| (error.place, error.message.clone())).collect();
        selection
    }
}
