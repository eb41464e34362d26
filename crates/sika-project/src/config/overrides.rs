//! `-c section.key=value` and `--config-file`.

use std::path::Path;

use sika_core::{Diagnostic, Result};

use super::ConfigPath;
use crate::relative;

/// One flag, as it was typed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ConfigOverride {
    /// `[cell//]section.key=value`. An empty value unsets the key.
    Value(String),
    /// `[cell//]path`
    File(String),
}

#[derive(Debug)]
pub(crate) enum Override {
    /// `cell` is the folder of the only cell that it applies to.
    Value {
        cell: Option<String>,
        section: String,
        key: String,
        value: String,
    },
    File(ConfigPath),
}

impl ConfigOverride {
    /// The cell that it names, and the rest.
    fn split_cell(&self) -> (Option<&str>, &str) {
        let (ConfigOverride::Value(text) | ConfigOverride::File(text)) = self;
        match text.split_once("//") {
            Some((cell, rest)) if !cell.contains(['=', '/']) => (Some(cell), rest),
            _ => (None, text),
        }
    }

    /// `folder_of` finds the folder of a cell by the name that the user gave it.
    pub(crate) fn resolve(
        &self,
        working_dir: &Path,
        folder_of: impl Fn(&str) -> Result<String>,
    ) -> Result<Override> {
        let (cell, rest) = self.split_cell();
        let cell = cell.map(folder_of).transpose()?;
        match (self, cell) {
            (ConfigOverride::File(_), None) => {
                Ok(Override::File(ConfigPath::Absolute(working_dir.join(rest))))
            }
            (ConfigOverride::File(text), Some(cell)) => relative::follow(&cell, rest)
                .map(|path| Override::File(ConfigPath::Project(path)))
                .ok_or_else(|| {
                    Diagnostic::usage(format_args!("`{text}` leads out of the project"))
                }),
            (ConfigOverride::Value(text), cell) => {
                let parts =
                    rest.split_once('=').and_then(|(name, value)| Some((split_key(name)?, value)));
                let Some(((section, key), value)) = parts else {
                    return Err(Diagnostic::usage(format_args!("`-c {text}` does not set a key"))
                        .hint("write `-c section.key=value`, with no space before the `=`"));
                };
                if matches!(section, "cells" | "repositories") {
                    return Err(Diagnostic::usage(format_args!(
                        "`-c` cannot change `[{section}]`"
                    ))
                    .hint("set it in `.buckconfig` or `.buckconfig.local`"));
                }
                Ok(Override::Value {
                    cell,
                    section: section.into(),
                    key: key.into(),
                    value: value.into(),
                })
            }
        }
    }
}

/// The two halves of `section.key`.
pub(super) fn split_key(name: &str) -> Option<(&str, &str)> {
    let is_word = |text: &str| !text.is_empty() && !text.contains(char::is_whitespace);
    name.trim_start().split_once('.').filter(|(section, key)| is_word(section) && is_word(key))
}
