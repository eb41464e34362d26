//! Finds the modifiers that do what each `--target-platforms` does.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use sika_configure::Semantics;
use sika_core::{Constraint, Label, Result, SettingDefault, TargetLabel};
use sika_graph::Target;
use sika_project::{Arch, Os};

use crate::Snapshot;
use crate::migrate::proof::{CommandLine, Prover, old_platforms};
use crate::migrate::{command_line_label, modifier_word};
use crate::snapshot::open_session;
use crate::sources::Sources;

/// The platforms that their values can stand for everywhere, with those values.
pub(super) type Products = BTreeMap<TargetLabel, Vec<Label>>;

#[derive(Default)]
pub(super) struct Equivalents {
    pub products: Products,
    /// The other platforms, each with the reason.
    pub kept: BTreeMap<TargetLabel, String>,
    /// Each old command line with its new one.
    pub command_lines: Vec<(CommandLine, CommandLine)>,
}

impl Equivalents {
    pub fn find(
        snapshot: &Snapshot,
        sources: &Sources,
        prover: &mut Prover,
    ) -> Result<Equivalents> {
        let mut options = snapshot.options.clone();
        options.host.os = if options.host.os == Os::MacOs { Os::Linux } else { Os::MacOs };
        options.host.arch =
            if options.host.arch == Arch::Aarch64 { Arch::X86_64 } else { Arch::Aarch64 };
        let other_host = open_session(&options)?;
        let mut held_by_default = BTreeSet::new();
        for target in snapshot.configurable_targets() {
            held_by_default.extend(default_values(snapshot, target));
        }

        let mut found = Equivalents::default();
        found.command_lines.push((CommandLine::default(), CommandLine::default()));
        for platform in old_platforms(snapshot) {
            let values = values_of(&snapshot.semantics, platform);
            let labels: Vec<Label> = values.iter().map(|value| value.value).collect();
            let mut reason_to_keep =
                reason_to_keep(snapshot, sources, platform, other_host.semantics());

            // A platform that stays is a modifier itself.
            let mut modifiers =
                if reason_to_keep.is_some() { vec![platform.into()] } else { labels.clone() };
            modifiers.extend(resets(&values, &held_by_default));
            let old = CommandLine::with_platform(platform);
            let mut new = CommandLine { modifiers, ..CommandLine::default() };
            if let Err(difference) = prover.compare_unedited(&old, &new) {
                reason_to_keep.get_or_insert(format!(
                    "as modifiers, its values give another graph: {}",
                    difference.message
                ));
                new = old.clone();
            }
            found.command_lines.push((old, new));

            if let Some(reason) = reason_to_keep {
                found.kept.insert(platform, reason);
            } else {
                found.products.insert(platform, labels);
            }
        }
        Ok(found)
    }

    pub fn table(&self, snapshot: &Snapshot) -> Vec<(String, String)> {
        let mut table = Vec::new();
        for (old, new) in &self.command_lines {
            let (Some(platform), None) = (old.platform, new.platform) else { continue };
            let flag =
                format!("--target-platforms {}", command_line_label(snapshot, platform.into()));
            let words = new.modifiers.iter().map(|value| modifier_word(snapshot, *value)).join(",");
            let modifiers =
                if words.is_empty() { "nothing".to_owned() } else { format!("?{words}") };
            table.push((flag, modifiers));
        }
        table
    }
}

/// In the order of their settings. A platform that has an error has none.
fn values_of(semantics: &Semantics, platform: TargetLabel) -> Vec<Constraint> {
    let mut values = semantics.platform_info(platform).unwrap_or_default().values.constraints;
    values.sort_by_key(|value| value.setting.label);
    values
}

/// The values of the platform that a target has when the command line names none.
pub(super) fn default_values(snapshot: &Snapshot, target: &Target) -> Vec<Constraint> {
    match snapshot.semantics.own_platform(target) {
        Ok(Some(platform)) => values_of(&snapshot.semantics, platform),
        _ => Vec::new(),
    }
}

/// Values can stand for a platform only if they are the same for everyone who builds the project.
fn reason_to_keep(
    snapshot: &Snapshot,
    sources: &Sources,
    platform: TargetLabel,
    other_host: &Semantics,
) -> Option<String> {
    let Some(target) = snapshot.target(platform) else {
        return Some("it is not the project's own".to_owned());
    };
    let text = sources.files.get(&target.package.build_file).map_or("", |source| &source.text);
    let here = snapshot.semantics.platform_info(platform);
    let reason = if &*target.rule.symbol.name != "platform" {
        "it is not declared by the rule `platform`"
    } else if text.contains("read_config") || text.contains("read_root_config") {
        "its build file reads the buckconfig"
    } else if here.is_err() {
        "it has an error"
    } else if other_host.platform_info(platform) != here {
        "its values depend on the machine that sika runs on"
    } else {
        return None;
    };
    Some(reason.to_owned())
}

/// A platform replaces a target's default one as a whole, while modifiers replace it one setting at a time. So a
/// setting that only some default platform sets has to be put back to its own default.
fn resets(values: &[Constraint], held_by_default: &BTreeSet<Constraint>) -> BTreeSet<Label> {
    let mut resets = BTreeSet::new();
    for held in held_by_default {
        if let SettingDefault::Fixed(default) = held.setting.default
            && default != held.value
            && !values.iter().any(|value| value.setting == held.setting)
        {
            resets.insert(default);
        }
    }
    resets
}
