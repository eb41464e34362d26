//! `sika targets`: the unconfigured targets that patterns match.

mod format;
mod hash;
mod imports;
mod packages;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use rayon::prelude::*;
use regex::RegexSet;
use sika_core::{Diagnostic, Pattern, Result};
use sika_graph::AsString;

use self::format::{Format, JsonFormat};
use self::hash::{HashFlags, Hashes};
use self::imports::Imports;
use self::packages::Loaded;
use super::build::Show;
use crate::building::{BuildFlags, LastRound, Planning, Selection};
use crate::call_stacks::StackFlag;
use crate::flags::AttributeFlags;
use crate::records::{Layout, RecordWriter, Records};
use crate::{ConfigurationFlags, Console, Failure, Outcome, ProjectFlags, Session, Status};

/// How many packages are loaded and printed at once. It bounds the output that waits in memory.
const BATCH: usize = 512;

/// List targets, or print their attributes as they were written
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika targets //...
  sika targets //... --json-lines -a '^(name|deps)$'
  sika targets //... --streaming --keep-going --json-lines --imports --show-unconfigured-target-hash")]
pub struct Args {
    /// The targets to list
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Print a JSON list with an object for each target
    #[arg(long, group = "format")]
    json: bool,
    /// Print those objects one to a line
    #[arg(long, group = "format")]
    json_lines: bool,
    /// Print only how many packages and targets there are
    #[arg(long, group = "format")]
    stats: bool,
    #[command(flatten)]
    attributes: AttributeFlags,
    /// Print the attributes that were left at their defaults too
    #[arg(long)]
    include_defaults: bool,
    /// Print what `PACKAGE` files wrote, as `buck.package_values`
    #[arg(long)]
    package_values: bool,
    /// The same, for the keys that contain a match of this regular expression; repeatable
    #[arg(long, value_name = "REGEX", conflicts_with = "package_values")]
    package_values_regex: Vec<String>,
    /// Print the one target that each argument stands for, in their order
    #[arg(long, alias = "resolvealias", conflicts_with = "stats")]
    resolve_alias: bool,
    /// Print each package as soon as it and those before it have loaded
    #[arg(long)]
    streaming: bool,
    /// Print the files that each build file, `PACKAGE` file and loaded file loads
    #[arg(long, requires = "streaming")]
    imports: bool,
    /// Print a package that does not load as `buck.error`, go on, and exit with 0
    #[arg(long)]
    keep_going: bool,
    /// Write to this file in place of stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    show: Show,
    #[command(flatten)]
    stack: StackFlag,
    #[command(flatten)]
    hash: HashFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Default)]
