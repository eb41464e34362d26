//! `sika audit execution-platform-resolution`: where a target's actions run, in the form that Buck2 prints.

use std::io::{self, Write};

use sika_configure::{
    Engine, ExecPlatformIncompatibleReason, ExecPlatformResolution, IncompatibleReason, LinkKind,
    Node, NodeId, Skip,
};
use sika_graph::RuleKind;

use crate::{ConfigurationFlags, Console, Failure, Outcome, ProjectFlags, Session, Status, reach};

/// Print each target's execution platform, tools and toolchains, and the platforms that lost
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit execution-platform-resolution //...")]
pub struct Args {
    /// The targets to look at
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Take them in each configuration that they have at or below these targets
    #[arg(short = 'u', long, value_name = "PATTERN", value_delimiter = ',')]
    target_universe: Vec<String>,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        session.warn_if_empty(&self.patterns);
        let engine = session.engine(&self.configuration)?;
        let nodes = self.nodes(session, engine)?;
        let list = engine.semantics().execution_platforms()?;
        let mut out = console.out();
        match list {
            Some(list) => writeln!(
                out,
                "Checking each target against execution platforms defined by {}",
                list.label
            )?,
            None => {
                writeln!(
                    out,
                    "Execution platforms are not configured: build.execution_platforms unset"
                )?;
                writeln!(out, "Using legacy execution platform")?;
            }
        }
        nodes.into_iter().try_for_each(|id| write_node(&mut out, engine, engine.node(id)))?;
        Ok(Status::Success)
    }

    fn nodes(&self, session: &Session, engine: &mut Engine) -> Result<Vec<NodeId>, Failure> {
        if self.target_universe.is_empty() {
            let mut nodes =
                session.nodes(engine, &session.requests(&self.patterns)?, Skip::Wildcards)?;
            // Buck2 keeps each package's targets together.
            let mut packages = indexmap::IndexSet::new();
            nodes.sort_by_cached_key(|&id| {
                packages.insert_full(engine.node(id).label().target.package()).0
            });
            return Ok(nodes);
        }
        let patterns = session.patterns(&self.patterns)?;
        let roots =
            session.nodes(engine, &session.requests(&self.target_universe)?, Skip::AsQueries)?;
        let mut nodes = reach::configured(engine, roots, |_| true);
        nodes.retain(|&id| {
            patterns.iter().any(|pattern| pattern.matches(engine.node(id).label().target))
        });
        nodes.sort_by_key(|&id| engine.node(id).label());
        Ok(nodes)
    }
}

fn write_node(out: &mut impl Write, engine: &Engine, node: Node) -> io::Result<()> {
    writeln!(out, "{}:", node.label())?;
    let rejected = node.actual().executions().take(1).flat_map(|execution| &execution.rejected);
    if *node.exec_platform_resolution() == ExecPlatformResolution::Unspecified {
        writeln!(out, "No compatible execution platform.")?;
        if rejected.clone().next().is_none() {
            writeln!(out)?;
        }
        for (platform, rejection) in rejected {
            writeln!(out, "  `{}` skipped because:", platform.label)?;
            reason(engine, *rejection).iter().try_for_each(|line| writeln!(out, "    {line}"))?;
        }
        return Ok(());
    }
    writeln!(out, "  Execution platform: {}", node.exec_platform_resolution())?;
    writeln!(
        out,
        "    Execution platform configuration: {}",
        node.exec_platform_resolution().configuration()
    )?;
    let of_rule = |kind| {
        node.deps_of_kind(|link| link != LinkKind::Exec)
            .filter(move |dep| dep.target().rule.kind == kind)
    };
    let lists: [(&str, Vec<Node>); 3] = [
        ("Execution", node.deps_of_kind(|link| link == LinkKind::Exec).collect()),
        ("Toolchain", of_rule(RuleKind::Toolchain).collect()),
        ("Configuration", of_rule(RuleKind::Configuration).collect()),
    ];
    for (title, deps) in lists {
        writeln!(out, "    {title} deps:")?;
        deps.iter().try_for_each(|dep| writeln!(out, "      {}", dep.label()))?;
    }
    for (platform, rejection) in rejected {
        writeln!(out, "    Skipped {}", platform.label)?;
        reason(engine, *rejection).iter().try_for_each(|line| writeln!(out, "      {line}"))?;
    }
    Ok(())
}

/// Scripts match these lines, so they are Buck2's. `sika explain` gives the reasons for people.
fn reason(engine: &Engine, rejection: ExecPlatformIncompatibleReason) -> Vec<String> {
    let tool = match rejection {
        ExecPlatformIncompatibleReason::Constraint { entry, .. } => {
            return vec![format!(
                "exec_compatible_with requires `{entry}` but it was not satisfied"
            )];
        }
        ExecPlatformIncompatibleReason::ExecDep { exec_dep: tool, .. } => engine.node(tool),
    };
    let Some(why) = tool.incompatibility() else { return vec![engine.describe(rejection)] };
    let culprit = why.culprit();
    let steps = why.chain[..why.chain.len() - 1]
        .iter()
        .map(ToString::to_string)
        .chain([culprit.target.to_string()]);
    let steps =
        steps.enumerate().map(|(depth, step)| if depth == 0 { step } else { format!("-> {step}") });
    let last = match &why.reason {
        IncompatibleReason::Unsatisfied(entries) => format!(
            "    is incompatible with {} ({} unsatisfied), check the target's compatibility attributes",
            culprit.configuration,
            entries.first().map(ToString::to_string).unwrap_or_default(),
        ),
        IncompatibleReason::Selected { message, .. } => {
            format!("    is incompatible: select resolved to select_incompatible(): {message}")
        }
    };
    steps.chain([last]).collect()
}
