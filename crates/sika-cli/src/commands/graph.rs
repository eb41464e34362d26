//! `sika graph`: a picture of the configured graph.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use itertools::Itertools;
use sika_configure::Skip;
use sika_core::Diagnostic;
use sika_explain::{EdgeGroup, Picture};

use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

/// Draw the configured graph, with a colour for each configuration
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika graph //:app -o app.html
  sika graph '//:app?opt' --hide toolchain,exec --format mermaid")]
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
    /// Leave out these edges, and the nodes that only they reach [default: all three in a large page or image]
    #[arg(long, value_name = "EDGES", value_delimiter = ',')]
    hide: Option<Vec<Hide>>,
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

#[derive(Clone, Copy, ValueEnum)]
enum Hide {
    Toolchain,
    Exec,
    Prelude,
    None,
}

impl Hide {
    fn group(self) -> Option<EdgeGroup> {
        match self {
            Hide::Toolchain => Some(EdgeGroup::Toolchain),
            Hide::Exec => Some(EdgeGroup::Exec),
            Hide::Prelude => Some(EdgeGroup::Prelude),
            Hide::None => None,
        }
    }
}

impl Args {
    fn format(&self) -> Format {
        let by_name = |file: &Path| Format::from_str(file.extension()?.to_str()?, true).ok();
        self.format.or_else(|| by_name(self.output.as_deref()?)).unwrap_or(Format::Html)
    }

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
        let format = self.format();
        let hidden = match (&self.hide, format) {
            (Some(groups), _) => groups.iter().filter_map(|hide| hide.group()).collect(),
            (None, Format::Html | Format::Svg) => picture.hidden_at_first(),
            // Other programs read these, and must get the whole graph unless their user says otherwise.
            (None, Format::Dot | Format::Mermaid) => Vec::new(),
        };
        if self.hide.is_none() && matches!(format, Format::Svg) && !hidden.is_empty() {
            let names = hidden.iter().map(|group| group.name()).join(", ");
            console.note(format_args!(
                "the graph is large, so its {names} edges are left out; `--hide none` draws them"
            ));
        }
        let text = match format {
            Format::Html => picture.html(&self.patterns.join(" "), &hidden),
            Format::Svg => picture.without(&hidden).svg(),
            Format::Dot => picture.without(&hidden).dot(),
            Format::Mermaid => picture.without(&hidden).mermaid(),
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
