//! What is wrong in a document, and which of its branches are not taken.

use std::ops::Range;

use itertools::Itertools;
use lsp_types::{DiagnosticSeverity, DiagnosticTag};
use sika_configure::select::Choice;
use sika_configure::{Frontend, Matcher, ModifierSource};
use sika_core::{Diagnostic, Label, Place, Result};
use sika_docs::Kind;
use sika_graph::{AttrId, Edge, RuleKind, Target, Value};
use sika_load::PackageSettings;

use crate::branches::{Held, plain_key};
use crate::position::Positions;
use crate::view::View;

/// How many missing values a warning names. The upstream prelude has a dozen systems.
const MOST_MISSING: usize = 4;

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
pub(crate) fn words_of(error: &Diagnostic) -> String {
    [&error.message].into_iter().chain(&error.hints).join("\n")
}

impl View {
    pub fn diagnostics(&self) -> Vec<lsp_types::Diagnostic> {
        let mut found = self.lints().iter().map(|lint| self.lint_diagnostic(lint)).collect_vec();
        if let Some(error) = &self.error {
            // Loading stops at the first fault, which a lint may have found too. Its message has more hints.
            let mut stop = self.traced(error, None);
            let is_same = |lint: &lsp_types::Diagnostic| {
                lint.severity == stop.severity && lint.range.start == stop.range.start
            };
            if let Some(same) = found.iter().position(is_same) {
                stop.code = found.remove(same).code;
            }
            found.insert(0, stop);
            return found;
        }
        if let Err(error) = &self.required {
            let message =
                format!("in the modifiers or platform chosen for sika: {}", words_of(error));
            found.push(new(Default::default(), DiagnosticSeverity::WARNING, message));
        }
        if PackageSettings::is_read_from(self.document.file) {
            found.extend(self.bad_package_modifiers());
        }
        if self.is_build_file {
            found.extend(self.targets().flat_map(|target| self.faults(target)));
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

    /// An error in another file shows at the call or the `load` that led there, or else at `cause`.
    fn traced(&self, error: &Diagnostic, cause: Option<Place>) -> lsp_types::Diagnostic {
        let is_here = |place: &Place| place.file == self.document.file;
        let here = error
            .place
            .into_iter()
            .chain(error.stack.iter().rev().map(|frame| frame.place))
            .find(is_here)
            .or(cause);
        let elsewhere =
            error.place.filter(|place| !is_here(place)).map(|place| format!("\nat {place}"));
        let range =
            here.map(|place| self.document.range(self.document.span_of(place))).unwrap_or_default();
        // The notes say which attribute is meant, which a range over the whole call does not.
        let message =
            [&error.message].into_iter().chain(&error.notes).chain(&error.hints).join("\n");
        new(range, DiagnosticSeverity::ERROR, message + &elsewhere.unwrap_or_default())
    }

    /// A configuration target's rule checks what the types of its attributes cannot.
    fn faults(&self, target: &Target) -> Vec<lsp_types::Diagnostic> {
        let mut found = self.bad_labels(target);
        if found.is_empty()
            && target.rule.kind == RuleKind::Configuration
            && let Err(error) =
                self.snapshot.interpreter().configuration_providers(target.label.into())
        {
            found.push(self.traced(&error, Some(target.place())));
        }
        found
    }

    fn bad_package_modifiers(&self) -> Vec<lsp_types::Diagnostic> {
        let (snapshot, file) = (&self.snapshot, self.document.file);
        let settings = snapshot.loader().package_settings(file.parent().unwrap_or(file));
        let all = settings.into_iter().flat_map(|settings| settings.modifiers);
        let bad = all.filter(|modifier| modifier.place.file == file).filter_map(|modifier| {
            let error = snapshot
                .semantics()
                .modifier_values(ModifierSource::Package, modifier.label)
                .err()?;
            Some(self.at_label(modifier.place, modifier.label, &error))
        });
        bad.collect()
    }

    fn bad_labels(&self, target: &Target) -> Vec<lsp_types::Diagnostic> {
        let mut faults: Vec<(Label, Diagnostic)> = Vec::new();
        let mut note =
            |label, result: Result<()>| faults.extend(result.err().map(|error| (label, error)));
        for (_, value) in target.explicit_attrs.iter() {
            value.walk(&mut |value| {
                value
                    .keys()
                    .for_each(|key| note(key, self.snapshot.semantics().condition(key).map(drop)));
                if let Value::Dep(dep) = value {
                    note(dep.label, self.check_dependency(target, dep.label, dep.edge()));
                }
            });
        }
        faults.iter().map(|(label, error)| self.at_label(target.place(), *label, error)).collect()
    }

    fn check_dependency(&self, target: &Target, label: Label, edge: &Edge) -> Result<()> {
        let (semantics, frontend) = (self.snapshot.semantics(), self.snapshot.interpreter());
        match edge {
            // It is among the keys.
            Edge::Compatibility => return Ok(()),
            Edge::Modifier => {
                return semantics.modifier_values(ModifierSource::Target, label).map(drop);
            }
            Edge::DefaultPlatform => return semantics.platform_info(label.target()).map(drop),
            _ => {}
        }
        let dep = frontend.target(label.target())?;
        // Other rules' subtargets are known only once they are configured.
        if dep.rule.kind == RuleKind::Configuration && !label.subtarget().is_empty() {
            frontend.configuration_providers(label)?;
        }
        if matches!(edge, Edge::Label | Edge::IncomingTransition) {
            return Ok(());
        }
        sika_configure::check_visibility(target, &dep)
    }

    /// An error where a statement names a label; or on its first line, if a macro or a variable supplied the label.
    fn at_label(
        &self,
        statement: Place,
        label: Label,
        error: &Diagnostic,
    ) -> lsp_types::Diagnostic {
        let document = &self.document;
        let mut words = document
            .strings_of_statement(statement.line)
            .flat_map(|string| document.words_in(string));
        let written = words.find(|(word, _)| self.label(word) == Some(label));
        let span = written.map_or_else(|| document.span_of(statement), |(_, span)| span);
        new(document.range(span), DiagnosticSeverity::ERROR, words_of(error))
    }

    /// A select on one setting, without `DEFAULT`, needs a branch for each value that its target is compatible with.
    fn missing_values(&self, held: &Held) -> Option<lsp_types::Diagnostic> {
        let semantics = self.snapshot.semantics();
        let keys: Vec<_> =
            held.select.keys().map(|key| plain_key(semantics, key)).collect::<Option<_>>()?;
        if held.select.default.is_some() {
            return None;
        }
        let setting = keys.iter().map(|(setting, _)| *setting).all_equal_value().ok()?;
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
        let mut missing =
            needed.into_iter().filter(|value| keys.iter().all(|(_, key)| key != value)).unique();
        let named = missing.by_ref().take(MOST_MISSING).join(", ");
        let more = match missing.count() {
            0 => String::new(),
            count => format!(" or {count} more"),
        };
        let range = self.document.range(self.document.tokens[held.token].span.clone());
        let message = format!("no branch for {named}{more}, and no `DEFAULT`");
        (!named.is_empty()).then(|| new(range, DiagnosticSeverity::WARNING, message))
    }

    /// Marks the branches of a select that none of the targets that hold it takes.
    fn untaken<'h>(
        &self,
        token: usize,
        holders: impl Iterator<Item = &'h Held<'h>>,
    ) -> Vec<lsp_types::Diagnostic> {
        let mut matcher = Matcher::new(self.snapshot.semantics());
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
            let range = document.range(document.span(&item));
            lsp_types::Diagnostic {
                tags: Some(vec![DiagnosticTag::UNNECESSARY]),
                ..new(range, DiagnosticSeverity::HINT, message.clone())
            }
        };
        untaken.map(mark).collect()
    }
}
