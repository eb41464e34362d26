//! What the symlinks in an action's outputs lead to.
//!
//! Whoever reads a tree of symlinks reads the files behind it, though only the tree is among its inputs. So those
//! files become part of the tree's value: they count in the reader's key, and go to a server along with the tree.

use std::path::Path;
use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashSet;

use crate::entry::Entry;
use crate::paths;
use crate::value::{ArtifactValue, InputFiles, InputValues};

/// Ties each output to the inputs, and to the other outputs, that its symlinks lead to.
pub(crate) fn attach_targets(
    outputs: &mut [Arc<ArtifactValue>],
    inputs: &InputValues,
    root: &Path,
) {
    if !outputs.iter().any(|output| output.entry().has_symlinks()) {
        return;
    }
    let inputs = inputs.flatten();
    for output in outputs.iter_mut() {
        *output = output.linking_to(targets_among(&inputs, output, root));
    }
    if outputs.len() > 1 {
        let siblings = InputFiles::without_links(outputs.to_vec());
        for output in outputs {
            // A sibling's own symlinks may lead on to any of the others.
            if !targets_among(&siblings, output, root).is_empty() {
                *output = output.linking_to(siblings.values().to_vec());
            }
        }
    }
}

fn targets_among(
    candidates: &InputFiles,
    output: &ArtifactValue,
    root: &Path,
) -> Vec<Arc<ArtifactValue>> {
    let mut seen = FxHashSet::default();
    let mut targets = Vec::new();
    output.entry().for_each_leaf(output.path(), |link, leaf| {
        let Entry::Symlink { target } = leaf else { return };
        for candidate in candidates.overlapping(&paths::destination(link, target, root)) {
            if candidate.path() != output.path() && seen.insert(candidate.fingerprint()) {
                targets.push(candidate.dupe());
            }
        }
    });
    targets
}
