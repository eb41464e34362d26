//! `migrate config SECTION.KEY`: a buckconfig key that `config_setting`s test becomes a constraint.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use sika_core::{CellPath, Diagnostic, Label, Name, Result, TargetLabel};
use sika_graph::{RuleKind, Target};
use sika_project::{check_subtarget_name, check_target_name};
use starlark_syntax::syntax::ast::{AstExpr, Expr};

use super::proof::{CommandLine, Plan, Prover, old_command_lines};
use super::statements::{self, insert_before};
use super::{Migration, left_alone, modifier_word, require_native_model};
use crate::changes::Edits;
use crate::edit::{place, remove_item};
use crate::labels::spell_in;
use crate::sources::Sources;
use crate::syntax::{Call, quote, range, string_value};
use crate::{Edit, Snapshot};

struct Migrator<'a> {
    before: &'a Snapshot,
    sources: &'a Sources,
    section: &'a str,
    key: &'a str,
    constraint: TargetLabel,
    /// Each text that the key is known to take, with the value that stands for it.
    values: Vec<(String, Label)>,
}

pub fn migrate_config(before: &Snapshot, section_and_key: &str) -> Result<Migration> {
    let Some((section, key)) =
        section_and_key.split_once('.').filter(|(a, b)| !a.is_empty() && !b.is_empty())
    else {
        return Err(Diagnostic::usage(format_args!(
            "`{section_and_key}` is not of the form `section.key`"
        )));
    };
    require_native_model(before, "config")?;
    let sources = Sources::read(&before.project)?;
    let mut migration = Migration::start(before, &sources);

    let tests = tested_keys(before);
    let testers: Vec<_> = tests.iter().filter(|test| &*test.key == section_and_key).collect();
    let Some(first) = testers.first().map(|test| test.target) else {
        let warning =
            Diagnostic::warning(format_args!("no `config_setting` tests `{section_and_key}`"));
        migration
            .warnings
            .push(warning.suggest(section_and_key, tests.iter().map(|test| test.key.as_str())));
        return Ok(migration);
    };
    let current = before.project.config(first.label.cell())?.value(section, key);
    let texts =
        testers.iter().map(|test| test.text.as_str()).chain(current.map(|value| value.text()));
    let constraint = free_label(before, first.label.package(), section, key);
    let values = name_values(constraint, texts.unique());
    let migrator = Migrator { before, sources: &sources, section, key, constraint, values };

    let reads = migrator.reads();
    let mut edits = migrator.edit_config_settings();
    migrator.declare(first, current.map(|value| value.text()), &mut edits);
    let plan = Plan {
        changes: sources.changes(&edits),
        rewritten: testers.iter().map(|test| test.target.label).chain([constraint]).collect(),
        command_lines: migrator.command_lines(!reads.is_empty()),
        ..Plan::default()
    };

    // A key that only some of its tests left would have two meanings, so all move or none.
    let still_tested = tested_keys(&before.with(&plan.changes)?)
        .into_iter()
        .find_map(|test| (&*test.key == section_and_key).then_some(test.target.label));
    let mut prover = Prover::new(before);
    let outcome = match still_tested {
        Some(label) => {
            Err(Diagnostic::error(format_args!("the `values` of `{label}` are computed")))
        }
        None => prover.prove(plan),
    };
    if let Err(reason) = outcome {
        let culprit = still_tested.and_then(|label| before.target(label)).unwrap_or(first);
        migration.warnings.push(left_alone(
            format_args!("`{section_and_key}`"),
            culprit.place(),
            &reason.message,
        ));
    }
    let Some(proved) = prover.proved else { return Ok(migration) };

    for (text, value) in &migrator.values {
        migration.table.push((
            format!("-c {section_and_key}={text}"),
            format!("?{}", modifier_word(before, *value)),
        ));
    }
    if let Some(current) = current {
        let warning = format!(
            "selects no longer follow `{section_and_key}`, which is set {}",
            current.source()
        );
        let hint = if reads.is_empty() { "remove it" } else { "remove it once nothing reads it" };
        let note = format!("its value is now the default of `{constraint}`");
        migration.warnings.push(Diagnostic::warning(warning).note(note).hint(hint));
    }
    migration.warnings.extend(reads);
    Ok(migration.finish(proved))
}

