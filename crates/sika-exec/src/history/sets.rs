//! The inputs that actions ran with, kept by shared node.
//!
//! An action may have thousands of inputs, nearly all of which it shares with its neighbours. Writing them out for
//! each would take time and space in the square of the graph. So each node of an input set is appended to one file,
//! once, and an action's details name only the top one.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{Details, FOLDER};
use crate::digest::Fingerprint;
use crate::disk;
use crate::value::InputValues;

const FILE: &str = "sets";
/// A smaller file is never written anew. A larger one is once it has doubled, without the nodes that no action names.
const TOLERATED_BYTES: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
struct Node {
    fingerprint: Fingerprint,
    children: Vec<Fingerprint>,
    /// The path and the contents of each artifact, and of each that its symlinks lead to.
    artifacts: Vec<(String, Fingerprint)>,
}

impl Node {
    fn of(set: &InputValues) -> Node {
        let mut artifacts = Vec::new();
        for input in set.own_files().values() {
            // Without what its symlinks lead to, which is listed by itself.
            let contents = input.source_contents().unwrap_or_else(|| input.entry().fingerprint());
            artifacts.push((input.path().to_owned(), contents));
        }
        let children = set.children().map(|child| child.fingerprint).collect();
        Node { fingerprint: set.fingerprint, children, artifacts }
    }
}

/// Every input below `top`, as it is now.
pub(super) fn spell_out(top: &InputValues) -> BTreeMap<String, Fingerprint> {
    let mut inputs = BTreeMap::new();
    top.walk(|set| {
        inputs.extend(Node::of(set).artifacts);
        true
    });
    inputs
}

/// A build can do without the file, so every failure is ignored. A build with nothing to do never opens it.
pub(crate) struct InputHistory {
    root: PathBuf,
    contents: Mutex<Option<Contents>>,
}

#[derive(Default)]
struct Contents {
    /// The size that the file had when it was last written anew, and then frames: a length, a checksum and a node.
    bytes: Vec<u8>,
    /// Where each node's frame starts.
    starts: FxHashMap<Fingerprint, usize>,
    file: Option<File>,
}

impl InputHistory {
    pub fn new(root: &Path) -> InputHistory {
        InputHistory { root: root.to_owned(), contents: Mutex::new(None) }
    }

    /// Adds the nodes at and below `top` that the file lacks.
    pub(super) fn save(&self, top: &InputValues) {
        let mut contents = self.contents.lock();
        let contents = contents.get_or_insert_with(|| Contents::open(&self.root));
        let mut new = Vec::new();
        top.walk(|set| {
            let is_new = !contents.starts.contains_key(&set.fingerprint);
            if is_new {
                new.push(Node::of(set));
            }
            is_new
        });
        let end = contents.bytes.len();
        for node in new.iter().rev() {
            contents.push(node);
        }
        // Nothing could be read behind half a frame, so the first failure ends the writing.
        if let Some(file) = &mut contents.file
            && file.write_all(&contents.bytes[end..]).is_err()
        {
            contents.file = None;
        }
    }

    /// Every input below a node that was saved, or `None` if any of it has been lost.
    pub(super) fn spell_out(&self, top: Fingerprint) -> Option<BTreeMap<String, Fingerprint>> {
        let mut contents = self.contents.lock();
        let contents = contents.get_or_insert_with(|| Contents::open(&self.root));
        let (nodes, is_whole) = contents.nodes_below(vec![top]);
        is_whole.then(|| nodes.into_iter().flat_map(|node| node.artifacts).collect())
    }
}

impl Contents {
    fn open(root: &Path) -> Contents {
        let path = root.join(FOLDER).join(FILE);
        let mut contents = Contents::parse(fs::read(&path).unwrap_or_default());
        let last_size = contents.bytes.first_chunk().map_or(0, |size| u64::from_le_bytes(*size));
        let is_wasteful =
            contents.bytes.len() > TOLERATED_BYTES.max(last_size.saturating_mul(2) as usize);
        if is_wasteful {
            contents = contents.only_below(sets_in_use(root));
        }
        let open = || -> io::Result<File> {
            disk::make_parents(root, &format!("{FOLDER}/{FILE}")).map_err(io::Error::other)?;
            // Writing it anew also drops a torn frame at its end.
            if is_wasteful
                || fs::symlink_metadata(&path).ok().map(|found| found.len())
                    != Some(contents.bytes.len() as u64)
            {
                disk::remove(&path).map_err(io::Error::other)?;
                fs::write(&path, &contents.bytes)?;
            }
            File::options().append(true).open(&path)
        };
        contents.file = open().ok();
        contents
    }

