//! What each function of the query language does with its arguments.

use std::rc::Rc;

use sika_core::{Diagnostic, Result};

use crate::eval::{Evaluator, Operand};
use crate::filter::{self, Matcher};
use crate::function::{Function, Signature};
use crate::parse::{Expr, Kind, Operator};
use crate::walk::{self, Successors};
use crate::{Edges, FileSet, Graph, Id, Lookup, NodeSet, build_files};

/// Buck2 takes any depth from this one up for no limit.
const UNBOUNDED: u64 = 1_000_000_000;

/// One call, whose arguments are evaluated as they are taken.
struct Call<'a, 'q, G> {
    evaluator: &'a mut Evaluator<'q, G>,
    expr: &'a Expr<'q>,
    signature: &'static Signature,
    arguments: std::slice::Iter<'a, Expr<'q>>,
}

impl<'q, G: Graph> Evaluator<'q, G> {
    pub(crate) fn call(
        &mut self,
        expr: &Expr<'q>,
        signature: &'static Signature,
        arguments: &[Expr<'q>],
    ) -> Result<Operand<'q>> {
        Call { evaluator: self, expr, signature, arguments: arguments.iter() }.run()
    }
}

impl<'a, 'q, G: Graph> Call<'a, 'q, G> {
    fn run(&mut self) -> Result<Operand<'q>> {
        Ok(match self.signature.function {
            Function::Deps | Function::RDeps | Function::AllPaths | Function::SomePath => {
                self.walk()?.into()
            }
            Function::Direct(edges) => self.direct(edges)?.into(),
            Function::Filter => self.filter()?,
            Function::Kind => {
                let (matcher, nodes) = (self.regex()?, self.nodes()?);
                filter::by_kind(self.evaluator.graph, &matcher, &nodes)?.into()
            }
            Function::AttrFilter | Function::NAttrFilter | Function::AttrRegexFilter => {
                self.attr_filter()?.into()
            }
            Function::BuildFile
            | Function::AllBuildFiles
            | Function::RBuildFiles
            | Function::Inputs => self.related_files()?.into(),
            Function::Labels => {
                let error = self
                    .evaluator
                    .error(self.expr, "`labels` is not implemented, here or in Buck2");
                return Err(error.hint("print the attribute with `--output-attribute`"));
            }
            _ => self.lookup()?.into(),
        })
    }

    fn walk(&mut self) -> Result<NodeSet> {
        let from = self.nodes()?;
        if self.signature.function == Function::Deps {
            let depth = self.depth()?;
            return walk::deps(&mut self.edges(), &from, depth);
        }
        let to = self.nodes()?;
        let depth = if self.signature.function == Function::RDeps { self.depth()? } else { None };
        if self.signature.function == Function::SomePath {
            return walk::path(&mut self.edges(), &from, &to);
        }
        walk::rdeps(&mut self.edges(), &from, &to, depth)
    }

    fn direct(&mut self, edges: Edges) -> Result<NodeSet> {
        let Some(node) = self.evaluator.current() else {
            let name = self.signature.name;
            return Err(self
                .evaluator
                .error(
                    self.expr,
                    format_args!("`{name}()` means nothing outside the filter of a walk"),
                )
                .hint(format_args!("write `deps(TARGETS, 1, {name}())`")));
        };
        let mut deps = Vec::new();
        self.evaluator.graph.deps(node, edges, &mut deps);
        let deps = NodeSet::from_iter(deps);
        match self.evaluator.graph.load(deps.ids()).into_iter().next() {
            Some((_, error)) => Err(error),
            None => Ok(deps),
        }
    }

    fn filter(&mut self) -> Result<Operand<'q>> {
        let matcher = self.regex()?;
        Ok(match self.required()? {
            (Operand::Files(files), _) => filter::files(&matcher, &files)?.into(),
            (operand, expr) => {
                let nodes = self.evaluator.as_nodes(operand, expr)?;
                filter::by_name(self.evaluator.graph, &matcher, &nodes)?.into()
            }
        })
    }

    fn attr_filter(&mut self) -> Result<NodeSet> {
        let attr = self.text()?;
        let matcher = match self.signature.function {
            Function::AttrRegexFilter => self.regex()?,
            _ => Matcher::Exactly(self.text()?),
        };
        let (nodes, negated) = (self.nodes()?, self.signature.function == Function::NAttrFilter);
        filter::by_attr(self.evaluator.graph, attr, &matcher, negated, &nodes)
    }

    fn related_files(&mut self) -> Result<FileSet> {
        if self.signature.function == Function::RBuildFiles {
            let (universe, files) = (self.files()?, self.files()?);
            return build_files::loaders(self.evaluator.graph, &universe, &files);
        }
        let nodes = self.nodes()?;
        let graph = &*self.evaluator.graph;
        let build_files = nodes.iter().map(|node| graph.build_file(node));
        match self.signature.function {
            Function::Inputs => Ok(nodes.iter().flat_map(|node| graph.inputs(node)).collect()),
            Function::AllBuildFiles => build_files::with_loads(graph, build_files.collect()),
            _ => Ok(build_files.collect()),
        }
    }

    fn lookup(&mut self) -> Result<NodeSet> {
        let mut literals = Vec::new();
        let of_literals = self
            .arguments
            .as_slice()
            .first()
            .is_some_and(|first| only_literals(first, &mut literals));
        let call = match self.signature.function {
            Function::AllActions if of_literals => Lookup::ActionsOfTargets(&literals),
            Function::AllOutputs if of_literals => Lookup::OutputsOfTargets(&literals),
            Function::Owner => Lookup::Owners(&*self.files()?),
            Function::TargetsInBuildFile => Lookup::TargetsInBuildFiles(&*self.files()?),
            Function::AllActions => Lookup::AllActions(&*self.nodes()?),
            Function::AllOutputs => Lookup::AllOutputs(&*self.nodes()?),
            Function::Classpath => Lookup::Classpath(&*self.nodes()?, self.depth()?),
            _ => Lookup::TestsOf(&*self.nodes()?),
        };
        self.evaluator.graph.lookup(call).unwrap_or_else(|| {
            let name = self.signature.name;
            let error =
                self.evaluator.error(self.expr, format_args!("this kind of query has no `{name}`"));
            Err(error.hint("`uquery` has it"))
        })
    }

    /// The next argument, unless it is left out or `None`.
    fn optional(&mut self) -> Option<&'a Expr<'q>> {
        self.arguments.next().filter(|argument| !matches!(argument.kind, Kind::None))
    }

    fn required(&mut self) -> Result<(Operand<'q>, &'a Expr<'q>)> {
        let Some(argument) = self.arguments.next() else {
            return Err(self
                .evaluator
                .error(self.expr, format_args!("`{}` has too few arguments", self.signature.name))
                .hint(format_args!("write `{}`", self.signature.usage())));
        };
        Ok((self.evaluator.operand(argument)?, argument))
    }

    fn nodes(&mut self) -> Result<Rc<NodeSet>> {
        let (operand, expr) = self.required()?;
        self.evaluator.as_nodes(operand, expr)
    }

    fn files(&mut self) -> Result<Rc<FileSet>> {
        let (operand, expr) = self.required()?;
        self.evaluator.as_files(operand, expr)
    }

    fn text(&mut self) -> Result<&'q str> {
        match self.required()? {
            (Operand::Word(text), _) => Ok(text),
            (other @ (Operand::Integer(_) | Operand::None), expr) => {
                Err(self.evaluator.mismatch(expr, "a word", &other).hint("put it in quotes"))
            }
            (other, expr) => Err(self.evaluator.mismatch(expr, "a word", &other)),
        }
    }

    fn regex(&mut self) -> Result<Matcher<'static>> {
        let text = self.text()?;
        self.evaluator.regex(text)
    }

    fn depth(&mut self) -> Result<Option<u32>> {
        let Some(argument) = self.optional() else { return Ok(None) };
        match self.evaluator.operand(argument)? {
            Operand::Integer(depth) => Ok((depth < UNBOUNDED).then_some(depth as u32)),
            other => Err(self
                .evaluator
                .mismatch(argument, "a depth", &other)
                .hint("`None` means any depth")),
        }
    }

    fn edges(&mut self) -> Followed<'_, 'q, G> {
        Followed { filter: self.optional(), evaluator: self.evaluator }
    }
}

