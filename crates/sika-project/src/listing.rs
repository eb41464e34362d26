//! The files of one package.

use serde::Serialize;
use sika_core::{CellPath, Result};

use crate::folder::Folder;
use crate::glob::Glob;
use crate::{FileKind, Project, relative};

/// All that lies below a package's folder and in no other package. Paths start at that folder, and are sorted.
#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Listing {
    build_file: CellPath,
    files: Vec<Box<str>>,
    folders: Vec<Box<str>>,
    subpackages: Vec<Box<str>>,
}

impl Listing {
    pub(crate) fn gather(project: &Project, package: CellPath) -> Result<Listing> {
        let found = project.folder(package)?;
        let Some((name, top)) = found.and_then(|folder| Some((folder.build_file?, folder))) else {
            return Err(project.no_package(package));
        };
        let mut listing = Listing {
            build_file: package.join(&name),
            files: Vec::with_capacity(top.entries.len()),
            folders: Vec::new(),
            subpackages: Vec::new(),
        };
        let mut pending = Vec::new();
        listing.add("", &top, &mut pending);
        while let Some(path) = pending.pop() {
            match project.folder(package.join(&path))? {
                Some(folder) if folder.build_file.is_some() => listing.subpackages.push(path),
                Some(folder) => {
                    listing.add(&path, &folder, &mut pending);
                    listing.folders.push(path);
                }
                None => {}
            }
        }
        for paths in [&mut listing.files, &mut listing.folders, &mut listing.subpackages] {
            paths.sort_unstable();
        }
        Ok(listing)
    }

    fn add(&mut self, path: &str, folder: &Folder, subfolders: &mut Vec<Box<str>>) {
        for entry in &folder.entries {
            let list =
                if entry.kind == FileKind::Folder { &mut *subfolders } else { &mut self.files };
            list.push(relative::join(path, &entry.name).into());
        }
    }

    pub fn build_file(&self) -> CellPath {
        self.build_file
    }

    /// Every symlink counts as a file, whatever it leads to.
    pub fn files(&self) -> impl ExactSizeIterator<Item = &str> {
        self.files.iter().map(|path| &**path)
    }

    /// The nearest packages below this one.
    pub fn subpackages(&self) -> impl ExactSizeIterator<Item = &str> {
        self.subpackages.iter().map(|path| &**path)
    }

    /// Also true of any path below a file, which may be a symlink to a folder.
    pub fn has_file(&self, path: &str) -> bool {
        let mut paths = std::iter::successors(Some(path), |path| Some(path.rsplit_once('/')?.0));
        paths.any(|path| contains(&self.files, path))
    }

    /// The empty path is the package's own folder.
    pub fn has_folder(&self, path: &str) -> bool {
        path.is_empty() || contains(&self.folders, path)
    }

    pub fn files_within<'a>(&'a self, folder: &str) -> impl Iterator<Item = &'a str> {
        starting_with(&self.files, folder)
            .filter(move |path| relative::below(path, folder).is_some())
    }

    pub fn subpackages_within<'a>(&'a self, folder: &str) -> impl Iterator<Item = &'a str> {
        self.subpackages().filter(move |path| relative::below(path, folder).is_some())
    }

    /// The files that match some pattern of `include` and none of `exclude`, sorted.
    pub fn glob(
        &self,
        include: &[impl AsRef<str>],
        exclude: &[impl AsRef<str>],
    ) -> Result<Vec<&str>> {
        let glob = Glob::new(include.iter().map(AsRef::as_ref), exclude.iter().map(AsRef::as_ref))?;
        // Buck2 narrows a long list by the patterns' common prefix, and so heeds its case only there.
        let prefix = if self.files.len() >= 100 { glob.prefix() } else { "" };
        Ok(starting_with(&self.files, prefix).filter(|path| glob.matches(path)).collect())
    }
}

fn contains(sorted: &[Box<str>], path: &str) -> bool {
    sorted.binary_search_by(|found| (**found).cmp(path)).is_ok()
}

fn starting_with<'a>(
    sorted: &'a [Box<str>],
    prefix: &str,
) -> impl Iterator<Item = &'a str> + use<'a> {
    let rest = &sorted[sorted.partition_point(|path| **path < *prefix)..];
    rest[..rest.partition_point(|path| path.starts_with(prefix))].iter().map(|path| &**path)
}
