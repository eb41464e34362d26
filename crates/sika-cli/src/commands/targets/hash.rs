//! Target hashes. They are not Buck2's, but change when Buck2's would.

use std::fs::{self, File};
use std::{fmt, io};

use clap::ValueEnum;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use sika_configure::{Node, Skip};
use sika_core::{CellPath, Diagnostic, Name, Pattern, Request, Result, TargetLabel};
use sika_graph::{AsString, Target, Value};
use sika_project::Project;

use super::packages::Loaded;
use crate::reach::{Reached, reach, unconfigured_deps};
use crate::{ConfigurationFlags, Failure, Session};

const HEADING: &str = "Hashes";

#[derive(clap::Args)]
pub struct HashFlags {
    /// Print a hash of each target's rule, attributes and, without `--streaming`, source files
    #[arg(long, help_heading = HEADING)]
    show_unconfigured_target_hash: bool,
    /// The same, after configuring it
    #[arg(long, conflicts_with_all = ["streaming", "show_unconfigured_target_hash"], help_heading = HEADING)]
    show_target_hash: bool,
    /// How source files count
    #[arg(long, value_name = "MODE", ignore_case = true, default_value = "paths_and_contents")]
    #[arg(conflicts_with = "streaming", help_heading = HEADING)]
    target_hash_file_mode: FileMode,
    /// With `paths_only`, count these files as changed
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "streaming", help_heading = HEADING)]
    target_hash_modified_paths: Vec<String>,
    /// Whether dependencies count, at any depth
    #[arg(long, value_name = "BOOL", action = clap::ArgAction::Set, default_value = "false")]
    #[arg(conflicts_with = "streaming", help_heading = HEADING)]
    target_hash_recursive: bool,
    // BLAKE3 is both Buck2's `fast` and its `strong`.
    #[arg(long, hide = true)]
    target_hash_function: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
enum FileMode {
    PathsAndContents,
    PathsOnly,
    None,
}

#[derive(Clone, Copy)]
pub struct Digest(blake3::Hash);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_hex()[..32])
    }
}

pub enum Hashes {
    None,
    /// Of each target alone, so they can be made as it is printed.
    OfAttributes,
    Known(FxHashMap<TargetLabel, Digest>),
}

impl Hashes {
    pub fn of(&self, target: &Target) -> Option<Digest> {
        match self {
            Hashes::None => None,
            Hashes::OfAttributes => Some(Hasher::of_target(target).finish()),
            Hashes::Known(known) => known.get(&target.label).copied(),
        }
    }
}

impl HashFlags {
    pub fn is_wanted(&self) -> bool {
        self.show_unconfigured_target_hash || self.show_target_hash
    }

    pub fn compute(
        &self,
        session: &Session,
        flags: &ConfigurationFlags,
        loaded: &[Loaded],
    ) -> Result<Hashes, Failure> {
        if !self.is_wanted() {
            return Ok(Hashes::None);
        }
        let project = &*session.project;
        let modified = self.target_hash_modified_paths.iter().map(|path| project.parse_file(path));
        let files =
            Files { project, mode: self.target_hash_file_mode, modified: modified.try_collect()? };
        let labels = loaded.iter().flat_map(|loaded| &loaded.targets).map(|target| target.label);
        let recursive = self.target_hash_recursive;

        if self.show_target_hash {
            let request = |label: TargetLabel| Request {
                pattern: Pattern::Target(label.into()),
                modifiers: Vec::new(),
            };
            let engine = session.engine(flags)?;
            let roots =
                session.nodes(engine, &labels.map(request).collect_vec(), Skip::AsQueries)?;
            let nodes = reach(roots.iter().copied(), |id| {
                let node = engine.node(id).actual();
                let (hasher, inputs) = Hasher::of_node(node);
                let deps =
                    if recursive { node.deps().map(|dep| dep.id).collect() } else { Vec::new() };
                Ok((files.add_to(hasher, &inputs)?, deps))
            })?;
            let hashes = with_deps(&nodes, |&id| engine.node(id).label().target)?;
            return Ok(Hashes::Known(hashes.take(roots.len()).collect()));
        }
        let frontend = session.frontend();
        let targets = reach(labels, |label| {
            let target = frontend.target(label)?;
            let deps = if recursive { unconfigured_deps(&*frontend, &target)? } else { Vec::new() };
            let hash = files.add_to(Hasher::of_target(&target), &target.inputs())?;
            Ok((hash, deps.iter().map(|dep| dep.label).collect()))
        })?;
        Ok(Hashes::Known(with_deps(&targets, |&label| label)?.collect()))
    }
}

