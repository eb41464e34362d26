//! Splits a module's text into an outline and the functions that can wait, without parsing it.

use rustc_hash::FxHashSet;

use crate::loader::nesting::{end_of_string, is_f_string, is_word};

/// A module's top-level statements.
pub(crate) struct Split<'t> {
    statements: Vec<Statement<'t>>,
}

struct Statement<'t> {
    /// With the comments and empty lines after it.
    text: &'t str,
    kind: Kind<'t>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind<'t> {
    Load,
    /// A function that can wait, with its name.
    Deferred(&'t str),
    Other,
}

impl<'t> Split<'t> {
    pub(crate) fn new(text: &'t str) -> Split<'t> {
        let mut statements = Vec::new();
        let mut rest = text;
        while !rest.is_empty() {
            let text;
            (text, rest) = rest.split_at(end_of_statement(rest.as_bytes()));
            let kind = match text.strip_prefix("def ").and_then(|heading| heading.split_once('(')) {
                Some((name, _)) if name.bytes().all(is_word) && !makes_attributes(text) => {
                    Kind::Deferred(name)
                }
                None if text.starts_with("load(") => Kind::Load,
                _ => Kind::Other,
            };
            statements.push(Statement { text, kind });
        }
        let mut split = Split { statements };
        split.keep_what_runs();
        split
    }

    /// A function stays in the outline if something there calls it, or might give its name another value.
    fn keep_what_runs(&mut self) {
        let (mut pinned, mut defined) = (FxHashSet::default(), FxHashSet::default());
        let mut unread = Vec::new();
        for statement in &self.statements {
            match statement.kind {
                Kind::Deferred(name) => pinned.extend((!defined.insert(name)).then_some(name)),
                Kind::Other => unread.push(statement.text),
                Kind::Load => {}
            }
        }
        loop {
            for text in unread.drain(..) {
                for_each_word(text, &mut |word, after| {
                    if after.starts_with('(') || after.trim_start_matches(' ').starts_with('=') {
                        pinned.insert(word);
                    }
                });
            }
            for statement in &mut self.statements {
                if matches!(statement.kind, Kind::Deferred(name) if pinned.contains(name)) {
                    statement.kind = Kind::Other;
                    unread.push(statement.text);
                }
            }
            if unread.is_empty() {
                return;
            }
        }
    }

    /// The module with a stand-in for each function that can wait.
    pub(crate) fn outline(&self) -> String {
        self.rewrite(|kind| kind == Kind::Other).0
    }

    /// The functions that waited, and the names that they may take from the outline.
    pub(crate) fn bodies(&self) -> (String, Vec<Box<str>>) {
        let (text, mut words) = self.rewrite(|kind| matches!(kind, Kind::Deferred(_)));
        let mut names = Vec::new();
        for statement in self.statements.iter().filter(|statement| statement.kind == Kind::Other) {
            for_each_word(statement.text, &mut |word, _| {
                names.extend(words.take(word).map(Box::from))
            });
        }
        let is_deferred = |name: &str| {
            self.statements.iter().any(|statement| statement.kind == Kind::Deferred(name))
        };
        names.retain(|name| !is_deferred(name));
        (text, names)
    }

    /// The statements that `keeps` picks and the loads that those need, each on its own line still, with their words.
    fn rewrite(&self, keeps: impl Fn(Kind) -> bool) -> (String, FxHashSet<&'t str>) {
        let mut words = FxHashSet::default();
        for statement in self.statements.iter().filter(|statement| keeps(statement.kind)) {
            for_each_word(statement.text, &mut |word, _| {
                words.insert(word);
            });
        }
        let mut text = String::new();
        for statement in &self.statements {
            let is_needed = || loaded_names(statement.text).any(|name| words.contains(name));
            if keeps(statement.kind) || statement.kind == Kind::Load && is_needed() {
                text.push_str(statement.text);
                continue;
            }
            if let Kind::Deferred(name) = statement.kind {
                text.extend([name, " = __deferred__('", name, "')"]);
            }
            text.extend(memchr::memchr_iter(b'\n', statement.text.as_bytes()).map(|_| '\n'));
        }
        (text, words)
    }
}

/// Such a function is most likely called by another file's top level, which would then have to start again.
fn makes_attributes(function: &str) -> bool {
    memchr::memmem::find_iter(function.as_bytes(), b"attrs.").any(|at| {
        let rest = function[at + "attrs.".len()..]
            .trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '_');
        function[..at].ends_with([' ', '(']) && rest.starts_with('(')
    })
}

/// The start of the next line that begins a statement at the top level.
fn end_of_statement(bytes: &[u8]) -> usize {
    let (mut at, mut open) = (0, 0_usize);
    while let Some(&byte) = bytes.get(at) {
        at += 1;
        match byte {
            b'"' | b'\'' => at = end_of_string(bytes, at - 1),
            b'#' => at = memchr::memchr(b'\n', &bytes[at..]).map_or(bytes.len(), |end| at + end),
            b'\\' => at += 1,
            b'(' | b'[' | b'{' => open += 1,
            b')' | b']' | b'}' => open = open.saturating_sub(1),
            b'\n' if open == 0 && !matches!(bytes.get(at), Some(b' ' | b'\n' | b'#')) => return at,
            _ => {}
        }
    }
    bytes.len()
}

/// Visits all that might be a variable, with the text after it. An f-string may name some, and other strings cannot.
fn for_each_word<'t>(text: &'t str, visit: &mut impl FnMut(&'t str, &'t str)) {
    let bytes = text.as_bytes();
    let (mut at, mut f_string_end) = (0, 0);
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        match byte {
            _ if is_word(byte) => {
                at += bytes[at..].iter().take_while(|byte| is_word(**byte)).count();
                visit(&text[start..at], &text[at..]);
            }
            _ if start < f_string_end => {}
            b'"' | b'\'' if is_f_string(bytes, start) => {
                f_string_end = end_of_string(bytes, start);
            }
            b'"' | b'\'' => at = end_of_string(bytes, start),
            b'#' => at = memchr::memchr(b'\n', &bytes[at..]).map_or(bytes.len(), |end| at + end),
            _ => {}
        }
    }
}

