//! `sika audit cfg-modifiers`: how each modifier changed a top-level target's configuration.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

use itertools::Itertools;
use serde::Serialize;
use sika_configure::{Effect, Engine, Required, Step, expand};
use sika_core::{Constraint, Result};
use sika_graph::{RuleKind, Target};

use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

/// Show how each modifier changed a target's configuration
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sika audit cfg-modifiers '//:app?asan'\n  sika audit cfg-modifiers //... --json"
)]
pub struct Args {
    /// Targets, each perhaps with `?modifiers`
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<String>,
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Serialize)]
struct Entry {
    target: String,
    configuration: &'static str,
    constraints: BTreeMap<String, String>,
    steps: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    source: &'static str,
    modifier: String,
    file: Option<String>,
    line: Option<u32>,
    set: BTreeMap<String, String>,
    unset: Vec<String>,
    blocked: BTreeMap<String, Option<String>>,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let engine = session.engine(&self.configuration)?;
        let mut entries = Vec::new();
        for request in session.requests(&self.patterns)? {
            let required = engine.required(&request)?;
            let matched =
                expand(&*session.project, &*engine.semantics().frontend, &[request.pattern]);
            let mut targets: Vec<Arc<Target>> =
                matched.into_iter().map(|m| m.targets).flatten_ok().try_collect()?;
            targets.retain(|target| target.rule.kind != RuleKind::Configuration);
            targets.sort_by_cached_key(|target| target.label.to_string());
            engine.warn_if_idle(&required, !targets.is_empty());
            for target in targets {
                entries.push(Entry::new(engine, &target, &required)?);
            }
        }
        session.report_skipped(engine, &[]);
        let mut out = console.out();
        if self.json {
            out.json(&entries)?;
        } else {
            for (index, entry) in entries.iter().enumerate() {
                out.write_all(if index > 0 { b"\n" } else { b"" })?;
                entry.write_table(&mut out)?;
            }
        }
        Ok(Status::Success)
    }
}

fn by_setting(constraints: &[Constraint]) -> BTreeMap<String, String> {
    constraints
        .iter()
        .map(|held| (held.setting.label.to_string(), held.value.to_string()))
        .collect()
}

impl Entry {
    fn new(engine: &Engine, target: &Target, required: &Required) -> Result<Entry> {
        let configuration = engine
            .semantics()
            .top_level_configuration(target, required)
            .map_err(|fault| engine.advise(fault.to_diagnostic(), target.label, Some(required)))?;
        let modified = engine.semantics().modify(target, required);
        let steps = engine.semantics().steps(target, required)?;
        let unknown = Effect::default();
        let effects = modified.effects.iter().chain(std::iter::repeat(&unknown));
        Ok(Entry {
            target: target.label.to_string(),
            configuration: configuration.as_str(),
            constraints: by_setting(configuration.constraints()),
            steps: steps.iter().zip(effects).map(|(step, effect)| Row::new(step, effect)).collect(),
        })
    }

    fn write_table(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "{} ({})", self.target, self.configuration)?;
        let cells = self
            .steps
            .iter()
            .map(|row| [row.source.to_owned(), row.modifier.clone(), row.place()])
            .collect_vec();
        let width =
            |column: usize| cells.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let (source_width, modifier_width, place_width) = (width(0), width(1), width(2));
        for ([source, modifier, place], row) in cells.iter().zip(&self.steps) {
            let mut start = format!(
                "  {source:source_width$}  {modifier:modifier_width$}  {place:place_width$}"
            );
            let changes = row.changes();
            if changes.is_empty() {
                writeln!(out, "{}", start.trim_end())?;
            }
            for change in changes {
                writeln!(out, "{start}  {change}")?;
                start = " ".repeat(start.chars().count());
            }
        }
        let values = self.constraints.values().join(", ");
        writeln!(out, "  = {}", if values.is_empty() { "no values" } else { &values })
    }
}

impl Row {
    fn new(step: &Step, effect: &Effect) -> Row {
        let blocked = effect.accesses.blocked.iter();
        Row {
            source: step.source.as_str(),
            modifier: step.modifier.to_string(),
            file: step.place.map(|place| place.file.to_string()),
            line: step.place.map(|place| place.line),
            set: by_setting(&effect.set),
            unset: effect.unset.iter().map(|setting| setting.label.to_string()).sorted().collect(),
            blocked: blocked
                .map(|(setting, value)| (setting.label.to_string(), value.map(|v| v.to_string())))
                .collect(),
        }
    }

    fn place(&self) -> String {
        self.file
            .as_ref()
            .zip(self.line)
            .map(|(file, line)| format!("{file}:{line}"))
            .unwrap_or_default()
    }

    fn changes(&self) -> Vec<String> {
        let value =
            |value: &String| if *value == self.modifier { "it".to_owned() } else { value.clone() };
        let set = self.set.values().map(|set| format!("sets {}", value(set)));
        let unset = self.unset.iter().map(|setting| format!("unsets {setting}"));
        let blocked = self.blocked.iter().map(|(setting, tried)| match tried {
            Some(tried) => format!("cannot set {}: {setting} is required", value(tried)),
            None => format!("cannot unset {setting}: it is required"),
        });
        set.chain(unset).chain(blocked).collect()
    }
}
