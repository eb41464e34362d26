//! What earlier builds learnt, in one append-only file.
//!
//! The file is a header, and then frames: a length, a checksum and one record. A later record replaces an earlier
//! one about the same thing. Reading stops at the first frame that is cut short or fails its checksum.
//!
//! Losing a record only costs work. Keeping an old one is harmless too, since each states a fact that stays true:
//! *a file with this stamp holds these bytes*, or *these inputs gave these outputs*. A build checks the outputs on
//! disk against the record, so nothing has to be written before an action starts, and nothing is synced.

mod read_ahead;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use dashmap::DashMap;
use parking_lot::Mutex;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};
use sika_core::{Name, Result};
use sika_project::Stamp;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

pub use self::read_ahead::JournalReadAhead;
use crate::digest::{Digest, Fingerprint};
use crate::disk::{self, IoContext};
use crate::entry::Entry;

/// Raise the number when a record's layout, or what goes into a key, changes.
const HEADER: &str = concat!("sika ", env!("CARGO_PKG_VERSION"), " journal 1\n");

/// The file is written anew once it has this many records that were replaced, and more of those than of others.
const TOLERATED_WASTE: usize = 2_000;
const BUFFER_BYTES: usize = 64 << 10;

/// The last successful run of an action, or of a test.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Success<P = Name> {
    /// Stands for the command, and for each input that counts whether or not it was read.
    pub key: Fingerprint,
    pub outputs: Vec<Output>,
    pub reads: Option<Box<Reads<P>>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Output {
    /// The fingerprint of the entry that was left on disk.
    Local(Fingerprint),
    /// The server has it, so it need not be on disk.
    Remote(Entry),
}

/// What the dep files of a run named.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reads<P = Name> {
    /// Stands for all tagged inputs. While it holds, `declared` need not be looked at.
    pub all_tagged: Fingerprint,
    pub declared: Vec<P>,
    pub declared_contents: Fingerprint,
    /// Files that are no inputs of the action, such as the system's headers.
    pub undeclared: Vec<P>,
    pub undeclared_contents: Fingerprint,
}

impl<P> Success<P> {
    fn map_paths<Q>(self, mut map: impl FnMut(P) -> Option<Q>) -> Option<Success<Q>> {
        let Success { key, outputs, reads } = self;
        let Some(reads) = reads else { return Some(Success { key, outputs, reads: None }) };
        let reads = Reads {
            all_tagged: reads.all_tagged,
            declared: reads.declared.into_iter().map(&mut map).collect::<Option<_>>()?,
            declared_contents: reads.declared_contents,
            undeclared: reads.undeclared.into_iter().map(&mut map).collect::<Option<_>>()?,
            undeclared_contents: reads.undeclared_contents,
        };
        Some(Success { key, outputs, reads: Some(Box::new(reads)) })
    }
}

/// The hash of a file's path.
type FileId = [u8; 16];

#[derive(Serialize, Deserialize)]
enum Record<'a> {
    File(FileId, Stamp, Digest),
    /// Gives a path the next number. Thousands of dep files name the same headers.
    Path(&'a str),
    Success(Fingerprint, Success<u32>),
    Forget(Fingerprint),
    /// An owner's folder, and the list of outputs for which it was last swept.
    Swept(Fingerprint, Fingerprint),
}

#[derive(Default)]
pub(crate) struct Journal {
    files: DashMap<FileId, (Stamp, Digest), FxBuildHasher>,
    /// These two stay as they were read, since a build asks about each action once.
    successes: FxHashMap<Fingerprint, Success>,
    swept: FxHashMap<Fingerprint, Fingerprint>,
    writer: Mutex<Writer>,
}

#[derive(Default)]
struct Writer {
    path: PathBuf,
    /// `None` after a write has failed: nothing could be read behind half a frame.
    file: Option<File>,
    error: Option<io::Error>,
    buffer: Vec<u8>,
    path_numbers: FxHashMap<Name, u32>,
}

/// A file that has been read, and is not yet open for writing.
pub(crate) struct Contents {
    journal: Journal,
    /// How many records it has besides paths, with those that later ones replaced.
    records: usize,
    length: usize,
    /// What follows these is damaged.
    readable_bytes: usize,
}

