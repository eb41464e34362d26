//! The texts that `rename` and `migrate` may edit, read once, with the labels in each.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use dupe::Dupe;
use rayon::prelude::*;
use sika_core::{CellPath, Diagnostic, Result};
use sika_project::{ConfigSource, Project, is_normal_path};

use crate::changes::Edits;
use crate::edit::place;
use crate::format::keep_formatted;
use crate::labels::{Mention, mentions_in_config, mentions_in_starlark, respell, scope_of};
use crate::relabel::Relabeling;
use crate::syntax::Syntax;
use crate::{Changes, Edit, apply, own_cells, source_files};

pub(crate) struct Source {
    pub text: Arc<str>,
    pub is_buckconfig: bool,
    pub mentions: Vec<Mention>,
}

/// The Starlark and buckconfig files of the project's own cells.
pub(crate) struct Sources {
    pub files: BTreeMap<CellPath, Source>,
    /// A warning for each file that was passed over, since it cannot be read or parsed.
    pub unreadable: Vec<Diagnostic>,
}

impl Sources {
    pub fn read(project: &Project) -> Result<Sources> {
        let starlark = source_files(project, project.root_cell().root())?;
        let mut files: Vec<_> = starlark.into_iter().map(|file| (file, false)).collect();
        files.extend(buckconfig_files(project)?.into_iter().map(|file| (file, true)));
        let read: Vec<_> = files
            .into_par_iter()
            .map(|(file, is_buckconfig)| (file, read_one(project, file, is_buckconfig)))
            .collect();

        let mut sources = Sources { files: BTreeMap::new(), unreadable: Vec::new() };
        for (file, source) in read {
            match source {
                Ok(source) => drop(sources.files.insert(file, source)),
                Err(error) => {
                    let warning = format!(
                        "the labels in `{}` are left as they are",
                        project.display_path(file)
                    );
                    sources
                        .unreadable
                        .push(Diagnostic::warning(warning).at(error.place).note(&error.message));
                }
            }
        }
        Ok(sources)
    }

    /// `None` for a file that may not be edited.
    pub fn syntax(&self, file: CellPath) -> Option<Syntax<'_>> {
        Syntax::parse(&self.files.get(&file)?.text).ok()
    }

    /// Edits each old label that is spelt out in the files that `may_edit` accepts.
    pub fn relabel(
        &self,
        relabeling: &Relabeling,
        may_edit: impl Fn(CellPath) -> bool,
        edits: &mut Edits,
    ) {
        for (file, source) in self.files.iter().filter(|(file, _)| may_edit(**file)) {
            for Mention { label, range } in &source.mentions {
                if let Some(new) = relabeling.get(*label) {
                    let text = respell(&source.text[range.clone()], *label, new);
                    edits.entry(*file).or_default().push(Edit::replace(range.clone(), text));
                }
            }
        }
    }

    /// A file that is not among the sources is made anew.
    pub fn changes(&self, edits: &Edits) -> Changes {
        let mut changes = Changes::default();
        for (file, edits) in edits.iter().filter(|(_, edits)| !edits.is_empty()) {
            let Some(source) = self.files.get(file) else {
                changes.set(*file, None, apply("", edits));
                continue;
            };
            let mut edited = apply(&source.text, edits);
            if !source.is_buckconfig {
                edited = keep_formatted(&source.text, edited);
            }
            changes.set(*file, Some(source.text.dupe()), edited);
        }
        changes
    }
}

fn read_one(project: &Project, file: CellPath, is_buckconfig: bool) -> Result<Source> {
    let text = project.read_source(file)?.unwrap_or_default();
    let mentions = if is_buckconfig {
        mentions_in_config(&project.cell_scope(file.cell())?.precise(), &text)
    } else {
        let syntax = Syntax::parse(&text)
            .map_err(|error| Diagnostic::error(&error).at(place(file, &text, error.range)))?;
        mentions_in_starlark(&scope_of(project, file)?, &syntax)
    };
    Ok(Source { text, is_buckconfig, mentions })
}

/// The files within the project that give some key of its own cells a value.
fn buckconfig_files(project: &Project) -> Result<BTreeSet<CellPath>> {
    let cells = own_cells(project);
    let mut files = BTreeSet::new();
    for &cell in &cells {
        let config = project.config(cell)?;
        for (_, value) in config.section_names().flat_map(|section| config.section(section)) {
            if let ConfigSource::File { path, .. } = value.source()
                && is_normal_path(path)
            {
                files.insert(project.cell_path(path));
            }
        }
    }
    files.retain(|file| cells.contains(&file.cell()));
    Ok(files)
}
