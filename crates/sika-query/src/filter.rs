//! The functions that keep some of a set: `filter()`, `kind()` and the attribute filters.

use std::fmt::Write;

use fancy_regex::RegexBuilder;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sika_core::{Diagnostic, Result};

use crate::{Attrs, FileSet, Graph, Id, NodeSet};

/// How many nodes are worth a task of their own.
const CHUNK: usize = 2048;

/// What a word is compared with.
#[derive(Clone)]
pub(crate) enum Matcher<'a> {
    Exactly(&'a str),
    /// It may match anywhere in the word.
    Regex(std::sync::Arc<fancy_regex::Regex>),
}

impl Matcher<'_> {
    pub fn regex(text: &str) -> Result<Matcher<'static>> {
        // Scripts write filters with thousands of alternatives.
        let regex =
            RegexBuilder::new(text).delegate_size_limit(100 << 20).build().map_err(|error| {
                Diagnostic::error(format_args!("`{text}` is not a regular expression")).note(error)
            })?;
        Ok(Matcher::Regex(regex.into()))
    }

    fn matches(&self, word: &str) -> Result<bool> {
        match self {
            Matcher::Exactly(text) => Ok(*text == word),
            Matcher::Regex(regex) => regex.is_match(word).map_err(|error| {
                Diagnostic::error(format_args!(
                    "cannot match `{}` against `{word}`",
                    regex.as_str()
                ))
                .note(error)
            }),
        }
    }
}

/// The nodes that pass a test, which has a `State` of its own for each run of nodes.
fn keep<State: Default>(
    nodes: &NodeSet,
    test: impl Fn(&mut State, Id) -> Result<bool> + Sync,
) -> Result<NodeSet> {
    let run = |chunk: &[Id]| -> Result<Vec<Id>> {
        let mut state = State::default();
        let verdict =
            |&node: &Id| test(&mut state, node).map(|keep| keep.then_some(node)).transpose();
        chunk.iter().filter_map(verdict).collect()
    };
    if nodes.ids().len() <= CHUNK {
        return run(nodes.ids()).map(NodeSet::from_distinct);
    }
    let runs: Vec<_> = nodes.ids().par_chunks(CHUNK).map(run).collect();
    Ok(NodeSet::from_distinct(runs.into_iter().collect::<Result<Vec<_>>>()?.concat()))
}

pub(crate) fn by_name(graph: &impl Graph, matcher: &Matcher, nodes: &NodeSet) -> Result<NodeSet> {
    keep(nodes, |name: &mut String, node| {
        name.clear();
        _ = write!(name, "{}", graph.name(node));
        matcher.matches(name)
    })
}

pub(crate) fn by_kind(graph: &impl Graph, matcher: &Matcher, nodes: &NodeSet) -> Result<NodeSet> {
    keep(nodes, |verdicts: &mut FxHashMap<&str, bool>, node| {
        let kind = graph.kind(node);
        if let Some(&verdict) = verdicts.get(kind) {
            return Ok(verdict);
        }
        Ok(*verdicts.entry(kind).or_insert(matcher.matches(kind)?))
    })
}

/// The nodes that have the attribute, and in which some word of it matches, or with `negated` none does.
pub(crate) fn by_attr(
    graph: &impl Graph,
    attr: &str,
    matcher: &Matcher,
    negated: bool,
    nodes: &NodeSet,
) -> Result<NodeSet> {
    // Buck2's `nattrfilter` does not see the `buck.*` attributes.
    let which = if negated { Attrs::Declared } else { Attrs::All };
    keep(nodes, |(): &mut (), node| {
        let Some((_, value)) = graph.attrs(node, which, |name| name == attr).pop() else {
            return Ok(false);
        };
        let mut verdict = Ok(false);
        value.any_word(&mut |word| {
            verdict = matcher.matches(word);
            verdict != Ok(false)
        });
        Ok(verdict? != negated)
    })
}

pub(crate) fn files(matcher: &Matcher, files: &FileSet) -> Result<FileSet> {
    let verdict = |&file: &_| matcher.matches(&format!("{file}")).map(|keep| keep.then_some(file));
    files.iter().filter_map(|file| verdict(file).transpose()).collect()
}
