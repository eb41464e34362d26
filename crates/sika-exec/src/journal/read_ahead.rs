//! Reads the journal while the plan is still being read, and so before the build lock is taken.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Contents;
use crate::disk::is_at;
use crate::folder::JOURNAL;

/// The journal as it was a moment ago. [`Folder::offer`](crate::Folder::offer) takes it.
pub struct JournalReadAhead {
    /// While this is open, no other file can get its inode.
    file: File,
    contents: Contents,
}

impl JournalReadAhead {
    /// Gives nothing if the journal is absent or damaged, which the build deals with once it has the lock.
    pub fn new(project_root: &Path) -> Option<JournalReadAhead> {
        let path = project_root.join(JOURNAL);
        // Opening a named pipe would wait for ever.
        if !path.is_file() {
            return None;
        }
        let mut file = File::open(path).ok()?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).ok()?;
        let contents = Contents::parse(&bytes)?;
        if contents.readable_bytes < contents.length {
            return None;
        }
        Some(JournalReadAhead { file, contents })
    }

    /// A build only appends to the file or replaces it, so the same file with the same length has the same records.
    pub(crate) fn if_current(self, path: &Path) -> Option<Contents> {
        let length = self.file.metadata().ok()?.len();
        if is_at(&self.file, path) && length == self.contents.length as u64 {
            return Some(self.contents);
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use crate::digest::Fingerprint;
    use crate::{Folder, JournalReadAhead};

    #[test]
    fn what_another_build_wrote_meanwhile_is_not_lost() {
        let root = tempfile::tempdir().unwrap();
        let [first, second] = ["first", "second"].map(Fingerprint::of);
        let mut folder = Folder::lock(root.path(), || {}).unwrap();
        folder.open_journal().unwrap().record_sweep(first, first);

        let early = JournalReadAhead::new(root.path()).unwrap();
        folder.open_journal().unwrap().record_sweep(second, second);
        folder.offer(early);

        let journal = folder.open_journal().unwrap();
        assert_eq!([first, second].map(|it| journal.swept_for(it)), [Some(first), Some(second)]);
    }
}
