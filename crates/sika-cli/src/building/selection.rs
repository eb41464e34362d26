//! From the patterns of a command line to configured nodes.

use std::collections::HashSet;

use rustc_hash::FxHashSet;
use sika_configure::{Engine, Node, NodeId, Skip, Status};
use sika_core::{Diagnostic, Name, Pattern, Prelude, Request, Result};
use sika_graph::{AttrId, RuleKind, Value};

use super::{BuildFlags, LabelFlags};
use crate::{ConfigurationFlags, Failure, Session};

/// A configured node that a pattern matched.
#[derive(Clone)]
pub(super) struct Match {
    pub(super) node: NodeId,
    pub(super) subtarget: Vec<Name>,
    pub(super) modifiers: Vec<String>,
    /// A wildcard with a subtarget passes over the targets that lack it.
    pub(super) by_wildcard: bool,
}

/// The configured nodes that a command line names. No rule has run yet.
pub struct Selection<'a> {
    session: &'a Session,
    pub(super) engine: Engine,
    skip: Skip,
    pub(super) wants_closure: bool,
    pub(super) matches: Vec<Match>,
    pub(super) errors: Vec<Diagnostic>,
}

impl<'a> Selection<'a> {
    pub fn new(
        session: &'a Session,
        configuration: &ConfigurationFlags,
        patterns: &[String],
        flags: &BuildFlags,
    ) -> Result<Selection<'a>, Failure> {
        let engine = session.owned_engine(configuration)?;
        let skip = if flags.skip_incompatible_targets { Skip::All } else { Skip::Wildcards };
        // The built-in rules' compile commands are read off their actions, which takes no build.
        let is_builtin = session.project.dialect().prelude == Prelude::Builtin;
        let wants_closure = flags.compile_commands && !is_builtin;
        let (matches, errors) = (Vec::new(), Vec::new());
        let mut selection = Selection { session, engine, skip, wants_closure, matches, errors };
        let (patterns, subtargets): (Vec<_>, Vec<_>) =
            patterns.iter().map(|pattern| split_wildcard_subtarget(pattern)).unzip();
        let requests = session.requests(&patterns)?;
        if flags.target_universe.is_empty() {
            selection.configure(&requests, &subtargets)?;
        } else {
            selection.look_up(&requests, &subtargets, &flags.target_universe)?;
        }
        Ok(selection)
    }

    /// `subtargets` holds those of the wildcards among the requests.
    fn configure(&mut self, requests: &[Request], subtargets: &[Vec<Name>]) -> Result<()> {
        let tops = self.engine.configure(requests)?;
        let sorted = self.engine.sort_out(&tops, self.skip);
        self.session.report_skipped(&mut self.engine, &sorted.skipped);
        self.errors.extend(sorted.errors);
        for top in tops {
            if let Ok(node) = top.node {
                self.add(node, &requests[top.request], subtargets.get(top.request));
            }
        }
        Ok(())
    }

    /// Takes each target in every configuration that it has at or below the universe's targets.
    fn look_up(
        &mut self,
        requests: &[Request],
        subtargets: &[Vec<Name>],
        universe: &[String],
    ) -> Result<(), Failure> {
        let roots =
            self.session.nodes(&mut self.engine, &self.session.requests(universe)?, self.skip)?;
        let members = at_or_below(&self.engine, roots);
        for (request, subtarget) in requests.iter().zip(subtargets) {
            let pattern = request.pattern;
            if !request.modifiers.is_empty() {
                let message = format!("`{pattern}` has modifiers, but the universe configures it");
                return Err(Diagnostic::usage(message)
                    .hint("give them in `--target-universe`")
                    .into());
            }
            let before = self.matches.len();
            for &id in &members {
                let node = self.engine.node(id);
                // What a transition forwards to is a member too.
                if pattern.matches(node.label().target) && node.forward().is_none() {
                    self.add(id, request, Some(subtarget));
                }
            }
            if self.matches.len() == before {
                let message = format!("`{pattern}` matches nothing in the target universe");
                self.session.console.report(&Diagnostic::warning(message));
            }
        }
        Ok(())
    }

    /// Configuration targets have nothing to build.
    fn add(&mut self, id: NodeId, request: &Request, wildcard_subtarget: Option<&Vec<Name>>) {
        let node = self.engine.node(id);
        if node.status() != Status::Ready || node.target().rule.kind == RuleKind::Configuration {
            return;
        }
        let (subtarget, by_wildcard) = match request.pattern {
            Pattern::Target(label) => (label.subtarget().to_vec(), false),
            _ => (wildcard_subtarget.cloned().unwrap_or_default(), true),
        };
        let modifiers = request.modifiers.clone();
        self.matches.push(Match { node: id, subtarget, modifiers, by_wildcard });
    }

    /// Keeps the targets whose `labels` attribute the flags admit.
    pub fn filter(&mut self, flags: &LabelFlags) {
        if !flags.is_empty() {
            self.matches.retain(|found| flags.admit(&labels_of(self.engine.node(found.node))));
        }
    }

    /// Adds what the targets name in `tests`. Each is configured as if it stood on the command line, with the
    /// modifiers of the target that names it.
    pub fn add_tests(&mut self) -> Result<()> {
        // A suite may name other suites, and even itself.
        let (mut seen, mut done) = (HashSet::new(), 0);
        while done < self.matches.len() {
            let mut requests = self.tests_named_by(&self.matches[done..])?;
            requests.retain(|request| seen.insert(request.clone()));
            done = self.matches.len();
            self.configure(&requests, &[])?;
        }
        Ok(())
    }

    fn tests_named_by(&self, matches: &[Match]) -> Result<Vec<Request>> {
        let mut requests = Vec::new();
        for found in matches {
            let node = self.engine.node(found.node).actual();
            if node.target().explicit_attr(AttrId::TESTS).is_none() {
                continue;
            }
            let tests = node.try_value(AttrId::TESTS).map_err(|error| error.to_diagnostic())?;
            for test in tests.items().iter().filter_map(Value::label) {
                let modifiers = found.modifiers.clone();
                requests.push(Request { pattern: Pattern::Target(test), modifiers });
            }
        }
        Ok(requests)
    }

    pub(super) fn roots(&self) -> Vec<NodeId> {
        self.matches.iter().map(|found| found.node).collect()
    }
}

