//! `migrate constraints`: a `constraint_setting` and its `constraint_value`s become one `constraint`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use itertools::Itertools;
use sika_core::{CellPath, Diagnostic, Label, Modifiers, Name, Result, TargetLabel};
use sika_graph::{AttrId, Target};
use sika_project::check_subtarget_name;

use super::proof::{CommandLine, Plan, Prover, old_command_lines};
use super::statements::{self, Statement, Statements};
use super::{Migration, command_line_label, left_alone};
use crate::changes::Edits;
use crate::labels::{may_compute, spell_in};
use crate::relabel::{Relabeling, ValueReader};
use crate::sources::Sources;
use crate::syntax::quote;
use crate::{Edit, FileKind, Snapshot};

const SETTING: &str = "constraint_setting";
const VALUE: &str = "constraint_value";

/// What becomes of the old labels of a setting's values. These are tried in order.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OldLabels {
    /// They are rewritten. One that is computed somewhere stays as an alias.
    Rewritten,
    /// They are rewritten, and all stay as aliases, for code that computes them where no attribute shows it.
    RewrittenAndAliased,
    /// They stay as they are written, for a label that is also used as a plain string.
    Aliased,
}

/// Settings that migrate together or not at all, since one statement declares several of them or of their values.
#[derive(Clone)]
struct Piece {
    settings: Vec<TargetLabel>,
    old_labels: OldLabels,
}

struct Migrator<'a> {
    before: &'a Snapshot,
    sources: &'a Sources,
    statements: Statements,
    /// The values of each setting, in the order of their declarations.
    values: BTreeMap<TargetLabel, Vec<TargetLabel>>,
    /// The values whose old labels have users that cannot be edited.
    needed: BTreeSet<TargetLabel>,
    command_lines: Vec<CommandLine>,
}

pub fn migrate_constraints(before: &Snapshot) -> Result<Migration> {
    let sources = Sources::read(&before.project)?;
    let values = values_by_setting(before);
    let declared = values.keys().chain(values.values().flatten()).copied();
    let mut migrator = Migrator {
        before,
        sources: &sources,
        statements: statements::find(before, &sources, declared),
        values,
        needed: BTreeSet::new(),
        command_lines: old_command_lines(before),
    };
    let mut migration = Migration::start(before, &sources);

    let mut pieces = Vec::new();
    for settings in migrator.groups() {
        match settings.iter().find_map(|setting| migrator.obstacle(*setting)) {
            Some(reason) => migration.warnings.extend(migrator.left_alone(&settings, &reason)),
            None => pieces.push(Piece { settings, old_labels: OldLabels::Rewritten }),
        }
    }
    migrator.needed = migrator.labels_that_cannot_be_edited(&pieces)?;

    let mut prover = Prover::new(before);
    let mut accepted = Vec::new();
    let mut rejected = prover.accept(&mut accepted, &pieces, |pieces| migrator.plan(pieces));
    for old_labels in [OldLabels::RewrittenAndAliased, OldLabels::Aliased] {
        let again: Vec<_> =
            rejected.into_iter().map(|(piece, _)| Piece { old_labels, ..piece }).collect();
        rejected = prover.accept(&mut accepted, &again, |pieces| migrator.plan(pieces));
    }
    for (piece, reason) in rejected {
        migration.warnings.extend(migrator.left_alone(&piece.settings, &reason.message));
    }

    let Some(proved) = prover.proved else { return Ok(migration) };
    for (old, new) in migrator.relabeling(&accepted).0 {
        migration.table.push((command_line_label(before, old), command_line_label(before, new)));
    }
    Ok(migration.finish(proved))
}

fn rule_name(target: &Target) -> &'static str {
    target.rule.symbol.name.as_str()
}

/// A setting without values has nothing to gather.
fn values_by_setting(snapshot: &Snapshot) -> BTreeMap<TargetLabel, Vec<TargetLabel>> {
    let mut values: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for target in snapshot.targets().filter(|target| rule_name(target) == VALUE) {
        if let Ok(providers) = snapshot.frontend.configuration_providers(target.label.into())
            && let Some(value) = providers.value
            && snapshot
                .target(value.setting.label)
                .is_some_and(|setting| rule_name(setting) == SETTING)
        {
            values.entry(value.setting.label).or_default().push(target.label);
        }
    }
    values
}

