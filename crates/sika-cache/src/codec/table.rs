//! The names, labels, rules and traces that a segment's records share.
//!
//! Each entry is decoded, and so interned, when it is first needed and never again. An entry refers only to those
//! before it.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use dupe::Dupe;
use rustc_hash::FxHashMap;
use sika_core::{Cell, CellPath, Interned, Label, Name, TargetLabel, TargetMap};
use sika_graph::{DepKind, Rule, Visibility};
use sika_project::trace::Trace;
use sika_project::{Digest, Stamp};

use super::{Decoder, Encoder};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Entry {
    Name(Name),
    Path(CellPath),
    Label(Label),
    DepKind(Interned<DepKind>),
    Visibility(Interned<Visibility>),
    Rule(ByAddress<Rule>),
    Trace(ByAddress<Trace>),
}

/// Holding the `Arc` keeps its address from being used again.
pub(super) struct ByAddress<T>(pub Arc<T>);

impl<T> Clone for ByAddress<T> {
    fn clone(&self) -> Self {
        ByAddress(self.0.dupe())
    }
}

impl<T> Eq for ByAddress<T> {}

impl<T> PartialEq for ByAddress<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Hash for ByAddress<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

#[derive(Default)]
pub(crate) struct TableWriter {
    /// Whole targets are most of the entries. All others are in `numbers`.
    targets: TargetMap,
    numbers: FxHashMap<Entry, u32>,
    bytes: Vec<u8>,
    starts: Vec<u32>,
    /// The files that new traces read, until they get records of their own.
    pub files: Vec<(CellPath, Stamp, Digest)>,
}

impl TableWriter {
    pub(super) fn contains(&self, entry: &Entry) -> bool {
        self.numbers.contains_key(entry)
    }

    /// The number of `entry`, which `write` describes if it is new.
    pub(super) fn add(&mut self, entry: Entry, write: impl FnOnce(&mut Encoder)) -> u32 {
        if let Some(&number) = self.numbers.get(&entry) {
            return number;
        }
        let number = self.push(write);
        self.numbers.insert(entry, number);
        number
    }

    fn add_target(&mut self, target: TargetLabel, write: impl FnOnce(&mut Encoder)) -> u32 {
        self.targets.get(target).unwrap_or_else(|| {
            let number = self.push(write);
            self.targets.insert(target, number);
            number
        })
    }

    fn push(&mut self, write: impl FnOnce(&mut Encoder)) -> u32 {
        let mut encoder = Encoder { bytes: Vec::with_capacity(64), table: self };
        write(&mut encoder);
        let bytes = encoder.bytes;
        let number = self.starts.len() as u32;
        self.starts.push(self.bytes.len() as u32);
        self.bytes.extend(bytes);
        number
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// The entries, then where each starts, then their count.
    pub fn finish(mut self) -> Vec<u8> {
        let count = self.starts.len() as u32;
        self.bytes.extend(self.starts.into_iter().chain([count]).flat_map(u32::to_le_bytes));
        self.bytes
    }
}

pub(crate) struct Table {
    bytes: Vec<u8>,
    /// Where in `bytes` the entries end, and the list of their starts begins.
    end: usize,
    decoded: Box<[OnceLock<Entry>]>,
}

impl Table {
    pub fn new(bytes: Vec<u8>) -> Option<Table> {
        let (rest, count) = bytes.split_last_chunk()?;
        let count = u32::from_le_bytes(*count) as usize;
        let end = rest.len().checked_sub(count.checked_mul(4)?)?;
        Some(Table { bytes, end, decoded: (0..count).map(|_| OnceLock::new()).collect() })
    }

    pub(super) fn decoder(self: &Arc<Self>, number: usize) -> Option<Decoder<'_>> {
        let start = u32::from_le_bytes(*self.bytes[self.end..].as_chunks().0.get(number)?);
        Some(Decoder { bytes: self.bytes.get(start as usize..self.end)?, table: self })
    }

    pub(super) fn decoded(&self, number: usize) -> Option<&Entry> {
        self.decoded.get(number)?.get()
    }

