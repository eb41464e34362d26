//! The graph of `uquery`: targets as their build files declare them, loaded as a query reaches them.

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sika_core::{CellPath, Diagnostic, Pattern, Result, TargetLabel};
use sika_graph::{DepClass, Package, Target, Value};

use crate::owners::Owners;
use crate::{Attrs, Edges, FileSet, Graph, Id, Lookup, NodeSet, Nodes, Scope, Sources, Word};

pub struct Unconfigured {
    sources: Sources,
    partial: bool,
    packages: FxHashMap<CellPath, Result<Arc<Package>>>,
    ids: FxHashMap<TargetLabel, Id>,
    nodes: Vec<Slot>,
    owners: Owners,
}

struct Slot {
    label: TargetLabel,
    target: Option<Arc<Target>>,
}

impl Unconfigured {
    /// If `partial`, walks and `/...` patterns pass over what fails to load.
    pub fn new(sources: Sources, partial: bool) -> Unconfigured {
        Unconfigured {
            sources,
            partial,
            packages: FxHashMap::default(),
            ids: FxHashMap::default(),
            nodes: Vec::new(),
            owners: Owners::default(),
        }
    }

    /// The target behind a node that is loaded, as those of an answer are.
    pub fn target(&self, node: Id) -> &Arc<Target> {
        self.nodes[node as usize].target.as_ref().expect("only loaded nodes are asked about")
    }

    fn id(&mut self, label: TargetLabel) -> Id {
        *self.ids.entry(label).or_insert_with(|| {
            self.nodes.push(Slot { label, target: None });
            (self.nodes.len() - 1) as Id
        })
    }

    fn add(&mut self, target: &Arc<Target>) -> Id {
        let node = self.id(target.label);
        self.nodes[node as usize].target.get_or_insert_with(|| target.dupe());
        node
    }

    fn load_packages(&mut self, packages: impl IntoIterator<Item = CellPath>) {
        let new = packages.into_iter().filter(|package| !self.packages.contains_key(package));
        let new: Vec<CellPath> = new.unique().collect();
        let frontend = &self.sources.frontend;
        let loaded: Vec<_> = new.par_iter().map(|&package| frontend.package(package)).collect();
        self.packages.extend(new.into_iter().zip(loaded));
    }

    fn loaded_package(&mut self, package: CellPath) -> Result<Arc<Package>> {
        let frontend = &self.sources.frontend;
        self.packages.entry(package).or_insert_with(|| frontend.package(package)).clone()
    }

    fn loaded_target(&mut self, label: TargetLabel) -> Result<Id> {
        let package = self.loaded_package(label.package())?;
        Ok(self.add(package.target(label)?))
    }

    fn pattern(&self, literal: &str) -> Result<Pattern> {
        let request = self.sources.request(literal)?;
        if !request.modifiers.is_empty() {
            return Err(Diagnostic::error(format_args!(
                "`{literal}` has modifiers, but `uquery` configures nothing"
            ))
            .hint("use `cquery`"));
        }
        Ok(request.pattern)
    }

    fn owners(&mut self, files: &FileSet) -> Result<NodeSet> {
        // A file in no package is not an error: scripts ask about every file that changed.
        let around = |&file: &_| self.sources.project.packages_around(file).unwrap_or_default();
        let packages: Vec<Vec<CellPath>> = files.iter().map(around).collect();
        self.load_packages(packages.iter().flatten().copied());
        let mut found = NodeSet::default();
        for (&file, packages) in files.iter().zip(packages) {
            let mut owners = Vec::new();
            for folder in packages {
                if !self.owners.knows(folder) {
                    let package = self.loaded_package(folder)?;
                    let targets = package.targets().iter();
                    let inputs =
                        targets.map(|target| (self.add(target), target.inputs())).collect();
                    self.owners.learn(folder, inputs);
                }
                owners.extend(self.owners.of(folder, file));
            }
            if owners.is_empty() {
                self.sources.warn_of_no_owner(file);
            }
            found.extend(owners);
        }
        Ok(found)
    }

    fn targets_in_build_files(&mut self, files: &FileSet) -> Result<NodeSet> {
        let project = &self.sources.project;
        let mut packages = Vec::new();
        for &file in files {
            let Some(&package) = project.packages_around(file)?.first() else {
                return Err(Diagnostic::error(format_args!("`{file}` lies in no package")));
            };
            if project.build_file(package)? == Some(file) {
                packages.push(package);
            }
        }
        self.load_packages(packages.iter().copied());
        let mut found = NodeSet::default();
        for package in packages {
            found.extend(
                self.loaded_package(package)?.targets().iter().map(|target| self.add(target)),
            );
        }
        Ok(found)
    }

    fn tests_of(&mut self, nodes: &NodeSet) -> Result<NodeSet> {
        let tests =
            |node| self.target(node).tests().into_iter().map(move |test| (node, test.target()));
        let tests: Vec<(Id, TargetLabel)> = nodes.iter().flat_map(tests).collect();
        self.load_packages(tests.iter().map(|(_, test)| test.package()));
        let load = |(node, test)| {
            self.loaded_target(test).map_err(|error| {
                let tested = self.target(node);
                error
                    .at(tested.place())
                    .note(format_args!("it is among the `tests` of `{}`", tested.label))
            })
        };
        tests.into_iter().map(load).collect()
    }
}

