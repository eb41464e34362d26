//! Reads the outputs in an `ActionResult`, and refuses any that could make a download write in the wrong place.
//!
//! Whoever can write to a shared cache can put anything there, so nothing in a result is trusted.

use std::collections::BTreeMap;

use dupe::Dupe;
use prost::Message;
use rustc_hash::FxHashMap;
use sika_exec::{Digest, Entry};

use crate::error::{Error, Result};
use crate::merkle::{InputTree, RawTree};
use crate::proto::{api, decode_digest};

/// Deeper than any path that a file system takes in practice. It bounds the recursion here and in what walks entries.
const MAX_DEPTH: usize = 128;

/// A few directories that each hold the next one twice stand for billions of files.
const MAX_ENTRIES: u64 = 10_000_000;

/// One entry for each of `declared`, where the command made it. `read` fetches a blob.
#[allow(deprecated, reason = "older servers use the other two lists of symlinks")]
pub(crate) fn read_outputs(
    result: &api::ActionResult,
    declared: &[String],
    read: impl Fn(Digest) -> Result<Vec<u8>>,
) -> Result<Vec<Option<Entry>>> {
    let indexes: FxHashMap<&str, usize> = declared.iter().map(String::as_str).zip(0..).collect();
    let index_of = |path: &str| {
        let error = || {
            Error::refused(format_args!(
                "it has the output {path:?}, which the action does not declare"
            ))
        };
        indexes.get(path).copied().ok_or_else(error)
    };
    let mut outputs = vec![None; declared.len()];
    let mut set = |index: usize, entry: Entry| match outputs[index].replace(entry.dupe()) {
        Some(earlier) if earlier != entry => {
            Err(Error::refused(format_args!("it has two outputs at `{}`", declared[index])))
        }
        _ => Ok(()),
    };

    for file in &result.output_files {
        let entry = Entry::File {
            digest: decode_digest(file.digest.as_ref())?,
            executable: file.is_executable,
        };
        set(index_of(&file.path)?, entry)?;
    }
    for link in
        [&result.output_symlinks, &result.output_file_symlinks, &result.output_directory_symlinks]
            .into_iter()
            .flatten()
    {
        set(index_of(&link.path)?, Entry::Symlink { target: link.target.as_str().into() })?;
    }
    for directory in &result.output_directories {
        let index = index_of(&directory.path)?;
        set(index, read_tree(&read(decode_digest(directory.tree_digest.as_ref())?)?)?)?;
    }
    Ok(outputs)
}

pub(crate) fn read_tree(bytes: &[u8]) -> Result<Entry> {
    let tree =
        RawTree::decode(bytes).map_err(|_| Error::refused("an output directory is no `Tree`"))?;
    let mut reader = TreeReader {
        children: tree.children.iter().map(|bytes| (Digest::of(bytes), &**bytes)).collect(),
        done: FxHashMap::default(),
    };
    Ok(reader.directory(tree.root.as_deref().unwrap_or_default(), 0)?.entry)
}

struct TreeReader<'a> {
    children: FxHashMap<Digest, &'a [u8]>,
    done: FxHashMap<Digest, Subtree>,
}

#[derive(Clone, Dupe)]
struct Subtree {
    entry: Entry,
    entries: u64,
    height: usize,
}

impl TreeReader<'_> {
    fn directory(&mut self, bytes: &[u8], depth: usize) -> Result<Subtree> {
        let too_large = || Error::refused("an output directory is too deep, or has too many files");
        if depth > MAX_DEPTH {
            return Err(too_large());
        }
        let message = api::Directory::decode(bytes)
            .map_err(|_| Error::refused("a `Tree` holds what is no `Directory`"))?;
        let mut entries = BTreeMap::new();
        let mut add = |name: String, entry| {
            if matches!(&*name, "" | "." | "..") || name.contains(['/', '\0']) {
                return Err(Error::refused(format_args!(
                    "an output directory holds the name {name:?}"
                )));
            }
            match entries.insert(name.clone(), entry) {
                Some(_) => Err(Error::refused(format_args!(
                    "an output directory holds the name {name:?} twice"
                ))),
                None => Ok(()),
            }
        };

        let (mut count, mut height) =
            (1 + (message.files.len() + message.symlinks.len()) as u64, 1);
        for file in message.files {
            add(
                file.name,
                Entry::File {
                    digest: decode_digest(file.digest.as_ref())?,
                    executable: file.is_executable,
                },
            )?;
        }
        for link in message.symlinks {
            add(link.name, Entry::Symlink { target: link.target.into() })?;
        }
        for child in message.directories {
            let below = self.child(decode_digest(child.digest.as_ref())?, depth + 1)?;
            count += below.entries;
            height = height.max(below.height + 1);
            if count > MAX_ENTRIES || height > MAX_DEPTH {
                return Err(too_large());
            }
            add(child.name, below.entry)?;
        }
        Ok(Subtree { entry: Entry::directory(entries), entries: count, height })
    }

    fn child(&mut self, digest: Digest, depth: usize) -> Result<Subtree> {
        if let Some(done) = self.done.get(&digest) {
            return Ok(done.dupe());
        }
        let bytes = match self.children.get(&digest) {
            Some(bytes) => *bytes,
            None if digest.size == 0 => &[],
            None => {
                return Err(Error::refused(format_args!("a `Tree` lacks its directory {digest}")));
            }
        };
        let subtree = self.directory(bytes, depth)?;
        self.done.insert(digest, subtree.dupe());
        Ok(subtree)
    }
}

