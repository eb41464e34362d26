//! Names as they are typed: relative to the working folder, by `[alias]`, and with `?modifiers`.

use sika_core::{
    CellPath, Diagnostic, Label, Modifiers, Name, Pattern, Request, Result, TargetLabel,
};

use super::scope::{Reach, Scope};
use super::syntax::{self, Ending, Parts};
use crate::{ConfigValue, FileKind, Project, is_normal_path};

const NOUN: &str = "target pattern";

/// How many modifiers one alias may stand for.
const MAX_MODIFIERS: usize = 1000;

impl Project {
    /// Reads a command's argument, where `a/b` and `a/b/` stand for `a/b:b`.
    pub fn parse_request(&self, text: &str) -> Result<Request> {
        self.request(text, true)
    }

    /// Reads a pattern in a query, which must name its target or be an alias.
    pub fn parse_query_literal(&self, text: &str) -> Result<Request> {
        self.request(text, false)
    }

    /// Reads the argument of `--target-platforms`, which names no platform if it is empty. Where a platform is one
    /// more modifier it is written like one; otherwise it is neither relative nor an alias.
    pub fn parse_platform(&self, text: &str) -> Result<Option<TargetLabel>> {
        let pattern = match self.dialect().modifiers {
            _ if text.is_empty() => return Ok(None),
            Modifiers::Layered => self.typed_pattern(text, true)?,
            Modifiers::Constructor => {
                self.cell_scope(self.working_dir().cell())?.precise().pattern(text)?
            }
        };
        match pattern {
            Pattern::Target(label) if label.subtarget().is_empty() => Ok(Some(label.target())),
            _ => Err(Diagnostic::usage(format_args!(
                "a target platform is one target, and `{text}` is not"
            ))),
        }
    }

    /// Reads one modifier as a label.
    pub fn parse_modifier(&self, text: &str) -> Result<Label> {
        let is_word = !text.contains([':', '/', '[']);
        if is_word && self.alias(text)?.is_none() && !self.is_package(text)? {
            // The engine adds what there is to choose from.
            return Err(Diagnostic::error(format_args!("there is no modifier or alias `{text}`")));
        }
        match self.typed_pattern(text, true)? {
            Pattern::Target(label) => Ok(label),
            _ => Err(Diagnostic::error(format_args!(
                "the modifier `{text}` is a pattern, and must name one target"
            ))),
        }
    }

    /// The modifiers that a word stands for: those of its `[alias]` if that lists several, and else the word itself.
    pub fn expand_modifier_alias(&self, word: &str) -> Result<Vec<String>> {
        let mut modifiers = Vec::new();
        self.expand_into(word, &mut Vec::new(), &mut modifiers)?;
        Ok(modifiers)
    }

    /// `outer` are the aliases that are being expanded around `word`.
    fn expand_into(
        &self,
        word: &str,
        outer: &mut Vec<String>,
        modifiers: &mut Vec<String>,
    ) -> Result<()> {
        let Some(value) = self.alias(word)?.filter(|value| self.lists_several(value)) else {
            modifiers.push(word.to_owned());
            return Ok(());
        };
        if outer.iter().any(|name| name == word) {
            let way = outer.join(" -> ");
            return Err(value.error(format_args!("these aliases form a cycle: {way} -> {word}")));
        }
        outer.push(word.to_owned());
        for item in list_items(value.text()) {
            if item.contains(':') {
                modifiers.push(self.alias_label(&item).map_err(|e| value.blame(e))?.to_string());
            } else if self.alias(&item)?.is_some() {
                self.expand_into(&item, outer, modifiers)?;
            } else {
                let message = format_args!("the alias `{word}` lists `{item}`, which is no alias");
                return Err(value.blame(self.unknown_alias(&item, message)?));
            }
            // Aliases that each list another twice would double at every step.
            if modifiers.len() > MAX_MODIFIERS {
                let message =
                    format_args!("the alias `{word}` lists more than {MAX_MODIFIERS} modifiers");
                return Err(value.error(message));
            }
        }
        outer.pop();
        Ok(())
    }

    /// Whether an alias is a list of modifiers. A label with a comment after it is not, but a mistake of its own.
    fn lists_several(&self, alias: &ConfigValue) -> bool {
        let text = alias.text();
        self.dialect().modifiers == Modifiers::Layered
            && !text.contains(" #")
            && !text.contains(" ;")
            && list_items(text).len() > 1
    }

