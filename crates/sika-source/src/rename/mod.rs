//! Gives a target, or a value of a constraint, a new name within its package.

mod declaration;

use std::collections::BTreeMap;
use std::ops::Range;

pub use declaration::label_at;
use sika_core::{CellPath, Diagnostic, Label, Name, Place, Result, TargetLabel};
use sika_graph::{AttrId, Target};
use sika_project::{Project, check_subtarget_name, check_target_name};

use crate::changes::Edits;
use crate::edit::place;
use crate::labels::may_compute;
use crate::relabel::{PACKAGE_MODIFIERS, Relabeling, ValueReader};
use crate::sources::Sources;
use crate::syntax::Syntax;
use crate::{Changes, Edit, Snapshot, own_cells};

pub struct Renamed {
    pub changes: Changes,
    /// Each old label with its new one. A macro may derive several targets from the one name.
    pub labels: BTreeMap<Label, Label>,
    /// The references that are computed, and so still have the old name.
    pub not_edited: Vec<Diagnostic>,
    /// What else the user should know.
    pub warnings: Vec<Diagnostic>,
}

/// The edits for the declaration and for each label that is spelt out. It evaluates nothing, so it misses what
/// macros compute.
pub fn rename_edits(
    project: &Project,
    old: Label,
    new_name: &str,
) -> Result<Vec<(CellPath, Vec<Edit>)>> {
    let new = new_label(old, new_name)?;
    let sources = Sources::read(project)?;
    let (file, syntax) = build_file(project, &sources, old)?;
    if declaration::is_declared(&syntax, new) {
        return Err(already_exists(new));
    }
    let ranges = declaration::name_ranges(syntax.text, syntax.ast.statement(), old);
    let mut edits = declaration_edits(file, ranges, old, new)?;
    sources.relabel(&Relabeling([(old, new)].into()), |_| true, &mut edits);
    Ok(edits.into_iter().collect())
}

/// Plans the rename, and loads the project as it would be to find what the edits miss.
pub fn rename(before: &Snapshot, old: Label, new_name: &str) -> Result<Renamed> {
    let new = new_label(old, new_name)?;
    let target = before.frontend.target(old.target())?;
    check_names_are_apt(before, &target, old, new)?;

    let sources = Sources::read(&before.project)?;
    let (file, syntax) = build_file(&before.project, &sources, old)?;
    let statement = syntax.statement_at_line(target.line).unwrap_or(syntax.ast.statement());
    let ranges = declaration::name_ranges(syntax.text, statement, old);
    let mut edits =
        declaration_edits(file, ranges, old, new).map_err(|error| error.at(target.place()))?;

    let relabeling = relabeling(before, &sources.changes(&edits), &target, old, new)?;
    sources.relabel(&relabeling, |_| true, &mut edits);
    let changes = sources.changes(&edits);
    let after = before.with(&changes)?;
    if let Some(error) = after.newly_broken(before) {
        return Err(would_not_load(error));
    }

    let mut warnings = sources.unreadable.clone();
    warnings.extend(
        before.warn_of_broken_packages("labels that its macros compute were not looked for"),
    );
    warnings.extend(side_effects(before, &after, &relabeling));
    warnings.extend(possible_references(&sources, old));
    if old.subtarget().is_empty()
        && before.project.listing(target.label.package())?.has_file(&target.label.name())
    {
        let warning = Diagnostic::warning(format_args!(
            "`{}` is also the name of a file",
            target.label.name()
        ));
        let hint =
            "if the rule finds its source by its name, as `export_file` does, give it a `src`";
        warnings.push(warning.at(target.place()).hint(hint));
    }
    let not_edited = computed_references(&after, &relabeling);
    Ok(Renamed { changes, labels: relabeling.0, not_edited, warnings })
}

fn new_label(old: Label, new_name: &str) -> Result<Label> {
    let target = old.target();
    let new = match old.subtarget() {
        [] => {
            check_target_name(new_name)?;
            TargetLabel::new(target.package(), Name::new(new_name)).into()
        }
        [_] => {
            check_subtarget_name(new_name)?;
            target.with_subtarget(&[Name::new(new_name)])
        }
        _ => return Err(not_a_value(old)),
    };
    if new == old {
        return Err(Diagnostic::usage(format_args!("`{old}` has that name already")));
    }
    Ok(new)
}

/// The old name must exist, and the new one must not.
fn check_names_are_apt(before: &Snapshot, target: &Target, old: Label, new: Label) -> Result<()> {
    let [value] = old.subtarget() else {
        return if before.target(new.target()).is_some() {
            Err(already_exists(new))
        } else {
            Ok(())
        };
    };
    let analysis = before
        .frontend
        .configuration_providers(target.label.into())
        .map_err(|_| not_a_value(old))?;
    if analysis.setting.is_none() {
        return Err(not_a_value(old));
    }
    if !analysis.subtargets.contains(value) {
        let error = Diagnostic::error(format_args!("`{}` has no value `{value}`", target.label));
        return Err(error
            .at(target.place())
            .suggest(value, analysis.subtargets.iter().map(|name| name.as_str())));
    }
    if analysis.subtargets.contains(&new.short_name()) {
        return Err(already_exists(new));
    }
    Ok(())
}

fn not_a_value(label: Label) -> Diagnostic {
    Diagnostic::error(format_args!("`{label}` is not a value of a constraint"))
        .note("other subtargets get their names from their rule")
}