/// Refuses a symlink that leads anywhere but into the action's own outputs and inputs.
///
/// Rules make trees of links to their inputs. Any other link could hand a file of this machine to a later action.
pub(crate) fn check_symlinks(
    declared: &[String],
    outputs: &[Option<Entry>],
    inputs: &InputTree,
) -> Result<()> {
    let is_allowed = |path: &str| {
        let is_in = |output: &String| {
            path.strip_prefix(output).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        inputs.covers(path) || declared.iter().any(is_in)
    };
    let mut stray = None;
    for (path, output) in declared.iter().zip(outputs) {
        let Some(output) = output else { continue };
        output.for_each_leaf(path, |link, leaf| {
            if let Entry::Symlink { target } = leaf
                && !destination(link, target).is_some_and(|path| is_allowed(&path))
            {
                stray.get_or_insert_with(|| format!("the symlink {link:?} leads to {target:?}, outside the action's outputs and inputs"));
            }
        });
    }
    stray.map_or(Ok(()), |problem| Err(Error::refused(problem)))
}

/// Where a symlink leads, from the project's root. `None` if that is outside the project, or cannot be told.
fn destination(link: &str, target: &str) -> Option<String> {
    if target.is_empty() || target.starts_with('/') || target.contains('\0') {
        return None;
    }
    let mut segments: Vec<&str> = link.split('/').collect();
    segments.pop();
    let mut has_descended = false;
    for segment in target.split('/') {
        match segment {
            "" | "." => {}
            // The name before it may be a symlink too, and then `..` does not lead back.
            ".." if has_descended => return None,
            ".." => drop(segments.pop()?),
            name => {
                segments.push(name);
                has_descended = true;
            }
        }
    }
    Some(segments.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::encode_digest;

    fn holding(names: &[&str], child: &[u8]) -> Vec<u8> {
        let node = |name: &&str| api::DirectoryNode {
            name: name.to_string(),
            digest: Some(encode_digest(Digest::of(child))),
        };
        api::Directory { directories: names.iter().map(node).collect(), ..Default::default() }
            .encode_to_vec()
    }

    /// Each level holds the next under all of `names`.
    fn nested(names: &[&str], levels: usize) -> Result<Entry> {
        let mut children = vec![Vec::new()];
        for _ in 0..levels {
            children.push(holding(names, children.last().unwrap()));
        }
        read_tree(&RawTree { root: children.pop(), children }.encode_to_vec())
    }

    #[test]
    fn a_name_is_one_segment_and_stands_once() {
        assert!(nested(&["a", "..b"], 3).is_ok());
        for names in [&[".."][..], &["."], &[""], &["a/b"], &["a\0"], &["a", "a"]] {
            assert!(nested(names, 1).is_err(), "{names:?}");
        }
    }

    #[test]
    fn a_small_tree_cannot_stand_for_a_huge_one() {
        assert!(nested(&["a", "b"], 40).unwrap_err().to_string().contains("too many files"));
        assert!(nested(&["a"], 10_000).unwrap_err().to_string().contains("too deep"));
    }

    #[test]
    fn a_symlink_stays_among_the_outputs_and_inputs() {
        let source = Entry::File { digest: Digest::of(b""), executable: false };
        let mut inputs = InputTree::default();
        inputs.add("src/a", &source);
        let is_accepted = |target: &str| {
            let output = Entry::directory(
                [("link".to_owned(), Entry::Symlink { target: target.into() })].into(),
            );
            check_symlinks(
                &["out/d".to_owned(), "out/e".to_owned()],
                &[Some(output), None],
                &inputs,
            )
            .is_ok()
        };
        for target in ["x", "./x/y", ".", "../e", "../../src/a"] {
            assert!(is_accepted(target), "{target}");
        }
        for target in
            ["", "/src/a", "..", "../dd", "../../src", "../../src/b", "../../../out/d", "x/../y"]
        {
            assert!(!is_accepted(target), "{target}");
        }
    }
}