/// Whether `expr` is a union of literals. If so, they are added to `literals`.
fn only_literals<'q>(expr: &Expr<'q>, literals: &mut Vec<&'q str>) -> bool {
    match &expr.kind {
        Kind::Word(word) => literals.push(word.text),
        Kind::Set(words) => literals.extend(words.iter().map(|word| word.text)),
        Kind::Chain(first, rest) => {
            return only_literals(first, literals)
                && (rest.iter()).all(|(operator, next)| {
                    *operator == Operator::Union && only_literals(next, literals)
                });
        }
        _ => return false,
    }
    true
}

/// The edges of a walk: all dependencies, or what a filter gives for each node.
struct Followed<'a, 'q, G> {
    evaluator: &'a mut Evaluator<'q, G>,
    filter: Option<&'a Expr<'q>>,
}

impl<G: Graph> Successors for Followed<'_, '_, G> {
    fn load(&mut self, nodes: &[Id]) -> Vec<(Id, Diagnostic)> {
        self.evaluator.graph.load(nodes)
    }

    fn prefetch(&self, nodes: &[Id]) {
        self.evaluator.graph.prefetch_deps(nodes);
    }

    fn successors(&mut self, node: Id, found: &mut Vec<Id>) -> Result<()> {
        match self.filter {
            None => self.evaluator.graph.deps(node, Edges::All, found),
            Some(filter) => found.extend(self.evaluator.successors_of(node, filter)?.ids()),
        }
        Ok(())
    }

    fn is_partial(&self) -> bool {
        self.evaluator.graph.is_partial()
    }

    fn label(&self, node: Id) -> String {
        self.evaluator.graph.label(node).to_string()
    }
}
