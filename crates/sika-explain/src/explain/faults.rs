//! Why a target fails to configure: each fault, the way to it, and the keys of a select that has no answer.

use std::sync::Arc;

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
    fault: Arc<ConfigureError>,
    /// From the top-level target to the node that failed. Empty if there is no node.
    chain: Vec<Node<'e>>,
    /// The select at fault.
    decision: Option<Decision<'e>>,
}

impl<'e> Failure<'e> {
    /// Nearest first.
    pub fn all(subject: &Subject<'e>) -> Vec<Failure<'e>> {
        let node = match &subject.node {
            Ok(node) => *node,
            Err(fault) => {
                return vec![Failure { fault: fault.clone(), chain: Vec::new(), decision: None }];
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
                chain.last().and_then(|&last| select_at_fault(&mut matcher, last, &report.error));
            Failure { fault: report.error, chain, decision }
        });
        each.collect()
    }

    /// The settings of the top-level target's configuration that bear on it.
    pub fn settings(&self) -> impl Iterator<Item = Setting> {
        let same = self.chain.iter().map(|node| node.label().configuration).all_equal();
        self.decision.iter().filter(move |_| same).flat_map(Decision::settings)
    }

    /// The search that found no platform, if that is the fault.
    fn trials(&self) -> Option<Vec<Trial<'e>>> {
        let stranded = matches!(self.fault.kind, ConfigureErrorKind::NoExecutionPlatform { .. });
        self.chain.last().filter(|_| stranded).map(|&node| Trial::all(node))
    }

    pub fn write(&self, page: &mut Page) {
        let error: Diagnostic = self.fault.to_diagnostic();
        let mut message = error.message.lines();
        page.heading(format_args!("Error: {}", message.next().unwrap_or_default()), error.place);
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
                let notes = error.notes.iter().flat_map(|note| note.lines());
                message.chain(notes).for_each(|line| page.say(Mark::Plain, line, None));
            }
        }
        error
            .hints
            .iter()
            .for_each(|hint| page.say(Mark::Plain, format_args!("help: {hint}"), None));
    }

    pub fn json(&self) -> Json {
        let error = self.fault.to_diagnostic();
        json!({
            "message": error.message,
            "target": AsString(self.fault.target),
            "attribute": self.fault.attribute.map(AsString),
            "place": places::json(error.place),
            "notes": error.notes,
            "chain": self.chain.iter().map(|node| AsString(node.label())).collect_vec(),
            "select": self.decision.as_ref().map(Decision::json),
        })
    }
}

fn select_at_fault<'e>(
    matcher: &mut Matcher,
    node: Node<'e>,
    fault: &ConfigureError,
) -> Option<Decision<'e>> {
    let about_select = matches!(
        fault.kind,
        ConfigureErrorKind::UnresolvedSelect { .. }
            | ConfigureErrorKind::AmbiguousSelect { .. }
            | ConfigureErrorKind::Resolve(_)
    );
    let attribute =
        fault.attribute.filter(|_| about_select && node.label().target == fault.target)?;
    let mut found = decisions(matcher, node, node.target().rule.find(&attribute)?).into_iter();
    found.find(|decision| matches!(decision.branch(), None | Some(Value::Fail(_))))
}
