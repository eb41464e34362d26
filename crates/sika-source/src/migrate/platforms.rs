//! `migrate platforms`: platforms that only list values give way to those values, as modifiers.
//!
//! It goes in three steps, each proved with the ones before it: `default_target_platform` becomes `default_cfg`; the
//! values that a whole folder shares move to its `PACKAGE` file; the platforms that nothing names any more go.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use itertools::Itertools;
use sika_core::{CellPath, Constraint, Diagnostic, Label, Result, SettingDefault, TargetLabel};
use sika_graph::RuleKind;
use sika_project::{Arch, Os};

use super::proof::{CommandLine, Plan, Prover, old_platforms};
use super::statements::{self, Statements};
use super::{Migration, command_line_label, left_alone, modifier_word, require_native_model};
use crate::changes::Edits;
use crate::edit::{place, remove_item};
use crate::labels::{scope_of, spell};
use crate::relabel::{PACKAGE_MODIFIERS, Relabeling, ValueReader};
use crate::snapshot::open_session;
use crate::sources::Sources;
use crate::syntax::{Call, quote, range, string_value};
use crate::{Edit, FileKind, Snapshot};

const OLD_ATTRIBUTE: &str = "default_target_platform";

#[derive(Clone)]
enum Piece {
    /// All the arguments of one file that name one platform.
    Convert {
        file: CellPath,
        platform: TargetLabel,
        arguments: Vec<Range<usize>>,
        targets: Vec<TargetLabel>,
    },
    MoveToPackageFile {
        folder: CellPath,
        values: Vec<Label>,
    },
    RemovePlatforms(BTreeSet<TargetLabel>),
}

struct Migrator<'a> {
    before: &'a Snapshot,
    sources: &'a Sources,
    statements: Statements,
    /// The platforms that modifiers can stand for, with their values.
    products: BTreeMap<TargetLabel, Vec<Constraint>>,
    command_lines: Vec<(CommandLine, CommandLine)>,
}

pub fn migrate_platforms(before: &Snapshot) -> Result<Migration> {
    require_native_model(before, "platforms")?;
    let sources = Sources::read(&before.project)?;
    let platforms = old_platforms(before);
    let users = before.targets().filter(|target| target.default_target_platform().is_some());
    let declared = users.map(|target| target.label).chain(platforms.iter().copied());
    let mut migrator = Migrator {
        before,
        sources: &sources,
        statements: statements::find(before, &sources, declared),
        products: BTreeMap::new(),
        command_lines: vec![Default::default()],
    };
    let mut warnings = sources.unreadable.clone();
    warnings.extend(before.warn_of_broken_packages("nothing there is edited or proved"));

    let mut prover = Prover::new(before);
    let kept = migrator.find_products(&platforms, &mut prover)?;
    let plan = |pieces: &[Piece]| migrator.plan(pieces);
    let mut accepted = Vec::new();
    let conversions = migrator.conversions();
    let rejected = prover.accept(&mut accepted, &conversions, plan);
    for (piece, reason) in &rejected {
        if let Piece::Convert { file, arguments, .. } = piece {
            let place = place(*file, &sources.files[file].text, arguments[0].clone());
            warnings.push(left_alone(format_args!("`{OLD_ATTRIBUTE}`"), place, &reason.message));
        }
    }
    // A move that fails leaves the values in `default_cfg`, which is just as right.
    let moves = migrator.moves(&accepted);
    prover.accept(&mut accepted, &moves, plan);

    // While a conversion is left, the platforms stay, so that the next run has to prove it against the same ones.
    let converted = prover.proved.as_ref().map_or(before, |proved| &proved.after);
    warnings.extend(migrator.unconverted(converted, &rejected, &kept));
    let unused = migrator.unused_platforms(converted, &accepted);
    if rejected.is_empty() && !unused.is_empty() {
        prover.accept(&mut accepted, &[Piece::RemovePlatforms(unused)], plan);
    }

    let mut migration = Migration { warnings, ..Migration::default() };
    if let Some(proved) = prover.proved {
        migration.warnings.extend(migrator.warn_of_remaining_platforms(&proved.after, &accepted));
        (migration.changes, migration.evidence) = (proved.changes, proved.evidence);
        migration.table = migrator.table();
    }
    Ok(migration)
}