/// A target's own test of a buckconfig key.
struct KeyTest<'a> {
    target: &'a Arc<Target>,
    key: Name,
    text: Name,
}

fn tested_keys(snapshot: &Snapshot) -> Vec<KeyTest<'_>> {
    let mut tests = Vec::new();
    for target in snapshot.targets().filter(|target| target.rule.kind == RuleKind::Configuration) {
        let Some(sika_graph::Value::Dict(entries)) = target.attr("values") else { continue };
        for entry in entries {
            if let (sika_graph::Value::String(key), sika_graph::Value::String(text)) = entry {
                tests.push(KeyTest { target, key: *key, text: *text });
            }
        }
    }
    tests
}

/// The key's own name, or else a longer one that no target of the package has.
fn free_label(snapshot: &Snapshot, package: CellPath, section: &str, key: &str) -> TargetLabel {
    let label = |name: &str| TargetLabel::new(package, Name::new(name));
    if check_target_name(key).is_ok() && snapshot.target(label(key)).is_none() {
        return label(key);
    }
    let mut name = plain_name(&format!("{section}_{key}"));
    while snapshot.target(label(&name)).is_some() {
        name.push('_');
    }
    label(&name)
}

fn name_values<'t>(
    constraint: TargetLabel,
    texts: impl Iterator<Item = &'t str>,
) -> Vec<(String, Label)> {
    let mut taken = BTreeSet::new();
    let mut values = Vec::new();
    for text in texts {
        let mut name =
            if check_subtarget_name(text).is_ok() { text.to_owned() } else { plain_name(text) };
        while name.is_empty() || !taken.insert(name.clone()) {
            name.push('_');
        }
        values.push((text.to_owned(), constraint.with_subtarget(&[Name::new(&name)])));
    }
    values
}

fn plain_name(text: &str) -> String {
    text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
}