    /// The error for an `[alias]` that stands in a file where a modifier belongs. `None` if `word` is no alias.
    pub fn refuse_alias(&self, word: &str) -> Option<Diagnostic> {
        self.alias(word).ok()??;
        let mut labels = Vec::new();
        for modifier in self.expand_modifier_alias(word).ok()? {
            labels.push(format!("\"{}\"", self.parse_modifier(&modifier).ok()?));
        }
        Some(
            Diagnostic::error(format_args!(
                "`{word}` is an alias, which works only on the command line"
            ))
            .hint(format_args!("write {}", labels.join(", "))),
        )
    }

    fn alias_label(&self, text: &str) -> Result<Label> {
        self.cell_scope(self.working_dir().cell())?.precise().label(text)
    }

    /// The modifiers in one `-m` flag. Only where they are labels may a flag hold several.
    pub fn split_modifier_flag(&self, text: &str) -> Result<Vec<String>> {
        match self.dialect().modifiers {
            Modifiers::Constructor => Ok(vec![text.to_owned()]),
            Modifiers::Layered => split_labels(text),
        }
    }

    /// Reads the name of a file: `cell//path`, absolute, or relative to the working folder.
    pub fn parse_file(&self, text: &str) -> Result<CellPath> {
        let here = self.working_dir();
        let found = match text.split_once("//") {
            Some((alias, path)) if is_normal_path(path) => Some(CellPath::new(
                self.resolve_cell(here.cell(), syntax::without_at(alias))?,
                path,
            )),
            _ => self.locate(&self.root().join(self.relative_path(here)).join(text)),
        };
        found.ok_or_else(|| {
            Diagnostic::error(format_args!("`{text}` is not a path within the project"))
        })
    }

    fn request(&self, text: &str, lax: bool) -> Result<Request> {
        let (pattern, modifiers) = match text.split_once('?') {
            None => (text, Vec::new()),
            Some(("", _)) => {
                return Err(Diagnostic::usage(format_args!(
                    "the modifiers `{text}` follow no pattern"
                ))
                .hint(format_args!(
                    "leave no space before the `?`, as in `'//app:server{text}'`"
                )));
            }
            Some((_, rest)) if rest.contains('?') => {
                return Err(Diagnostic::usage(format_args!("`{text}` has more than one `?`"))
                    .hint("join modifiers with `+`"));
            }
            Some((pattern, rest)) => match self.dialect().modifiers {
                Modifiers::Constructor => (pattern, rest.split('+').map(str::to_owned).collect()),
                Modifiers::Layered => (pattern, split_labels(rest)?),
            },
        };
        Ok(Request { pattern: self.typed_pattern(pattern, lax)?, modifiers })
    }

    fn typed_pattern(&self, text: &str, lax: bool) -> Result<Pattern> {
        let mut parts =
            syntax::split(text).map_err(|flaw| hint_at_modifiers(flaw.of(text, NOUN), text))?;
        if let Parts { cell: None, folder: word, ending: Ending::Bare(subtarget) } = &parts {
            if let Some(value) = self.alias(word)? {
                if self.lists_several(value) {
                    return Err(value
                        .error(format_args!("`{word}` is a list of modifiers, not a target"))
                        .hint(format_args!("put it after a target, as in `'//...?{word}'`")));
                }
                return self.expand_alias(word, value, subtarget).map(Pattern::Target);
            }
            self.check_word(word)?;
        }
        if lax && parts.ending != Ending::Recursive {
            parts.folder = parts.folder.strip_suffix('/').unwrap_or(parts.folder);
        }
        let here = self.working_dir();
        let scope = Scope {
            folder: Some(here),
            reach: Reach::Down,
            infer_names: lax,
            ..self.cell_scope(here.cell())?
        };
        scope.resolve(parts, text, NOUN)
    }

    /// A bare word that is no alias names a folder. Where it cannot, says what it more likely was.
    fn check_word(&self, word: &str) -> Result<()> {
        if !is_normal_path(word) || word.is_empty() {
            return Ok(());
        }
        match self.file_kind(self.working_dir().join(word))? {
            Some(FileKind::File) => Err(Diagnostic::error(format_args!("`{word}` is a file, not a {NOUN}"))
                .hint("if you typed a `?` or `*`, the shell took it for a wildcard: put the pattern in quotes")),
            None => {
                let error = self.unknown_alias(word, format_args!("there is no alias or folder `{word}`"))?;
                if error.hints.is_empty() { Ok(()) } else { Err(error) }
            }
            Some(_) => Ok(()),
        }
    }