/// Each node's own digest, joined with the final ones of the nodes below it.
fn with_deps<K>(
    nodes: &[Reached<K, Digest>],
    label: impl Fn(&K) -> TargetLabel,
) -> Result<impl Iterator<Item = (TargetLabel, Digest)>> {
    let mut done: Vec<Option<Digest>> = vec![None; nodes.len()];
    let mut entered = vec![false; nodes.len()];
    for root in 0..nodes.len() {
        let mut stack = vec![(root, nodes[root].below.iter())];
        while let Some((index, rest)) = stack.last_mut() {
            let index = *index;
            entered[index] = true;
            match rest.find(|&&dep| done[dep].is_none()) {
                Some(&dep) if entered[dep] => {
                    let path =
                        stack.iter().map(|&(index, _)| index).skip_while(|&index| index != dep);
                    let members =
                        path.chain([dep]).map(|index| label(&nodes[index].key)).join(" → ");
                    return Err(Diagnostic::error(
                        "a recursive hash cannot follow a cycle of dependencies",
                    )
                    .note(members));
                }
                Some(&dep) => stack.push((dep, nodes[dep].below.iter())),
                None => {
                    let mut hasher = Hasher::default();
                    let below = nodes[index].below.iter().filter_map(|&dep| done[dep]);
                    below
                        .chain([nodes[index].value])
                        .for_each(|digest| hasher.add_digest(digest.0));
                    done[index] = Some(hasher.finish());
                    stack.pop();
                }
            }
        }
    }
    Ok(nodes.iter().zip(done).filter_map(move |(node, digest)| Some((label(&node.key), digest?))))
}

struct Files<'a> {
    project: &'a Project,
    mode: FileMode,
    modified: FxHashSet<CellPath>,
}

impl Files<'_> {
    /// The paths are in the attributes, which `hasher` has seen.
    fn add_to(&self, mut hasher: Hasher, inputs: &[CellPath]) -> Result<Digest> {
        for &file in inputs {
            match self.mode {
                FileMode::PathsAndContents => hasher.add_digest(self.contents(file)?),
                FileMode::PathsOnly => hasher.add(&self.modified.contains(&file)),
                FileMode::None => {}
            }
        }
        Ok(hasher.finish())
    }

    fn contents(&self, file: CellPath) -> Result<blake3::Hash> {
        let Some(path) = self.project.disk_path(file)? else {
            return Ok(blake3::hash(
                self.project.read_source(file)?.as_deref().unwrap_or_default().as_bytes(),
            ));
        };
        let read = || -> io::Result<blake3::Hash> {
            if path.is_file() {
                return Ok(blake3::Hasher::new().update_reader(File::open(&path)?)?.finalize());
            }
            // A link that leads to no file counts by where it points. A pipe is never opened.
            fs::symlink_metadata(&path)?;
            Ok(blake3::hash(
                fs::read_link(&path).unwrap_or_default().as_os_str().as_encoded_bytes(),
            ))
        };
        read().map_err(|error| {
            Diagnostic::error(format_args!("cannot read `{file}` for a hash: {error}"))
        })
    }
}

/// Gathers bytes first, since BLAKE3 is slow on many short pieces.
#[derive(Default)]
struct Hasher(Vec<u8>);

impl Hasher {
    fn of_target(target: &Target) -> Hasher {
        let mut hasher = Hasher::default();
        let package = &target.package;
        hasher.add(&(AsString(target.label), AsString(target.rule.symbol)));
        hasher.add(&(package.constructor_modifiers, &package.visibility_caps));
        hasher
            .add(&package.modifiers.iter().map(|modifier| AsString(modifier.label)).collect_vec());
        // Writing out a default changes nothing.
        target.attrs().for_each(|(attribute, value)| hasher.add_attribute(attribute.name, value));
        hasher
    }

    /// With its source files.
    fn of_node(node: Node) -> (Hasher, Vec<CellPath>) {
        let (mut hasher, mut inputs) = (Hasher::default(), Vec::new());
        hasher.add(&(AsString(node.label()), AsString(node.target().rule.symbol)));
        for (name, value) in node.attrs() {
            hasher.add_attribute(name, &value);
            value.collect_inputs(node.label().target.package(), &mut inputs);
        }
        (hasher, inputs)
    }

    /// A value that holds others adds only its shape, so that the place of a select inside it never counts.
    fn add_attribute(&mut self, name: Name, value: &Value) {
        self.add(name.as_str());
        value.walk(&mut |value| match value {
            Value::List(items) => self.add(&("list", items.len())),
            Value::Tuple(items) => self.add(&("tuple", items.len())),
            Value::Sum(parts) => self.add(&("sum", parts.len())),
            Value::Dict(entries) => self.add(&("dict", entries.len())),
            Value::Alternative(index, _) => self.add(&("alternative", index)),
            Value::Select(select) => {
                let keys = select.branches.iter().map(|(key, _)| AsString(key)).collect_vec();
                self.add(&("select", keys, select.default.is_some()));
            }
            leaf => self.add(leaf),
        });
    }

    fn add(&mut self, value: &(impl Serialize + ?Sized)) {
        serde_json::to_writer(&mut self.0, value).expect("plain data serialises into memory");
        self.0.push(b'\n');
    }

    fn add_digest(&mut self, digest: blake3::Hash) {
        self.0.extend_from_slice(digest.as_bytes());
    }

    fn finish(&self) -> Digest {
        Digest(blake3::hash(&self.0))
    }
}