/// Every word after a `load`'s path, which includes each name that it binds.
fn loaded_names(load: &str) -> impl Iterator<Item = &str> {
    let names = load.split_once(',').map_or("", |(_, names)| names);
    names.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
}

#[cfg(test)]
mod tests {
    use super::Split;

    const MODULE: &str = r#"load(":a.bzl", "early")
load(":b.bzl", late = "other")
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
    fn the_outline_keeps_its_lines_and_what_its_top_level_runs() {
        let (outline, kept) =
            (Split::new(MODULE).outline(), &MODULE[MODULE.find("def _make").unwrap()..]);
        let start =
            "load(\":a.bzl\", \"early\")\n\nLIMIT = early\n_impl = __deferred__('_impl')\n\n\n\n\n";
        assert_eq!(outline, [start, kept].concat());
    }

    #[test]
    fn the_bodies_take_their_own_loads_and_the_outlines_variables() {
        let (text, names) = Split::new(MODULE).bodies();
        assert!(
            text.starts_with("\nload(\":b.bzl\", late = \"other\")\n\ndef _impl(ctx):"),
            "{text}"
        );
        assert!(text.ends_with("LIMIT}\")\n\n\n\n\n\n"), "{text}");
        assert!(names.contains(&"LIMIT".into()) && !names.contains(&"_impl".into()), "{names:?}");
    }

    #[test]
    fn a_function_whose_name_is_reused_does_not_wait() {
        for text in
            ["def f():\n    pass\nf = wrap(f)\n", "def f():\n    pass\ndef f():\n    pass\n"]
        {
            assert_eq!(Split::new(text).outline(), text);
        }
    }
}
