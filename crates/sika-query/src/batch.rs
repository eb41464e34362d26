//! A query with its arguments: `%s` runs it once for each, and `%Ss` stands for the set of them all.

use indexmap::IndexMap;
use itertools::Itertools;
use sika_core::{Diagnostic, Result};

use crate::{Answer, Graph, NodeSet, evaluate};

#[derive(Debug)]
pub enum Answers {
    One(Answer),
    /// For each argument.
    Each(IndexMap<String, Result<Answer>>),
}

pub fn evaluate_batch(graph: &mut impl Graph, text: &str, arguments: &[String]) -> Result<Answers> {
    evaluate_with(graph, text, arguments).map_err(|error| match modifiers_split_by_comma(text) {
        // An error with a place is in the project, and not in the query.
        Some(modifiers) if graph.takes_modifiers() && error.place.is_none() => {
            error.hint(format_args!(
                "in a query a comma separates arguments, so join modifiers with `+`: `?{}`",
                modifiers.replace(',', "+")
            ))
        }
        _ => error,
    })
}

/// The text after a `?` outside quotes, if it goes on past a comma with what looks like another modifier.
fn modifiers_split_by_comma(text: &str) -> Option<&str> {
    for (position, _) in text.match_indices('?') {
        let is_quoted =
            ['\'', '"'].iter().any(|&quote| text[..position].matches(quote).count() % 2 == 1);
        let after = &text[position + 1..];
        let end = after.find([' ', '(', ')']).unwrap_or(after.len());
        let Some((_, next)) = after[..end].split_once(',') else { continue };
        // A depth, a call or a target's label is the next argument.
        let is_argument = next.is_empty()
            || next.starts_with(|letter: char| letter.is_ascii_digit())
            || after[end..].starts_with('(')
            || next.contains([':', '/']) && !next.contains('[');
        if !is_quoted && !is_argument {
            return Some(&after[..end]);
        }
    }
    None
}

fn evaluate_with(graph: &mut impl Graph, text: &str, arguments: &[String]) -> Result<Answers> {
    if text.contains("%Ss") {
        let quote = |word: &String| if word.contains('\'') { '"' } else { '\'' };
        let members = arguments.iter().map(|word| format!("{0}{word}{0}", quote(word))).join(" ");
        return evaluate_each(graph, &text.replace("%Ss", &format!("set({members})")), &[]);
    }
    evaluate_each(graph, text, arguments)
}

fn evaluate_each(graph: &mut impl Graph, text: &str, arguments: &[String]) -> Result<Answers> {
    if !text.contains("%s") {
        return match arguments.first() {
            None => evaluate(graph, text).map(Answers::One),
            Some(argument) => Err(Diagnostic::usage(format_args!(
                "the query has no `%s` or `%Ss` for the argument `{argument}`"
            ))
            .hint("to name several targets, write `'set(A B)'` or `%Ss A B`")),
        };
    }
    if let Some(argument) = arguments.iter().find(|argument| argument.contains("%s")) {
        return Err(Diagnostic::usage(format_args!("the argument `{argument}` has a `%s` itself")));
    }
    let each = arguments.iter().unique();
    let each =
        each.map(|argument| (argument.clone(), evaluate(graph, &text.replace("%s", argument))));
    Ok(Answers::Each(each.collect()))
}

impl Answers {
    /// The union of all, or the first error.
    pub fn merged(self) -> Result<Answer> {
        let mut each = match self {
            Answers::One(answer) => return Ok(answer),
            Answers::Each(each) => each.into_iter(),
        };
        let Some((_, first)) = each.next() else { return Ok(Answer::Nodes(NodeSet::default())) };
        each.try_fold(first?, |mut all, (argument, answer)| {
            match (&mut all, answer?) {
                (Answer::Nodes(all), Answer::Nodes(more)) => all.extend(more.iter()),
                (Answer::Files(all), Answer::Files(more)) => all.extend(more),
                _ => {
                    return Err(Diagnostic::error(format_args!(
                        "with `{argument}`, the query gives targets for one argument and files for another"
                    )));
                }
            }
            Ok(all)
        })
    }
}