impl Migrator<'_> {
    /// The setting, and then its values.
    fn members(&self, setting: TargetLabel) -> impl Iterator<Item = TargetLabel> {
        std::iter::once(setting).chain(self.values[&setting].iter().copied())
    }

    fn groups(&self) -> Vec<Vec<TargetLabel>> {
        let mut groups: Vec<(Vec<TargetLabel>, BTreeSet<_>)> = Vec::new();
        for &setting in self.values.keys() {
            let statements =
                self.members(setting).filter_map(|member| self.statements.get(&member));
            // A macro's call is an obstacle for each setting by itself, and ties none to another.
            let direct =
                statements.filter(|statement| [SETTING, VALUE].contains(&&*statement.function));
            let mut keys: BTreeSet<_> = direct.map(|statement| statement.key()).collect();
            let mut settings = Vec::new();
            let sharing: Vec<_> =
                groups.extract_if(.., |(_, other)| !other.is_disjoint(&keys)).collect();
            for (other_settings, other_keys) in sharing {
                settings.extend(other_settings);
                keys.extend(other_keys);
            }
            settings.push(setting);
            groups.push((settings, keys));
        }
        groups.into_iter().map(|(settings, _)| settings).collect()
    }

    /// Why the setting's declarations cannot be rewritten, if they cannot.
    fn obstacle(&self, setting: TargetLabel) -> Option<String> {
        let is_migrating = |label: &TargetLabel| {
            self.values.contains_key(label) || self.values.values().flatten().contains(label)
        };
        for member in self.members(setting) {
            let rule = if member == setting { SETTING } else { VALUE };
            let Some(statement) = self.statements.get(&member) else {
                return Some(format!("`{member}` is not declared by a call that stands alone"));
            };
            if statement.function != rule {
                return Some(format!(
                    "`{member}` is declared by a macro, which is the thing to edit"
                ));
            }
            if let Some(other) = statement.targets.iter().find(|label| !is_migrating(label)) {
                return Some(format!(
                    "the statement that declares `{member}` also declares `{other}`"
                ));
            }
            for argument in &statement.arguments {
                let fits = ["name", SETTING, "visibility"].contains(&&*argument.name);
                if argument.name.is_empty() || member != setting && !fits {
                    return Some(format!(
                        "a `constraint` has no place for `{}` of `{member}`",
                        argument.text
                    ));
                }
            }
        }
        let names = self.value_names(setting);
        if let Some(name) = names.iter().duplicates().next() {
            return Some(format!("two of its values are named `{name}`"));
        }
        let invalid = names.iter().find(|name| check_subtarget_name(name).is_err())?;
        Some(format!("`{invalid}` cannot stand between the brackets of a label"))
    }

    fn left_alone(&self, settings: &[TargetLabel], reason: &str) -> Vec<Diagnostic> {
        let targets = settings.iter().filter_map(|setting| self.before.target(*setting));
        targets
            .map(|target| left_alone(format_args!("`{}`", target.label), target.place(), reason))
            .collect()
    }

    /// `:san-asan` becomes `:san[asan]`, if all the values of `:san` are named so.
    fn value_names(&self, setting: TargetLabel) -> Vec<&'static str> {
        let names: Vec<_> =
            self.values[&setting].iter().map(|value| value.name().as_str()).collect();
        let shortened = |name: &&'static str| {
            name.strip_prefix(setting.name().as_str())?
                .strip_prefix(['-', '_'])
                .filter(|rest| !rest.is_empty())
        };
        names.iter().map(shortened).collect::<Option<_>>().unwrap_or(names)
    }

    fn relabeling(&self, pieces: &[Piece]) -> Relabeling {
        let mut relabeling = Relabeling::default();
        for &setting in pieces.iter().flat_map(|piece| &piece.settings) {
            for (value, name) in self.values[&setting].iter().zip(self.value_names(setting)) {
                relabeling.0.insert((*value).into(), setting.with_subtarget(&[Name::new(name)]));
            }
        }
        relabeling
    }

    /// What does not load cannot be proved, and Buck2 takes no subtarget in an `[alias]`.
    fn may_edit(&self, file: CellPath) -> bool {
        if self.sources.files[&file].is_buckconfig {
            return self.before.project.dialect().modifiers == Modifiers::Layered;
        }
        FileKind::of(file) != FileKind::Build || self.before.package_of_build_file(file).is_some()
    }

    fn edit_labels(&self, relabeling: &Relabeling) -> Edits {
        let mut edits = Edits::new();
        self.sources.relabel(relabeling, |file| self.may_edit(file), &mut edits);
        edits
    }

    /// Rewrites every label that is spelt out, and looks for the old ones that are still in use.
    fn labels_that_cannot_be_edited(&self, pieces: &[Piece]) -> Result<BTreeSet<TargetLabel>> {
        let relabeling = self.relabeling(pieces);
        let mut needed = BTreeSet::new();
        if relabeling.0.is_empty() {
            return Ok(needed);
        }
        let after = self.before.with(&self.sources.changes(&self.edit_labels(&relabeling)))?;
        for target in after.targets() {
            let reader = ValueReader::new(&after.project, target.label, &relabeling);
            needed
                .extend(reader.old_labels_in(target).into_iter().map(|(_, label)| label.target()));
        }
        for (file, source) in &self.sources.files {
            if !self.may_edit(*file) {
                needed.extend(source.mentions.iter().map(|mention| mention.label.target()));
            }
            // A macro may compute a label only on another machine or for some modifier, where loading does not show it.
            if FileKind::of(*file) != FileKind::Build {
                let computed =
                    relabeling.0.keys().filter(|old| may_compute(&source.text, **old).is_some());
                needed.extend(computed.map(|old| old.target()));
            }
        }
        Ok(needed)
    }

    fn plan(&self, pieces: &[Piece]) -> Plan {
        let relabeling = self.relabeling(pieces);
        let to_rewrite: Vec<_> =
            pieces.iter().filter(|piece| piece.old_labels != OldLabels::Aliased).cloned().collect();
        let mut edits = self.edit_labels(&self.relabeling(&to_rewrite));

        let mut rewritten = BTreeSet::new();
        let mut removed = Vec::new();
        for piece in pieces {
            let members: Vec<_> =
                piece.settings.iter().flat_map(|setting| self.members(*setting)).collect();
            rewritten.extend(&members);
            let is_aliased = |value: TargetLabel| {
                piece.old_labels != OldLabels::Rewritten || self.needed.contains(&value)
            };
            for statement in
                members.iter().map(|member| &self.statements[member]).unique_by(|it| it.key())
            {
                let mut lines = statement.comments_inside.clone();
                if statement.function == SETTING {
                    lines.push(
                        statement
                            .targets
                            .iter()
                            .map(|it| self.constraint(*it, &is_aliased))
                            .join("\n\n"),
                    );
                } else if statement.targets.iter().any(|value| is_aliased(*value)) {
                    for &value in statement.targets.iter().filter(|value| is_aliased(**value)) {
                        lines.push(alias(statement, value, relabeling.apply(value.into())));
                    }
                } else {
                    // Its comments move into the list of values.
                    removed.push((statement.file, statement.range_with_comments.clone()));
                    continue;
                }
                edits
                    .entry(statement.file)
                    .or_default()
                    .push(Edit::replace(statement.range.clone(), lines.join("\n")));
            }
        }
        statements::remove(self.sources, removed, &mut edits);

        let command_lines =
            self.command_lines.iter().map(|line| (line.clone(), line.clone())).collect();
        Plan {
            changes: self.sources.changes(&edits),
            relabeling,
            rewritten,
            command_lines,
            ..Plan::default()
        }
    }

    fn constraint(&self, setting: TargetLabel, is_aliased: &dyn Fn(TargetLabel) -> bool) -> String {
        let names = self.value_names(setting);
        let namespace = &self.statements[&setting].namespace;
        let mut text =
            format!("{namespace}constraint(\nname = {},\nvalues = [\n", quote(&setting.name()));
        for (value, name) in self.values[&setting].iter().zip(&names) {
            let statement = &self.statements[value];
            if statement.targets[0] == *value
                && !statement.targets.iter().any(|value| is_aliased(*value))
            {
                text.extend(statement.comments.iter().map(|comment| format!("{comment}\n")));
            }
            let _ = writeln!(text, "{},", quote(name));
        }

        // Buck2's `constraint` must have a default. A value that nothing tests behaves as no value did.
        if self.before.project.dialect().modifiers == Modifiers::Layered {
            text.push_str("],\ndefault = None,\n");
        } else {
            let mut unset = "unset".to_owned();
            while names.contains(&unset.as_str()) {
                unset.push('_');
            }
            let _ = writeln!(text, "{0},\n],\ndefault = {0},", quote(&unset));
        }

        let must_be_public = self.must_be_public(setting);
        for argument in &self.statements[&setting].arguments {
            if argument.name != "name" && !(must_be_public && argument.name == "visibility") {
                let _ = writeln!(text, "{},", argument.text);
            }
        }
        if must_be_public {
            text.push_str("visibility = [\"PUBLIC\"],\n");
        }
        statements::formatted(text + ")")
    }

    /// Whether some value is visible where the setting may not be.
    fn must_be_public(&self, setting: TargetLabel) -> bool {
        let mut targets = self.members(setting).filter_map(|member| self.before.target(member));
        let Some(first) = targets.next() else { return false };
        let differs = |target: &std::sync::Arc<Target>| {
            target.label.package() != setting.package()
                || target.value(AttrId::VISIBILITY) != first.value(AttrId::VISIBILITY)
        };
        !self.before.project.dialect().public_configuration_targets
            && !first.is_public()
            && targets.any(differs)
    }
}

fn alias(statement: &Statement, old: TargetLabel, new: Label) -> String {
    let (name, actual) = (quote(&old.name()), quote(&spell_in(statement.file, new)));
    let visibility =
        statement.argument("visibility").map(|argument| format!(", {}", argument.text));
    statements::formatted(format!(
        "{}configuration_alias(name = {name}, actual = {actual}{})",
        statement.namespace,
        visibility.unwrap_or_default()
    ))
}
