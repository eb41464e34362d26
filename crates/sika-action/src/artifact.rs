//! Artifacts: the files and folders that actions read and write.

use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use allocative::Allocative;
use dupe::Dupe;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::Owner;

/// What an action must leave at an output's path.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum OutputKind {
    File,
    Directory,
    FileOrDirectory,
}

#[derive(Allocative)]
struct ArtifactData {
    owner: Option<Owner>,
    /// From the owner's folder, or for a source from the project's root. It includes the projection.
    path: Box<str>,
    /// How much of `path` is the source or the declared output. The rest is the projection.
    base_len: u32,
    kind: OutputKind,
    /// Of the owner and the path, since artifacts are keys in large tables.
    hash: u64,
}

/// A source, an output, or a projection: a path inside a source or an output that is a folder.
///
/// Two are equal if they have the same owner and path. It prints as its [path](Artifact::path).
#[derive(Clone, Dupe, Allocative)]
pub struct Artifact(Arc<ArtifactData>);

impl Artifact {
    fn new(owner: Option<Owner>, path: Box<str>, base_len: usize, kind: OutputKind) -> Artifact {
        let hash = FxBuildHasher.hash_one((owner, &path));
        Artifact(Arc::new(ArtifactData { owner, path, base_len: base_len as u32, kind, hash }))
    }

    /// A file or a folder at `path` from the project's root. The root itself is `""`.
    pub fn source(path: &str) -> Artifact {
        Artifact::new(None, path.into(), path.len(), OutputKind::FileOrDirectory)
    }

    /// What `owner` declared at `path` in its folder.
    pub fn output(owner: Owner, path: &str, kind: OutputKind) -> Artifact {
        Artifact::new(Some(owner), path.into(), path.len(), kind)
    }

    /// The file or folder at `path` inside this one.
    pub fn project(&self, path: &str) -> Artifact {
        let path = join(&self.0.path, path).into();
        Artifact::new(self.owner(), path, self.0.base_len as usize, self.0.kind)
    }

    /// Who declared it, or `None` for a source.
    pub fn owner(&self) -> Option<Owner> {
        self.0.owner
    }

    pub fn is_source(&self) -> bool {
        self.0.owner.is_none()
    }

    /// The kind of its [base](Artifact::base). A source may be either a file or a folder.
    pub fn kind(&self) -> OutputKind {
        self.0.kind
    }

    /// From the project's root.
    pub fn path(&self) -> String {
        join(self.owner().map_or("", Owner::folder), &self.0.path)
    }

    /// From its owner's folder, or for a source from the project's root.
    pub fn path_in_owner(&self) -> &str {
        &self.0.path
    }

    /// The path inside its [base](Artifact::base), which is empty unless it is a projection.
    pub fn projection(&self) -> &str {
        self.0.path[self.0.base_len as usize..].trim_start_matches('/')
    }

    /// The whole source or output that it is, or lies in. Only such an artifact is among an action's outputs.
    pub fn base(&self) -> Artifact {
        if self.projection().is_empty() {
            return self.dupe();
        }
        let path = &self.0.path[..self.0.base_len as usize];
        Artifact::new(self.owner(), path.into(), path.len(), self.0.kind)
    }
}

fn join(folder: &str, path: &str) -> String {
    match (folder, path) {
        ("", only) | (only, "") => only.to_owned(),
        _ => [folder, path].join("/"),
    }
}

impl PartialEq for Artifact {
    fn eq(&self, other: &Artifact) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.0.owner == other.0.owner && self.0.path == other.0.path)
    }
}

impl Eq for Artifact {}

impl Hash for Artifact {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl fmt::Display for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(owner) = self.owner() {
            write!(f, "{}/", owner.folder())?;
        }
        f.write_str(&self.0.path)
    }
}

impl fmt::Debug for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::owner::tests::owner;

    #[test]
    fn a_projection_knows_the_output_that_it_lies_in() {
        let tree = Artifact::output(owner(), "gen/tree", OutputKind::Directory);
        let leaf = tree.project("a").project("b.h");
        assert_eq!(leaf.path(), format!("{}/gen/tree/a/b.h", owner().folder()));
        assert_eq!(leaf.projection(), "a/b.h");
        assert_eq!(leaf.base(), tree);
        assert_ne!(leaf, tree);
    }
}
