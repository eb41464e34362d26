//! `sika graph`: a picture of the configured graph.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use sika_configure::Skip;
use sika_core::Diagnostic;
use sika_explain::Picture;

use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

/// Draw the configured graph, with a colour for each configuration
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika graph //:app -o app.html
  sika graph '//:app?opt' --format mermaid")]
pub struct Args {
    /// Targets, each perhaps with `?modifiers`
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    /// What to write [default: by the name of the output file, or else html]
    #[arg(long)]
    format: Option<Format>,
    /// Write to this file in place of stdout
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Html,
    Svg,
    #[value(alias = "gv")]
    Dot,
    #[value(alias = "mmd")]
    Mermaid,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        if self.format.is_none() && self.output.is_none() && io::stdout().is_terminal() {
            let error = Diagnostic::usage("the graph is a web page, which a terminal cannot show");
            return Err(error
                .hint("add `-o graph.html`, or see it as text with `sika configure --tree`")
                .into());
        }
        let session = Session::open(&self.project, console)?;
        let engine = session.engine(&self.configuration)?;
        let roots = session.nodes(engine, &session.requests(&self.patterns)?, Skip::Wildcards)?;
        let picture = Picture::new(&session.project, engine, &roots);
        let by_name = |file: &Path| Format::from_str(file.extension()?.to_str()?, true).ok();
        let text = match self
            .format
            .or_else(|| by_name(self.output.as_deref()?))
            .unwrap_or(Format::Html)
        {
            Format::Html => picture.html(&self.patterns.join(" ")),
            Format::Svg => picture.svg(),
            Format::Dot => picture.dot(),
            Format::Mermaid => picture.mermaid(),
        };
        match &self.output {
            None => console.out().write_all(text.as_bytes())?,
            Some(file) => std::fs::write(file, text).map_err(|error| {
                Diagnostic::error(format_args!("cannot write `{}`: {error}", file.display()))
            })?,
        }
        Ok(Status::Success)
    }
}
