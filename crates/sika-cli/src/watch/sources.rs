//! Observes the sources of a build, each before the scheduler reads it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sika_project::{FileKind, FileSystem, Observed};

pub struct SourceWatcher {
    sources: Arc<Observed>,
    root: PathBuf,
}

impl SourceWatcher {
    pub fn new(sources: Arc<Observed>, project_root: &Path) -> SourceWatcher {
        SourceWatcher { sources, root: project_root.to_owned() }
    }

    /// A source may be a folder, and then all below it counts.
    pub fn observe(&self, source: &str) {
        let top = self.root.join(source);
        let mut stack = vec![(top.is_dir(), top)];
        while let Some((is_folder, path)) = stack.pop() {
            if !is_folder {
                // A file that has just been written has no stamp to trust, so its contents are noted.
                if self.sources.stamp(&path).is_none() {
                    let _ = self.sources.read(&path);
                }
                continue;
            }
            for entry in self.sources.list(&path).ok().flatten().unwrap_or_default() {
                // The build's own outputs must not start the next build.
                if path != self.root || &*entry.name != "buck-out" {
                    stack.push((entry.kind == FileKind::Folder, path.join(&*entry.name)));
                }
            }
        }
    }
}
