//! `sika audit visibility`: checks every edge below some targets, in every branch of every select.

use itertools::Itertools;
use sika_configure::{check_visibility, expand};

use crate::flags::UnusedConfigurationFlags;
use crate::reach::{reach, unconfigured_deps};
use crate::{Console, Failure, Outcome, ProjectFlags, Session, Status};

/// Check that targets, and all below them, may see their dependencies in every branch of every select
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit visibility //...")]
pub struct Args {
    /// The targets to start from
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    #[command(flatten)]
    configuration: UnusedConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        session.warn_if_empty(&self.patterns);
        let frontend = session.frontend();
        let matched = expand(&*session.project, &*frontend, &session.patterns(&self.patterns)?);
        let (roots, errors): (Vec<_>, _) =
            matched.into_iter().map(|matched| matched.targets).partition_result();
        Failure::if_any(errors)?;

        let reached = reach(roots.iter().flatten().map(|target| target.label), |label| {
            let target = frontend.target(label)?;
            let deps = unconfigured_deps(&*frontend, &target)?;
            let distinct = deps.iter().unique_by(|dep| dep.label);
            let errors =
                distinct.filter_map(|dep| check_visibility(&target, dep).err()).collect_vec();
            Ok((errors, deps.iter().map(|dep| dep.label).collect()))
        })?;
        let errors = reached
            .iter()
            .flat_map(|target| &target.value)
            .inspect(|error| console.report(error))
            .count();
        if errors == 0 {
            console.note(format_args!(
                "every dependency is visible (targets checked: {})",
                reached.len()
            ));
        }
        Ok(Status::failed_if(errors > 0))
    }
}