impl Migrator<'_> {
    /// Fills in `products` and `command_lines`. Returns the other platforms, each with the reason.
    fn find_products(
        &mut self,
        platforms: &BTreeSet<TargetLabel>,
        prover: &mut Prover,
    ) -> Result<BTreeMap<TargetLabel, String>> {
        let mut options = self.before.options.clone();
        options.host.os = if options.host.os == Os::MacOs { Os::Linux } else { Os::MacOs };
        options.host.arch =
            if options.host.arch == Arch::Aarch64 { Arch::X86_64 } else { Arch::Aarch64 };
        let other_host = open_session(&options)?;
        let set_by_default = self.settings_of_default_platforms();

        let mut kept = BTreeMap::new();
        for &platform in platforms {
            let old = CommandLine::with_platform(platform);
            let mut new = old.clone();
            match self.values_of(platform, other_host.semantics()) {
                Err(reason) => drop(kept.insert(platform, reason.to_owned())),
                Ok(values) => {
                    let modifiers = CommandLine {
                        modifiers: modifiers_for(&values, &set_by_default),
                        ..Default::default()
                    };
                    match prover.compare_unedited(&old, &modifiers) {
                        Err(difference) => {
                            let reason = format!(
                                "as modifiers, its values give another graph: {}",
                                difference.message
                            );
                            kept.insert(platform, reason);
                        }
                        Ok(()) => {
                            self.products.insert(platform, values);
                            new = modifiers;
                        }
                    }
                }
            }
            self.command_lines.push((old, new));
        }
        Ok(kept)
    }

    /// A platform's values, if they are the same for everyone who builds the project.
    fn values_of(
        &self,
        platform: TargetLabel,
        other_host: &sika_configure::Semantics,
    ) -> Result<Vec<Constraint>, &'static str> {
        let Some(target) = self.before.target(platform) else {
            return Err("it is not the project's own");
        };
        if &*target.rule.symbol.name != "platform" {
            return Err("it is not declared by the rule `platform`");
        }
        let source = self.sources.files.get(&target.package.build_file);
        if source.is_none_or(|source| {
            source.text.contains("read_config") || source.text.contains("read_root_config")
        }) {
            return Err("its build file reads the buckconfig");
        }
        let Ok(here) = self.before.semantics.platform_info(platform) else {
            return Err("it has an error");
        };
        if other_host.platform_info(platform).as_ref() != Ok(&here) {
            return Err("its values depend on the machine that sika runs on");
        }
        let mut values = here.values.constraints;
        values.sort_by_key(|value| value.setting.label);
        Ok(values)
    }

    fn own_values(&self, target: &sika_graph::Target) -> Vec<Constraint> {
        let semantics = &self.before.semantics;
        let platform = semantics.own_platform(target).ok().flatten();
        platform
            .and_then(|platform| semantics.platform_info(platform).ok())
            .unwrap_or_default()
            .values
            .constraints
    }

    fn configurable_targets(&self) -> impl Iterator<Item = &std::sync::Arc<sika_graph::Target>> {
        self.before.targets().filter(|target| target.rule.kind != RuleKind::Configuration)
    }

    /// The values that some target has when the command line names no platform.
    fn settings_of_default_platforms(&self) -> BTreeSet<Constraint> {
        self.configurable_targets().flat_map(|target| self.own_values(target)).collect()
    }

    fn conversions(&self) -> Vec<Piece> {
        let mut sites: BTreeMap<_, (Vec<Range<usize>>, Vec<TargetLabel>)> = BTreeMap::new();
        for statement in self.statements.values().unique_by(|statement| statement.key()) {
            let Some(argument) = statement.argument(OLD_ATTRIBUTE) else { continue };
            let targets = statement.targets.iter().filter_map(|label| self.before.target(*label));
            let platforms = targets.filter_map(|target| target.default_target_platform());
            if let Ok(platform) = platforms.dedup().exactly_one() {
                let (arguments, targets) = sites.entry((statement.file, platform)).or_default();
                arguments.push(argument.range.clone());
                targets.extend(&statement.targets);
            }
        }
        // In a macro, only a label that is spelt out is the same for all its callers.
        for (&file, source) in &self.sources.files {
            if FileKind::of(file) == FileKind::Module
                && source.text.contains(OLD_ATTRIBUTE)
                && let (Some(syntax), Ok(scope)) =
                    (self.sources.syntax(file), scope_of(&self.before.project, file))
            {
                syntax.for_each_expression(|expression, _| {
                    if let Some(argument) =
                        Call::of(expression).and_then(|call| call.argument(OLD_ATTRIBUTE))
                        && let Some(Ok(platform)) =
                            string_value(argument.expr()).map(|text| scope.target(text))
                    {
                        sites.entry((file, platform)).or_default().0.push(range(argument.span));
                    }
                });
            }
        }

        let mut pieces = Vec::new();
        for ((file, platform), (mut arguments, targets)) in sites {
            if self.products.contains_key(&platform) {
                arguments.sort_by_key(|argument| argument.start);
                pieces.push(Piece::Convert { file, platform, arguments, targets });
            }
        }
        pieces
    }

    /// For each folder, the values that all targets in and below it share, and that no folder above has taken.
    fn moves(&self, accepted: &[Piece]) -> Vec<Piece> {
        let converted: BTreeSet<TargetLabel> =
            accepted.iter().flat_map(Piece::targets).copied().collect();
        let mut folders: BTreeMap<Vec<CellPath>, FolderSummary> = BTreeMap::new();
        for target in self.configurable_targets() {
            let values: Vec<Label> =
                self.own_values(target).iter().sorted().map(|value| value.value).collect();
            let way = self.way_to(target.label.package());
            for depth in 1..=way.len() {
                let first = || FolderSummary {
                    shared: values.clone(),
                    converted: 0,
                    branches: BTreeSet::new(),
                };
                let folder = folders.entry(way[..depth].to_vec()).or_insert_with(first);
                folder.shared.retain(|value| values.contains(value));
                folder.converted += usize::from(converted.contains(&target.label));
                folder.branches.insert(way.get(depth).copied());
            }
        }

        let mut moves = Vec::new();
        for (way, summary) in folders {
            let folder = way[way.len() - 1];
            // If all its targets lie in one subfolder, that is the place to say it.
            let only_leads_on = summary.branches.len() == 1 && !summary.branches.contains(&None);
            let inherited = self.moved_values(&moves, folder);
            let values: Vec<_> =
                summary.shared.into_iter().filter(|value| !inherited.contains(value)).collect();
            if summary.converted > 1 && !only_leads_on && !values.is_empty() {
                moves.push(Piece::MoveToPackageFile { folder, values });
            }
        }
        moves
    }

    /// The folders whose `PACKAGE` files apply to `folder`, from the project's root down, across cells.
    fn way_to(&self, folder: CellPath) -> Vec<CellPath> {
        let project = &self.before.project;
        let path = project.relative_path(folder);
        let mut way = vec![project.cell_path("")];
        way.extend(path.match_indices('/').map(|(end, _)| project.cell_path(&path[..end])));
        if !path.is_empty() {
            way.push(folder);
        }
        way
    }

    fn moved_values(&self, pieces: &[Piece], below: CellPath) -> Vec<Label> {
        let way = self.way_to(below);
        let mut moved = Vec::new();
        for piece in pieces {
            if let Piece::MoveToPackageFile { folder, values } = piece
                && way.contains(folder)
            {
                moved.extend(values);
            }
        }
        moved
    }

    /// The platforms that nothing but others of them names once the conversions are made.
    fn unused_platforms(&self, converted: &Snapshot, accepted: &[Piece]) -> BTreeSet<TargetLabel> {
        let all = Relabeling(
            self.products.keys().map(|it| (Label::from(*it), Label::from(*it))).collect(),
        );
        // Each platform that is named, with the target that names it, if it is a target.
        let mut uses: Vec<(TargetLabel, Option<TargetLabel>)> = Vec::new();
        for target in converted.targets() {
            let labels =
                ValueReader::new(&converted.project, target.label, &all).old_labels_in(target);
            uses.extend(labels.into_iter().map(|(_, label)| (label.target(), Some(target.label))));
        }
        for (file, source) in &self.sources.files {
            // A build file that loads has been looked at above.
            let package = file.parent().and_then(|folder| converted.packages.get(&folder));
            if package
                .is_some_and(|it| it.as_ref().is_ok_and(|package| package.info.build_file == *file))
            {
                continue;
            }
            for mention in &source.mentions {
                if !accepted.iter().any(|piece| piece.replaces(*file, mention.range.start)) {
                    uses.push((mention.label.target(), None));
                }
            }
        }

        let mut unused: BTreeSet<TargetLabel> = self.products.keys().copied().collect();
        loop {
            let can_go = |platform: &TargetLabel| {
                let statement = self
                    .statements
                    .get(platform)
                    .filter(|statement| statement.function == "platform");
                let mut users = uses.iter().filter(|(used, _)| used == platform);
                statement.is_some_and(|statement| {
                    statement.targets.iter().all(|label| unused.contains(label))
                }) && users.all(|(_, user)| user.is_some_and(|user| unused.contains(&user)))
            };
            let fewer: BTreeSet<_> = unused.iter().copied().filter(can_go).collect();
            if fewer.len() == unused.len() {
                return unused;
            }
            unused = fewer;
        }
    }

    fn plan(&self, pieces: &[Piece]) -> Plan {
        let mut edits = Edits::new();
        let mut rewritten = BTreeSet::new();
        for piece in pieces {
            match piece {
                Piece::Convert { file, platform, arguments, .. } => {
                    for argument in arguments {
                        let edit = self.convert(*file, argument.clone(), *platform, pieces);
                        edits.entry(*file).or_default().push(edit);
                    }
                }
                Piece::MoveToPackageFile { folder, values } => {
                    let (file, edit) = self.add_to_package_file(*folder, values);
                    edits.entry(file).or_default().push(edit);
                }
                Piece::RemovePlatforms(platforms) => {
                    rewritten.extend(platforms);
                    self.remove_platforms(platforms, &mut edits);
                }
            }
        }
        Plan {
            changes: self.sources.changes(&edits),
            rewritten,
            rewritten_attrs: &[OLD_ATTRIBUTE, "default_cfg", PACKAGE_MODIFIERS],
            command_lines: self.command_lines.clone(),
            ..Plan::default()
        }
    }

    fn convert(
        &self,
        file: CellPath,
        argument: Range<usize>,
        platform: TargetLabel,
        pieces: &[Piece],
    ) -> Edit {
        let values = self.products[&platform].iter().map(|value| value.value);
        let labels: Vec<String> = match (FileKind::of(file), file.parent()) {
            (FileKind::Build, Some(folder)) => {
                let moved = self.moved_values(pieces, folder);
                values
                    .filter(|value| !moved.contains(value))
                    .map(|value| spell(value, folder))
                    .collect()
            }
            // A macro may be called from any cell.
            _ => values.map(|value| value.to_string()).collect(),
        };
        if labels.is_empty()
            && let Some(edit) = remove_item(&self.sources.files[&file].text, argument.clone())
        {
            return edit;
        }
        Edit::replace(
            argument,
            format!("default_cfg = [{}]", labels.iter().map(|label| quote(label)).join(", ")),
        )
    }

    fn add_to_package_file(&self, folder: CellPath, values: &[Label]) -> (CellPath, Edit) {
        let old_name = folder.join("BUCK_TREE");
        let file = if self.sources.files.contains_key(&old_name) {
            old_name
        } else {
            folder.join("PACKAGE")
        };
        let text = self.sources.files.get(&file).map_or("", |source| &source.text);
        let mut added = match text {
            "" => String::new(),
            _ if text.ends_with('\n') => "\n".to_owned(),
            _ => "\n\n".to_owned(),
        };
        for value in values {
            added.push_str(&format!("add_default_cfg({})\n", quote(&spell(*value, folder))));
        }
        (file, Edit::insert(text.len(), added))
    }

    /// Their comments stay, for the user to judge.
    fn remove_platforms(&self, platforms: &BTreeSet<TargetLabel>, edits: &mut Edits) {
        let mut removed = Vec::new();
        for statement in
            platforms.iter().map(|platform| &self.statements[platform]).unique_by(|it| it.key())
        {
            if statement.comments.is_empty() {
                removed.push((statement.file, statement.range.clone()));
            } else {
                let edit = Edit::replace(
                    statement.range_with_comments.clone(),
                    statement.comments.join("\n"),
                );
                edits.entry(statement.file).or_default().push(edit);
            }
        }
        statements::remove(self.sources, removed, edits);
    }

    fn table(&self) -> Vec<(String, String)> {
        let mut table = Vec::new();
        for (old, new) in &self.command_lines {
            if let (Some(platform), None) = (old.platform, new.platform) {
                let words =
                    new.modifiers.iter().map(|value| modifier_word(self.before, *value)).join(",");
                let flag = format!(
                    "--target-platforms {}",
                    command_line_label(self.before, platform.into())
                );
                table.push((
                    flag,
                    if words.is_empty() { "nothing".to_owned() } else { format!("?{words}") },
                ));
            }
        }
        table
    }

    /// One warning for each platform that targets still have as their default, where no other warning says why.
    fn unconverted(
        &self,
        converted: &Snapshot,
        rejected: &[(Piece, Diagnostic)],
        kept: &BTreeMap<TargetLabel, String>,
    ) -> Vec<Diagnostic> {
        let reported: BTreeSet<_> =
            rejected.iter().flat_map(|(piece, _)| piece.targets()).collect();
        let mut users: BTreeMap<TargetLabel, Vec<_>> = BTreeMap::new();
        for target in self.before.targets().filter(|target| !reported.contains(&target.label)) {
            if let Some(platform) =
                converted.target(target.label).and_then(|it| it.default_target_platform())
            {
                users.entry(platform).or_default().push(target);
            }
        }
        let mut warnings = Vec::new();
        for (platform, targets) in users {
            let others = if targets.len() > 1 {
                format!(" and {} more", targets.len() - 1)
            } else {
                String::new()
            };
            let reason = match kept.get(&platform) {
                Some(reason) => format!("`{platform}` stays a platform: {reason}"),
                None => format!("a macro or a loop computes it, as `{platform}`"),
            };
            let what = format!("`{OLD_ATTRIBUTE}` of `{}`{others}", targets[0].label);
            warnings.push(left_alone(what, targets[0].place(), reason));
        }
        warnings
    }

    fn warn_of_remaining_platforms(
        &self,
        after: &Snapshot,
        accepted: &[Piece],
    ) -> Option<Diagnostic> {
        let remaining = self.products.keys().find(|platform| after.target(**platform).is_some())?;
        accepted.iter().find(|piece| matches!(piece, Piece::Convert { .. }))?;
        let message = "`--target-platforms` replaces `default_target_platform`, but `default_cfg` overrides it";
        let hint = format!(
            "in scripts that name `{remaining}` or another platform of the table, use its modifiers"
        );
        Some(Diagnostic::warning(message).hint(hint))
    }
}

