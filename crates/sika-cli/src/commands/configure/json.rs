//! `sika configure --json`: the hand-over to a back end. Its schema is stable.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use itertools::Itertools;
use rustc_hash::FxHashSet;
use serde::{Serialize, Serializer};
use sika_configure::{ExecutionPlatform, IncompatibleReason, LinkKind, Node};
use sika_core::{Configuration, ConfiguredLabel, Diagnostic};

use super::is_configuration;
use crate::Failure;

const VERSION: u32 = 1;

type Labelled<'a> = &'a [(String, Node<'a>)];

#[derive(Serialize)]
pub struct Graph<'a> {
    version: u32,
    targets: Vec<&'a str>,
    skipped: Vec<Skipped>,
    configurations: BTreeMap<&'static str, BTreeMap<String, String>>,
    execution_platforms: BTreeMap<String, Platform<'a>>,
    #[serde(serialize_with = "each_node")]
    nodes: Labelled<'a>,
}

#[derive(Serialize)]
struct Skipped {
    target: String,
    chain: Vec<String>,
    unsatisfied: Vec<String>,
}

#[derive(Serialize)]
struct Platform<'a> {
    configuration: &'static str,
    local_enabled: bool,
    remote_enabled: bool,
    use_limited_hybrid: bool,
    remote_execution_use_case: Option<&'a str>,
    remote_execution_properties: BTreeMap<&'a str, &'a str>,
}

#[derive(Serialize)]
struct Entry<'a> {
    rule: &'static str,
    configuration: &'static str,
    execution_platform: Option<String>,
    exec_groups: BTreeMap<&'static str, Option<String>>,
    output_dir: String,
    deps: BTreeSet<String>,
    exec_deps: BTreeSet<String>,
    toolchain_deps: BTreeSet<String>,
    #[serde(serialize_with = "attributes")]
    attrs: Node<'a>,
}

impl<'a> Graph<'a> {
    pub fn new(
        targets: Labelled<'a>,
        skipped: impl Iterator<Item = Node<'a>>,
        nodes: Labelled<'a>,
    ) -> Graph<'a> {
        let skipped =
            skipped.filter_map(|node| Some((node.label(), node.incompatibility()?))).collect_vec();
        let hosts = nodes
            .iter()
            .flat_map(|(_, node)| node.executions())
            .filter_map(|execution| execution.resolution.as_ref());
        let platforms = hosts
            .filter_map(|host| host.platform())
            .unique_by(|platform| platform.label)
            .collect_vec();

        let in_chains =
            skipped.iter().flat_map(|(label, why)| why.chain.iter().chain([label]).copied());
        let labels = nodes.iter().map(|(_, node)| node.label()).chain(in_chains);
        let named = labels.flat_map(|label| [Some(label.configuration), label.execution]).flatten();
        let named = named.chain(platforms.iter().map(|platform| platform.configuration));
        Graph {
            version: VERSION,
            targets: targets.iter().map(|(label, _)| label.as_str()).collect(),
            configurations: FxHashSet::from_iter(named)
                .into_iter()
                .map(|named| (named.as_str(), values(named)))
                .collect(),
            skipped: skipped
                .into_iter()
                .map(|(label, why)| Skipped::new(label, &why.chain, &why.reason))
                .collect(),
            execution_platforms: platforms
                .into_iter()
                .map(|used| (used.label.to_string(), Platform::new(used)))
                .collect(),
            nodes,
        }
    }
}

/// From each setting to the value held.
fn values(configuration: Configuration) -> BTreeMap<String, String> {
    configuration
        .constraints()
        .iter()
        .map(|held| (held.setting.label.to_string(), held.value.to_string()))
        .collect()
}

impl Skipped {
    fn new(
        target: ConfiguredLabel,
        chain: &[ConfiguredLabel],
        reason: &IncompatibleReason,
    ) -> Skipped {
        Skipped {
            target: target.to_string(),
            // A forward node is no link of the engine's chain, but it is where this one starts.
            chain: [&target].into_iter().chain(chain).dedup().map(ToString::to_string).collect(),
            unsatisfied: match reason {
                IncompatibleReason::Unsatisfied(entries) => {
                    entries.iter().map(ToString::to_string).collect()
                }
                IncompatibleReason::Selected { .. } => Vec::new(),
            },
        }
    }
}

impl<'a> Platform<'a> {
    fn new(platform: &'a ExecutionPlatform) -> Platform<'a> {
        let executor = &platform.executor;
        let properties = executor.remote_execution_properties.iter();
        Platform {
            configuration: platform.configuration.as_str(),
            local_enabled: executor.local_enabled,
            remote_enabled: executor.remote_enabled,
            use_limited_hybrid: executor.use_limited_hybrid,
            remote_execution_use_case: executor.remote_execution_use_case.as_deref(),
            remote_execution_properties: properties
                .map(|(key, value)| (key.as_str(), value.as_str()))
                .collect(),
        }
    }
}

/// Builds each node's entry only as it is written.
fn each_node<S: Serializer>(nodes: &Labelled, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(nodes.iter().map(|(label, node)| (label, Entry::new(*node))))
}

impl<'a> Entry<'a> {
    fn new(node: Node<'a>) -> Entry<'a> {
        let labels = |wanted: fn(LinkKind) -> bool| {
            node.deps_of_kind(wanted)
                .filter(|dep| !is_configuration(*dep))
                .map(|dep| dep.label().to_string())
                .collect()
        };
        let groups = node.executions().filter_map(|execution| {
            let platform = execution
                .resolution
                .as_ref()?
                .platform()
                .map(|platform| platform.label.to_string());
            Some((execution.group?.as_str(), platform))
        });
        Entry {
            rule: node.rule_name(),
            configuration: node.label().configuration.as_str(),
            execution_platform: node
                .exec_platform_resolution()
                .platform()
                .map(|platform| platform.label.to_string()),
            exec_groups: groups.collect(),
            output_dir: node.label().output_dir(),
            deps: labels(|kind| !matches!(kind, LinkKind::Exec | LinkKind::Toolchain)),
            exec_deps: labels(|kind| kind == LinkKind::Exec),
            toolchain_deps: labels(|kind| kind == LinkKind::Toolchain),
            attrs: node,
        }
    }
}

fn attributes<S: Serializer>(node: &Node, serializer: S) -> Result<S::Ok, S::Error> {
    let package = node.label().target.package();
    serializer.collect_map(
        node.attrs()
            .iter()
            .map(|(name, value)| (name.as_str(), value.printed(package).in_written_order())),
    )
}

/// Names the node at fault, if writing failed because JSON cannot hold one of its values.
pub fn blame(nodes: Labelled, error: io::Error) -> Failure {
    let fails = |node| attributes(node, &mut serde_json::Serializer::new(io::sink())).is_err();
    if error.kind() == io::ErrorKind::InvalidData
        && let Some((label, node)) = nodes.iter().find(|(_, node)| fails(node))
    {
        let message = format_args!("cannot print the attributes of `{label}`: {error}");
        return Diagnostic::error(message).at(node.target().place()).into();
    }
    error.into()
}