impl Graph for Unconfigured {
    const SCOPE: Scope = Scope::Targets;

    fn takes_modifiers(&self) -> bool {
        self.sources.project.dialect().modifiers_in_queries
    }

    fn is_partial(&self) -> bool {
        self.partial
    }

    fn begin(&mut self, literals: &[Word<'_>]) -> Result<()> {
        // A word that is no pattern may turn out to name a file, so errors wait until it is used.
        let packages = literals.iter().filter_map(|word| match self.pattern(word.text).ok()? {
            Pattern::Target(label) => Some(label.target().package()),
            Pattern::Package(package) => Some(package),
            Pattern::Recursive(_) => None,
        });
        self.load_packages(packages.collect::<Vec<_>>());
        Ok(())
    }

    fn literal(&mut self, text: &str) -> Result<NodeSet> {
        let (packages, may_fail) = match self.pattern(text)? {
            Pattern::Target(label) => {
                return Ok(NodeSet::from_iter([self.loaded_target(label.target())?]));
            }
            Pattern::Package(package) => (vec![package], false),
            Pattern::Recursive(folder) => {
                (self.sources.project.packages_below(folder)?, self.partial)
            }
        };
        self.load_packages(packages.iter().copied());
        let mut nodes = Vec::new();
        for package in packages {
            match self.loaded_package(package) {
                Ok(package) => {
                    nodes.extend(package.sorted_targets().map(|target| self.add(target)))
                }
                Err(_) if may_fail => {}
                Err(error) => return Err(error),
            }
        }
        Ok(NodeSet::from_distinct(nodes))
    }

    fn file(&self, text: &str) -> Result<CellPath> {
        self.sources.project.parse_file(text)
    }

    fn load(&mut self, nodes: &[Id]) -> Vec<(Id, Diagnostic)> {
        let slots = nodes.iter().map(|&node| (node, &self.nodes[node as usize]));
        let missing: Vec<(Id, TargetLabel)> = slots
            .filter(|(_, slot)| slot.target.is_none())
            .map(|(node, slot)| (node, slot.label))
            .collect();
        self.load_packages(missing.iter().map(|(_, label)| label.package()));
        let failure = |(node, label)| Some((node, self.loaded_target(label).err()?));
        missing.into_iter().filter_map(failure).collect()
    }

    fn deps(&mut self, node: Id, edges: Edges, deps: &mut Vec<Id>) {
        let target = self.target(node);
        let only = match edges {
            Edges::All => None,
            Edges::Target => Some(DepClass::Target),
            Edges::Exec => Some(DepClass::Exec),
            Edges::Toolchain => Some(DepClass::Toolchain),
            Edges::Configuration => {
                let labels = target.configuration_deps();
                return deps.extend(labels.into_iter().map(|label| self.id(label.target())));
            }
        };
        let kept =
            target.deps().into_iter().filter(|&(class, _)| only.is_none_or(|only| only == class));
        deps.extend(kept.map(|(_, label)| self.id(label)));
    }

    fn lookup(&mut self, call: Lookup<'_>) -> Option<Result<NodeSet>> {
        match call {
            Lookup::Owners(files) => Some(self.owners(files)),
            Lookup::TargetsInBuildFiles(files) => Some(self.targets_in_build_files(files)),
            Lookup::TestsOf(nodes) => Some(self.tests_of(nodes)),
            _ => None,
        }
    }

    fn loads(&self, file: CellPath) -> Option<Result<Vec<CellPath>>> {
        Some(self.sources.loads(file))
    }

    fn is_build_file(&self, file: CellPath) -> Result<bool> {
        self.sources.is_build_file(file)
    }
}

impl Nodes for Unconfigured {
    fn label(&self, node: Id) -> impl Display {
        self.nodes[node as usize].label
    }

    fn target_label(&self, node: Id) -> Option<TargetLabel> {
        Some(self.nodes[node as usize].label)
    }

    fn kind(&self, node: Id) -> &str {
        self.target(node).rule.symbol.name.as_str()
    }

    fn build_file(&self, node: Id) -> CellPath {
        self.target(node).package.build_file
    }

    fn package(&self, node: Id) -> CellPath {
        self.target(node).label.package()
    }

    fn inputs(&self, node: Id) -> Vec<CellPath> {
        self.target(node).inputs()
    }

    fn attrs(
        &self,
        node: Id,
        which: Attrs,
        mut wanted: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        let target = self.target(node);
        let mut attrs = Vec::new();
        if which == Attrs::All {
            let names = Target::SPECIAL_ATTRS.into_iter().filter(|name| wanted(name));
            attrs.extend(
                names.filter_map(|name| Some((name, Cow::Owned(target.special_attr(name)?)))),
            );
        }
        attrs.extend(
            which.of(target, wanted).map(|(id, name)| (name, Cow::Borrowed(target.value(id)))),
        );
        attrs
    }
}