struct FolderSummary {
    /// The values that every target in and below the folder has.
    shared: Vec<Label>,
    /// How many of those targets have been given a `default_cfg`.
    converted: usize,
    /// The subfolders that hold targets, and `None` if the folder itself does.
    branches: BTreeSet<Option<CellPath>>,
}

impl Piece {
    fn targets(&self) -> &[TargetLabel] {
        if let Piece::Convert { targets, .. } = self { targets } else { &[] }
    }

    fn replaces(&self, in_file: CellPath, offset: usize) -> bool {
        let Piece::Convert { file, arguments, .. } = self else { return false };
        *file == in_file && arguments.iter().any(|argument| argument.contains(&offset))
    }
}

/// A platform replaces a target's default one as a whole, while modifiers replace it one setting at a time. So a
/// setting that only the default platform sets has to be put back to its default.
fn modifiers_for(values: &[Constraint], set_by_default: &BTreeSet<Constraint>) -> Vec<Label> {
    let mut modifiers: Vec<Label> = values.iter().map(|value| value.value).collect();
    for held in set_by_default {
        if let SettingDefault::Fixed(default) = held.setting.default
            && default != held.value
            && !values.iter().any(|value| value.setting == held.setting)
            && !modifiers.contains(&default)
        {
            modifiers.push(default);
        }
    }
    modifiers
}