/// The roots and all that they depend on, each once.
pub fn at_or_below(engine: &Engine, roots: Vec<NodeId>) -> Vec<NodeId> {
    let mut seen = FxHashSet::default();
    let mut nodes: Vec<NodeId> = roots.into_iter().filter(|&id| seen.insert(id)).collect();
    let mut next = 0;
    while let Some(&id) = nodes.get(next) {
        nodes.extend(engine.node(id).links().map(|link| link.node).filter(|&id| seen.insert(id)));
        next += 1;
    }
    nodes
}

fn labels_of(node: Node) -> Vec<&'static str> {
    let mut labels = Vec::new();
    for item in node.actual().attr("labels").as_ref().map_or(&[][..], Value::items) {
        if let Value::String(label) = item {
            labels.push(label.as_str());
        }
    }
    labels
}

/// Takes `//notes:[spelling]?opt` apart into `//notes:?opt` and `spelling`. Any other pattern stays whole.
fn split_wildcard_subtarget(text: &str) -> (String, Vec<Name>) {
    let (pattern, modifiers) = text.split_at(text.find('?').unwrap_or(text.len()));
    if let Some((wildcard, brackets)) = pattern.split_once('[')
        && (wildcard.ends_with(':') || wildcard.ends_with("..."))
        && let Some(names) = brackets.strip_suffix(']')
    {
        return (format!("{wildcard}{modifiers}"), names.split("][").map(Name::new).collect());
    }
    (text.to_owned(), Vec::new())
}
