//! One file of the cache, written by one run and never changed.
//!
//! It holds records, then their table, then an index sorted by key, and last the places of those two. Each block is
//! read when it is needed, and checked against the checksum that stands with its place.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sika_project::Digest;
use sika_project::trace::Trace;
use xxhash_rust::xxh3::xxh3_64;

use crate::codec::{Decoder, Encoder, Table, TableWriter};
use crate::record::{Question, Record};

const KEY_BYTES: usize = size_of::<Digest>();
const BLOCK_BYTES: usize = 16;
const INDEX_ROW_BYTES: usize = KEY_BYTES + BLOCK_BYTES;

/// A segment takes no more records past this size, so its places fit in 32 bits.
const FULL: usize = 1 << 30;

/// Where some bytes lie, and their checksum.
#[derive(Clone, Copy)]
struct Block {
    start: u32,
    length: u32,
    check: u64,
}

impl Block {
    fn to_bytes(self) -> [u8; BLOCK_BYTES] {
        (u128::from(self.start) | u128::from(self.length) << 32 | u128::from(self.check) << 64)
            .to_le_bytes()
    }

    fn from_bytes(bytes: [u8; BLOCK_BYTES]) -> Block {
        let all = u128::from_le_bytes(bytes);
        Block { start: all as u32, length: (all >> 32) as u32, check: (all >> 64) as u64 }
    }
}

pub(super) struct Segment {
    pub path: PathBuf,
    pub size: u64,
    /// Held open, so that another run may delete it meanwhile.
    file: File,
    index: OnceLock<Vec<u8>>,
    table: OnceLock<Option<Arc<Table>>>,
}

impl Segment {
    pub fn open(path: PathBuf) -> Option<Segment> {
        let file = File::open(&path).ok()?;
        let size = file.metadata().ok()?.len();
        Some(Segment { path, size, file, index: OnceLock::new(), table: OnceLock::new() })
    }

    pub fn keys(&self) -> impl Iterator<Item = Digest> {
        self.index().iter().map(row_key)
    }

    pub fn get(&self, key: Digest, wanted: impl Fn(&Arc<Trace>) -> bool) -> Option<Record> {
        let index = self.index();
        let number = |key: Digest| u128::from_be_bytes(key.0);
        let row =
            &index[index.binary_search_by_key(&number(key), |row| number(row_key(row))).ok()?];
        let bytes = self.read(Block::from_bytes(*row.last_chunk()?))?;
        let table =
            self.table.get_or_init(|| Table::new(self.read_from_end(2)?).map(Arc::new)).as_ref()?;
        Decoder { bytes: &bytes, table }.record(wanted)
    }

    /// Empty if it is damaged.
    fn index(&self) -> &[[u8; INDEX_ROW_BYTES]] {
        self.index.get_or_init(|| self.read_from_end(1).unwrap_or_default()).as_chunks().0
    }

    /// The block whose place is the `nth` from the end of the file.
    fn read_from_end(&self, nth: u64) -> Option<Vec<u8>> {
        let mut block = [0; BLOCK_BYTES];
        read_at(&self.file, &mut block, self.size.checked_sub(nth * BLOCK_BYTES as u64)?)?;
        self.read(Block::from_bytes(block))
    }

    fn read(&self, block: Block) -> Option<Vec<u8>> {
        if u64::from(block.start) + u64::from(block.length) > self.size {
            return None;
        }
        let mut bytes = vec![0; block.length as usize];
        read_at(&self.file, &mut bytes, block.start.into())?;
        (xxh3_64(&bytes) == block.check).then_some(bytes)
    }
}

fn row_key(row: &[u8; INDEX_ROW_BYTES]) -> Digest {
    Digest(std::array::from_fn(|index| row[index]))
}

/// On Windows a short read goes unnoticed here, and fails the block's check.
fn read_at(file: &File, buffer: &mut [u8], start: u64) -> Option<()> {
    #[cfg(unix)]
    let read = std::os::unix::fs::FileExt::read_exact_at(file, buffer, start);
    #[cfg(windows)]
    let read = std::os::windows::fs::FileExt::seek_read(file, buffer, start).map(drop);
    read.ok()
}

/// Streams records into a file that no reader looks at, until [`SegmentWriter::finish`] renames it.
pub(super) struct SegmentWriter {
    path: PathBuf,
    file: BufWriter<File>,
    size: usize,
    table: TableWriter,
    index: IndexMap<Digest, Block, FxBuildHasher>,
    /// Kept for its capacity.
    buffer: Vec<u8>,
}

impl SegmentWriter {
    pub fn create(path: &Path) -> io::Result<SegmentWriter> {
        let file = crate::folder::create_unfinished(path)?;
        Ok(SegmentWriter {
            path: path.to_owned(),
            file: BufWriter::with_capacity(256 << 10, file),
            size: 0,
            table: TableWriter::default(),
            index: IndexMap::default(),
            buffer: Vec::new(),
        })
    }

    pub fn contains(&self, key: Digest) -> bool {
        self.index.contains_key(&key)
    }

    /// The first record for a key stands.
    pub fn add(&mut self, key: Digest, record: &Record) -> io::Result<()> {
        if self.contains(key) || self.size + self.table.size() > FULL {
            return Ok(());
        }
        let mut encoder =
            Encoder { bytes: std::mem::take(&mut self.buffer), table: &mut self.table };
        encoder.record(record);
        let mut bytes = encoder.bytes;
        let block = self.write(&bytes)?;
        self.index.insert(key, block);
        bytes.clear();
        self.buffer = bytes;
        while let Some((file, stamp, digest)) = self.table.files.pop() {
            self.add(Question::File(file).key(), &Record::File(stamp, digest))?;
        }
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<Block> {
        let block =
            Block { start: self.size as u32, length: bytes.len() as u32, check: xxh3_64(bytes) };
        self.size += bytes.len();
        self.file.write_all(bytes).map(|()| block)
    }

    /// Nothing is synced: what a crash of the machine loses, the checks find.
    pub fn finish(mut self, path: &Path) -> io::Result<()> {
        let table = std::mem::take(&mut self.table).finish();
        let table = self.write(&table)?;
        self.index.sort_unstable_keys();
        let rows: Vec<_> =
            self.index.iter().flat_map(|(key, block)| [key.0, block.to_bytes()]).collect();
        let index = self.write(rows.as_flattened())?;
        self.file.write_all([table.to_bytes(), index.to_bytes()].as_flattened())?;
        self.file.flush()?;
        fs::rename(&self.path, path)
    }
}

impl Drop for SegmentWriter {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
