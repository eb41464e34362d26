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
        // Each folder takes its parent's answer from the memo. Going from the top down finds that ready, and so never
        // recurses, however deep the folder lies.
        let mut unknown = Vec::new();
        let mut above = self.folder_above(folder);
        while let Some(ancestor) = above
            && self.folders.get(&ancestor).is_none()
        {
            unknown.push(ancestor);
            above = self.folder_above(ancestor);
        }
        for ancestor in unknown.into_iter().rev() {
            self.inherited_with_parent_known(ancestor)?;
        }
        self.inherited_with_parent_known(folder)
    }

    fn inherited_with_parent_known(&self, folder: CellPath) -> Result<Arc<Inherited>> {
        self.folders.get_or_compute(folder, || {
            // Asking the memo in here is what makes this answer depend on all that the parent's read.
            let parent = match self.folder_above(folder).and_then(|above| self.folders.get(&above))
            {
                Some(parent) => parent?,
                None => Arc::new(Inherited::empty()),
            };
            self.load_package_file(folder, parent)
        })
    }

    /// The same for a package. Most have no `PACKAGE` file, and then nothing need be remembered of their folder.
    pub(super) fn inherited_by(
        &self,
        package: CellPath,
        listing: &Listing,
    ) -> Result<Arc<Inherited>> {
        let has_own = FILE_NAMES.iter().any(|name| listing.has_file(name));
        match self.folder_above(package) {
            Some(parent) if !has_own => self.inherited(parent),
            _ => self.inherited(package),
        }
    }

    /// Above a cell's top lies a folder of the cell around it. Only the project's root has nothing above it.
    fn folder_above(&self, folder: CellPath) -> Option<CellPath> {
        if let Some(parent) = folder.parent() {
            return Some(parent);
        }
        let path = self.project.relative_path(folder);
        if path.is_empty() {
            return None;
        }
        let (parent, _) = path.rsplit_once('/').unwrap_or_default();
        Some(self.project.cell_path(parent))
    }

    fn find_package_file(&self, folder: CellPath) -> Result<Option<CellPath>> {
        for name in FILE_NAMES {
            let path = folder.join(name);
            if self
                .project
                .file_kind(path)?
                .is_some_and(|kind| kind != sika_project::FileKind::Folder)
            {
                return Ok(Some(path));
            }
        }
        Ok(None)
    }

    fn load_package_file(
        &self,
        folder: CellPath,
        parent: Arc<Inherited>,
    ) -> Result<Arc<Inherited>> {
        let project = &*self.project;
        let Some(path) = self.find_package_file(folder)? else { return Ok(parent) };
        let parsed =
            self.parse(path, self.read(path)?.to_string(), FileKind::Package, folder.cell())?;
        let imported = self.import(&parsed.imports)?;
        let file = PackageFile {
            path,
            folder,
            parent: parent.dupe(),
            absolute: Site::new(project, project.cell_scope(folder.cell())?.precise(), None),
            relative: Site::new(project, project.scope(folder)?, None),
            own: RefCell::default(),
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
