//! The graph of `cquery`: the engine's nodes.

use std::borrow::Cow;
use std::fmt::Display;

use indexmap::IndexSet;
use itertools::Itertools;
use sika_configure::{Engine, LinkKind, Node, NodeId, Skip, Status};
use sika_core::{CellPath, ConfiguredLabel, Diagnostic, Pattern, Request, Result, prefetch};
use sika_graph::{AttrId, RuleKind, Value};

use crate::owners::Owners;
use crate::universe::Universe;
use crate::{Attrs, Edges, FileSet, Graph, Id, Lookup, NodeSet, Nodes, Scope, Sources, Word};

pub struct Configured<'a> {
    sources: Sources,
    engine: &'a mut Engine,
    universe: Universe,
    /// If not, each query's own literals make its universe.
    universe_is_given: bool,
    owners: Owners,
    skipped: IndexSet<NodeId>,
}

fn id(node: NodeId) -> Id {
    node.index() as Id
}

impl<'a> Configured<'a> {
    pub fn new(sources: Sources, engine: &'a mut Engine) -> Configured<'a> {
        Configured {
            sources,
            engine,
            universe: Universe::default(),
            universe_is_given: false,
            owners: Owners::default(),
            skipped: IndexSet::new(),
        }
    }

    /// From now on, a literal names what it matches among these patterns' nodes and all that they depend on.
    pub fn set_universe(&mut self, patterns: &[String]) -> Result<()> {
        self.build_universe(patterns.iter().map(String::as_str))?;
        self.universe_is_given = true;
        Ok(())
    }

    /// The engine, and the top-level targets that were left out for being incompatible since the last call.
    pub fn take_skipped(&mut self) -> (&mut Engine, Vec<NodeId>) {
        (self.engine, self.skipped.drain(..).collect())
    }

    fn build_universe<'t>(&mut self, patterns: impl Iterator<Item = &'t str>) -> Result<()> {
        let requests: Vec<Request> =
            patterns.map(|text| self.sources.request(text)).try_collect()?;
        let roots = self.configure(&requests)?;
        self.universe = Universe::new(self.engine, &roots);
        self.owners = Owners::default();
        Ok(())
    }

    /// Of several errors, it reports all but the last, which it returns.
    fn configure(&mut self, requests: &[Request]) -> Result<Vec<NodeId>> {
        let mut selection = self.engine.select(requests, Skip::AsQueries)?;
        self.skipped.extend(selection.skipped);
        let last = selection.errors.pop();
        selection.errors.into_iter().for_each(&self.sources.report);
        last.map_or(Ok(selection.nodes), Err)
    }

    fn refuse_modifiers(&self, literal: &str) -> Result<()> {
        if !literal.contains('?') || self.takes_modifiers() {
            return Ok(());
        }
        Err(Diagnostic::error(format_args!(
            "a literal in a query takes no modifiers, as `{literal}` has"
        ))
        .hint("give them in `--target-universe` or `-m`"))
    }

    fn owners(&mut self, files: &FileSet) -> NodeSet {
        let mut found = NodeSet::default();
        for &file in files {
            let mut owners = Vec::new();
            for package in std::iter::successors(Some(file), |path| path.parent()) {
                if !self.owners.knows(package) {
                    let nodes = self.universe.package(package).iter().map(|member| id(member.node));
                    let inputs = nodes.map(|node| (node, self.inputs(node))).collect();
                    self.owners.learn(package, inputs);
                }
                owners.extend(self.owners.of(package, file));
            }
            if owners.is_empty() {
                self.sources.warn_of_no_owner(file);
            }
            found.extend(owners);
        }
        found
    }

    /// Each test is configured as its target is, even if it lies outside the universe.
    fn tests_of(&mut self, nodes: &NodeSet) -> Result<NodeSet> {
        let mut found = NodeSet::default();
        for tested in nodes.iter() {
            let node = self.node(tested);
            if node.forward().is_some() || node.target().explicit_attr(AttrId::TESTS).is_none() {
                continue;
            }
            let (label, place) = (node.label(), node.target().place());
            let tests = node.try_value(AttrId::TESTS).map_err(|fault| fault.to_diagnostic())?;
            for test in tests.items().iter().filter_map(Value::label) {
                let test =
                    self.dependency(ConfiguredLabel::new(test.target(), label.configuration));
                let blame = |error: Diagnostic| {
                    error.at(place).note(format_args!("it is among the `tests` of `{label}`"))
                };
                found.extend([test.map_err(blame)?]);
            }
        }
        Ok(found)
    }

    fn dependency(&mut self, label: ConfiguredLabel) -> Result<Id> {
        let node = self.engine.configure_label(label)?;
        let node = self.engine.node(node);
        let error = match node.status() {
            Status::Ready => return Ok(id(node.id)),
            Status::Incompatible => node.brief_incompatibility().map(|reason| reason.to_error()),
            Status::Failed => node.errors_with_paths().first().map(|report| report.to_diagnostic()),
        };
        Err(error.unwrap_or_else(|| Diagnostic::error(format_args!("cannot configure `{label}`"))))
    }
}

