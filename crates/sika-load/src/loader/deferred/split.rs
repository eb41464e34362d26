//! Decides which functions and loads of a module can wait, and writes the text of its two parts.
//!
//! In both parts each statement stays on its line, so that errors and call stacks show the file as it is.

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use super::scan::{self, Tokens};
use super::statement::{Kind, Statement};

pub(crate) struct Split<'t> {
    statements: Vec<Statement<'t>>,
    /// For each statement, whether it waits.
    is_deferred: Vec<bool>,
}

/// A function that waits.
pub(crate) struct Function {
    pub(super) name: Box<str>,
    /// Whether the deferred functions do nothing with its name but call it.
    pub(super) is_only_called: bool,
}

impl<'t> Split<'t> {
    /// `None` if nothing can wait.
    pub(crate) fn new(text: &'t str) -> Option<Split<'t>> {
        let statements = scan::statements(text)?.into_iter().map(Statement::read);
        let statements: Vec<Statement> = statements.collect::<Option<_>>()?;
        let mut split = Split { is_deferred: vec![false; statements.len()], statements };

        let mut bindings: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (index, statement) in split.statements.iter().enumerate() {
            for name in &statement.binds {
                bindings.entry(name).or_default().push(index);
            }
        }
        split.defer_functions(&bindings);
        let used = split.keep_what_the_top_level_calls(&bindings);
        if !split.is_deferred.contains(&true) {
            return None;
        }

        // A load can wait if nothing in the top level uses or binds any of its names.
        for (statement, is_deferred) in split.statements.iter().zip(&mut split.is_deferred) {
            if statement.kind == Kind::Load {
                let is_free = |name: &&str| !used.contains(name) && bindings[name].len() == 1;
                *is_deferred = statement.binds.iter().all(is_free);
            }
        }
        Some(split)
    }

    /// A `def` can wait if its signature will mean the same at the end of the file as it does where it stands.
    fn defer_functions(&mut self, bindings: &FxHashMap<&str, Vec<usize>>) {
        for (index, statement) in self.statements.iter().enumerate() {
            let Kind::Def { name, reads } = &statement.kind else { continue };
            let is_bound_later = |name: &&str| {
                bindings.get(name).is_some_and(|places| places.iter().any(|&place| place >= index))
            };
            self.is_deferred[index] = bindings[name].len() == 1
                && !reads.iter().any(is_bound_later)
                && !makes_attributes(statement.text);
        }
    }

    /// Takes back each function that the top level seems to call, directly or not, and gives all the words of the top
    /// level. Missing a call is only slow: the file is then evaluated again, whole.
    fn keep_what_the_top_level_calls(
        &mut self,
        bindings: &FxHashMap<&str, Vec<usize>>,
    ) -> FxHashSet<&'t str> {
        let mut unread = Vec::new();
        for (statement, &is_deferred) in self.statements.iter().zip(&self.is_deferred) {
            if !is_deferred && statement.kind != Kind::Load {
                unread.push(statement.text);
            }
        }
        let mut words = FxHashSet::default();
        while let Some(text) = unread.pop() {
            let mut tokens = Tokens::new(text);
            while let Some((word, is_called)) = tokens.next_word() {
                words.insert(word);
                if is_called
                    && let Some(&[index]) = bindings.get(word).map(Vec::as_slice)
                    && self.is_deferred[index]
                {
                    self.is_deferred[index] = false;
                    unread.push(self.statements[index].text);
                }
            }
        }
        words
    }