    #[inline]
    pub(super) fn get(
        self: &Arc<Self>,
        number: usize,
        read: fn(&mut Decoder) -> Option<Entry>,
    ) -> Option<&Entry> {
        self.decoded(number).or_else(|| self.decode(number, read))
    }

    /// Two threads may both call `read`, and then agree on one result.
    #[cold]
    fn decode(
        self: &Arc<Self>,
        number: usize,
        read: fn(&mut Decoder) -> Option<Entry>,
    ) -> Option<&Entry> {
        let entry = read(&mut self.decoder(number)?)?;
        Some(self.decoded.get(number)?.get_or_init(|| entry))
    }
}

/// The next entry, which must be of this variant, and which `read` decodes if it is new.
macro_rules! shared {
    ($decoder:ident, $variant:ident, $read:expr) => {{
        let read = |entry: &mut Decoder| {
            let read: fn(&mut Decoder) -> Option<_> = $read;
            read(entry).map(Entry::$variant)
        };
        match $decoder.table.get($decoder.number()?, read)? {
            Entry::$variant(value) => Some(value.clone()),
            _ => None,
        }
    }};
}

impl Encoder<'_> {
    fn shared(&mut self, entry: Entry, write: impl FnOnce(&mut Encoder)) {
        let number = self.table.add(entry, write);
        self.number(number as usize);
    }

    pub(super) fn name(&mut self, name: Name) {
        self.shared(Entry::Name(name), |entry| entry.text(&name));
    }

    pub(super) fn path(&mut self, path: CellPath) {
        self.shared(Entry::Path(path), |entry| {
            entry.text(path.cell().as_str());
            entry.text(path.path());
        });
    }

    pub(super) fn label(&mut self, label: Label) {
        let write = |entry: &mut Encoder| {
            entry.path(label.target().package());
            entry.name(label.target().name());
            entry.list(label.subtarget(), |entry, &name| entry.name(name));
        };
        let number = match label.subtarget() {
            [] => self.table.add_target(label.target(), write),
            _ => self.table.add(Entry::Label(label), write),
        };
        self.number(number as usize);
    }

    pub(super) fn dep_kind(&mut self, kind: Interned<DepKind>) {
        self.shared(Entry::DepKind(kind), |entry| entry.plain(&kind));
    }

    pub(super) fn visibility(&mut self, visibility: Interned<Visibility>) {
        self.shared(Entry::Visibility(visibility), |entry| entry.plain(&visibility));
    }

    pub(super) fn rule(&mut self, rule: &Arc<Rule>) {
        self.shared(Entry::Rule(ByAddress(rule.dupe())), |entry| entry.plain(rule));
    }

    fn text(&mut self, text: &str) {
        self.number(text.len());
        self.bytes.extend(text.as_bytes());
    }
}

impl<'a> Decoder<'a> {
    pub(super) fn name(&mut self) -> Option<Name> {
        shared!(self, Name, |entry| entry.text().map(Name::new))
    }

    pub(super) fn path(&mut self) -> Option<CellPath> {
        shared!(self, Path, |entry| Some(CellPath::new(Cell::new(entry.text()?), entry.text()?)))
    }

    pub(super) fn label(&mut self) -> Option<Label> {
        shared!(self, Label, |entry| {
            let target = TargetLabel::new(entry.path()?, entry.name()?);
            Some(target.with_subtarget(&entry.list(Decoder::name)?))
        })
    }

    pub(super) fn dep_kind(&mut self) -> Option<Interned<DepKind>> {
        shared!(self, DepKind, |entry| entry.plain())
    }

    pub(super) fn visibility(&mut self) -> Option<Interned<Visibility>> {
        shared!(self, Visibility, |entry| entry.plain())
    }

    pub(super) fn rule(&mut self) -> Option<Arc<Rule>> {
        shared!(self, Rule, |entry| entry.plain().map(ByAddress)).map(|rule| rule.0)
    }

    fn text(&mut self) -> Option<&'a str> {
        str::from_utf8(self.sized()?.bytes).ok()
    }
}
