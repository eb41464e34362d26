//! Removes what an owner's earlier actions left behind. An old header could be found in place of a new one.

use std::fs;
use std::path::Path;

use rustc_hash::FxHashSet;
use sika_action::Owner;
use sika_core::Result;

use crate::build::Build;
use crate::digest::{Fingerprint, Fingerprinter};
use crate::disk::{self, IoContext};
use crate::paths;

/// How the folders of a target's dynamic actions start. Each of those is swept by its own owner.
const DYNAMIC_FOLDER: &str = "__action__";

/// Leaves only the outputs that the owner declares now. It looks at the folder only if those have changed.
pub(crate) fn sweep(build: &Build, owner: Owner) -> Result<()> {
    let declared = build.declarations.of(owner)?;
    let of_actions = declared.actions().iter().flat_map(|action| &action.outputs);
    let of_callbacks = declared.dynamic_actions().iter().flat_map(|action| &action.outputs);
    let own = of_actions.chain(of_callbacks).filter(|output| output.owner() == Some(owner));
    let outputs: Vec<&str> = own.map(|output| output.path_in_owner()).collect();
    let has_callbacks = !declared.dynamic_actions().is_empty();

    let mut listing = Fingerprinter::new();
    listing.number(has_callbacks.into());
    for output in &outputs {
        listing.text(output);
    }
    let (folder, listing) = (Fingerprint::of(owner.folder()), listing.finish());
    if build.journal.swept_for(folder) != Some(listing) {
        keep_only(&build.machine.scanner.root.join(owner.folder()), &outputs, has_callbacks)?;
        build.journal.record_sweep(folder, listing);
    }
    Ok(())
}

/// Leaves nothing in `top` but `outputs` and the directories on the way to those.
fn keep_only(top: &Path, outputs: &[&str], has_callbacks: bool) -> Result<()> {
    if !fs::symlink_metadata(top).is_ok_and(|found| found.is_dir()) {
        return Ok(());
    }
    let kept: FxHashSet<&str> = outputs.iter().copied().collect();
    let on_the_way: FxHashSet<&str> =
        outputs.iter().flat_map(|path| paths::ancestors(path).skip(1)).collect();
    // Each is empty, or ends in a slash.
    let mut directories = vec![String::new()];
    while let Some(directory) = directories.pop() {
        let absolute = top.join(&directory);
        for entry in fs::read_dir(&absolute).reading(&absolute)? {
            let entry = entry.reading(&absolute)?;
            let path = format!("{directory}{}", entry.file_name().to_string_lossy());
            // A symlink to a directory is not followed: it may lead to sources.
            if on_the_way.contains(&*path) && entry.file_type().reading(&absolute)?.is_dir() {
                directories.push(path + "/");
            } else if !(kept.contains(&*path) || has_callbacks && path.starts_with(DYNAMIC_FOLDER))
            {
                disk::remove(&entry.path())?;
            }
        }
    }
    Ok(())
}