fn already_exists(label: Label) -> Diagnostic {
    Diagnostic::error(format_args!("there is already a `{label}`"))
}

fn would_not_load(error: &Diagnostic) -> Diagnostic {
    Diagnostic::error("after this rename, a package would no longer load")
        .note(error)
        .hint("nothing was changed")
}

fn build_file<'s>(
    project: &Project,
    sources: &'s Sources,
    label: Label,
) -> Result<(CellPath, Syntax<'s>)> {
    let package = label.target().package();
    if !own_cells(project).contains(&package.cell()) {
        return Err(Diagnostic::error(format_args!(
            "`{label}` belongs to the prelude or to an external cell, which sika does not edit"
        )));
    }
    let file = project.listing(package)?.build_file();
    match sources.syntax(file) {
        Some(syntax) => Ok((file, syntax)),
        None => Err(Diagnostic::error(format_args!(
            "`{file}` cannot be edited: it is a symlink, or it does not parse"
        ))),
    }
}

fn declaration_edits(
    file: CellPath,
    ranges: Vec<Range<usize>>,
    old: Label,
    new: Label,
) -> Result<Edits> {
    if ranges.is_empty() {
        let error =
            Diagnostic::error(format_args!("`{file}` does not spell out the name of `{old}`"));
        return Err(
            error.hint("if a macro derives it from another target's name, rename that target")
        );
    }
    let edits = ranges.into_iter().map(|range| Edit::replace(range, new.short_name().as_str()));
    Ok([(file, edits.collect())].into())
}

/// Loads the package with only the declaration changed, to learn which targets take their names from it.
fn relabeling(
    before: &Snapshot,
    declaration: &Changes,
    target: &Target,
    old: Label,
    new: Label,
) -> Result<Relabeling> {
    let mut relabeling = Relabeling([(old, new)].into());
    if !old.subtarget().is_empty() {
        return Ok(relabeling);
    }
    let folder = target.label.package();
    let old_package = before.frontend.package(folder)?;
    let new_package =
        before.package_with(declaration, folder).map_err(|error| would_not_load(&error))?;
    let (old_targets, new_targets) = (old_package.targets(), new_package.targets());
    if old_targets.len() != new_targets.len() || new_package.find(new.target().name()).is_none() {
        let error = Diagnostic::error(format_args!(
            "the name of `{old}` is computed, so sika cannot change it"
        ));
        return Err(error.at(target.place()));
    }
    // A loop over sorted names may make the same targets in another order, so pair only those that came or went.
    let gone = old_targets.iter().filter(|target| new_package.find(target.label.name()).is_none());
    let come = new_targets.iter().filter(|target| old_package.find(target.label.name()).is_none());
    for (gone, come) in gone.zip(come) {
        relabeling.0.entry(gone.label.into()).or_insert(come.label.into());
    }
    Ok(relabeling)
}

/// A transition's refs and a constructor's aliases are no attributes, so loading does not show what they compute.
fn possible_references(sources: &Sources, old: Label) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for (file, source) in &sources.files {
        let is_suspect =
            source.text.contains("transition(") || source.text.contains("set_cfg_constructor(");
        if is_suspect && let Some(start) = may_compute(&source.text, old) {
            let warning = Diagnostic::warning(format_args!("this may compute the label `{old}`"));
            warnings.push(warning.at(place(*file, &source.text, start..start)));
        }
    }
    warnings
}

fn computed_references(after: &Snapshot, relabeling: &Relabeling) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for target in after.targets() {
        let reader = ValueReader::new(&after.project, target.label, relabeling);
        for (attribute, old) in reader.old_labels_in(target) {
            let (holder, place) = match target.package.package_files.last() {
                Some(&file) if &*attribute == PACKAGE_MODIFIERS => (
                    "a modifier in this `PACKAGE` file or one above it".to_owned(),
                    Place::line(file, 1),
                ),
                _ => (format!("`{attribute}` of `{}`", target.label), target.place()),
            };
            let warning = Diagnostic::warning(format_args!("{holder} still names `{old}`"))
                .at(place)
                .note("the label is computed, or is written in a macro without its package")
                .hint(format_args!("make it `{}`", relabeling.apply(old)));
            if !found.contains(&warning) {
                found.push(warning);
            }
        }
    }
    found
}

/// The attributes of renamed targets that follow the name, such as the `out` that a macro derives from it.
fn side_effects(before: &Snapshot, after: &Snapshot, relabeling: &Relabeling) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for old in before.targets() {
        let Some(label) = relabeling.get(old.label.into()) else { continue };
        let Some(new) = after.target(label.target()) else { continue };
        let reader = ValueReader::new(&after.project, new.label, relabeling);
        for (id, new_value) in new.live_attrs().filter(|(id, _)| *id != AttrId::NAME) {
            let name = new.rule.attribute(id).name;
            let Some(old_value) = old.attr(&name) else { continue };
            if reader.relabeled_text(old_value) != reader.relabeled_text(new_value) {
                let package = new.label.package();
                let (was, is) = (old_value.printed(package), new_value.printed(package));
                let warning = format!(
                    "`{name}` of `{}` changes with its name, from {was} to {is}",
                    new.label
                );
                warnings.push(Diagnostic::warning(warning).at(new.place()));
            }
        }
    }
    warnings
}
