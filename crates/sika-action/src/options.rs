//! The options of a `cmd_args`, which change how its arguments are written.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};

use dupe::Dupe;
use fancy_regex::Regex;
use parking_lot::RwLock;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sika_core::{Diagnostic, Result};

use crate::Artifact;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Options {
    /// Joins all arguments into one.
    pub delimiter: Option<String>,
    /// `{}` stands for each argument.
    pub format: Option<String>,
    /// Comes before each argument.
    pub prepend: Option<String>,
    /// Whether each argument is quoted for a shell.
    pub quote: bool,
    pub replacements: Vec<Replacement>,
    pub absolute_prefix: Option<String>,
    pub absolute_suffix: Option<String>,
    /// How many folders to go up from each path.
    pub parent: u32,
    /// The place from which paths are written, and how many folders to go up from it first.
    pub relative_to: Option<(Artifact, u32)>,
}

impl Options {
    pub fn joined_by(delimiter: &str) -> Options {
        Options { delimiter: Some(delimiter.to_owned()), ..Options::default() }
    }

    /// Applies the options that change each argument by itself.
    pub(crate) fn rewrite(&self, mut text: String) -> Result<String> {
        for Replacement { regex, with } in &self.replacements {
            let replaced = regex.try_replacen(&text, 0, with.as_str());
            if let Cow::Owned(new) = replaced.map_err(Diagnostic::error)? {
                text = new;
            }
        }
        if let Some(format) = &self.format {
            text = format.replace("{}", &text);
        }
        Ok(if self.quote { quote(text) } else { text })
    }
}

/// Uses double quotes, as Buck2 does, since compilers read those in argument files too.
fn quote(text: String) -> String {
    // The `%` with which sika escapes the name of an output folder means nothing to a shell, and Buck2's paths lack it.
    let has_percent =
        text.split('/').any(|segment| segment.contains('%') && !segment.ends_with("__"));
    let is_special = |c| "|&;<>()$`\\\"' \t\r\n*?[#~=".contains(c);
    if !text.is_empty() && !has_percent && !text.contains(is_special) {
        return text;
    }
    let mut quoted = String::from('"');
    for c in text.chars() {
        if "$`\"\\".contains(c) {
            quoted.push('\\');
        }
        quoted.push(c);
    }
    quoted.push('"');
    quoted
}

/// One pair of `replace_regex`.
#[derive(Clone, Debug)]
pub struct Replacement {
    regex: Arc<Regex>,
    with: String,
}

impl Replacement {
    pub fn new(pattern: &str, with: &str) -> Result<Replacement> {
        // A rule gives the same few patterns for each of its targets, and compiling one is slow.
        static COMPILED: LazyLock<RwLock<FxHashMap<String, Arc<Regex>>>> =
            LazyLock::new(RwLock::default);
        let known = COMPILED.read().get(pattern).map(Dupe::dupe);
        let regex = match known {
            Some(regex) => regex,
            None => {
                let regex = Arc::new(Regex::new(pattern).map_err(|error| {
                    Diagnostic::error(format_args!(
                        "`{pattern}` is not a regular expression: {error}"
                    ))
                })?);
                COMPILED.write().insert(pattern.to_owned(), regex.dupe());
                regex
            }
        };
        Ok(Replacement { regex, with: with.to_owned() })
    }

    pub fn pattern(&self) -> &str {
        self.regex.as_str()
    }

    pub fn with(&self) -> &str {
        &self.with
    }
}

impl PartialEq for Replacement {
    fn eq(&self, other: &Replacement) -> bool {
        self.pattern() == other.pattern() && self.with == other.with
    }
}

impl Eq for Replacement {}

impl Serialize for Replacement {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.pattern(), self.with()).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Replacement {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Replacement, D::Error> {
        let (pattern, with): (String, String) = Deserialize::deserialize(deserializer)?;
        Replacement::new(&pattern, &with).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_escaped_folder_name_needs_no_quotes() {
        assert_eq!(quote("gen/__a%2Fb__/x.h".into()), "gen/__a%2Fb__/x.h");
        assert_eq!(quote("gen/__a__/100%".into()), "\"gen/__a__/100%\"");
    }
}
