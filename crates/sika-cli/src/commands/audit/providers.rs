//! `sika audit providers`: what the rules of some targets return.

use std::io::{self, Write};

use itertools::Itertools;
use sika_analysis::Providers;
use sika_core::Diagnostic;

use super::analysed::{AnalysedTargets, Subject};
use crate::{Console, Outcome, ProjectFlags, WatchFlag};

/// Run the rules of some targets, and print their providers
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit providers //app:server --list
  sika audit providers '//app:server[debug]' --provider DefaultInfo")]
pub struct Args {
    #[command(flatten)]
    show: Show,
    #[command(flatten)]
    watch: WatchFlag,
    #[command(flatten)]
    targets: AnalysedTargets,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct Show {
    /// Print only the targets
    #[arg(long)]
    quiet: bool,
    /// Print only the names of the providers
    #[arg(short, long)]
    list: bool,
    /// Print only this provider; repeatable
    #[arg(short, long, value_name = "NAME")]
    provider: Vec<String>,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        self.watch.run(&self.project, console, |session| {
            session.recall_or(|| {
                // It is made late, since it ends the display of progress.
                let mut out = None;
                self.targets.for_each(session, |subject, providers| {
                    self.show.print(
                        &subject,
                        &providers,
                        console,
                        out.get_or_insert_with(|| console.out()),
                    )
                })
            })
        })
    }
}

impl Show {
    fn print(
        &self,
        subject: &Subject,
        providers: &Providers,
        console: &Console,
        out: &mut impl Write,
    ) -> io::Result<()> {
        let label = subject.node.with_subtarget(subject.subtarget);
        if self.quiet {
            return writeln!(out, "{label}");
        }
        let names = providers.names().into_iter().map(|name| name.as_str()).sorted().collect_vec();
        if self.list {
            return write_indented(
                out,
                label,
                &names.iter().map(|name| format!("- {name}")).join("\n"),
            );
        }
        if self.provider.is_empty() {
            return write_indented(out, label, &format!("{providers:#}"));
        }

        let mut found = Vec::new();
        for name in &self.provider {
            match providers.describe(name) {
                Some(text) => found.push(text),
                None => console.report(
                    &Diagnostic::warning(format_args!("`{label}` does not provide `{name}`"))
                        .note(format_args!("it provides: {}", names.join(", ")))
                        .suggest(name, names.iter().copied()),
                ),
            }
        }
        if !found.is_empty() {
            write_indented(out, label, &found.join(",\n"))?;
            writeln!(out)?;
        }
        Ok(())
    }
}

fn write_indented(
    out: &mut impl Write,
    label: impl std::fmt::Display,
    text: &str,
) -> io::Result<()> {
    writeln!(out, "{label}:")?;
    for line in text.lines() {
        writeln!(out, "  {line}")?;
    }
    Ok(())
}
