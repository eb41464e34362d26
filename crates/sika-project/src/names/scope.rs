//! What labels and patterns mean at the place where they are written.

use std::sync::Arc;

use dupe::Dupe;
use sika_core::{Cell, CellPath, Diagnostic, Label, Name, Pattern, Result, TargetLabel};

use super::known::{Key, Known, Table};
use super::syntax::{self, Ending, Flaw, Parts};
use crate::cells::Aliases;
use crate::{Config, Digest, FileKind, Project, is_normal_path, relative};

/// What the buckconfig says about names in one cell.
#[derive(Debug)]
pub(crate) struct Naming {
    pub aliases: Aliases,
    /// `[buck2] infer_target_names`
    infer_names: bool,
    /// `[buck2] directories_to_allow_relative_paths`
    lax_folders: Vec<CellPath>,
    /// Of all the above.
    pub digest: Digest,
    /// Only absolute ones, which mean the same anywhere in the cell.
    labels: Known,
}

impl Naming {
    pub fn new(aliases: Aliases, root: &Config, root_aliases: &Aliases) -> Result<Naming> {
        let mut lax_folders = Vec::new();
        if let Some(list) = root.value("buck2", "directories_to_allow_relative_paths") {
            for text in list.text().split(',').map(str::trim) {
                let (cell, path) = (text.split_once("//").filter(|(_, path)| is_normal_path(path)))
                    .ok_or_else(|| {
                        list.error(format_args!("`{text}` is not of the form `cell//folder`"))
                    })?;
                lax_folders.push(CellPath::new(
                    root_aliases.resolve(cell).map_err(|error| list.blame(error))?,
                    path,
                ));
            }
        }
        let infer_names = root.flag("buck2", "infer_target_names")?.unwrap_or(false);
        let digest = Digest::of(&(aliases.iter().collect::<Vec<_>>(), infer_names, &lax_folders));
        Ok(Naming { aliases, infer_names, lax_folders, digest, labels: Known::default() })
    }
}

/// How far a name without `//` may reach from its folder.
#[derive(Clone, Copy, Debug)]
pub(super) enum Reach {
    /// `:name` alone.
    Here,
    /// `folder:name` too.
    Down,
    /// `../folder:name` too, as far up as this.
    UpTo(CellPath),
}

/// The place where labels are written. Make one for each file: parsing with it is cheap.
#[derive(Clone, Debug)]
pub struct Scope {
    pub(super) naming: Arc<Naming>,
    /// Without one, every name needs its `//`.
    pub(super) folder: Option<CellPath>,
    pub(super) reach: Reach,
    /// Whether `//a/b` stands for `//a/b:b`.
    pub(super) infer_names: bool,
    /// `None` if the shortcut is turned off.
    pub(super) labels: Option<Arc<Table>>,
}

impl Project {
    /// That of a build file or a `PACKAGE` file in `folder`.
    pub fn scope(&self, folder: CellPath) -> Result<Scope> {
        let scope = self.cell_scope(folder.cell())?;
        let mut tops =
            scope.naming.lax_folders.iter().filter(|&&top| folder.relative_to(top).is_some());
        let reach = match (tops.next(), tops.next()) {
            (None, _) => Reach::Here,
            (Some(&top), None) => self.check_way_up(folder, top).map(|()| Reach::UpTo(top))?,
            (Some(first), Some(second)) => {
                return Err(Diagnostic::error(format_args!(
                    "`buck2.directories_to_allow_relative_paths` covers `{folder}` twice, as `{first}` and as `{second}`"
                )));
            }
        };
        Ok(Scope { folder: Some(folder), reach, ..scope })
    }

    /// That of a `.bzl` file in `cell`, whose labels cannot be relative.
    pub fn cell_scope(&self, cell: Cell) -> Result<Scope> {
        let naming = self.naming(cell)?.dupe();
        let infer_names = naming.infer_names;
        let labels = self.shortcuts().label_table.then(|| naming.labels.table());
        Ok(Scope { naming, folder: None, reach: Reach::Here, infer_names, labels })
    }

    /// Past a symlink, `..` would mean one thing to sika and another to the system.
    fn check_way_up(&self, folder: CellPath, top: CellPath) -> Result<()> {
        let way =
            std::iter::successors(
                Some(folder),
                |&step| if step == top { None } else { step.parent() },
            );
        for step in way {
            if self.file_kind(step)? == Some(FileKind::Symlink) {
                return Err(Diagnostic::error(format_args!(
                    "relative paths cannot be allowed in `{folder}`, since `{step}` is a symlink"
                )));
            }
        }
        Ok(())
    }
}

impl Scope {
    pub fn cell(&self) -> Cell {
        self.naming.aliases.cell
    }