impl Contents {
    /// `None` unless this version of sika wrote it.
    fn parse(bytes: &[u8]) -> Option<Contents> {
        let mut frames = bytes.strip_prefix(HEADER.as_bytes())?;
        let mut journal = Journal::default();
        let mut paths = Vec::new();
        let mut records = 0;
        while let Some((record, rest)) = read_frame(frames) {
            match record {
                Record::File(id, stamp, digest) => {
                    journal.files.insert(id, (stamp, digest));
                }
                Record::Path(path) => paths.push(Name::new(path)),
                Record::Success(id, success) => {
                    let success = success.map_paths(|number| paths.get(number as usize).copied());
                    let Some(success) = success else { break };
                    journal.successes.insert(id, success);
                }
                Record::Forget(id) => {
                    journal.successes.remove(&id);
                }
                Record::Swept(folder, outputs) => {
                    journal.swept.insert(folder, outputs);
                }
            }
            records += 1;
            frames = rest;
        }
        records -= paths.len();
        journal.writer.get_mut().path_numbers = paths.into_iter().zip(0..).collect();
        let length = bytes.len();
        Some(Contents { journal, records, length, readable_bytes: length - frames.len() })
    }
}

impl Journal {
    pub fn open(path: &Path) -> Result<Journal> {
        let bytes = match fs::read(path) {
            Err(error) if disk::is_absent(&error) => Vec::new(),
            read => read.reading(path)?,
        };
        if let Some(contents) = Contents::parse(&bytes) {
            return Journal::append_to(contents, path);
        }
        let mut journal = Journal::default();
        journal.rewrite(path).writing(path)?;
        Ok(journal)
    }

    /// `contents` are those of the file at `path`.
    pub fn append_to(contents: Contents, path: &Path) -> Result<Journal> {
        let Contents { mut journal, records, length, readable_bytes } = contents;
        let live = journal.files.len() + journal.successes.len() + journal.swept.len();
        // Without room for a second copy the old file will do.
        if records - live > live.max(TOLERATED_WASTE) && journal.rewrite(path).is_ok() {
            return Ok(journal);
        }
        let file = File::options().append(true).open(path).writing(path)?;
        if readable_bytes < length {
            file.set_len(readable_bytes as u64).writing(path)?;
        }
        let writer = journal.writer.get_mut();
        writer.path = path.to_owned();
        writer.file = Some(file);
        Ok(journal)
    }

    /// Replaces the file with one that holds only the current records.
    #[expect(clippy::iter_over_hash_type, reason = "each record is about something else")]
    fn rewrite(&mut self, path: &Path) -> io::Result<()> {
        let mut writer = Writer { path: path.to_owned(), ..Writer::default() };
        writer.buffer.extend(HEADER.as_bytes());
        for file in self.files.iter() {
            let (stamp, digest) = *file.value();
            writer.push(&Record::File(*file.key(), stamp, digest));
        }
        for (id, success) in &self.successes {
            writer.push_success(*id, success.clone());
        }
        for (folder, outputs) in &self.swept {
            writer.push(&Record::Swept(*folder, *outputs));
        }
        let draft = path.with_extension("new");
        let mut file = File::create(&draft)?;
        if let Err(error) = file.write_all(&std::mem::take(&mut writer.buffer)) {
            let _ = fs::remove_file(&draft);
            return Err(error);
        }
        fs::rename(&draft, path)?;
        writer.file = Some(file);
        *self.writer.get_mut() = writer;
        Ok(())
    }

    /// The digest of the file at `path`, if it had this stamp when it was last hashed.
    pub fn digest(&self, path: &str, stamp: Stamp) -> Option<Digest> {
        let (known, digest) = *self.files.get(&file_id(path))?;
        (known == stamp).then_some(digest)
    }

    pub fn record_digest(&self, path: &str, stamp: Stamp, digest: Digest) {
        let id = file_id(path);
        self.files.insert(id, (stamp, digest));
        let mut writer = self.writer.lock();
        writer.push(&Record::File(id, stamp, digest));
        if writer.buffer.len() > BUFFER_BYTES {
            writer.flush();
        }
    }

    /// What an earlier build recorded.
    pub fn success(&self, action: Fingerprint) -> Option<&Success> {
        self.successes.get(&action)
    }

