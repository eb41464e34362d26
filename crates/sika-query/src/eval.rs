//! Evaluates a query over a graph.

use std::ops::Range;
use std::rc::Rc;

use dupe::Dupe;
use rustc_hash::FxHashMap;
use sika_core::{Diagnostic, Result};

use crate::filter::Matcher;
use crate::parse::{Expr, Kind, Operator, Query, point_at};
use crate::{FileSet, Graph, Id, NodeSet};

/// What a query stands for.
#[derive(Clone, Debug)]
pub enum Answer {
    Nodes(NodeSet),
    Files(FileSet),
}

pub fn evaluate<G: Graph>(graph: &mut G, text: &str) -> Result<Answer> {
    let query = Query::parse(text, G::SCOPE, graph.takes_modifiers())?;
    graph.begin(&query.literals())?;
    let mut evaluator = Evaluator {
        graph,
        text,
        current: None,
        used_current: false,
        constants: FxHashMap::default(),
        literals: FxHashMap::default(),
        regexes: FxHashMap::default(),
    };
    let operand = match evaluator.operand(&query.root)? {
        Operand::Files(files) => return Ok(Answer::Files(Rc::unwrap_or_clone(files))),
        other => evaluator.as_nodes(other, &query.root)?,
    };
    drop(evaluator);
    Ok(Answer::Nodes(Rc::unwrap_or_clone(operand)))
}

/// The value of an expression. What a word means depends on where it is used.
#[derive(Clone)]
pub(crate) enum Operand<'q> {
    None,
    Word(&'q str),
    Integer(u64),
    Nodes(Rc<NodeSet>),
    Files(Rc<FileSet>),
}

impl From<NodeSet> for Operand<'_> {
    fn from(nodes: NodeSet) -> Self {
        Operand::Nodes(Rc::new(nodes))
    }
}

impl From<FileSet> for Operand<'_> {
    fn from(files: FileSet) -> Self {
        Operand::Files(Rc::new(files))
    }
}

pub(crate) struct Evaluator<'q, G> {
    pub graph: &'q mut G,
    text: &'q str,
    /// Inside the filter of a walk, the node whose successors it is to give.
    current: Option<Id>,
    used_current: bool,
    /// The parts of filters that are the same for every node.
    constants: FxHashMap<Range<usize>, Operand<'q>>,
    literals: FxHashMap<&'q str, Rc<NodeSet>>,
    regexes: FxHashMap<&'q str, Matcher<'static>>,
}

impl<'q, G: Graph> Evaluator<'q, G> {
    pub fn error(&self, expr: &Expr, message: impl std::fmt::Display) -> Diagnostic {
        self.blame(expr, Diagnostic::error(message))
    }

    pub fn blame(&self, expr: &Expr, error: Diagnostic) -> Diagnostic {
        point_at(error, self.text, expr.span.clone())
    }

    pub fn mismatch(&self, expr: &Expr, wanted: &str, found: &Operand) -> Diagnostic {
        let found = match found {
            Operand::None => "`None`",
            Operand::Word(_) => "a word",
            Operand::Integer(_) => "a number",
            Operand::Nodes(_) => "targets",
            Operand::Files(_) => "files",
        };
        self.error(expr, format_args!("expected {wanted}, but found {found}"))
    }

