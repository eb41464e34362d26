//! Cuts a pattern into its parts, knowing nothing of the project.

use sika_core::{Diagnostic, Name, Result};
use thiserror::Error;

use super::flavour;

const MAX_NAME_LENGTH: usize = u16::MAX as usize;

/// Buck2 writes `=` as this in output paths, so no name may hold it.
const ESCAPED_EQUALS: &str = "_eqsb_";

static TARGET_LETTERS: [bool; 256] = letters(br"_.=-\/~@!+");
static SUBTARGET_LETTERS: [bool; 256] = letters(br"_.=-\/,+");

const fn letters(mut punctuation: &[u8]) -> [bool; 256] {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric();
        byte += 1;
    }
    while let [first, rest @ ..] = punctuation {
        table[*first as usize] = true;
        punctuation = rest;
    }
    table
}

/// What is wrong with the text of a label or pattern.
#[derive(Debug, Error, PartialEq, Eq)]
pub(super) enum Flaw {
    #[error("it is empty")]
    Empty,
    #[error("a target's name cannot be empty")]
    EmptyName,
    #[error("a target's name cannot hold {0:?}")]
    NameLetter(char),
    #[error("a target's name cannot be `...` or hold `{ESCAPED_EQUALS}`")]
    ReservedName,
    #[error("a target's name cannot be longer than {MAX_NAME_LENGTH} bytes")]
    LongName,
    #[error("a subtarget's name is made of letters, digits and `_.=-/,+`")]
    SubtargetName,
    #[error("each subtarget stands between `[` and `]`, at the very end")]
    Brackets,
    #[error("a flavour cannot name a platform")]
    PlatformFlavour,
    #[error("it cannot carry `?modifiers` here")]
    Modifiers,
    #[error("it cannot carry a configuration")]
    Configuration,
    #[error("its folder has a `.`, `..` or empty segment, or a backslash")]
    Folder,
    #[error("it names no target")]
    NoTarget,
    #[error("it is relative, and only `cell//package:name` or `//package:name` will do here")]
    Relative,
    #[error("only a target of the same package can be named without `//`")]
    RelativeFolder,
}

impl Flaw {
    /// `noun` says what `text` was meant to be.
    pub fn of(self, text: &str, noun: &str) -> Diagnostic {
        let error = Diagnostic::error(format_args!("`{text:.200}` is not a {noun}: {self}"));
        let last = text.rsplit('/').next().unwrap_or(text);
        match self {
            Flaw::NameLetter('*') => error
                .hint("`//package:` names all of a package, and `//folder/...` all below a folder"),
            Flaw::NameLetter(_) => {
                error.hint("a name is made of ASCII letters, digits and `_.=-/~@!+`")
            }
            Flaw::Configuration => {
                error.hint("leave it out, and choose one with `--target-platforms` or modifiers")
            }
            Flaw::NoTarget if text.contains("$(") => {
                error.hint("a macro such as `$(location …)` works only in an `attrs.arg()`")
            }
            Flaw::NoTarget if !text.contains('/') => {
                error.hint(format_args!("a target of the same package is written `:{text}`"))
            }
            Flaw::NoTarget if !last.is_empty() => {
                error.hint(format_args!("did you mean `{text}:{last}`?"))
            }
            Flaw::Relative => error
                .hint("a `.bzl` file belongs to no package, and neither does a buckconfig value"),
            _ => error,
        }
    }
}

/// A pattern's parts: `cell//folder:name[subtarget]`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Parts<'a> {
    /// `None` if there is no `//`.
    pub cell: Option<&'a str>,
    /// Not yet checked, since some places allow `..` or a trailing slash.
    pub folder: &'a str,
    pub ending: Ending<'a>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Ending<'a> {
    /// `:name[subtarget]`
    Target(&'a str, Vec<Name>),
    /// `:`
    Package,
    /// `/...`
    Recursive,
    /// Nothing, or only subtargets: an alias, or the target that is named like its folder.
    Bare(Vec<Name>),
}

pub(super) fn split(text: &str) -> Result<Parts<'_>, Flaw> {
    if text.ends_with(')') && text.contains(" (") && !text.contains("$(") {
        return Err(Flaw::Configuration);
    }
    let (cell, rest) = match text.as_bytes().windows(2).position(|pair| pair == b"//") {
        Some(at) => (Some(without_at(&text[..at])), &text[at + 2..]),
        None => (None, text),
    };
    if rest.as_bytes().contains(&b'?') {
        return Err(Flaw::Modifiers);
    }
    let (folder, ending) = match rest.split_once(':') {
        Some((folder, "")) => (folder, Ending::Package),
        Some((folder, target)) => {
            let (name, subtarget) = split_subtarget(target)?;
            target_name(name)?;
            (folder, Ending::Target(name, subtarget))
        }
        None if text.is_empty() => return Err(Flaw::Empty),
        None if rest == "..." => ("", Ending::Recursive),
        None => match rest.strip_suffix("/...") {
            Some(folder) => (folder, Ending::Recursive),
            None => split_subtarget(rest)
                .map(|(folder, subtarget)| (folder, Ending::Bare(subtarget)))?,
        },
    };
    Ok(Parts { cell, folder, ending })
}

/// A cell's name may have one `@` before it.
pub(super) fn without_at(cell: &str) -> &str {
    cell.strip_prefix('@').unwrap_or(cell)
}

fn split_subtarget(text: &str) -> Result<(&str, Vec<Name>), Flaw> {
    let Some(start) = text.bytes().position(|byte| matches!(byte, b'[' | b'#')) else {
        return Ok((text, Vec::new()));
    };
    if let Some((name, flavours)) = text.split_once('#') {
        return Ok((name, flavour::subtarget(flavours)?.into_iter().collect()));
    }
    let inner = text[start + 1..].strip_suffix(']').ok_or(Flaw::Brackets)?;
    let names = inner.split("][").map(|name| subtarget_name(name).map(|()| Name::new(name)));
    Ok((&text[..start], names.collect::<Result<_, _>>()?))
}

pub(super) fn target_name(name: &str) -> Result<(), Flaw> {
    match name.bytes().position(|byte| !TARGET_LETTERS[usize::from(byte)]) {
        Some(at) => Err(Flaw::NameLetter(name[at..].chars().next().unwrap_or_default())),
        None if name.is_empty() => Err(Flaw::EmptyName),
        None if name.len() > MAX_NAME_LENGTH => Err(Flaw::LongName),
        None if name == "..." || name.contains(ESCAPED_EQUALS) => Err(Flaw::ReservedName),
        None => Ok(()),
    }
}

fn subtarget_name(name: &str) -> Result<(), Flaw> {
    let valid = !name.is_empty() && name.bytes().all(|byte| SUBTARGET_LETTERS[usize::from(byte)]);
    if valid { Ok(()) } else { Err(Flaw::SubtargetName) }
}

/// Checks the `name` that a target is declared with.
pub fn check_target_name(name: &str) -> Result<()> {
    target_name(name).map_err(|flaw| flaw.of(name, "name for a target"))
}

/// Checks a name that is to stand in brackets.
pub fn check_subtarget_name(name: &str) -> Result<()> {
    subtarget_name(name).map_err(|flaw| flaw.of(name, "name for a subtarget"))
}
