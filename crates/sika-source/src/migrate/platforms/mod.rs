//! `migrate platforms`: platforms that only list values give way to those values, as modifiers.
//!
//! It goes in three steps, each proved together with those before it:
//!
//! 1. `default_target_platform` becomes `default_cfg` ([`conversion`]).
//! 2. The values that a whole folder shares move to its `PACKAGE` file ([`package_files`]).
//! 3. The platforms that nothing names any more go ([`removal`]).

mod conversion;
mod equivalents;
mod package_files;
mod removal;

use std::collections::{BTreeMap, BTreeSet};

use sika_core::{Diagnostic, Label, Result, TargetLabel};

use self::conversion::{Conversion, OLD_ATTRIBUTE};
use self::equivalents::Equivalents;
use self::package_files::Move;
use self::removal::Removal;
use super::proof::{Plan, Prover};
use super::{Migration, left_alone, require_native_model};
use crate::Snapshot;
use crate::changes::Edits;
use crate::relabel::PACKAGE_MODIFIERS;
use crate::sources::Sources;

struct Planner<'a> {
    before: &'a Snapshot,
    sources: &'a Sources,
    equivalents: &'a Equivalents,
}

pub fn migrate_platforms(before: &Snapshot) -> Result<Migration> {
    require_native_model(before, "platforms")?;
    let sources = Sources::read(&before.project)?;
    let mut migration = Migration::start(before, &sources);
    let mut prover = Prover::new(before);
    let equivalents = Equivalents::find(before, &sources, &mut prover)?;
    let planner = Planner { before, sources: &sources, equivalents: &equivalents };

    let mut conversions = Vec::new();
    let candidates = conversion::find(before, &sources, &equivalents.products);
    let rejected =
        prover.accept(&mut conversions, &candidates, |tried| planner.plan(tried, &[], None));
    for (conversion, reason) in &rejected {
        let what = format!("`{OLD_ATTRIBUTE}`");
        migration.warnings.push(left_alone(what, conversion.place(&sources), &reason.message));
    }

    // A move that fails leaves the values in `default_cfg`, which is just as right.
    let mut moves = Vec::new();
    let candidates = package_files::find(before, &conversions);
    prover.accept(&mut moves, &candidates, |tried| planner.plan(&conversions, tried, None));

    let converted = prover.proved.as_ref().map_or(before, |proved| &proved.after);
    migration.warnings.extend(planner.warn_of_unconverted(converted, &rejected));
    // While one of the project's platforms is still some target's default, they all stay. A later run then has to
    // prove its edits against the same platforms as this one, and so comes to the same result.
    let is_converted = converted
        .targets()
        .filter_map(|target| target.default_target_platform())
        .all(|platform| before.target(platform).is_none());
    if is_converted
        && rejected.is_empty()
        && let Some(removal) =
            Removal::find(before, converted, &sources, &equivalents.products, &conversions)
        && let Err(reason) = prover.prove(planner.plan(&conversions, &moves, Some(&removal)))
    {
        let warning = Diagnostic::warning("the platforms that nothing names are left as they are");
        migration.warnings.push(warning.note(&reason.message));
    }

    let Some(proved) = prover.proved else { return Ok(migration) };
    if !conversions.is_empty() {
        let message =
            "`default_cfg` overrides `--target-platforms`, which `default_target_platform` did not";
        migration.warnings.push(
            Diagnostic::warning(message).hint("in your scripts, use the modifiers of the table"),
        );
    }
    migration.table = equivalents.table(before);
    Ok(migration.finish(proved))
}

impl Planner<'_> {
    fn plan(&self, conversions: &[Conversion], moves: &[Move], removal: Option<&Removal>) -> Plan {
        let mut edits = Edits::new();
        for conversion in conversions {
            let mut values: Vec<Label> = self.equivalents.products[&conversion.platform].clone();
            if let Some(package) = conversion.package() {
                let inherited =
                    package_files::inherited_values(&self.before.project, moves, package);
                values.retain(|value| !inherited.contains(value));
            }
            conversion.edit(self.sources, &values, &mut edits);
        }
        for package_file in moves {
            package_file.edit(self.sources, &mut edits);
        }
        let mut rewritten = BTreeSet::new();
        if let Some(removal) = removal {
            removal.edit(self.sources, &mut edits);
            rewritten.extend(removal.platforms());
        }
        Plan {
            changes: self.sources.changes(&edits),
            rewritten,
            rewritten_attrs: &[OLD_ATTRIBUTE, "default_cfg", PACKAGE_MODIFIERS],
            command_lines: self.equivalents.command_lines.clone(),
            ..Plan::default()
        }
    }

    /// One warning for each platform that targets still have as their default, where no other warning says why.
    fn warn_of_unconverted(
        &self,
        converted: &Snapshot,
        rejected: &[(Conversion, Diagnostic)],
    ) -> Vec<Diagnostic> {
        let reported: BTreeSet<_> =
            rejected.iter().flat_map(|(conversion, _)| &conversion.targets).collect();
        let mut users: BTreeMap<TargetLabel, Vec<_>> = BTreeMap::new();
        for target in self.before.targets() {
            if !reported.contains(&target.label)
                && let Some(platform) =
                    converted.target(target.label).and_then(|it| it.default_target_platform())
            {
                users.entry(platform).or_default().push(target);
            }
        }

        let mut warnings = Vec::new();
        for (platform, targets) in users {
            let mut what = format!("`{OLD_ATTRIBUTE}` of `{}`", targets[0].label);
            if targets.len() > 1 {
                what.push_str(&format!(" and {} more", targets.len() - 1));
            }
            let reason = match self.equivalents.kept.get(&platform) {
                Some(reason) => format!("`{platform}` stays a platform: {reason}"),
                None => format!(
                    "it is `{platform}` here, but that is computed, and may differ elsewhere"
                ),
            };
            warnings.push(left_alone(what, targets[0].place(), reason));
        }
        warnings
    }
}
