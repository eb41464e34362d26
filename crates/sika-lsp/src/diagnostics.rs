//! What is wrong in a document, and which of its branches are not taken.

use std::ops::Range;

use itertools::Itertools;
use lsp_types::{DiagnosticSeverity, DiagnosticTag};
use sika_configure::select::Choice;
use sika_configure::{Frontend, Matcher};
use sika_core::{Diagnostic, Label, Place, Result};
use sika_graph::{AttrId, Edge, Target, Value};

use crate::branches::{Held, plain_key};
use crate::outline::Kind;
use crate::workspace::View;

pub(crate) fn new(
    range: lsp_types::Range,
    severity: DiagnosticSeverity,
    message: String,
) -> lsp_types::Diagnostic {
    lsp_types::Diagnostic {
        range,
        severity: Some(severity),
        source: Some("sika".into()),
        message,
        ..Default::default()
    }
}

/// The message with its hints, and without the place, which the editor shows.
fn words(error: &Diagnostic) -> String {
    [&error.message].into_iter().chain(&error.hints).join("\n")
}

impl View {
    pub fn diagnostics(&self) -> Vec<lsp_types::Diagnostic> {
        if let Some(error) = &self.error {
            return vec![self.load_error(error)];
        }
        let mut found = Vec::new();
        if let Err(error) = &self.required {
            let message = format!("in the modifiers or platform chosen for sika: {}", words(error));
            found.push(new(Default::default(), DiagnosticSeverity::WARNING, message));
        }
        if self.is_build_file {
            let targets = self.packages.iter().flat_map(|package| package.targets());
            found.extend(targets.flat_map(|target| self.bad_labels(target)));
            let selects = self.selects();
            found.extend(selects.iter().filter_map(|held| self.missing_values(held)));
            let by_token =
                selects.iter().sorted_by_key(|held| held.token).chunk_by(|held| held.token);
            found.extend(
                by_token.into_iter().flat_map(|(token, holders)| self.untaken(token, holders)),
            );
        }
        found.into_iter().unique_by(|found| (found.range, found.message.clone())).collect()
    }

    /// An error in another file shows at the call or the `load` that led there.
    fn load_error(&self, error: &Diagnostic) -> lsp_types::Diagnostic {
        let is_here = |place: &Place| place.file == self.document.file;
        let here = error
            .place
            .into_iter()
            .chain(error.stack.iter().rev().map(|frame| frame.place))
            .find(is_here);
        let elsewhere =
            error.place.filter(|place| !is_here(place)).map(|place| format!("\nat {place}"));
        let range =
            here.map(|place| self.document.range(self.document.span_of(place))).unwrap_or_default();
        // The notes say which attribute is meant, which a range over the whole call does not.
        let message =
            [&error.message].into_iter().chain(&error.notes).chain(&error.hints).join("\n");
        new(range, DiagnosticSeverity::ERROR, message + &elsewhere.unwrap_or_default())
    }

    fn bad_labels(&self, target: &Target) -> Vec<lsp_types::Diagnostic> {
        let mut faults: Vec<(Label, Diagnostic)> = Vec::new();
        let mut note =
            |label, result: Result<()>| faults.extend(result.err().map(|error| (label, error)));
        for (_, value) in &target.written {
            value.walk(&mut |value| {
                value
                    .keys()
                    .for_each(|key| note(key, self.snapshot.semantics.condition(key).map(drop)));
                if let Value::Dep(dep) = value {
                    note(dep.label, self.check_dependency(target, dep.label, dep.edge()));
                }
            });
        }
        let report = |(label, error): (Label, Diagnostic)| {
            new(
                self.document.range(self.span_of_label(target, label)),
                DiagnosticSeverity::ERROR,
                words(&error),
            )
        };
        faults.into_iter().map(report).collect()
    }

    fn check_dependency(&self, target: &Target, label: Label, edge: &Edge) -> Result<()> {
        if *edge == Edge::Compatibility {
            return Ok(());
        }
        let dep = self.snapshot.interpreter.target(label.target())?;
        let is_bare = matches!(
            edge,
            Edge::Label | Edge::DefaultPlatform | Edge::IncomingTransition | Edge::Modifier
        );
        if is_bare || dep.is_visible_to(target.label) {
            return Ok(());
        }
        Err(Diagnostic::error(format_args!("`{}` is not visible to `{}`", dep.label, target.label))
            .hint(format_args!("add \"{}:\" to its `visibility`", target.label.package())))
    }

