//! `sika settings`: what can be written after `?`.

use std::io::Write;

use sika_core::{Diagnostic, Modifiers};
use sika_explain::Settings;

use crate::flags::UnusedConfigurationFlags;
use crate::{Console, Outcome, ProjectFlags, Session, Status};

/// List the settings, values and aliases that can be written after `?`
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika settings                      those that the project defines or uses
  sika settings prelude//cpu/...     those of other packages
  sika settings --json")]
pub struct Args {
    /// List the settings that these targets define, set or test [default: the project's own cells]
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    configuration: UnusedConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let semantics = session.semantics();
        // Nothing can be listed if the root `PACKAGE` file fails, and that is no mere warning.
        let has_constructor = semantics.hooks()?.constructor_key.is_some();
        let mut patterns = session.patterns(&self.patterns)?;
        let is_whole_project = patterns.is_empty();
        if is_whole_project {
            patterns = semantics.own_patterns();
        }

        let catalogue = semantics.catalogue(&patterns);
        if let Some(first) = catalogue.errors.first() {
            if !is_whole_project && catalogue.settings.is_empty() {
                return Err(first.clone().into());
            }
            let warning = Diagnostic::warning(format_args!(
                "packages and configuration targets that fail are left out ({} of them)",
                catalogue.errors.len()
            ));
            console.report(&warning.at(first.place).note(&first.message));
        }
        if semantics.dialect.modifiers == Modifiers::Constructor && !has_constructor {
            console.report(
                &Diagnostic::warning("modifiers do nothing in this project")
                    .note("its root PACKAGE file does not call `set_cfg_constructor`")
                    .hint("with `[sika] configuration = native` in `.buckconfig`, sika applies them itself"),
            );
        }

        let settings = Settings::new(&session.project, semantics, &catalogue);
        let mut out = console.out();
        if self.json {
            out.json(&settings.json())?;
        } else {
            out.write_all(settings.text().as_bytes())?;
        }
        Ok(Status::Success)
    }
}
