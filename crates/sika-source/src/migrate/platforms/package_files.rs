//! Moves the values that all the targets of a folder share to its `PACKAGE` file.

use std::collections::{BTreeMap, BTreeSet};

use sika_core::{CellPath, Label, TargetLabel};
use sika_project::Project;

use super::conversion::Conversion;
use super::equivalents::default_values;
use crate::changes::Edits;
use crate::labels::spell_in;
use crate::sources::Sources;
use crate::syntax::quote;
use crate::{Edit, Snapshot};

#[derive(Clone)]
pub(super) struct Move {
    folder: CellPath,
    values: Vec<Label>,
}

/// The targets in and below one folder.
struct Subtree {
    /// The values that all of them have.
    shared: Vec<Label>,
    /// How many of them have been given a `default_cfg`.
    converted: usize,
    /// The subfolders that they lie in, with `None` for the folder itself.
    branches: BTreeSet<Option<CellPath>>,
}

/// Each value moves as far up as it can. The moves of outer folders come first.
pub(super) fn find(snapshot: &Snapshot, conversions: &[Conversion]) -> Vec<Move> {
    let converted: BTreeSet<TargetLabel> =
        conversions.iter().flat_map(|it| &it.targets).copied().collect();
    let mut subtrees: BTreeMap<Vec<CellPath>, Subtree> = BTreeMap::new();
    for target in snapshot.configurable_targets() {
        let values: Vec<Label> =
            default_values(snapshot, target).iter().map(|value| value.value).collect();
        let folders = folders_down_to(&snapshot.project, target.label.package());
        for depth in 1..=folders.len() {
            let first =
                || Subtree { shared: values.clone(), converted: 0, branches: BTreeSet::new() };
            let subtree = subtrees.entry(folders[..depth].to_vec()).or_insert_with(first);
            subtree.shared.retain(|value| values.contains(value));
            subtree.converted += usize::from(converted.contains(&target.label));
            subtree.branches.insert(folders.get(depth).copied());
        }
    }

    let mut moves = Vec::new();
    for (folders, Subtree { mut shared, converted, branches }) in subtrees {
        let folder = folders[folders.len() - 1];
        let inherited = inherited_values(&snapshot.project, &moves, folder);
        shared.retain(|value| !inherited.contains(value));
        // If all its targets lie in one subfolder, that is the place to say it.
        let only_leads_on = branches.len() == 1 && !branches.contains(&None);
        if converted > 1 && !only_leads_on && !shared.is_empty() {
            moves.push(Move { folder, values: shared });
        }
    }
    moves
}

/// The values that `moves` give to the targets in `folder`.
pub(super) fn inherited_values(project: &Project, moves: &[Move], folder: CellPath) -> Vec<Label> {
    let folders = folders_down_to(project, folder);
    let above = moves.iter().filter(|moved| folders.contains(&moved.folder));
    above.flat_map(|moved| &moved.values).copied().collect()
}

/// The folders whose `PACKAGE` files apply to `folder`, from the project's root down, across cells.
fn folders_down_to(project: &Project, folder: CellPath) -> Vec<CellPath> {
    let path = project.relative_path(folder);
    let mut folders = vec![project.cell_path("")];
    for (end, _) in path.match_indices('/') {
        folders.push(project.cell_path(&path[..end]));
    }
    if !path.is_empty() {
        folders.push(folder);
    }
    folders
}

impl Move {
    pub fn edit(&self, sources: &Sources, edits: &mut Edits) {
        let mut file = self.folder.join("BUCK_TREE");
        if !sources.files.contains_key(&file) {
            file = self.folder.join("PACKAGE");
        }
        let text = sources.files.get(&file).map_or("", |source| &source.text);
        let mut added = String::new();
        if !text.is_empty() {
            added.push_str(if text.ends_with('\n') { "\n" } else { "\n\n" });
        }
        for value in &self.values {
            added.push_str(&format!("add_default_cfg({})\n", quote(&spell_in(file, *value))));
        }
        edits.entry(file).or_default().push(Edit::insert(text.len(), added));
    }
}
