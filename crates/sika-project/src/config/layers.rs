//! Reads the files that make up a cell's buckconfig, later ones over earlier ones.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dupe::Dupe;
use sika_core::{Diagnostic, Result};

use super::syntax::{self, Line};
use super::{Config, ConfigSource, ConfigValue, Override, Sections, references};
use crate::{FileKind, FileSystem, read_text, relative};

const MAX_INCLUDE_DEPTH: usize = 100;
/// Files that include each other twice over would otherwise take for ever.
const MAX_INCLUDES: usize = 10_000;
const MAX_TOTAL_SIZE: usize = 2 * crate::MAX_FILE_SIZE as usize;

/// The section of keys that come before any `[section]`.
const NO_SECTION: &str = "__unspecified__";

const SYSTEM_FOLDER: &str = if cfg!(windows) { r"C:\ProgramData" } else { "/etc" };

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ConfigPath {
    /// From the project's root. It may lie in an external cell.
    Project(String),
    Absolute(PathBuf),
}

/// As in Buck2, the cells are found without following includes, since an include may lie in a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Includes {
    Follow,
    Skip,
}

type Locate<'a> = dyn Fn(&str) -> Result<(&'a dyn FileSystem, PathBuf)> + 'a;

/// Where buckconfig files are read from.
pub(crate) struct ConfigFiles<'a> {
    pub files: &'a dyn FileSystem,
    pub home: Option<&'a Path>,
    /// Finds a [`ConfigPath::Project`].
    pub locate: &'a Locate<'a>,
}

impl ConfigFiles<'_> {
    /// The buckconfig of the cell whose folder is `cell`.
    pub fn read(&self, cell: &str, overrides: &[Override], includes: Includes) -> Result<Config> {
        let mut reader = Reader {
            files: self,
            includes,
            sections: Sections::new(),
            section: String::new(),
            open: Vec::new(),
            included: 0,
            size: 0,
        };
        let system = ConfigPath::Absolute(SYSTEM_FOLDER.into());
        reader.layers_in(system.join("buckconfig.d"))?;
        reader.layer(&system.join("buckconfig"), None)?;
        if let Some(home) = self.home {
            let home = ConfigPath::Absolute(home.into());
            reader.layers_in(home.join(".buckconfig.d"))?;
            reader.layer(&home.join(".buckconfig.local"), None)?;
        }
        let folder = ConfigPath::Project(cell.to_owned());
        reader.layers_in(folder.join(".buckconfig.d"))?;
        reader.layer(&folder.join(".buckconfig"), None)?;
        reader.layer(&folder.join(".buckconfig.local"), None)?;
        overrides.iter().try_for_each(|item| reader.apply(item, cell))?;
        references::resolve(&mut reader.sections)?;
        Ok(Config { cell: None, read_keys: None, sections: reader.sections })
    }

    pub fn exists(&self, path: &ConfigPath) -> Result<bool> {
        self.find(path).map(|(files, path)| files.exists(&path))
    }

    fn find(&self, path: &ConfigPath) -> Result<(&dyn FileSystem, PathBuf)> {
        match path {
            ConfigPath::Project(path) => (self.locate)(path),
            ConfigPath::Absolute(path) => Ok((self.files, path.clone())),
        }
    }
}

struct Reader<'a, 'b> {
    files: &'a ConfigFiles<'b>,
    includes: Includes,
    sections: Sections,
    /// The current section, which carries into an included file and out of it again.
    section: String,
    /// The files being read, outermost first.
    open: Vec<ConfigPath>,
    included: usize,
    size: usize,
}

impl Reader<'_, '_> {
    fn apply(&mut self, item: &Override, cell: &str) -> Result<()> {
        match item {
            Override::File(path) => self.layer(path, Some(Arc::new(ConfigSource::CommandLine)))?,
            Override::Value { cell: Some(only), .. } if only != cell => {}
            Override::Value { section, key, value, .. } => {
                let section = self.sections.entry(section.clone()).or_default();
                if value.is_empty() {
                    section.remove(key);
                } else {
                    let source = ConfigSource::CommandLine;
                    section.insert(
                        key.clone(),
                        ConfigValue { raw: value.clone(), resolved: None, source },
                    );
                }
            }
        }
        Ok(())
    }