    /// The same place, where `//a/b` never stands for `//a/b:b`.
    pub fn precise(self) -> Scope {
        Scope { infer_names: false, ..self }
    }

    /// A target, or one of its subtargets.
    pub fn label(&self, text: &str) -> Result<Label> {
        let Some(table) = &self.labels else { return self.parse_label(text) };
        if !is_absolute(text) {
            return self.parse_label(text);
        }
        let key = Key::of(text);
        if let Some(known) = table.get(key) {
            return Ok(known);
        }
        let label = self.parse_label(text)?;
        table.offer(key, label);
        Ok(label)
    }

    fn parse_label(&self, text: &str) -> Result<Label> {
        match self.parse(text, "label")? {
            Pattern::Target(label) => Ok(label),
            _ => Err(Diagnostic::error(format_args!(
                "`{text}` is a pattern, where one target must be named"
            ))),
        }
    }

    /// A target, without a subtarget.
    pub fn target(&self, text: &str) -> Result<TargetLabel> {
        let label = self.label(text)?;
        if label.subtarget().is_empty() {
            return Ok(label.target());
        }
        Err(Diagnostic::error(format_args!(
            "`{text}` is a subtarget, where a whole target must be named"
        )))
    }

    pub fn pattern(&self, text: &str) -> Result<Pattern> {
        self.parse(text, "target pattern")
    }

    fn parse(&self, text: &str, noun: &str) -> Result<Pattern> {
        self.resolve(syntax::split(text).map_err(|flaw| flaw.of(text, noun))?, text, noun)
    }

    /// `parts` are those of `text`, which was meant to be a `noun`.
    pub(super) fn resolve(&self, parts: Parts, text: &str, noun: &str) -> Result<Pattern> {
        let wrong = |flaw: Flaw| flaw.of(text, noun);
        let Parts { cell, folder, ending } = parts;
        let name = match ending {
            Ending::Target(name, _) => name,
            Ending::Package | Ending::Recursive => "",
            Ending::Bare(_) if !self.infer_names || folder.is_empty() => {
                return Err(wrong(Flaw::NoTarget));
            }
            Ending::Bare(_) => {
                let name = folder.rsplit('/').next().unwrap_or(folder);
                syntax::target_name(name).map_err(wrong)?;
                name
            }
        };
        let package = match (cell, self.folder) {
            (Some(_), _) if !is_normal_path(folder) => return Err(wrong(Flaw::Folder)),
            (Some(alias), _) => {
                let cell = self.naming.aliases.resolve(alias);
                CellPath::new(
                    cell.map_err(|error| error.note(format_args!("it is named in `{text}`")))?,
                    folder,
                )
            }
            (None, None) => return Err(wrong(Flaw::Relative)),
            (None, Some(here)) if folder.is_empty() && !name.is_empty() => here,
            (None, Some(here)) if matches!(self.reach, Reach::Here) => {
                return Err(suggest_absolute(wrong(Flaw::RelativeFolder), here, folder, text));
            }
            (None, Some(here)) => self.walk(here, folder).ok_or_else(|| wrong(Flaw::Folder))?,
        };
        Ok(match ending {
            Ending::Package => Pattern::Package(package),
            Ending::Recursive => Pattern::Recursive(package),
            Ending::Target(_, subtarget) | Ending::Bare(subtarget) => Pattern::Target(
                TargetLabel::new(package, Name::new(name)).with_subtarget(&subtarget),
            ),
        })
    }

    /// Follows a relative path from `here`: up as far as this scope allows, and then only down.
    pub(super) fn walk(&self, mut here: CellPath, mut way: &str) -> Option<CellPath> {
        if let Reach::UpTo(top) = self.reach {
            while let Some(rest) = relative::below(way, "..") {
                if here == top {
                    return None;
                }
                here = here.parent()?;
                way = rest;
            }
        }
        is_normal_path(way).then(|| here.join(way))
    }
}

/// Whether a label has `//` and then `:`.
fn is_absolute(text: &str) -> bool {
    let bytes = text.as_bytes();
    let package = &bytes[..memchr::memchr(b':', bytes).unwrap_or(0)];
    package.windows(2).any(|pair| pair == b"//")
}

/// Offers the absolute form of `text`, which starts with the way from `here` to `folder`.
fn suggest_absolute(error: Diagnostic, here: CellPath, folder: &str, text: &str) -> Diagnostic {
    match (relative::follow(here.path(), folder), text.strip_prefix(folder)) {
        (Some(package), Some("...")) => {
            error.hint(format_args!("did you mean `//{}`?", relative::join(&package, "...")))
        }
        (Some(package), Some(rest)) => {
            error.hint(format_args!("did you mean `//{package}{rest}`?"))
        }
        _ => error,
    }
}
