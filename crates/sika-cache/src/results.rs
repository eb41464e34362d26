//! The result of a whole command, such as the answer to a query or the plan of a build, in a file of its own.
//!
//! A file holds a header, then all that the command observed of the file system, then the result. The result is still
//! right while the observations hold. Both parts have checksums, which are seeded with the key, so a file that is
//! damaged, or that stands under another's name, is a miss.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use sika_project::{ConfigReads, Digest, Observation, Project};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::folder::{self, RESULT};

/// The length and the checksum of each part.
const HEADER_BYTES: usize = 32;

/// The place of one command's result. Nothing need be there.
pub struct ResultFile<'a> {
    project: &'a Project,
    folder: PathBuf,
    key: Digest,
}

/// A file whose observations have been read. Most stale results are of no use, so the rest is read on demand.
pub struct StoredResult {
    pub observations: Vec<Observation>,
    /// Give these to the project if the result is used.
    pub config_reads: ConfigReads,
    file: File,
    body: Part,
}

#[derive(Clone, Copy)]
struct Part {
    length: u64,
    check: u64,
    seed: u64,
}

impl Part {
    fn read(self, file: &mut File) -> Option<Vec<u8>> {
        // A damaged length must not make this allocate more than the file holds.
        let capacity = self.length.min(file.metadata().ok()?.len());
        let mut bytes = Vec::with_capacity(capacity as usize);
        file.take(self.length).read_to_end(&mut bytes).ok()?;
        (xxh3_64_with_seed(&bytes, self.seed) == self.check).then_some(bytes)
    }
}

impl<'a> ResultFile<'a> {
    /// `command` must hold all that the result depends on, apart from files.
    ///
    /// Call this before any of the project's folders is listed. It makes `buck-out`, and the command would otherwise
    /// see a top folder that the next run does not.
    pub fn new(project: &'a Project, command: &impl Serialize) -> ResultFile<'a> {
        let folder = folder::of(project);
        // If it cannot be made, writing fails later.
        let _ = folder::create(&folder);
        let root = project.root().as_os_str().as_encoded_bytes();
        ResultFile { project, folder, key: Digest::of(&(folder::identity(project), root, command)) }
    }

    fn path(&self) -> PathBuf {
        self.folder.join(format!("{}.{RESULT}", self.key))
    }

    pub fn read(&self) -> Option<StoredResult> {
        let path = self.path();
        // Opening a named pipe would wait for ever.
        if !path.is_file() {
            return None;
        }
        let mut file = File::open(path).ok()?;
        let mut header = [0; HEADER_BYTES];
        file.read_exact(&mut header).ok()?;
        let number = |index: usize| u64::from_le_bytes(header.as_chunks().0[index]);
        let part = |first| Part {
            length: number(first),
            check: number(first + 1),
            seed: self.key.short(),
        };

        let (observations, config_reads) = postcard::from_bytes(&part(0).read(&mut file)?).ok()?;
        Some(StoredResult { observations, config_reads, file, body: part(2) })
    }

    /// Replaces the stored result. If that fails, the next run works it out again.
    pub fn write(&self, observations: &[Observation], body: &[u8]) {
        let unfinished = folder::unfinished_path(&self.folder);
        if self.write_through(&unfinished, observations, body).is_err() {
            let _ = fs::remove_file(&unfinished);
        }
        folder::sweep_results(&self.folder);
    }

    fn write_through(
        &self,
        unfinished: &Path,
        observations: &[Observation],
        body: &[u8],
    ) -> io::Result<()> {
        let observations = postcard::to_stdvec(&(observations, self.project.config_reads()))
            .map_err(io::Error::other)?;
        let mut header = Vec::with_capacity(HEADER_BYTES);
        for part in [&observations, body] {
            header.extend((part.len() as u64).to_le_bytes());
            header.extend(xxh3_64_with_seed(part, self.key.short()).to_le_bytes());
        }
        folder::create(&self.folder)?;
        let mut file = folder::create_unfinished(unfinished)?;
        for part in [&header, &observations, body] {
            file.write_all(part)?;
        }
        // Renaming over a file makes some file systems flush the new one first, which would take longer than all the
        // rest. Nothing is lost if a run finds no file in between.
        let _ = fs::remove_file(self.path());
        fs::rename(unfinished, self.path())
    }
}

impl StoredResult {
    pub fn body(&mut self) -> Option<Vec<u8>> {
        self.body.read(&mut self.file)
    }
}
