//! A cell's buckconfig: every layer read, in order, and every reference resolved.

mod layers;
mod overrides;
mod references;
mod syntax;
mod unread;

pub use self::unread::ConfigReads;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

pub(crate) use layers::{ConfigFiles, ConfigPath, Includes};
pub use overrides::ConfigOverride;
pub(crate) use overrides::Override;
use sika_core::{Cell, Diagnostic, Result};
pub(crate) use unread::ReadKeys;

use crate::Input;
use crate::trace::{self, Reading};

type Section = BTreeMap<String, ConfigValue>;
type Sections = BTreeMap<String, Section>;

#[derive(Debug, Default)]
pub struct Config {
    /// Set once it is a cell's, whose reads are recorded.
    cell: Option<Cell>,
    read_keys: Option<Arc<ReadKeys>>,
    sections: Sections,
}

#[derive(Clone, Debug)]
pub struct ConfigValue {
    raw: String,
    /// Set where `raw` holds a reference.
    resolved: Option<String>,
    source: ConfigSource,
}

/// Where a value was written, or a file included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ConfigSource {
    CommandLine,
    File {
        /// From the project's root, or absolute.
        path: Arc<str>,
        line: u32,
        included_from: Option<Arc<ConfigSource>>,
    },
}

impl Config {
    pub(crate) fn of_cell(self, cell: Cell, read_keys: Option<Arc<ReadKeys>>) -> Config {
        Config { cell: Some(cell), read_keys, ..self }
    }

    pub fn get(&self, section: &str, key: &str) -> Option<&str> {
        self.value(section, key).map(ConfigValue::text)
    }

    pub fn value(&self, section: &str, key: &str) -> Option<&ConfigValue> {
        let value = self.sections.get(section).and_then(|values| values.get(key));
        if let Some(read_keys) = &self.read_keys {
            read_keys.add(section, Some(key));
        }
        if let Some(cell) = self.cell {
            trace::note(
                || Input::Key(cell, section.into(), key.into()),
                || Reading::of(&value.map(ConfigValue::text)),
            );
        }
        value
    }

    /// A key that must be `true` or `false`.
    pub(crate) fn flag(&self, section: &str, key: &str) -> Result<Option<bool>> {
        let parse = |value: &ConfigValue| {
            value.text().parse().map_err(|_| {
                value.error(format_args!("`{section}.{key}` must be `true` or `false`"))
            })
        };
        self.value(section, key).map(parse).transpose()
    }

    /// A section's keys and values, sorted by key.
    pub fn section(&self, section: &str) -> impl Iterator<Item = (&str, &ConfigValue)> + use<'_> {
        let entries = self
            .sections
            .get(section)
            .into_iter()
            .flatten()
            .map(|(key, value)| (key.as_str(), value));
        if let Some(read_keys) = &self.read_keys {
            read_keys.add(section, None);
        }
        if let Some(cell) = self.cell {
            let texts = entries.clone().map(|(key, value)| (key, value.text()));
            trace::note(
                || Input::Section(cell, section.into()),
                || Reading::of(&texts.collect::<Vec<_>>()),
            );
        }
        entries
    }

    /// Sorted.
    pub fn section_names(&self) -> impl Iterator<Item = &str> {
        self.sections.keys().map(String::as_str)
    }

    /// The section `name` if it is there, even empty; otherwise the one that Buck1 had for it.
    pub(crate) fn renamed_section(
        &self,
        name: &str,
        old_name: &str,
    ) -> impl Iterator<Item = (&str, &ConfigValue)> + use<'_> {
        self.section(if self.sections.contains_key(name) { name } else { old_name })
    }
}

impl ConfigValue {
    /// With its references resolved.
    pub fn text(&self) -> &str {
        self.resolved.as_deref().unwrap_or(&self.raw)
    }

    /// As it was written.
    pub fn raw(&self) -> &str {
        &self.raw
    }

    pub fn source(&self) -> &ConfigSource {
        &self.source
    }

    /// An error about this value, which says where it was set.
    pub fn error(&self, message: impl fmt::Display) -> Diagnostic {
        self.blame(Diagnostic::error(message))
    }

    pub(crate) fn blame(&self, error: Diagnostic) -> Diagnostic {
        let error = error.note(format_args!("`{}` is written {}", self.raw, self.source));
        if self.raw.contains(" #") || self.raw.contains(" ;") {
            error.hint("a comment needs a line of its own: after a value, it is part of the value")
        } else if self.raw.starts_with(['"', '\'']) {
            error.hint("leave out the quotes: they are part of the value")
        } else {
            error
        }
    }
}

impl ConfigSource {
    /// This place, then each include that led to it.
    pub fn chain(&self) -> impl Iterator<Item = &ConfigSource> {
        std::iter::successors(Some(self), |source| match source {
            ConfigSource::CommandLine => None,
            ConfigSource::File { included_from, .. } => included_from.as_deref(),
        })
    }
}

/// `at FILE:LINE` or `on the command line`.
impl fmt::Display for ConfigSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ConfigSource::CommandLine => f.write_str("on the command line"),
            ConfigSource::File { path, line, .. } => write!(f, "at {path}:{line}"),
        }
    }
}
