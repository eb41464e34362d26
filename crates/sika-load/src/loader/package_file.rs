//! Evaluates `PACKAGE` files, each on top of what those above it say.

use dupe::Dupe;
use sika_core::{CellPath, Result};
use sika_project::Listing;
use starlark::environment::Module;
use std::cell::RefCell;
use std::sync::Arc;

use super::Loader;
use super::source::FileKind;
use crate::api::attrs::Site;
use crate::api::context::Activity;
use crate::api::modules::freeze;
use crate::api::package_file::{FILE_NAMES, Inherited, PackageFile};

impl Loader {
    /// What holds in `folder`, from the `PACKAGE` files between it and the project's root, across cells.
    pub(crate) fn inherited(&self, folder: CellPath) -> Result<Arc<Inherited>> {
        if let Some(known) = self.folders.get(&folder) {
            return known;
        }
        let above = |folder: &CellPath| self.folder_above(*folder);
        // Each takes its parent from the memo, and so depends on it. From the top down, that never recurses.
        let load = |folder| {
            self.folders.get_or_compute(folder, || {
                let parent = above(&folder).and_then(|parent| self.folders.get(&parent));
                self.load_package_file(
                    folder,
                    parent.unwrap_or_else(|| Ok(Arc::new(Inherited::empty())))?,
                )
            })
        };
        let ancestors = std::iter::successors(above(&folder), above);
        let unknown: Vec<_> =
            ancestors.take_while(|ancestor| self.folders.get(ancestor).is_none()).collect();
        unknown.into_iter().rev().try_for_each(|ancestor| load(ancestor).map(drop))?;
        load(folder)
    }

    /// The same for a package. Most have no `PACKAGE` file, and then nothing need be remembered of their folder.
    pub(super) fn inherited_by(
        &self,
        package: CellPath,
        listing: &Listing,
    ) -> Result<Arc<Inherited>> {
        let has_own = FILE_NAMES.iter().any(|name| listing.has_file(name));
        self.inherited(self.folder_above(package).filter(|_| !has_own).unwrap_or(package))
    }

    fn folder_above(&self, folder: CellPath) -> Option<CellPath> {
        folder.parent().or_else(|| {
            let path = self.project.relative_path(folder);
            let parent = path.rsplit_once('/').map_or("", |(parent, _)| parent);
            (!path.is_empty()).then(|| self.project.cell_path(parent))
        })
    }

    fn load_package_file(
        &self,
        folder: CellPath,
        parent: Arc<Inherited>,
    ) -> Result<Arc<Inherited>> {
        let project = &*self.project;
        let is_file = |kind: &sika_project::FileKind| *kind != sika_project::FileKind::Folder;
        let is_there = |path| {
            project.file_kind(path).map(|kind| kind.filter(is_file).map(|_| path)).transpose()
        };
        let Some(path) =
            FILE_NAMES.into_iter().find_map(|name| is_there(folder.join(name))).transpose()?
        else {
            return Ok(parent);
        };
        let parsed =
            self.parse(path, self.read(path)?.to_string(), FileKind::Package, folder.cell())?;
        let imported = self.import(&parsed.imports)?;
        let file = PackageFile {
            path,
            folder,
            parent: parent.dupe(),
            absolute: Site::new(project, project.cell_scope(folder.cell())?.precise(), None),
            relative: Site::new(project, project.scope(folder)?, None),
            said: RefCell::default(),
        };
        self.timed(path, parsed.time, || {
            Module::with_temp_heap(|module| {
                let running = self.start(Activity::PackageFile(&file))?;
                self.run(&module, parsed.ast, &imported, &running)?;
                file.finish(&freeze(module, path)?).map(Arc::new)
            })
        })
    }
}