impl Graph for Configured<'_> {
    const SCOPE: Scope = Scope::Targets;

    fn takes_modifiers(&self) -> bool {
        self.sources.project.dialect().modifiers_in_queries
    }

    fn begin(&mut self, literals: &[Word<'_>]) -> Result<()> {
        literals.iter().try_for_each(|word| self.refuse_modifiers(word.text))?;
        if self.universe_is_given {
            return Ok(());
        }
        if literals.is_empty() {
            (self.sources.report)(
                Diagnostic::warning("the query names no target, so it has none to look at")
                    .hint("give `--target-universe`, or use `uquery`"),
            );
        }
        self.build_universe(literals.iter().map(|word| word.text))
    }

    fn literal(&mut self, text: &str) -> Result<NodeSet> {
        let request = self.sources.request(text)?;
        if !request.modifiers.is_empty() {
            self.refuse_modifiers(text)?;
            return Ok(self.configure(&[request])?.into_iter().map(id).collect());
        }
        let nodes = self.universe.matching(request.pattern);
        // A target need not exist to be looked for in a universe, but a folder must.
        if let (Pattern::Recursive(folder), []) = (request.pattern, nodes.ids()) {
            self.sources.project.packages_below(folder)?;
        }
        Ok(nodes)
    }

    fn file(&self, text: &str) -> Result<CellPath> {
        self.sources.project.parse_file(text)
    }

    fn prefetch_deps(&self, nodes: &[Id]) {
        self.engine.prefetch_links(nodes.iter().map(|&node| self.node(node).id));
    }

    fn deps(&mut self, node: Id, edges: Edges, deps: &mut Vec<Id>) {
        edges.follow(self.node(node), deps);
    }

    fn lookup(&mut self, call: Lookup<'_>) -> Option<Result<NodeSet>> {
        match call {
            Lookup::Owners(files) => Some(Ok(self.owners(files))),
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

/// A graph whose nodes are those of an engine, by their numbers there.
pub trait OverEngine {
    fn engine(&self) -> &Engine;

    fn node(&self, node: Id) -> Node<'_> {
        self.engine().node(NodeId::from_index(node as usize))
    }
}

impl OverEngine for Configured<'_> {
    fn engine(&self) -> &Engine {
        self.engine
    }
}

impl<G: OverEngine> Nodes for G {
    fn label(&self, node: Id) -> impl Display {
        self.node(node).label()
    }

    fn target_label(&self, node: Id) -> Option<sika_core::TargetLabel> {
        Some(self.node(node).label().target)
    }

    fn prefetch_labels(&self, nodes: &[Id]) {
        // In two short loops, so that the processor waits for many nodes at once.
        let targets: Vec<_> = nodes.iter().map(|&node| self.node(node).label().target).collect();
        for target in targets.iter() {
            prefetch(target.package().path().as_bytes(), 0);
        }
    }

    fn name(&self, node: Id) -> impl Display {
        self.node(node).label().target
    }

    fn kind(&self, node: Id) -> &str {
        self.node(node).rule_name()
    }

    fn build_file(&self, node: Id) -> CellPath {
        self.node(node).target().package.build_file
    }

    fn package(&self, node: Id) -> CellPath {
        self.node(node).label().target.package()
    }

    fn inputs(&self, node: Id) -> Vec<CellPath> {
        let mut inputs = Vec::new();
        for (_, value) in self.attrs(node, Attrs::Written, |_| true) {
            value.collect_inputs(self.package(node), &mut inputs);
        }
        inputs
    }

    fn attrs(
        &self,
        node: Id,
        which: Attrs,
        wanted: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        which.of_node(self.node(node), wanted)
    }
}

impl Edges {
    /// Adds those of a configured node's direct dependencies that are meant.
    pub fn follow(self, node: Node<'_>, deps: &mut Vec<Id>) {
        let of_rules = match self {
            Edges::All => return node.links().for_each(|link| deps.push(id(link.node))),
            Edges::Exec => None,
            Edges::Target => Some(RuleKind::Normal),
            Edges::Configuration => Some(RuleKind::Configuration),
            Edges::Toolchain => Some(RuleKind::Toolchain),
        };
        for (link, dep) in node.links().zip(node.deps()) {
            // An exec dep is only that, whatever the kind of its rule.
            let kind =
                if link.kind == LinkKind::Exec { None } else { Some(dep.target().rule.kind) };
            if kind == of_rules {
                deps.push(id(link.node));
            }
        }
    }
}

impl Attrs {
    /// Those of a configured node's that are meant and `wanted`, in the order in which they print.
    fn of_node(
        self,
        node: Node<'_>,
        mut wanted: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        let mut attrs = Vec::new();
        if self == Attrs::All {
            let names = node.special_attr_names().filter(|name| wanted(name));
            attrs.extend(
                names.filter_map(|name| Some((name, Cow::Owned(node.special_attr(name)?)))),
            );
        }
        let declared = match node.forward() {
            Some(_) => node.attrs_where(wanted),
            None => node.values(self.of(node.target(), wanted).map(|(id, _)| id)),
        };
        attrs.extend(declared.into_iter().map(|(name, value)| (name.as_str(), Cow::Owned(value))));
        attrs
    }
}
