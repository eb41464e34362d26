//! New texts for some of a project's files, before they are written.

use std::collections::BTreeMap;
use std::sync::Arc;

use sika_core::{CellPath, Result};
use sika_project::{Memory, Project};
use similar::TextDiff;

use crate::{Edit, Rewrite, write_all};

/// The edits that are planned for each file.
pub(crate) type Edits = BTreeMap<CellPath, Vec<Edit>>;

#[derive(Clone, Default)]
pub struct Changes {
    files: BTreeMap<CellPath, Change>,
}

#[derive(Clone)]
struct Change {
    /// `None` for a new file.
    before: Option<Arc<str>>,
    after: String,
}

impl Changes {
    /// `before` is `None` if there is no such file yet.
    pub(crate) fn set(&mut self, file: CellPath, before: Option<Arc<str>>, after: String) {
        if before.as_deref() != Some(&after) {
            self.files.insert(file, Change { before, after });
        }
    }

    pub fn len(&self) -> usize {
        self.files.len()
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// The new texts, to lay over the disk.
    pub(crate) fn in_memory(&self, project: &Project) -> Memory {
        let mut memory = Memory::default();
        for (file, change) in &self.files {
            memory.insert(project.absolute_path(*file), &change.after);
        }
        memory
    }

    /// A unified diff, with paths from the project's root.
    pub fn diff(&self, project: &Project) -> String {
        let mut diff = String::new();
        for (file, Change { before, after }) in &self.files {
            let path = project.relative_path(*file);
            let old_name =
                if before.is_some() { format!("a/{path}") } else { "/dev/null".to_owned() };
            let lines = TextDiff::from_lines(before.as_deref().unwrap_or_default(), after);
            diff.push_str(
                &lines.unified_diff().header(&old_name, &format!("b/{path}")).to_string(),
            );
        }
        diff
    }

    /// Writes all the files, or none.
    pub fn write(&self, project: &Project) -> Result<()> {
        let mut rewrites = Vec::new();
        for (file, Change { before, after }) in &self.files {
            let (path, name) = (project.absolute_path(*file), project.display_path(*file));
            rewrites.push(Rewrite { path, name, before: before.as_deref(), after });
        }
        write_all(&rewrites).map_err(|error| error.note("sika changes all the files or none"))
    }
}
