//! `sika audit configurations`: the values behind a configuration's name.

use std::collections::BTreeMap;
use std::io::Write;

use itertools::Itertools;
use sika_configure::{Engine, NodeId, Selection, Skip};
use sika_core::{Configuration, Diagnostic, Pattern, Request, Result};

use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status, reach};

/// Print the constraint values that configurations hold
#[derive(clap::Args)]
#[command(after_help = "\
No daemon remembers earlier commands, so sika looks among the platforms, and then configures the universe.

Examples:
  sika audit configurations
  sika audit configurations --target-universe //...")]
pub struct Args {
    /// Configurations, each as NAME#HASH [default: all in the universe]
    #[arg(value_name = "CONFIGURATION")]
    names: Vec<String>,
    /// Look among these targets and all below them [default: the root cell's]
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
        let engine = session.engine(&self.configuration)?;
        let of_platforms: Option<Vec<_>> =
            self.names.iter().map(|name| of_platform(engine, name)).collect();
        let configurations = match of_platforms {
            Some(found) if !found.is_empty() => found,
            Some(_) => self.universe(session, engine)?.into_values().collect(),
            None => {
                // The name may come from an error, so the nodes that failed count too.
                self.configure_universe(session, engine)?;
                let nodes = (0..engine.node_count()).map(NodeId::from_index);
                let known = configurations_of(engine, nodes);
                let find = |name: &String| {
                    let found = known.get(name.as_str()).copied();
                    found
                        .or_else(|| of_platform(engine, name))
                        .ok_or_else(|| unknown(name, known.keys().copied()))
                };
                self.names.iter().map(find).try_collect()?
            }
        };
        let mut out = console.out();
        for configuration in configurations {
            writeln!(out, "{configuration}:")?;
            for held in configuration.constraints().iter().sorted_by_key(|held| held.value) {
                writeln!(out, "  {:59} ({})", held.value.to_string(), held.setting.label)?;
            }
        }
        Ok(Status::Success)
    }

    fn configure_universe(&self, session: &Session, engine: &mut Engine) -> Result<Selection> {
        let mut requests = session.requests(&self.target_universe)?;
        if requests.is_empty() {
            requests.push(Request {
                pattern: Pattern::Recursive(session.project.root_cell().root()),
                modifiers: Vec::new(),
            });
        }
        engine.select(&requests, Skip::All)
    }

    /// The configurations of the universe. Targets that fail are left out, with a warning.
    fn universe(&self, session: &Session, engine: &mut Engine) -> Result<ByName> {
        let selection = self.configure_universe(session, engine)?;
        if let Some(first) = selection.errors.first() {
            let warning = Diagnostic::warning("targets that fail to configure are left out");
            session.console.report(&warning.at(first.place).note(&first.message));
        }
        Ok(configurations_of(engine, reach::configured(engine, selection.nodes, |_| true)))
    }
}

type ByName = BTreeMap<&'static str, Configuration>;

/// The target configurations and execution configurations of some nodes.
fn configurations_of(engine: &Engine, nodes: impl IntoIterator<Item = NodeId>) -> ByName {
    let mut found = ByName::new();
    for id in nodes {
        let node = engine.node(id);
        for used in [node.label().configuration, node.exec_platform_resolution().configuration()] {
            if used.is_bound() {
                found.insert(used.as_str(), used);
            }
        }
    }
    found
}

/// Most configurations are named for their platform, so nothing need be configured to find them.
fn of_platform(engine: &Engine, name: &str) -> Option<Configuration> {
    let semantics = engine.semantics();
    let label = semantics.parse_label(name.rsplit_once('#')?.0).ok()?;
    let hosts = semantics
        .execution_platforms()
        .ok()
        .flatten()
        .into_iter()
        .flat_map(|list| &list.candidates);
    let mut candidates =
        semantics.platform(label.target()).into_iter().chain(hosts.map(|host| host.configuration));
    candidates.find(|candidate| candidate.as_str() == name)
}

fn unknown(name: &str, known: impl Iterator<Item = &'static str>) -> Diagnostic {
    Diagnostic::error(format_args!("no target has the configuration `{name}`"))
        .suggest(name, known)
        .hint("repeat the flags of the command that printed it, and its targets in `--target-universe`")
}
