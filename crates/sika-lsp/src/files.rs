//! The files as the editor has them: unsaved text over the disk, with a note of all that was read from the disk.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dupe::Dupe;
use parking_lot::RwLock;
use sika_project::{Contents, Entry, FileSystem, Memory, Observed, Overlay};

/// They change while projects read through them.
pub(crate) struct EditorFiles {
    disk: Arc<dyn FileSystem>,
    /// The disk, as `overlay` reads it.
    observed: RwLock<Arc<Observed>>,
    overlay: RwLock<Overlay>,
}

impl EditorFiles {
    pub fn new(disk: Arc<dyn FileSystem>) -> EditorFiles {
        let observed = Arc::new(Observed::new(disk.dupe()));
        let overlay = Overlay { unsaved: Memory::default(), saved: observed.dupe() };
        EditorFiles { disk, observed: RwLock::new(observed), overlay: RwLock::new(overlay) }
    }

    /// With `None`, the file is read from the disk again.
    pub fn set_unsaved(&self, path: &Path, text: Option<&str>) {
        let unsaved = &mut self.overlay.write().unsaved;
        match text {
            Some(text) => unsaved.insert(path.to_owned(), text),
            None => unsaved.remove(path),
        }
    }

    /// Whether the disk would now answer any question differently.
    pub fn has_disk_changed(&self) -> bool {
        let observed = self.observed.read();
        !observed.all_hold(&observed.observations())
    }

    /// For when nothing rests on what was read so far.
    pub fn forget_reads(&self) {
        let observed = Arc::new(Observed::new(self.disk.dupe()));
        self.overlay.write().saved = observed.dupe();
        *self.observed.write() = observed;
    }
}

impl FileSystem for EditorFiles {
    fn read(&self, path: &Path) -> io::Result<Option<Contents>> {
        self.overlay.read().read(path)
    }

    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        self.overlay.read().list(path)
    }

    fn exists(&self, path: &Path) -> bool {
        self.overlay.read().exists(path)
    }

    fn canonical(&self, path: &Path) -> io::Result<PathBuf> {
        self.overlay.read().canonical(path)
    }
}
