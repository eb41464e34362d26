//! Why a target fails to configure: each error, the way to it, and the keys of a select that has no answer.

use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::{ConfigureError, ConfigureErrorKind, Matcher, Node};
use sika_core::{Diagnostic, Setting};
use sika_graph::{AsString, Value};

use super::{Subject, Trial};
use crate::page::{Mark, Page};
use crate::places;
use crate::selects::{Decision, decisions};

pub struct Failure<'e> {
    error: Arc<ConfigureError>,
    /// From the top-level target to the node that failed. Empty if there is no node.
    chain: Vec<Node<'e>>,
    /// The select that has no answer.
    decision: Option<Decision<'e>>,
}

impl<'e> Failure<'e> {
    /// Nearest first.
    pub fn all(subject: &Subject<'e>) -> Vec<Failure<'e>> {
        let node = match &subject.node {
            Ok(node) => *node,
            Err(error) => {
                return vec![Failure { error: error.dupe(), chain: Vec::new(), decision: None }];
            }
        };
        let (engine, mut matcher) = (node.engine(), Matcher::new(subject.semantics));
        let reports =
            node.errors_with_paths().into_iter().unique_by(|report| Arc::as_ptr(&report.error));
        let each = reports.map(|report| {
            let nodes = report.chain.iter().filter_map(|&label| engine.find(label));
            let nodes = nodes.map(|id| engine.node(id)).filter(|node| node.forward().is_none());
            let chain = nodes.collect_vec();
            let decision =
                chain.last().and_then(|&last| failing_select(&mut matcher, last, &report.error));
            Failure { error: report.error, chain, decision }
        });
        each.collect()
    }

    /// The settings of the top-level target's configuration that bear on it.
    pub fn settings(&self) -> impl Iterator<Item = Setting> {
        let same = self.chain.iter().map(|node| node.label().configuration).all_equal();
        self.decision.iter().filter(move |_| same).flat_map(Decision::settings)
    }

    /// The search that found no platform, if that is the error.
    fn trials(&self) -> Option<Vec<Trial<'e>>> {
        match self.error.kind {
            ConfigureErrorKind::NoExecutionPlatform { .. } => Some(Trial::all(*self.chain.last()?)),
            _ => None,
        }
    }

    pub fn write(&self, page: &mut Page) {
        let diagnostic: Diagnostic = self.error.to_diagnostic();
        let mut message = diagnostic.message.lines();
        page.heading(
            format_args!("Error: {}", message.next().unwrap_or_default()),
            diagnostic.place,
        );
        if self.chain.len() > 1 {
            super::paths::write_nodes(&self.chain, page);
        }
        match (&self.decision, self.trials()) {
            (Some(decision), _) => decision.write_keys(page),
            // The top-level target's own search has a section to itself.
            (None, Some(_)) if self.chain.len() == 1 => {}
            (None, Some(trials)) => {
                for (platform, reason, place) in trials.iter().flat_map(Trial::losers) {
                    page.row(Mark::Lost, platform, reason, place);
                }
            }
            (None, None) => {
                let notes = diagnostic.notes.iter().flat_map(|note| note.lines());
                message.chain(notes).for_each(|line| page.say(Mark::Plain, line, None));
            }
        }
        diagnostic
            .hints
            .iter()
            .for_each(|hint| page.say(Mark::Plain, format_args!("help: {hint}"), None));
    }

    pub fn json(&self) -> Json {
        let diagnostic = self.error.to_diagnostic();
        json!({
            "message": diagnostic.message,
            "target": AsString(self.error.target),
            "attribute": self.error.attribute.map(AsString),
            "place": places::json(diagnostic.place),
            "notes": diagnostic.notes,
            "chain": self.chain.iter().map(|node| AsString(node.label())).collect_vec(),
            "select": self.decision.as_ref().map(Decision::json),
        })
    }
}

fn failing_select<'e>(
    matcher: &mut Matcher,
    node: Node<'e>,
    error: &ConfigureError,
) -> Option<Decision<'e>> {
    let about_select = matches!(
        error.kind,
        ConfigureErrorKind::UnresolvedSelect { .. }
            | ConfigureErrorKind::AmbiguousSelect { .. }
            | ConfigureErrorKind::Resolve(_)
    );
    if !about_select || node.label().target != error.target {
        return None;
    }
    let attribute = error.attribute?;
    let mut found = decisions(matcher, node, node.target().rule.find(&attribute)?).into_iter();
    found.find(|decision| matches!(decision.branch(), None | Some(Value::Fail(_))))
}