    /// Every file below `folder`, in the order of their paths.
    fn layers_in(&mut self, folder: ConfigPath) -> Result<()> {
        let mut pending = vec![(folder, FileKind::Folder)];
        while let Some((path, kind)) = pending.pop() {
            match kind {
                FileKind::File => self.layer(&path, None)?,
                FileKind::Folder => {
                    let (files, found) = self.files.find(&path)?;
                    let unreadable =
                        |error| Diagnostic::error(format_args!("cannot list `{path}`: {error}"));
                    let mut entries = files.list(&found).map_err(unreadable)?.unwrap_or_default();
                    entries.sort();
                    pending.extend(
                        entries.iter().rev().map(|entry| (path.join(&entry.name), entry.kind)),
                    );
                }
                FileKind::Symlink | FileKind::Special => {}
            }
        }
        Ok(())
    }

    fn layer(&mut self, path: &ConfigPath, from: Option<Arc<ConfigSource>>) -> Result<()> {
        NO_SECTION.clone_into(&mut self.section);
        self.file(path, from).map(drop)
    }

    /// Says whether the file exists.
    fn file(&mut self, path: &ConfigPath, from: Option<Arc<ConfigSource>>) -> Result<bool> {
        let (files, found) = self.files.find(path)?;
        let Some(text) = read_text(files, &found).map_err(|error| error.in_file(path))? else {
            return Ok(false);
        };
        self.size += text.len();
        let name: Arc<str> = path.to_string().into();
        self.open.push(path.clone());
        for (line, text) in syntax::logical_lines(&text) {
            let source =
                ConfigSource::File { path: name.dupe(), line, included_from: from.clone() };
            let wrong = |message: &dyn fmt::Display| {
                Diagnostic::error(format_args!("{name}:{line}: {message}"))
                    .note(format_args!("the line reads `{text:.200}`"))
            };
            match syntax::parse_line(&text).map_err(|error| wrong(&error))? {
                Line::Section(name) => {
                    name.clone_into(&mut self.section);
                    self.sections.entry(self.section.clone()).or_default();
                }
                Line::Assignment { key, value } => {
                    let value = ConfigValue { raw: value.to_owned(), resolved: None, source };
                    self.sections
                        .entry(self.section.clone())
                        .or_default()
                        .insert(key.to_owned(), value);
                }
                Line::Include { .. } if self.includes == Includes::Skip => {}
                Line::Include { path: written, optional } => {
                    let next = self.admit_include(path, written).map_err(|error| wrong(&error))?;
                    if !self.file(&next, Some(Arc::new(source)))? && !optional {
                        return Err(wrong(&format_args!("there is no file `{next}` to include"))
                            .hint(format_args!("if it may be absent, write `<?file:{written}>`")));
                    }
                }
            }
        }
        self.open.pop();
        Ok(true)
    }

    fn admit_include(&mut self, from: &ConfigPath, written: &str) -> Result<ConfigPath, String> {
        let path =
            from.sibling(written).ok_or_else(|| format!("`{written}` leads out of the project"))?;
        if let Some(start) = self.open.iter().position(|open| *open == path) {
            let cycle: String =
                self.open[start..].iter().map(|open| format!("{open} -> ")).collect();
            return Err(format!("these files include each other: {cycle}{path}"));
        }
        self.included += 1;
        if self.open.len() > MAX_INCLUDE_DEPTH {
            Err(format!("includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}"))
        } else if self.included > MAX_INCLUDES || self.size > MAX_TOTAL_SIZE {
            let size = MAX_TOTAL_SIZE >> 20;
            Err(format!("includes pass the limit of {MAX_INCLUDES} files or {size} MiB"))
        } else {
            Ok(path)
        }
    }
}

impl ConfigPath {
    fn join(&self, name: &str) -> ConfigPath {
        match self {
            ConfigPath::Project(path) => ConfigPath::Project(relative::join(path, name)),
            ConfigPath::Absolute(path) => ConfigPath::Absolute(path.join(name)),
        }
    }

    /// The file that an include in this one names.
    fn sibling(&self, written: &str) -> Option<ConfigPath> {
        // On Windows an absolute include is written `/C:/folder/file`.
        let drive = cfg!(windows) && written.contains(':');
        let written = if drive { written.trim_start_matches('/') } else { written };
        match self {
            _ if Path::new(written).is_absolute() => Some(ConfigPath::Absolute(written.into())),
            ConfigPath::Project(path) => {
                relative::follow(relative::parent(path), written).map(ConfigPath::Project)
            }
            ConfigPath::Absolute(path) => {
                Some(ConfigPath::Absolute(relative::tidy(&path.parent()?.join(written))))
            }
        }
    }
}

impl fmt::Display for ConfigPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ConfigPath::Project(path) => path.fmt(f),
            ConfigPath::Absolute(path) => path.display().fmt(f),
        }
    }
}