    fn is_package(&self, word: &str) -> Result<bool> {
        Ok(is_normal_path(word) && self.build_file(self.working_dir().join(word))?.is_some())
    }

    fn unknown_alias(&self, word: &str, message: std::fmt::Arguments) -> Result<Diagnostic> {
        let aliases = self.config(self.root_cell())?.section("alias").map(|(name, _)| name);
        Ok(Diagnostic::error(message).suggest(word, aliases))
    }

    /// The label or the list at the end of a chain of aliases, if `word` starts one.
    fn alias(&self, word: &str) -> Result<Option<&ConfigValue>> {
        let config = self.config(self.root_cell())?;
        let Some(mut value) = config.value("alias", word) else { return Ok(None) };
        let mut chain = indexmap::IndexSet::from([word]);
        while !value.text().contains(':') && !self.lists_several(value) {
            let next = value.text();
            let wrong = |problem| {
                let way: String = chain.iter().map(|name| format!("{name} -> ")).collect();
                value.error(format_args!("the alias `{word}` {problem}: {way}{next}"))
            };
            if chain.contains(next) {
                return Err(wrong("is part of a cycle"));
            }
            value = config
                .value("alias", next)
                .ok_or_else(|| wrong("leads to neither a label nor an alias"))?;
            chain.insert(next);
        }
        Ok(Some(value))
    }

    fn expand_alias(&self, word: &str, value: &ConfigValue, subtarget: &[Name]) -> Result<Label> {
        let scope = self.cell_scope(self.working_dir().cell())?.precise();
        let label = match self.dialect().modifiers {
            // Here an alias may be a value's short name, such as `c++20`.
            Modifiers::Layered => self.alias_label(value.text()),
            Modifiers::Constructor if is_plain_name(word) => {
                scope.target(value.text()).map(Label::from)
            }
            Modifiers::Constructor => Err(Diagnostic::error(format_args!(
                "the alias `{word}` must be made of letters, digits, `_` and `-`, and not start with a digit"
            ))),
        };
        let label = label.map_err(|error| value.blame(error))?;
        Ok(label.target().with_subtarget(&[label.subtarget(), subtarget].concat()))
    }
}

fn is_plain_name(word: &str) -> bool {
    !word.starts_with(|letter: char| letter.is_ascii_digit())
        && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
}

/// A comma or a space in a name is most often a list of modifiers that has lost its `?`.
fn hint_at_modifiers(error: Diagnostic, text: &str) -> Diagnostic {
    if !text.contains([',', ' ']) || text.ends_with(')') {
        return error;
    }
    error.hint("modifiers follow a `?`, in quotes so that the shell leaves it alone: `'//app:server?asan+opt'`")
}

/// Splits at `,` and `+`, but not inside brackets or in `++`.
fn split_labels(text: &str) -> Result<Vec<String>> {
    let (mut labels, mut label) = (Vec::new(), String::new());
    let mut in_brackets = false;
    let mut letters = text.chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '+' if letters.next_if_eq(&'+').is_some() => label.push_str("++"),
            ',' | '+' if !in_brackets => labels.push(std::mem::take(&mut label)),
            _ => {
                in_brackets = letter == '[' || in_brackets && letter != ']';
                label.push(letter);
            }
        }
    }
    labels.push(label);
    if labels.iter().any(String::is_empty) {
        return Err(Diagnostic::usage(format_args!(
            "the list of modifiers `{text}` has an empty one"
        ))
        .hint("put one `,` or `+` between two modifiers, and none at either end"));
    }
    Ok(labels)
}

/// The items of an alias, which spaces separate as well as `,` and `+` do.
fn list_items(text: &str) -> Vec<String> {
    let words = text.split_whitespace().map(|word| word.trim_matches(','));
    let words = words.filter(|word| !word.is_empty() && *word != "+");
    words.flat_map(|word| split_labels(word).unwrap_or_else(|_| vec![word.to_owned()])).collect()
}
