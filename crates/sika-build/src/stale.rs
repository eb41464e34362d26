//! Removes what a node's earlier actions left behind.

use std::path::Path;
use std::{fs, io};

use itertools::Itertools;
use rustc_hash::FxHashSet;
use sika_graph::Artifact;

use crate::error::{At, Error};
use crate::plan::Node;

/// Leaves only the outputs and stamps of the node's present actions.
///
/// An old header could be found in place of a new one, and an old stamp would vouch for an output that another action
/// has since overwritten.
pub(crate) fn sweep(root: &Path, output_dir: &str, node: &Node) -> Result<(), Error> {
    let listing = root.join(&node.state).join("actions");
    let stamps = node.stamps.iter().join("\n");
    if fs::read(&listing).is_ok_and(|earlier| earlier == stamps.as_bytes()) {
        return Ok(());
    }
    keep_only(root, &node.state, node.stamps.iter().map(String::as_str).collect())?;
    let outputs = node.actions.iter().flat_map(|action| &action.outputs);
    keep_only(root, output_dir, outputs.map(|output| output.path.as_str()).collect())?;
    fs::write(&listing, stamps).at(&listing)
}

/// Makes `top` a folder that holds nothing but `kept` and the folders on the way to those.
fn keep_only(root: &Path, top: &str, kept: FxHashSet<&str>) -> Result<(), Error> {
    let on_the_way: FxHashSet<_> =
        kept.iter().flat_map(|path| Artifact::ancestors(path).skip(1)).collect();
    let mut folders = vec![top.to_owned()];
    while let Some(folder) = folders.pop() {
        let absolute = root.join(&folder);
        fs::create_dir_all(&absolute).at(&absolute)?;
        for entry in fs::read_dir(&absolute).at(&absolute)? {
            let entry = entry.at(&absolute)?;
            let path = format!("{folder}/{}", entry.file_name().to_string_lossy());
            // A link to a folder is not followed: it may lead to sources.
            if on_the_way.contains(&*path) && entry.file_type().at(&absolute)?.is_dir() {
                folders.push(path);
            } else if !kept.contains(&*path) {
                remove(&entry.path())?;
            }
        }
    }
    Ok(())
}

/// Removes a file, a link or a whole folder, if it is there.
pub(crate) fn remove(path: &Path) -> Result<(), Error> {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error),
    }
    .at(path)
}
