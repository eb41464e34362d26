//! `sika ctargets`: the configured targets that patterns match.

use std::io::{self, Write};

use itertools::Itertools;
use rayon::prelude::*;
use regex::RegexSet;
use rustc_hash::FxHashSet;
use sika_configure::{Engine, Node, NodeId, Selection, Skip, expand};
use sika_core::{CellPath, Diagnostic, Pattern, Request};
use sika_graph::AsString;

use crate::call_stacks::{CallStacks, StackFlag};
use crate::flags::AttributeFlags;
use crate::records::{Layout, RecordWriter, Records};
use crate::{ConfigurationFlags, Console, Failure, Outcome, ProjectFlags, Session, Status};

/// How many nodes one thread prints at a time.
const CHUNK: usize = 256;

/// List targets with their configurations, or print their resolved attributes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika ctargets //...
  sika ctargets //... --target-platforms prelude//platforms:default -a '^deps$'")]
pub struct Args {
    /// The targets to list
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Print a JSON list with an object for each target
    #[arg(long)]
    json: bool,
    /// Print the compatible and the incompatible targets as two JSON lists
    #[arg(long, conflicts_with = "json")]
    json_report: bool,
    #[command(flatten)]
    attributes: AttributeFlags,
    /// Warn of a target that its package lacks, in place of failing
    #[arg(long)]
    skip_missing_targets: bool,
    /// Print each error as `buck.error`, go on, and exit with 0
    #[arg(long)]
    keep_going: bool,
    #[command(flatten)]
    stack: StackFlag,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

/// An error, with its package if that did not load.
type Error = (Option<CellPath>, Diagnostic);

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let filter = self.attributes.filter()?;
        let session = Session::open(&self.project, console)?;
        session.warn_if_empty(&self.patterns);
        let engine = session.engine(&self.configuration)?;
        let (selection, errors) =
            self.select(session, engine, &session.requests(&self.patterns)?)?;
        session.report_skipped(engine, &selection.skipped);
        if !self.keep_going {
            Failure::if_any(errors.iter().map(|(_, error)| error.clone()).collect())?;
        }
        for (_, error) in errors.iter() {
            console.report(error);
        }

        let tops = selection.nodes.iter().map(|&id| engine.node(id)).sorted_by_key(|node| {
            let target = node.label().target;
            (
                target.package(),
                node.request().map(|request| request.modifiers.iter().join("+")),
                target.name(),
            )
        });
        let nodes = tops.flat_map(|node| [Some(node), node.forward()]).flatten().collect_vec();
        let stacks = self.stack.call_stacks(session);
        let stacks = stacks.as_ref();
        let mut out = console.out();
        if self.json_report {
            write_report(&mut out, engine, &nodes, &selection.skipped, filter.as_ref(), stacks)?;
        } else if self.json || filter.is_some() {
            let mut writer = RecordWriter::begin(Layout::Array, out)?;
            let mut first = Records::new(Layout::Array);
            errors.iter().try_for_each(|(package, error)| first.error(*package, error))?;
            writer.write(&first)?;
            for batch in nodes.chunks(CHUNK * rayon::current_num_threads()) {
                let printed: Vec<_> = batch
                    .par_chunks(CHUNK)
                    .map(|chunk| records(chunk, filter.as_ref(), stacks))
                    .collect();
                printed.into_iter().try_for_each(|records| writer.write(&records?))?;
            }
            writer.end()?;
        } else {
            for node in nodes {
                writeln!(out, "{}", node.label())?;
                if let Some(stacks) = stacks {
                    writeln!(out, "{}", stacks.indented(node.label().target)?)?;
                }
            }
        }
        Ok(Status::Success)
    }

    /// It fails only on a missing target, which `--keep-going` does not excuse.
    fn select(
        &self,
        session: &Session,
        engine: &mut Engine,
        requests: &[Request],
    ) -> Result<(Selection, Vec<Error>), Failure> {
        let (frontend, patterns) =
            (session.frontend(), requests.iter().map(|request| request.pattern).collect_vec());
        let (mut errors, mut of_loading) = (Vec::new(), FxHashSet::default());
        for matched in expand(&*session.project, &*frontend, &patterns) {
            let Err(error) = matched.targets else { continue };
            of_loading.insert(error.clone());
            match patterns[matched.pattern] {
                Pattern::Target(_) if frontend.package(matched.package).is_err() => {
                    errors.push((Some(matched.package), error))
                }
                Pattern::Target(label) if self.skip_missing_targets => {
                    session.console.report(&Diagnostic::warning(format_args!(
                        "skipped `{label}`, which does not exist"
                    )));
                }
                Pattern::Target(_) => return Err(error.into()),
                Pattern::Package(_) | Pattern::Recursive(_) => {
                    errors.push((Some(matched.package), error))
                }
            }
        }
        errors.sort_by_key(|&(package, _)| package);
        errors.dedup();

        let mut tops = engine.configure(requests)?;
        tops.retain(|top| top.node.as_ref().err().is_none_or(|error| !of_loading.contains(error)));
        let mut selection = engine.sort_out(&tops, Skip::AsQueries);
        errors.extend(selection.errors.drain(..).map(|error| (None, error)));
        Ok((selection, errors))
    }
}