    /// Keeps the frames up to the first that is cut short or damaged.
    fn parse(mut bytes: Vec<u8>) -> Contents {
        let mut end = size_of::<u64>();
        bytes.resize(bytes.len().max(end), 0);
        let mut starts = FxHashMap::default();
        while let Some((body, length)) = frame_at(&bytes[end..])
            && let Ok((fingerprint, _)) = postcard::take_from_bytes::<Fingerprint>(body)
        {
            starts.insert(fingerprint, end);
            end += length;
        }
        bytes.truncate(end);
        Contents { bytes, starts, file: None }
    }

    fn push(&mut self, node: &Node) {
        let body = postcard::to_stdvec(node).expect("a node is plain data");
        self.starts.insert(node.fingerprint, self.bytes.len());
        self.bytes.extend((body.len() as u32).to_le_bytes());
        self.bytes.extend(xxh3_64(&body).to_le_bytes());
        self.bytes.extend(body);
    }

    /// The nodes at and below `pending`, and whether all of them are there.
    fn nodes_below(&self, mut pending: Vec<Fingerprint>) -> (Vec<Node>, bool) {
        let mut seen = FxHashSet::default();
        let (mut nodes, mut is_whole) = (Vec::new(), true);
        while let Some(fingerprint) = pending.pop() {
            if !seen.insert(fingerprint) {
                continue;
            }
            let frame =
                self.starts.get(&fingerprint).and_then(|&start| frame_at(&self.bytes[start..]));
            match frame.and_then(|(body, _)| postcard::from_bytes::<Node>(body).ok()) {
                Some(node) => {
                    pending.extend(&node.children);
                    nodes.push(node);
                }
                None => is_whole = false,
            }
        }
        (nodes, is_whole)
    }

    fn only_below(&self, tops: Vec<Fingerprint>) -> Contents {
        let mut kept = Contents::parse(Vec::new());
        for node in self.nodes_below(tops).0 {
            kept.push(&node);
        }
        let size = (kept.bytes.len() as u64).to_le_bytes();
        kept.bytes[..size.len()].copy_from_slice(&size);
        kept
    }
}

/// The body of the frame that `bytes` start with, and the length of the whole frame.
fn frame_at(bytes: &[u8]) -> Option<(&[u8], usize)> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let (body, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    (xxh3_64(body) == u64::from_le_bytes(*checksum)).then_some((body, bytes.len() - rest.len()))
}

/// The top nodes that the details of any action name.
fn sets_in_use(root: &Path) -> Vec<Fingerprint> {
    let mut tops = Vec::new();
    for entry in fs::read_dir(root.join(FOLDER)).into_iter().flatten().flatten() {
        if entry.file_name() != FILE {
            tops.extend(Details::read(&entry.path()).map(|details| details.untagged));
        }
    }
    tops
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::digest::Digest;
    use crate::entry::Entry;
    use crate::value::ArtifactValue;

    fn chain(length: usize) -> Vec<Arc<InputValues>> {
        let mut sets: Vec<Arc<InputValues>> = Vec::new();
        for index in 0..length {
            let digest = Digest::of_reader(index.to_string().as_bytes()).unwrap();
            let header = ArtifactValue::output(
                format!("{index}.h"),
                Entry::File { digest, executable: false },
                true,
            );
            sets.push(Arc::new(InputValues::new(
                vec![header],
                sets.last().cloned().into_iter().collect(),
            )));
        }
        sets
    }

    #[test]
    fn a_chain_takes_linear_space_and_is_read_back_by_a_later_build() {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir_all(root.path().join("buck-out/sika")).unwrap();
        let path = root.path().join(FOLDER).join(FILE);
        let sets = chain(1000);
        for _build in 0..2 {
            let history = InputHistory::new(root.path());
            for set in &sets {
                history.save(set);
            }
            assert!(fs::metadata(&path).unwrap().len() < 1000 * 100);
        }
        let later = InputHistory::new(root.path());
        assert_eq!(later.spell_out(sets[999].fingerprint), Some(spell_out(&sets[999])));

        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() - 1]).unwrap();
        let torn = InputHistory::new(root.path());
        assert_eq!(torn.spell_out(sets[999].fingerprint), None);
        assert_eq!(torn.spell_out(sets[998].fingerprint).map(|inputs| inputs.len()), Some(999));

        let kept = Contents::parse(bytes).only_below(vec![sets[9].fingerprint]);
        assert_eq!(Contents::parse(kept.bytes).starts.len(), 10);
    }
}