    pub fn record_success(&self, action: Fingerprint, success: Success) {
        let mut writer = self.writer.lock();
        writer.push_success(action, success);
        writer.flush();
    }

    pub fn forget(&self, action: Fingerprint) {
        if self.successes.contains_key(&action) {
            let mut writer = self.writer.lock();
            writer.push(&Record::Forget(action));
            writer.flush();
        }
    }

    pub fn swept_for(&self, folder: Fingerprint) -> Option<Fingerprint> {
        self.swept.get(&folder).copied()
    }

    pub fn record_sweep(&self, folder: Fingerprint, outputs: Fingerprint) {
        let mut writer = self.writer.lock();
        writer.push(&Record::Swept(folder, outputs));
        writer.flush();
    }

    /// Writes what is left, and reports the first write that failed.
    pub fn finish(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        writer.flush();
        match writer.error.take() {
            Some(error) => Err(error).writing(&writer.path),
            None => Ok(()),
        }
    }
}

impl Writer {
    fn push(&mut self, record: &Record) {
        let body = postcard::to_stdvec(record).expect("a record is plain data");
        self.buffer.extend((body.len() as u32).to_le_bytes());
        self.buffer.extend(xxh3_64(&body).to_le_bytes());
        self.buffer.extend(body);
    }

    fn push_success(&mut self, action: Fingerprint, success: Success) {
        if let Some(success) = success.map_paths(|path| Some(self.number_of(path))) {
            self.push(&Record::Success(action, success));
        }
    }

    fn number_of(&mut self, path: Name) -> u32 {
        let next = self.path_numbers.len() as u32;
        let number = *self.path_numbers.entry(path).or_insert(next);
        if number == next {
            self.push(&Record::Path(&path));
        }
        number
    }

    fn flush(&mut self) {
        if let Some(file) = &mut self.file
            && let Err(error) = file.write_all(&self.buffer)
        {
            self.error = Some(error);
            self.file = None;
        }
        self.buffer.clear();
    }
}

/// The first record and what follows it, unless its frame is damaged.
fn read_frame(bytes: &[u8]) -> Option<(Record<'_>, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let (body, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    if xxh3_64(body) != u64::from_le_bytes(*checksum) {
        return None;
    }
    Some((postcard::from_bytes(body).ok()?, rest))
}

fn file_id(path: &str) -> FileId {
    xxh3_128(path.as_bytes()).to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(number: usize) -> Fingerprint {
        Fingerprint::of(&number.to_string())
    }

    fn success(number: usize) -> Success {
        let reads = Reads {
            all_tagged: id(number),
            declared: vec![Name::new("shared.h"), Name::new(&format!("{}.h", number % 7))],
            declared_contents: id(number),
            undeclared: Vec::new(),
            undeclared_contents: id(number),
        };
        let outputs = vec![Output::Local(id(number))];
        Success { key: id(number), outputs, reads: Some(Box::new(reads)) }
    }

    #[test]
    fn a_damaged_journal_keeps_its_start_and_can_be_continued() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal");
        let journal = Journal::open(&path).unwrap();
        for number in 0..3 {
            journal.record_success(id(number), success(number));
        }
        let whole = fs::read(&path).unwrap();

        let mut most_kept = 0;
        for place in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[place] ^= 0x10;
            for damaged in [&whole[..place], &flipped] {
                fs::write(&path, damaged).unwrap();
                Journal::open(&path).unwrap().record_success(id(5), success(5));
                let journal = Journal::open(&path).unwrap();
                let kept = journal.successes.len() - 1;
                for number in (0..kept).chain([5]) {
                    assert_eq!(journal.success(id(number)), Some(&success(number)));
                }
                most_kept = most_kept.max(kept);
            }
        }
        assert_eq!(most_kept, 2);
    }

    #[test]
    fn replaced_records_are_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal");
        let journal = Journal::open(&path).unwrap();
        let last = TOLERATED_WASTE + 10;
        for number in 0..=last {
            journal.record_success(id(0), success(number));
        }
        Journal::open(&path).unwrap().record_success(id(1), success(1));

        assert!(fs::metadata(&path).unwrap().len() < 1000);
        let journal = Journal::open(&path).unwrap();
        assert_eq!(journal.success(id(0)), Some(&success(last)));
        assert_eq!(journal.success(id(1)), Some(&success(1)));
    }
}
