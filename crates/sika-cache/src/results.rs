//! The result of a whole command, such as the answer to a query or the plan of a build, in a file of its own.
//!
//! A file holds the result, then all that the command observed of the file system, then a trailer. The result is still
//! right while the observations hold. Both parts have checksums, which are seeded with the key, so a file that is
//! damaged, or that stands under another's name, is a miss.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use serde::Serialize;
use sika_project::{ConfigReads, Digest, Observation, Observed, Project};
use xxhash_rust::xxh3::{Xxh3, xxh3_64_with_seed};

use crate::folder::{self, RESULT};

/// The length and the checksum of each part.
const TRAILER_BYTES: usize = 32;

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
    /// Stands for the command, the result and the observations.
    pub digest: Digest,
    file: File,
    body: Part,
}

#[derive(Clone, Copy)]
struct Part {
    start: u64,
    length: u64,
    check: u64,
    seed: u64,
}

impl Part {
    fn read(self, file: &mut File) -> Option<Vec<u8>> {
        // A damaged length must not make this allocate more than the file holds.
        let capacity = self.length.min(file.metadata().ok()?.len());
        let mut bytes = Vec::with_capacity(capacity as usize);
        file.seek(SeekFrom::Start(self.start)).ok()?;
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
        let mut trailer = [0; TRAILER_BYTES];
        file.seek(SeekFrom::End(-(TRAILER_BYTES as i64))).ok()?;
        file.read_exact(&mut trailer).ok()?;
        let number = |index: usize| u64::from_le_bytes(trailer.as_chunks().0[index]);
        let seed = self.key.short();
        let body = Part { start: 0, length: number(0), check: number(1), seed };
        let reads = Part { start: body.length, length: number(2), check: number(3), seed };

        let (observations, config_reads) = postcard::from_bytes(&reads.read(&mut file)?).ok()?;
        let digest = Digest::of(&(self.key, trailer));
        Some(StoredResult { observations, config_reads, digest, file, body })
    }

    /// Begins a result that is written piece by piece, so that a long one need not be held in memory.
    pub fn begin(&self) -> io::Result<ResultWriter> {
        folder::create(&self.folder)?;
        let path = folder::unfinished_path(&self.folder);
        let file = folder::create_unfinished(&path)?;
        Ok(ResultWriter {
            file,
            path,
            length: 0,
            hasher: Box::new(Xxh3::with_seed(self.key.short())),
        })
    }

    /// Replaces the stored result. If that fails, the next run works it out again.
    pub fn finish(&self, mut writer: ResultWriter, files: &Observed) -> io::Result<()> {
        let reads =
            postcard::to_stdvec(&(files, self.project.config_reads())).map_err(io::Error::other)?;
        let check = xxh3_64_with_seed(&reads, self.key.short());
        let trailer = [writer.length, writer.hasher.digest(), reads.len() as u64, check];
        writer.file.write_all(&reads)?;
        writer.file.write_all(trailer.map(u64::to_le_bytes).as_flattened())?;

        // Renaming over a file makes some file systems flush the new one first, which would take longer than all the
        // rest. Nothing is lost if a run finds no file in between.
        let _ = fs::remove_file(self.path());
        fs::rename(&writer.path, self.path())?;
        folder::sweep_results(&self.folder);
        Ok(())
    }

    pub fn write(&self, files: &Observed, body: &[u8]) -> io::Result<()> {
        let mut writer = self.begin()?;
        writer.add(body)?;
        self.finish(writer, files)
    }
}

/// A result that no run sees until it is given to [`ResultFile::finish`].
pub struct ResultWriter {
    file: File,
    path: PathBuf,
    length: u64,
    hasher: Box<Xxh3>,
}

impl ResultWriter {
    pub fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.length += bytes.len() as u64;
        self.hasher.update(bytes);
        self.file.write_all(bytes)
    }
}

impl Drop for ResultWriter {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl StoredResult {
    pub fn body(&mut self) -> Option<Vec<u8>> {
        self.body.read(&mut self.file)
    }
}