fn records(
    nodes: &[Node],
    filter: Option<&RegexSet>,
    stacks: Option<&CallStacks>,
) -> io::Result<Records> {
    let mut records = Records::new(Layout::Array);
    for &node in nodes {
        let (target, package) = (node.target(), node.label().target.package());
        let mut record = records.record(filter);
        record.field("buck.target", || AsString(target.label))?;
        record.field("buck.type", || match node.forward() {
            Some(_) => node.rule_name().to_owned(),
            None => target.rule.full_name(),
        })?;
        record.field("buck.deps", || node.deps().map(|dep| AsString(dep.label())).collect_vec())?;
        record.field("buck.inputs", || {
            let mut inputs = Vec::new();
            node.attrs().iter().for_each(|(_, value)| value.collect_inputs(package, &mut inputs));
            inputs.into_iter().map(AsString).collect_vec()
        })?;
        record.field("buck.package", || AsString(package))?;
        if let Some(oncall) = target.package.oncall {
            record.field("buck.oncall", || oncall.as_str())?;
        }
        let is_written = |name: &str| {
            target.explicit_attrs.iter().any(|&(id, _)| &*target.rule.attribute(id).name == name)
        };
        for (name, value) in node.attrs_where(|name| node.forward().is_some() || is_written(name)) {
            record.field(&name, || value.printed(package)).map_err(|error| {
                io::Error::other(format!("cannot print `{name}` of `{}`: {error}", node.label()))
            })?;
        }
        if let Some(stacks) = stacks {
            let stack = stacks.of(target.label).map_err(io::Error::other)?;
            record.field("buck.target_call_stack", || stack)?;
        }
    }
    Ok(records)
}

fn write_report(
    out: &mut impl Write,
    engine: &Engine,
    nodes: &[Node],
    skipped: &[NodeId],
    filter: Option<&RegexSet>,
    stacks: Option<&CallStacks>,
) -> io::Result<()> {
    let mut incompatible = Records::new(Layout::Array);
    let reasons = skipped.iter().filter_map(|&id| engine.node(id).incompatibility());
    for reason in reasons.sorted_by_key(|reason| reason.target()) {
        let cause =
            if reason.chain.len() == 1 { "ValidIncompatible" } else { "InvalidIncompatible" };
        let mut record = incompatible.record(None);
        record.field("buck.target", || AsString(reason.target().target))?;
        record.field("buck.incompatible.cause", || cause)?;
        record.field("buck.incompatible.reason", || AsString(&reason))?;
    }
    out.write_all(b"{\n  \"compatible_targets\": [\n")?;
    out.write_all(records(nodes, filter, stacks)?.bytes())?;
    out.write_all(b"\n  ],\n  \"incompatible_targets\": [\n")?;
    out.write_all(incompatible.bytes())?;
    out.write_all(b"\n  ]\n}\n")
}
