//! The query, its arguments and the format of its answer, which all query commands share.

use sika_core::{CellPath, Diagnostic, Result};
use sika_query::{Answers, Format, Graph, Printer};

use super::AttributeFlags;
use crate::call_stacks::StackFlag;
use crate::{Outcome, Session, Status};

#[derive(clap::Args)]
pub struct QueryFlags {
    /// The query; quote it, so that the shell leaves it alone
    query: String,
    /// What `%s` stands for, one at a time, or `%Ss` for, all at once
    #[arg(value_name = "ARGUMENT")]
    arguments: Vec<String>,
    #[command(flatten)]
    attributes: AttributeFlags,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print a graph for Graphviz
    #[arg(long)]
    dot: bool,
    /// The same, with numbered nodes
    #[arg(long)]
    dot_compact: bool,
    /// Print in this format [default: a label a line, or JSON with attributes]
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    output_format: Option<FormatName>,
    #[command(flatten)]
    stack: StackFlag,
}

#[derive(Clone, Copy, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum FormatName {
    Json,
    Dot,
    DotCompact,
    Starlark,
    #[value(hide = true)]
    Html,
}

impl QueryFlags {
    fn format(&self) -> Result<Format> {
        Ok(match self.output_format {
            Some(FormatName::Json) => Format::Json,
            Some(FormatName::Dot) => Format::Dot,
            Some(FormatName::DotCompact) => Format::DotCompact,
            Some(FormatName::Starlark) => Format::Starlark,
            Some(FormatName::Html) => {
                return Err(Diagnostic::usage(
                    "`html` is a format of Buck2 that sika's queries lack",
                )
                .hint("use `sika graph --format html`"));
            }
            None if self.json => Format::Json,
            None if self.dot => Format::Dot,
            None if self.dot_compact => Format::DotCompact,
            None => Format::List,
        })
    }

    pub fn printer<'a>(
        &self,
        path: &'a (dyn Fn(CellPath) -> String + Sync),
    ) -> Result<Printer<'a>> {
        Ok(Printer {
            format: self.format()?,
            attributes: self.attributes.filter()?,
            path,
            call_stack: None,
        })
    }

    pub fn evaluate(&self, graph: &mut impl Graph) -> Result<Answers> {
        sika_query::evaluate_batch(graph, &self.query, &self.arguments)
    }

    /// Evaluates the query and prints its answer. `before_printing` is called even if the query fails.
    pub fn answer<G: Graph>(
        &self,
        session: &Session,
        graph: &mut G,
        before_printing: impl FnOnce(&mut G),
    ) -> Outcome {
        let path = |file| session.project.relative_path(file);
        let stacks = self.stack.call_stacks(session);
        let call_stack = stacks.as_ref().map(|stacks| |target| stacks.of(target));
        let mut printer = self.printer(&path)?;
        if let Some(call_stack) = &call_stack {
            printer.call_stack = Some(call_stack);
        }
        let answers = self.evaluate(graph);
        before_printing(graph);
        printer.print(graph, answers?, &mut session.console.out())?;
        Ok(Status::Success)
    }
}
