//! Directories as the API wants them: each a message that names its children by their digests.

use std::collections::BTreeMap;
use std::sync::Arc;

use dupe::Dupe;
use parking_lot::Mutex;
use prost::Message;
use rustc_hash::{FxHashMap, FxHashSet};
use sika_exec::{Digest, Directory, Entry, Fingerprint};

use crate::cas::{Blob, Source};
use crate::proto::{api, encode_digest};

/// One `Directory` message.
#[derive(Clone, Dupe)]
pub(crate) struct Encoded {
    pub digest: Digest,
    pub bytes: Arc<[u8]>,
}

impl Encoded {
    pub fn blob(&self) -> Blob {
        Blob { digest: self.digest, source: Source::Bytes(self.bytes.dupe()) }
    }
}

/// Encodes each directory that is an artifact, or lies in one, once in a build, however many actions read it.
#[derive(Default)]
pub(crate) struct Encoder {
    encoded: Mutex<FxHashMap<Fingerprint, Encoded>>,
}

/// The files that an action may read, by their paths from the project's root.
#[derive(Default)]
pub(crate) struct InputTree<'a> {
    children: BTreeMap<&'a str, Child<'a>>,
}

enum Child<'a> {
    Artifact(&'a Entry),
    /// A directory that only leads to artifacts.
    Path(InputTree<'a>),
}

impl<'a> InputTree<'a> {
    /// No artifact may lie inside another.
    pub fn add(&mut self, path: &'a str, entry: &'a Entry) {
        let (parent, name) = path.rsplit_once('/').unwrap_or(("", path));
        if let Some(directory) = self.add_directory(parent) {
            directory.children.insert(name, Child::Artifact(entry));
        }
    }

    /// Makes sure that there is a directory at `path`. `None` if an artifact stands there, or above.
    pub fn add_directory(&mut self, path: &'a str) -> Option<&mut InputTree<'a>> {
        let mut directory = self;
        for name in path.split('/').filter(|name| !name.is_empty()) {
            match directory
                .children
                .entry(name)
                .or_insert_with(|| Child::Path(InputTree::default()))
            {
                Child::Path(below) => directory = below,
                Child::Artifact(_) => return None,
            }
        }
        Some(directory)
    }

    /// Whether `path` is an artifact or lies in one.
    pub fn covers(&self, path: &str) -> bool {
        let mut directory = self;
        for name in path.split('/') {
            match directory.children.get(name) {
                Some(Child::Path(below)) => directory = below,
                Some(Child::Artifact(_)) => return true,
                None => return false,
            }
        }
        false
    }
}

impl Encoder {
    /// The digest of the root. The directories that lead to the artifacts are added to `blobs`.
    pub fn encode_inputs(&self, tree: &InputTree, blobs: &mut Vec<Blob>) -> Digest {
        // The API wants each list sorted by the bytes of the names, which is how the maps hold them.
        let mut message = api::Directory::default();
        for (name, child) in &tree.children {
            match child {
                Child::Artifact(entry) => self.add_entry(&mut message, name, entry),
                Child::Path(below) => {
                    add_subdirectory(&mut message, name, self.encode_inputs(below, blobs))
                }
            }
        }
        let blob = Blob::of(message.encode_to_vec());
        let digest = blob.digest;
        blobs.push(blob);
        digest
    }

    pub fn encode(&self, directory: &Directory) -> Encoded {
        if let Some(encoded) = self.encoded.lock().get(&directory.fingerprint()) {
            return encoded.dupe();
        }
        let mut message = api::Directory::default();
        for (name, entry) in directory.entries() {
            self.add_entry(&mut message, name, entry);
        }
        let bytes: Arc<[u8]> = message.encode_to_vec().into();
        let encoded = Encoded { digest: Digest::of(&bytes), bytes };
        self.encoded.lock().insert(directory.fingerprint(), encoded.dupe());
        encoded
    }

    fn add_entry(&self, message: &mut api::Directory, name: &str, entry: &Entry) {
        match entry {
            Entry::File { digest, executable } => message.files.push(api::FileNode {
                name: name.to_owned(),
                digest: Some(encode_digest(*digest)),
                is_executable: *executable,
                node_properties: None,
            }),
            Entry::Symlink { target } => message.symlinks.push(api::SymlinkNode {
                name: name.to_owned(),
                target: target.to_string(),
                node_properties: None,
            }),
            Entry::Directory(directory) => {
                add_subdirectory(message, name, self.encode(directory).digest)
            }
        }
    }

    /// A directory and each distinct one below it, itself first.
    pub fn encode_all(&self, top: &Directory) -> Vec<Encoded> {
        let (mut all, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending = vec![top];
        while let Some(directory) = pending.pop() {
            all.push(self.encode(directory));
            for entry in directory.entries().values() {
                if let Entry::Directory(below) = entry
                    && seen.insert(below.fingerprint())
                {
                    pending.push(below);
                }
            }
        }
        all
    }
}

fn add_subdirectory(message: &mut api::Directory, name: &str, digest: Digest) {
    message
        .directories
        .push(api::DirectoryNode { name: name.to_owned(), digest: Some(encode_digest(digest)) });
}

/// The API's `Tree`, with its directories left encoded. Their digests are those of the bytes that were sent, which
/// may have fields that this client does not know.
#[derive(Message)]
pub(crate) struct RawTree {
    #[prost(bytes = "vec", optional, tag = "1")]
    pub root: Option<Vec<u8>>,
    #[prost(bytes = "vec", repeated, tag = "2")]
    pub children: Vec<Vec<u8>>,
}

/// Adds the files at or below an artifact to `blobs`.
pub(crate) fn add_files(blobs: &mut Vec<Blob>, path: &str, entry: &Entry, is_on_disk: bool) {
    entry.for_each_leaf(path, |path, leaf| {
        if let Entry::File { digest, .. } = leaf {
            let source = if is_on_disk { Source::File(path.to_owned()) } else { Source::Server };
            blobs.push(Blob { digest: *digest, source });
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file() -> Entry {
        Entry::File { digest: Digest::of(b"x"), executable: false }
    }

    #[test]
    fn names_are_sorted_by_their_bytes() {
        let (entry, mut tree) = (file(), InputTree::default());
        for path in ["é", "a.b/x", "b", "a/x", "Z", "a-b/x"] {
            tree.add(path, &entry);
        }
        let mut blobs = Vec::new();
        Encoder::default().encode_inputs(&tree, &mut blobs);
        let Source::Bytes(root) = &blobs.last().unwrap().source else { panic!() };
        let root = api::Directory::decode(&**root).unwrap();
        assert!(root.files.iter().map(|node| &node.name).eq(["Z", "b", "é"]));
        assert!(root.directories.iter().map(|node| &node.name).eq(["a", "a-b", "a.b"]));
    }

    #[test]
    fn a_tree_has_one_digest_however_it_is_split_into_artifacts() {
        let leaf = file();
        let whole = Entry::directory([("x".to_owned(), file()), ("y".to_owned(), file())].into());
        let (mut one, mut two) = (InputTree::default(), InputTree::default());
        one.add("top/d", &whole);
        two.add("top/d/y", &leaf);
        two.add("top/d/x", &leaf);
        let digest = |tree| Encoder::default().encode_inputs(tree, &mut Vec::new());
        assert_eq!(digest(&one), digest(&two));
        assert_eq!(digest(&InputTree::default()), Digest::of(b""));
    }
}