    /// Where a target's call names a label; or its first line, if a macro or a variable supplied the label.
    fn span_of_label(&self, target: &Target, label: Label) -> Range<usize> {
        let mut words = self
            .document
            .strings_of_statement(target.line)
            .flat_map(|string| self.document.words_in(string));
        let written = words.find(|(word, _)| self.label(word) == Some(label));
        written.map_or_else(|| self.document.span_of(target.place()), |(_, span)| span)
    }

    /// A select on one setting, without `DEFAULT`, needs a branch for each value that its target is compatible with.
    fn missing_values(&self, held: &Held) -> Option<lsp_types::Diagnostic> {
        let semantics = &self.snapshot.semantics;
        let keys: Vec<_> =
            held.select.keys().map(|key| plain_key(semantics, key)).collect::<Option<_>>()?;
        let setting = keys
            .iter()
            .map(|(setting, _)| *setting)
            .all_equal_value()
            .ok()
            .filter(|_| held.select.default.is_none())?;
        let mut entries = held.target.rule.target_compatible_with.clone();
        for attr in [AttrId::TARGET_COMPATIBLE_WITH, AttrId::COMPATIBLE_WITH] {
            held.target.value(attr).walk(&mut |value| entries.extend(value.keys()));
        }
        let entries = entries.into_iter().filter_map(|entry| semantics.condition(entry).ok());
        let allowed = entries
            .flat_map(|entry| &entry.get().constraints)
            .filter(|entry| entry.setting == setting);
        let allowed = allowed.map(|entry| entry.value).collect_vec();
        let needed = if allowed.is_empty() { self.values_of(setting) } else { allowed };
        let missing = needed
            .into_iter()
            .filter(|value| keys.iter().all(|(_, key)| key != value))
            .unique()
            .join(", ");
        let range = self.document.range(self.document.tokens[held.token].span.clone());
        (!missing.is_empty()).then(|| {
            new(
                range,
                DiagnosticSeverity::WARNING,
                format!("no branch for {missing}, and no `DEFAULT`"),
            )
        })
    }

    /// Marks the branches of a select that none of the targets that hold it takes.
    fn untaken<'h>(
        &self,
        token: usize,
        holders: impl Iterator<Item = &'h Held<'h>>,
    ) -> Vec<lsp_types::Diagnostic> {
        let mut matcher = Matcher::new(&self.snapshot.semantics);
        let taken = holders.map(|held| {
            let configuration = self.configuration(held.target).ok()?;
            match matcher.choose(held.select, configuration, held.target.label.cell()).ok()? {
                Choice::Branch(index) => Some((Some(held.select.branches[index].0), configuration)),
                Choice::Default => Some((None, configuration)),
                Choice::NoMatch | Choice::Ambiguous(_) => None,
            }
        });
        let (Some(taken), Some(dict)) =
            (taken.collect::<Option<Vec<_>>>(), self.document.select_dict(token))
        else {
            return Vec::new();
        };
        let message = format!(
            "not taken in {}",
            taken.iter().map(|(_, configuration)| configuration.name()).unique().join(", ")
        );
        let document = &self.document;
        let literal = document.items(dict).into_iter().filter(|item| {
            document.is(item.start, Kind::String) && document.is_mark(item.start + 1, ":")
        });
        let untaken = literal.filter(|item| {
            taken.iter().all(|(key, _)| *key != self.label(document.word(item.start)))
        });
        let mark = |item: Range<usize>| {
            let range = document.range(
                document.tokens[item.start].span.start..document.tokens[item.end - 1].span.end,
            );
            lsp_types::Diagnostic {
                tags: Some(vec![DiagnosticTag::UNNECESSARY]),
                ..new(range, DiagnosticSeverity::HINT, message.clone())
            }
        };
        untaken.map(mark).collect()
    }
}
