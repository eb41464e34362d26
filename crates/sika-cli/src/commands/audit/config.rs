//! `sika audit config`: buckconfig values, and where they were set.

use std::collections::BTreeMap;
use std::io::{self, Write};

use clap::ValueEnum;
use itertools::Itertools;
use sika_core::{Cell, Result};
use sika_project::{ConfigSource, ConfigValue, Project};

use crate::flags::UnusedConfigurationFlags;
use crate::{Console, Outcome, ProjectFlags, Session, Status};

/// Print buckconfig values
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit config cells
  sika audit config cells.root --location direct")]
pub struct Args {
    /// SECTION or SECTION.KEY, perhaps after CELL// [default: all]
    #[arg(value_name = "KEY")]
    keys: Vec<String>,
    /// Read this cell's buckconfig in place of the current cell's
    #[arg(long)]
    cell: Option<String>,
    /// Read every cell's
    #[arg(long, conflicts_with = "cell")]
    all_cells: bool,
    /// How to print them
    #[arg(
        long,
        alias = "style",
        value_name = "FORMAT",
        ignore_case = true,
        default_value = "simple"
    )]
    output_format: Format,
    /// Short for `--output-format json`
    #[arg(long, conflicts_with = "output_format")]
    json: bool,
    /// Say where each value was set; `extended` adds the includes that led there
    #[arg(long, ignore_case = true, default_value = "none")]
    location: Location,
    /// Whether to resolve `$(config …)` in values
    #[arg(long, ignore_case = true, default_value = "resolved")]
    value: Form,
    #[command(flatten)]
    configuration: UnusedConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
#[value(rename_all = "snake_case")]
enum Format {
    Simple,
    InlineSection,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum Location {
    None,
    Direct,
    Extended,
}

#[derive(Clone, Copy, ValueEnum)]
enum Form {
    Resolved,
    Raw,
    Both,
}

/// One argument.
struct Wanted<'a> {
    text: &'a str,
    cell: Option<Cell>,
    section: &'a str,
    key: Option<&'a str>,
}

struct Entry<'a> {
    cell: Cell,
    section: &'a str,
    key: &'a str,
    value: &'a ConfigValue,
    /// The argument that named this very key.
    asked_as: Option<&'a str>,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let entries = self.entries(&Session::open(&self.project, console)?.project)?;
        let mut out = console.out();
        if self.json || self.output_format == Format::Json {
            let values = entries.iter().map(|entry| (self.json_key(entry), entry.value.text()));
            serde_json::to_writer(&mut out, &values.collect::<BTreeMap<_, _>>())?;
            writeln!(out)?;
            return Ok(Status::Success);
        }
        for of_cell in entries.chunk_by(|a, b| a.cell == b.cell) {
            if self.all_cells {
                writeln!(out, "# Cell: {}", of_cell[0].cell)?;
            }
            for of_section in of_cell.chunk_by(|a, b| a.section == b.section) {
                if self.output_format == Format::Simple {
                    writeln!(out, "[{}]", of_section[0].section)?;
                }
                of_section.iter().try_for_each(|entry| self.write_entry(&mut out, entry))?;
            }
        }
        Ok(Status::Success)
    }

    fn entries<'a>(&'a self, project: &'a Project) -> Result<Vec<Entry<'a>>> {
        let resolve = |name| project.resolve_cell(project.working_dir().cell(), name);
        let parse = |text: &'a String| {
            let (cell, rest) = match text.split_once("//") {
                Some((name, rest)) => (Some(resolve(name)?), rest),
                None => (None, &**text),
            };
            let (section, key) = rest.split_once('.').unwrap_or((rest, ""));
            Ok(Wanted { text, cell, section, key: Some(key).filter(|key| !key.is_empty()) })
        };
        let wanted: Vec<Wanted> = self.keys.iter().map(parse).collect::<Result<_>>()?;
        let main = resolve(self.cell.as_deref().unwrap_or_default())?;
        let cells: Vec<Cell> = if self.all_cells {
            project.cells().collect()
        } else {
            let named = wanted.iter().filter_map(|wanted| wanted.cell).sorted();
            [main].into_iter().chain(named).unique().collect()
        };

        let mut entries = Vec::new();
        for cell in cells {
            let (config, implied) =
                (project.config(cell)?, if self.all_cells { cell } else { main });
            for section in config.section_names() {
                for (key, value) in config.section(section) {
                    let first = wanted.iter().find(|wanted| {
                        (wanted.cell.unwrap_or(implied), wanted.section) == (cell, section)
                            && wanted.key.is_none_or(|wanted| wanted == key)
                    });
                    if first.is_some() || wanted.is_empty() {
                        let asked_as = first.and_then(|wanted| wanted.key.and(Some(wanted.text)));
                        entries.push(Entry { cell, section, key, value, asked_as });
                    }
                }
            }
        }
        Ok(entries)
    }

    fn json_key(&self, entry: &Entry) -> String {
        let key = entry
            .asked_as
            .map_or_else(|| format!("{}.{}", entry.section, entry.key), str::to_owned);
        if self.all_cells && !key.contains("//") { format!("{}//{key}", entry.cell) } else { key }
    }

    fn write_entry(&self, out: &mut impl Write, entry: &Entry) -> io::Result<()> {
        let Entry { section, key, value, .. } = entry;
        match self.output_format {
            Format::InlineSection => write!(out, "{section}.{key} = ")?,
            Format::Simple | Format::Json => write!(out, "    {key} = ")?,
        }
        match self.value {
            Form::Resolved => writeln!(out, "{}", value.text())?,
            Form::Raw => writeln!(out, "{}", value.raw())?,
            Form::Both => writeln!(out, "{}\n        (raw {})", value.text(), value.raw())?,
        }
        match self.location {
            Location::None => Ok(()),
            Location::Direct => writeln!(out, "  (defined {})", value.source()),
            Location::Extended => {
                value.source().chain().enumerate().try_for_each(|step| match step {
                    (_, ConfigSource::CommandLine) => Ok(()),
                    (0, source) => writeln!(out, "  (defined  {source})"),
                    // Buck2 counts these lines from 0.
                    (_, ConfigSource::File { path, line, .. }) => {
                        writeln!(out, "  (included at {path}:{})", line - 1)
                    }
                })
            }
        }
    }
}