struct Counts {
    errors: usize,
    packages: usize,
    targets: usize,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let format = self.format()?;
        let session = Session::open(&self.project, console)?;
        session.warn_if_empty(&self.patterns);
        if self.show.is_wanted() {
            return self.show_outputs(session, &format);
        }
        let patterns = session.patterns(&self.patterns)?;
        if self.resolve_alias {
            return self.resolve_aliases(session, &patterns, &format);
        }
        let frontend = session.frontend();
        let wanted = packages::wanted(&session.project, &patterns)?;
        let load = |wanted: &[_]| {
            wanted
                .par_iter()
                .map(|wanted| Loaded::new(&*frontend, wanted, self.streaming))
                .collect()
        };
        if self.streaming {
            let hashes = if self.hash.is_wanted() { Hashes::OfAttributes } else { Hashes::None };
            return self.print(session, &format, &hashes, wanted.chunks(BATCH).map(load));
        }
        // Without `--streaming` a failure prints nothing, and a target that is missing is always one.
        let loaded: Vec<Loaded> = load(&wanted);
        let fatal = loaded.iter().filter(|loaded| !self.keep_going || loaded.info.is_some());
        Failure::if_any(fatal.filter_map(|loaded| loaded.error.clone()).collect())?;
        let hashes = self.hash.compute(session, &self.configuration, &loaded)?;
        self.print(session, &format, &hashes, loaded.chunks(BATCH))
    }

    /// Runs the rules to learn where the outputs would be, and builds nothing.
    fn show_outputs(&self, session: &'static Session, format: &Format) -> Outcome {
        let has_other_flags = self.resolve_alias || self.streaming || self.output.is_some();
        if has_other_flags || self.hash.is_wanted() || !matches!(format, Format::Labels) {
            let message =
                "`--show-output` and its kin cannot be combined with another form of output";
            return Err(Diagnostic::usage(message).into());
        }
        let patterns = &self.patterns;
        let select =
            || Selection::new(session, &self.configuration, patterns, &BuildFlags::default());
        let last_round = &LastRound::default();
        let planning =
            Planning { session, patterns, keep_going: false, select: &select, last_round };
        planning.run(|goals| self.show.print(goals.list, &session.project, session.console))
    }

    fn format(&self) -> Result<Format> {
        let attributes = self.attributes.filter()?;
        let keys = self.package_values_regex.iter().map(String::as_str);
        let keys =
            RegexSet::new(keys.chain(self.package_values.then_some(""))).map_err(|error| {
                Diagnostic::usage("`--package-values-regex` takes a regular expression").note(error)
            })?;
        let package_values = (!keys.is_empty()).then_some(keys);
        Ok(if self.json || self.json_lines || attributes.is_some() || package_values.is_some() {
            let layout = if self.json_lines { Layout::Lines } else { Layout::Array };
            Format::Json(JsonFormat {
                layout,
                attributes,
                package_values,
                defaults: self.include_defaults,
            })
        } else if self.stats {
            Format::Stats
        } else {
            Format::Labels
        })
    }

    fn writer(
        &self,
        session: &Session,
        format: &Format,
    ) -> Result<RecordWriter<Box<dyn Write>>, Failure> {
        let out: Box<dyn Write> = match &self.output {
            None => Box::new(session.console.out()),
            Some(path) => Box::new(BufWriter::new(File::create(path).map_err(|error| {
                Diagnostic::error(format_args!("cannot write `{}`: {error}", path.display()))
            })?)),
        };
        Ok(RecordWriter::begin(format.layout(), out)?)
    }

    fn print(
        &self,
        session: &Session,
        format: &Format,
        hashes: &Hashes,
        batches: impl Iterator<Item: AsRef<[Loaded]>>,
    ) -> Outcome {
        let mut writer = self.writer(session, format)?;
        let mut imports =
            (self.imports && matches!(format, Format::Json(_))).then(Imports::default);
        let stacks = self.stack.call_stacks(session);
        let mut counts = Counts::default();
        for batch in batches {
            let batch = batch.as_ref();
            let print = |loaded| format.package(loaded, hashes, stacks.as_ref(), self.imports);
            for (loaded, records) in
                batch.iter().zip(batch.par_iter().map(print).collect::<Vec<_>>())
            {
                match &loaded.error {
                    Some(error) if self.keep_going => session.console.report(error),
                    Some(error) => return Err(error.clone().into()),
                    None => {}
                }
                counts.errors += usize::from(loaded.error.is_some());
                counts.packages += usize::from(loaded.info.is_some());
                counts.targets += loaded.targets.len();
                writer.write(&records?)?;
                if let Some(imports) = &mut imports {
                    imports.add(session, loaded);
                }
            }
        }
        let mut last = Records::new(format.layout());
        if let Some(imports) = imports {
            imports.print(session, &mut last)?;
        }
        if let (Format::Stats, Counts { errors, packages, targets }) = (format, counts) {
            last.line(format_args!(
                "Stats {{ errors: {errors}, error_tags: {{}}, success: {packages}, targets: {targets} }}"
            ))?;
        }
        writer.write(&last)?;
        writer.end()?;
        Ok(Status::Success)
    }

    fn resolve_aliases(&self, session: &Session, patterns: &[Pattern], format: &Format) -> Outcome {
        let mut records = Records::new(format.layout());
        for (alias, pattern) in self.patterns.iter().zip(patterns) {
            let Pattern::Target(label) = pattern else {
                return Err(Diagnostic::error(format_args!(
                    "`{alias}` stands for `{pattern}`, which is not one target"
                ))
                .into());
            };
            let target = session.frontend().target(label.target());
            let label = target
                .map_err(|error| error.note(format_args!("`{alias}` stands for `{label}`")))?
                .label;
            if let Format::Json(_) = format {
                let mut record = records.record(None);
                record.field("alias", || alias)?;
                record.field("buck.package", || AsString(label.package()))?;
                record.field("name", || label.name().as_str())?;
            } else {
                records.line(label)?;
            }
        }
        let mut writer = self.writer(session, format)?;
        writer.write(&records)?;
        writer.end()?;
        Ok(Status::Success)
    }
}