impl Migrator<'_> {
    fn for_each_call(&self, mut visit: impl FnMut(CellPath, &str, Call)) {
        for (&file, source) in &self.sources.files {
            if source.is_buckconfig || !source.text.contains(self.key) {
                continue;
            }
            let Some(syntax) = self.sources.syntax(file) else { continue };
            syntax.for_each_expression(|expression, _| {
                if let Some(call) = Call::of(expression) {
                    visit(file, &source.text, call);
                }
            });
        }
    }

    fn edit_config_settings(&self) -> Edits {
        let mut edits = Edits::new();
        self.for_each_call(|file, text, call| {
            if call.function.contains("config_setting") {
                edits
                    .entry(file)
                    .or_default()
                    .extend(self.move_test(file, text, call).unwrap_or_default());
            }
        });
        edits
    }

    /// Takes the key out of a call's `values`, and adds its value to `constraint_values`.
    fn move_test(&self, file: CellPath, text: &str, call: Call) -> Option<Vec<Edit>> {
        let argument = call.argument("values")?;
        let Expr::Dict(entries) = &argument.expr().node else { return None };
        let wanted = format!("{}.{}", self.section, self.key);
        let (key, value) = entries.iter().find(|(key, _)| string_value(key) == Some(&wanted))?;
        let label = self.label_expression(file, text, value)?;
        let (argument, entry) = (range(argument.span), range(key.span.merge(value.span)));

        // A dict that holds a comment stays, even if it is left empty.
        let dict_goes = entries.len() == 1 && !text[argument.clone()].contains('#');
        let new_argument = format!("constraint_values = [{label}]");
        let Some(list) = call.named("constraint_values") else {
            if dict_goes {
                return Some(vec![Edit::replace(argument, new_argument)]);
            }
            return Some(vec![
                insert_before(text, argument.start, &new_argument),
                remove_item(text, entry)?,
            ]);
        };
        let addition = match &list.node {
            Expr::List(items) if !items.is_empty() => {
                insert_before(text, range(items[0].span).start, &label)
            }
            Expr::List(_) => Edit::insert(range(list.span).start + 1, label),
            _ => Edit::insert(range(list.span).start, format!("[{label}] + ")),
        };

        Some(vec![addition, remove_item(text, if dict_goes { argument } else { entry })?])
    }

    /// Starlark for the label of the value that `value` stands for.
    fn label_expression(&self, file: CellPath, text: &str, value: &AstExpr) -> Option<String> {
        if let Some(literal) = string_value(value) {
            let (_, label) = self.values.iter().find(|(text, _)| text == literal)?;
            return Some(quote(&spell_in(file, *label)));
        }
        let template = spell_in(file, self.constraint.into()) + "[{}]";
        Some(format!("{}.format({})", quote(&template), &text[range(value.span)]))
    }

    /// Puts the constraint above the first target that tests the key.
    fn declare(&self, first: &Target, default: Option<&str>, edits: &mut Edits) {
        let name = |label: &Label| quote(&label.short_name());
        let values = self.values.iter().map(|(_, label)| name(label)).join(", ");
        let default = self.values.iter().find(|(text, _)| Some(text.as_str()) == default);
        let default = default.map_or("None".to_owned(), |(_, label)| name(label));
        let mut arguments = format!(
            "name = {}, values = [{values}], default = {default},",
            name(&self.constraint.into())
        );
        if !self.before.project.dialect().public_configuration_targets {
            arguments.push_str("visibility = [\"PUBLIC\"],");
        }
        let declaration = statements::formatted(format!("constraint({arguments})"));

        let file = first.package.build_file;
        let statements = statements::find(self.before, self.sources, [first.label].into_iter());
        let edit = match (statements.get(&first.label), self.sources.files.get(&file)) {
            (Some(statement), _) => {
                Edit::insert(statement.range_with_comments.start, declaration + "\n\n")
            }
            (None, Some(source)) => Edit::insert(source.text.len(), format!("\n{declaration}\n")),
            (None, None) => return,
        };
        edits.entry(file).or_default().push(edit);
    }

    /// Each old command line as it is, and with each value of the key.
    fn command_lines(&self, is_still_read: bool) -> Vec<(CommandLine, CommandLine)> {
        let mut pairs = Vec::new();
        for line in old_command_lines(self.before) {
            for (text, value) in &self.values {
                let config = Some(format!("{}.{}={text}", self.section, self.key));
                let old = CommandLine { config, ..line.clone() };
                let new = if is_still_read { old.clone() } else { line.clone() };
                pairs.push((old, CommandLine { modifiers: vec![*value], ..new }));
            }
            pairs.push((line.clone(), line));
        }
        pairs
    }

    /// A warning for each `read_config` of the key, with the select that can take its place.
    fn reads(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        self.for_each_call(|file, text, call| {
            let argument = |index, name| call.positional(index).or(call.named(name));
            let names =
                [argument(0, "section"), argument(1, "key")].map(|it| it.and_then(string_value));
            if !call.function.starts_with("read_") || names != [Some(self.section), Some(self.key)]
            {
                return;
            }
            let mut branches = Vec::new();
            for (value_text, label) in &self.values {
                branches.push(format!("{}: {}", quote(&spell_in(file, *label)), quote(value_text)));
            }
            let default =
                argument(2, "default").map_or("None", |default| &text[range(default.span)]);
            let message =
                format!("this still reads `{}.{}` from the buckconfig", self.section, self.key);
            warnings.push(
                Diagnostic::warning(message)
                    .at(place(file, text, range(call.span)))
                    .note("until it is gone, give both the `-c` and the modifier")
                    .hint(format_args!(
                        "write `select({{{}, \"DEFAULT\": {default}}})`",
                        branches.join(", ")
                    )),
            );
        });
        warnings
    }
}
