//! `sika aquery`: questions about the actions that rules declare.

mod graph;
mod source;

use std::io::{self, Write};

use regex::RegexSet;
use sika_graph::Value;
use sika_query::{Answer, Answers, Attrs, Format, Id, Nodes, Printer};

pub use self::graph::ActionGraph;
pub use self::source::ActionSource;
use crate::flags::QueryFlags;
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

/// List actions, with their commands, inputs, outputs and execution platforms
#[derive(clap::Args)]
#[command(after_help = "\
A target stands for its own actions, and for those that make its outputs. To see the actions
that a dynamic action declares, this builds the files that its callback reads.

Examples:
  sika aquery '//:app?opt'
  sika aquery 'deps(//:app)' --json
  sika aquery 'attrfilter(category, cxx_link, deps(//:app))' --output-attribute cmd")]
pub struct Args {
    #[command(flatten)]
    query: QueryFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let path = |file| session.project.relative_path(file);
        let printer = self.query.printer(&path)?;
        let engine = session.engine(&self.configuration)?;
        let mut graph = ActionGraph::new(ActionSource::new(session, engine));
        let answers = self.query.evaluate(&mut graph)?;
        print(&mut graph, printer, answers, console)
    }
}

/// An action's name says little, so its attributes are shown unasked.
pub fn print(
    graph: &mut ActionGraph,
    mut printer: Printer,
    mut answers: Answers,
    console: &'static Console,
) -> Outcome {
    graph.check()?;
    let mut out = console.out();
    match (printer.format, &printer.attributes) {
        (Format::List, None) => match answers.merged()? {
            Answer::Nodes(nodes) => {
                for node in nodes.iter() {
                    describe(graph, node, &mut out)?;
                }
                graph.check()?;
                return Ok(Status::Success);
            }
            files => answers = Answers::One(files),
        },
        (Format::Json, None) if !matches!(answers, Answers::One(Answer::Files(_))) => {
            printer.attributes = RegexSet::new([""]).ok();
        }
        _ => {}
    }
    printer.print(graph, answers, &mut out)?;
    graph.check()?;
    Ok(Status::Success)
}

/// The action's name, then a line for each attribute, or for each item of one that is a list.
fn describe(graph: &ActionGraph, node: Id, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{}", graph.label(node))?;
    let shown = ["cmd", "url", "inputs", "outputs", "exec_group", "execution_platform", "executor"];
    for (name, value) in graph.attrs(node, Attrs::All, |name| shown.contains(&name)) {
        let items =
            if let Value::List(items) = &*value { items } else { std::slice::from_ref(&*value) };
        for (index, item) in items.iter().enumerate() {
            if let Value::String(text) = item
                && (name, &**text) != ("executor", "local")
            {
                writeln!(out, "  {:19} {text}", if index == 0 { name } else { "" })?;
            }
        }
    }
    Ok(())
}
