//! `sika audit output`: which action makes a file in `buck-out`.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use dupe::Dupe;
use sika_action::{Action, Artifact, Owner, Planner};
use sika_core::{Cell, CellPath, Diagnostic, Name, Result, TargetLabel};
use sika_query::{Answer, Answers, Format, Printer};

use crate::commands::aquery::{self, ActionGraph, ActionSource};
use crate::flags::AttributeFlags;
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

const OUTPUTS: &str = "buck-out/sika/gen";

/// Show the action that makes a file in `buck-out`
#[derive(clap::Args)]
#[command(after_help = "\
Give the flags that the file was built with. If they configure its target otherwise, this prints only
the target.

Examples:
  sika audit output buck-out/sika/gen/root/0123456789abcdef/__app__/app -m opt
  sika audit output $(sika targets //:app --show-simple-output) --json")]
pub struct Args {
    /// An output or a file inside one, from the project's root or as an absolute path
    #[arg(value_name = "OUTPUT_PATH", value_hint = clap::ValueHint::AnyPath)]
    path: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    attributes: AttributeFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let path = Path::new(&self.path);
        let path =
            path.strip_prefix(session.project.root()).or(path.strip_prefix(".")).unwrap_or(path);
        let target = target_of(path)?;

        let mut source = ActionSource::new(session, session.engine(&self.configuration)?);
        let goals = source.goals(&[&target.to_string()])?;
        let mut owners = goals.iter().map(|goal| Owner::target(goal.actual));
        let Some(owner) = owners.find(|owner| path.starts_with(owner.folder())) else {
            console.note(format!(
                "the path is of `{target}` in another configuration than these flags give"
            ));
            writeln!(console.out(), "{target}")?;
            return Ok(Status::Success);
        };
        let action = producer_of(path, owner, &source)?.ok_or_else(|| {
            Diagnostic::error(format_args!("no action of `{owner}` makes `{}`", path.display()))
                .hint(format_args!("`sika aquery {target}` lists its actions and their outputs"))
        })?;

        let mut graph = ActionGraph::new(source);
        let answers = Answers::One(Answer::Nodes([graph.id(&action)].into_iter().collect()));
        let format = if self.json { Format::Json } else { Format::List };
        let path = |file| session.project.relative_path(file);
        let printer = Printer {
            format,
            attributes: self.attributes.filter()?,
            path: &path,
            call_stack: None,
        };
        aquery::print(&mut graph, printer, answers, console)
    }
}

/// The reverse of [`sika_core::ConfiguredLabel::output_dir`], but for the configuration.
fn target_of(path: &Path) -> Result<TargetLabel> {
    let inside = path.strip_prefix(OUTPUTS).unwrap_or(Path::new(""));
    let mut segments = inside.iter().filter_map(|segment| segment.to_str());
    if let (Some(cell), Some(_configuration)) = (segments.next(), segments.next()) {
        let mut package = Vec::new();
        for segment in segments {
            if let Some(name) = segment.strip_prefix("__").and_then(|rest| rest.strip_suffix("__"))
            {
                let package = CellPath::new(Cell::new(cell), &package.join("/"));
                return Ok(TargetLabel::new(package, Name::new(&name.replace("%2F", "/"))));
            }
            let is_escaped = segment.starts_with('%') && segment.ends_with("__");
            package.push(if is_escaped { &segment[1..] } else { segment });
        }
    }
    Err(Diagnostic::error(format_args!(
        "`{}` is not in the output folder of a target",
        path.display()
    ))
    .note(format_args!("such a path starts with `{OUTPUTS}/CELL/HASH/PACKAGE/__NAME__`"))
    .hint("for the outputs of anonymous targets, use `sika aquery 'deps(TARGET)'`"))
}

/// The action whose output is `path` or holds it. `path` lies in the folder of the target `owner`.
fn producer_of(
    path: &Path,
    mut owner: Owner,
    source: &ActionSource,
) -> Result<Option<Arc<Action>>> {
    let analysis = source.analysis();
    // What a callback declares lies in a folder that is named after the indices of the way to it.
    let first =
        path.strip_prefix(owner.folder()).ok().and_then(|rest| rest.iter().next()?.to_str());
    if let Some(key) = first.and_then(|name| name.strip_prefix("__action__")?.strip_suffix("__")) {
        for index in key.split('_') {
            let Ok(index) = index.parse() else { return Ok(None) };
            owner = owner.dynamic(index);
            source.prepare(vec![analysis.dynamic_action(owner)?])?;
        }
    }
    let actions = analysis.actions(owner)?;
    let own = actions.actions().iter().flat_map(|action| &action.outputs);
    let dynamic = actions.dynamic_actions().iter().flat_map(|action| &action.outputs);
    let output: Option<&Artifact> =
        own.chain(dynamic).find(|output| path.starts_with(output.path()));
    Ok(source.producers(output.as_slice())?.first().map(Dupe::dupe))
}