    /// The name, the names in the signature and the text of each function that waits.
    fn functions(&self) -> impl Iterator<Item = (&'t str, &[&'t str], &'t str)> {
        self.statements.iter().zip(&self.is_deferred).filter_map(|(statement, is_deferred)| {
            match &statement.kind {
                Kind::Def { name, reads } if *is_deferred => {
                    Some((*name, &**reads, statement.text))
                }
                _ => None,
            }
        })
    }

    /// The module with a stand-in for each function that waits, and without the loads that wait.
    pub(crate) fn top_level(&self) -> String {
        let (mut text, mut position) = (String::new(), 0);
        for (statement, &is_deferred) in self.statements.iter().zip(&self.is_deferred) {
            if !is_deferred {
                text.push_str(statement.text);
                continue;
            }
            if let Kind::Def { name, .. } = statement.kind {
                let _ = write!(text, "{name} = __deferred__('{name}', {position})");
                position += 1;
            }
            push_line_ends(&mut text, statement.text);
        }
        text
    }

    /// The variables of the top level that the waiting functions use as types.
    pub(crate) fn own_types(&self) -> Vec<Box<str>> {
        let types: FxHashSet<&str> =
            self.functions().flat_map(|(_, reads, _)| reads).copied().collect();
        let assignments = self.statements.iter().filter(|statement| statement.kind == Kind::Other);
        let assigned = assignments.flat_map(|statement| &statement.binds);
        assigned.filter(|name| types.contains(*name)).map(|name| Box::from(*name)).collect()
    }

    /// The loads and functions that wait. Its last line is a list of those functions, in the stand-ins' order.
    pub(crate) fn deferred_part(&self) -> (String, Vec<Function>) {
        let mut text = String::new();
        for (statement, &is_deferred) in self.statements.iter().zip(&self.is_deferred) {
            if is_deferred {
                text.push_str(statement.text);
            } else {
                push_line_ends(&mut text, statement.text);
            }
        }

        let mut used_as_value = FxHashSet::default();
        for (_, _, body) in self.functions() {
            let mut tokens = Tokens::new(body);
            while let Some((word, is_called)) = tokens.next_word() {
                if !is_called {
                    used_as_value.insert(word);
                }
            }
        }
        let mut functions = Vec::new();
        text.push_str("\n[");
        for (name, _, _) in self.functions() {
            text.extend([name, ","]);
            let is_only_called = !used_as_value.contains(name);
            functions.push(Function { name: name.into(), is_only_called });
        }
        text.push(']');
        (text, functions)
    }
}

fn push_line_ends(text: &mut String, left_out: &str) {
    text.extend(memchr::memchr_iter(b'\n', left_out.as_bytes()).map(|_| '\n'));
}

/// Whether a function calls `attrs.something()`. Such a one is most likely called by another file's top level, which
/// would have to start again if the function were not ready.
fn makes_attributes(function: &str) -> bool {
    memchr::memmem::find_iter(function.as_bytes(), b"attrs.").any(|at| {
        let rest = function[at + "attrs.".len()..]
            .trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '_');
        function[..at].ends_with([' ', '(']) && rest.starts_with('(')
    })
}

#[cfg(test)]
mod tests {
    use super::Split;

    const MODULE: &str = r#"load(":a.bzl", "early")
load (":b.bzl", late = "other")
LIMIT = early
def _impl(ctx):
    """
def not_one():
    """
    return late(f"{LIMIT}")
def _make():
    return _inner()
def _inner():
    return _impl
made = _make()
"#;

    #[test]
    fn the_top_level_keeps_its_lines_and_what_it_calls() {
        let start = "load(\":a.bzl\", \"early\")\n\nLIMIT = early\n_impl = __deferred__('_impl', 0)\n\n\n\n\n";
        let kept = &MODULE[MODULE.find("def _make").unwrap()..];
        assert_eq!(Split::new(MODULE).unwrap().top_level(), [start, kept].concat());
    }

    #[test]
    fn the_deferred_part_has_the_rest_on_the_same_lines() {
        let (text, _) = Split::new(MODULE).unwrap().deferred_part();
        assert!(text.starts_with("\nload (\":b.bzl\", late = \"other\")\n\ndef _impl("), "{text}");
        assert!(text.ends_with("LIMIT}\")\n\n\n\n\n\n\n[_impl,]"), "{text}");
    }

    #[test]
    fn a_function_waits_only_if_that_is_sure_to_mean_the_same() {
        assert!(
            Split::new("T = int\ndef f(a: T = -1, *, b = {'k': [None]}) -> (T, T): pass").is_some()
        );
        for text in [
            "def f(): pass\nf = wrap(f)",
            "def f(): pass\n(_, f) = pair",
            "def f(): pass\nfor f in []: pass",
            "def f(): pass\ndef f(): pass",
            "def f(a = list(FLAGS)): pass",
            "def f(a = [lambda: 1]): pass",
            "def f(a: T): pass\nT = str",
            "def f() -> dict[str, T]: pass\nT += 1",
            "def f(): pass\nload(':a.bzl', 'a'); b = 1",
            "def f(): pass\nload_symbols({'f': 1})",
            "def f(): return f\"{x[\"(\"]}\"\ny = 1",
        ] {
            assert!(Split::new(text).is_none(), "{text}");
        }
    }
}