    pub fn operand(&mut self, expr: &Expr<'q>) -> Result<Operand<'q>> {
        if self.current.is_none() {
            return self.compute(expr);
        }
        if let Some(constant) = self.constants.get(&expr.span) {
            return Ok(constant.clone());
        }
        let used_before = std::mem::take(&mut self.used_current);
        let operand = self.compute(expr)?;
        if !self.used_current {
            self.constants.insert(expr.span.clone(), operand.clone());
        }
        self.used_current |= used_before;
        Ok(operand)
    }

    fn compute(&mut self, expr: &Expr<'q>) -> Result<Operand<'q>> {
        Ok(match &expr.kind {
            Kind::None => Operand::None,
            Kind::Word(word) => Operand::Word(word.text),
            Kind::Integer(number) => Operand::Integer(*number),
            Kind::Call(signature, arguments) => self.call(expr, signature, arguments)?,
            Kind::Chain(first, rest) => {
                let mut left = self.operand(first)?;
                for (operator, next) in rest {
                    let right = self.operand(next)?;
                    left = self.combine(*operator, (left, first), (right, next))?;
                }
                left
            }
            Kind::Set(words) => {
                let mut nodes = NodeSet::default();
                for word in words {
                    nodes.extend(self.literal(word.text)?.iter());
                }
                nodes.into()
            }
            Kind::FileSet(words) => words
                .iter()
                .map(|word| self.graph.file(word.text))
                .collect::<Result<FileSet>>()?
                .into(),
        })
    }

    fn combine(
        &mut self,
        operator: Operator,
        (left, first): (Operand<'q>, &Expr),
        (right, next): (Operand<'q>, &Expr),
    ) -> Result<Operand<'q>> {
        let keep_shared = operator == Operator::Intersect;
        let of_files = matches!(
            (&left, &right),
            (Operand::Files(_), _) | (Operand::Word(_), Operand::Files(_))
        );
        if of_files {
            let mut left = Rc::unwrap_or_clone(self.as_files(left, first)?);
            let right = self.as_files(right, next)?;
            match operator {
                Operator::Union => left.extend(right.iter()),
                _ => left.retain(|file| right.contains(file) == keep_shared),
            }
            return Ok(left.into());
        }
        let (mut left, right) = (self.as_nodes(left, first)?, self.as_nodes(right, next)?);
        if operator == Operator::Union {
            Rc::make_mut(&mut left).extend(right.iter());
            return Ok(Operand::Nodes(left));
        }
        let kept = left.iter().filter(|&node| right.contains(node) == keep_shared);
        Ok(NodeSet::from_distinct(kept.collect()).into())
    }

    fn literal(&mut self, text: &'q str) -> Result<Rc<NodeSet>> {
        if let Some(nodes) = self.literals.get(text) {
            return Ok(nodes.dupe());
        }
        let nodes = Rc::new(self.graph.literal(text)?);
        self.literals.insert(text, nodes.dupe());
        Ok(nodes)
    }

    pub fn as_nodes(&mut self, operand: Operand<'q>, expr: &Expr) -> Result<Rc<NodeSet>> {
        match operand {
            Operand::Nodes(nodes) => Ok(nodes),
            Operand::Word(text) => self.literal(text),
            other => Err(self.mismatch(expr, "targets", &other)),
        }
    }

    pub fn as_files(&mut self, operand: Operand<'q>, expr: &Expr) -> Result<Rc<FileSet>> {
        match operand {
            Operand::Files(files) => Ok(files),
            Operand::Word(text) => Ok(Rc::new(FileSet::from_iter([self.graph.file(text)?]))),
            other => Err(self.mismatch(expr, "files", &other)),
        }
    }

    pub fn regex(&mut self, text: &'q str) -> Result<Matcher<'static>> {
        if let Some(matcher) = self.regexes.get(text) {
            return Ok(matcher.clone());
        }
        Ok(self.regexes.entry(text).or_insert(Matcher::regex(text)?).clone())
    }

    /// The node that the innermost filter is being evaluated for.
    pub fn current(&mut self) -> Option<Id> {
        self.used_current = true;
        self.current
    }

    /// Evaluates a walk's filter for one node.
    pub fn successors_of(&mut self, node: Id, filter: &Expr<'q>) -> Result<Rc<NodeSet>> {
        let outer = (self.current.replace(node), self.used_current);
        let nodes = self.operand(filter).and_then(|operand| self.as_nodes(operand, filter));
        (self.current, self.used_current) = outer;
        nodes
    }
}
