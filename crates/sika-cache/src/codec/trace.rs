//! Traces as entries of the table. They nest as deeply as loads do, so neither direction recurses.

use std::sync::Arc;

use dupe::Dupe;
use sika_project::trace::{Reading, Trace};
use sika_project::{Digest, Input};

use super::table::{ByAddress, Entry};
use super::{Decoder, Encoder, Table};

fn entry(trace: &Arc<Trace>) -> Entry {
    Entry::Trace(ByAddress(trace.dupe()))
}

impl Encoder<'_> {
    pub fn trace(&mut self, trace: &Arc<Trace>) {
        let (mut pending, mut number) = (vec![trace], 0);
        while let Some(&next) = pending.last() {
            let depth = pending.len();
            if !self.table.contains(&entry(next)) {
                pending.extend(next.uses.iter().filter(|used| !self.table.contains(&entry(used))));
            }
            if pending.len() == depth {
                number = self.table.add(entry(next), |entry| entry.trace_entry(next));
                pending.pop();
            }
        }
        self.number(number as usize);
    }

    /// Those that it uses are in the table.
    fn trace_entry(&mut self, trace: &Trace) {
        self.list(&trace.uses, Encoder::trace);
        self.list(&trace.reads, |encoder, (input, reading)| {
            encoder.input(*input);
            encoder.bytes.extend(reading.digest.0);
            if let (Input::File(file), Some(stamp)) = (input, reading.stamp) {
                encoder.table.files.push((*file, stamp, reading.digest));
            }
        });
        self.plain(&trace.messages);
    }

    /// Every package has these few. The table makes them short.
    fn input(&mut self, input: Input) {
        let (tag, path) = match input {
            Input::File(path) => (1, path),
            Input::Kind(path) => (2, path),
            Input::Listing(path) => (3, path),
            other => return self.plain(&(0u8, other)),
        };
        self.byte(tag);
        self.path(path);
    }
}

impl Decoder<'_> {
    pub fn trace(&mut self) -> Option<Arc<Trace>> {
        let (table, number) = (self.table, self.number()?);
        let mut pending = vec![number];
        while let Some(&next) = pending.last() {
            let depth = pending.len();
            if table.decoded(next).is_none() {
                let uses =
                    table.decoder(next)?.list(|uses| uses.number().filter(|&used| used < next))?;
                pending.extend(uses.into_iter().filter(|&used| table.decoded(used).is_none()));
            }
            if pending.len() == depth {
                table.get(next, |entry| entry.trace_entry())?;
                pending.pop();
            }
        }
        decoded_trace(table, number)
    }

    /// Those that it uses are decoded.
    fn trace_entry(&mut self) -> Option<Entry> {
        let uses = self.list(|uses| decoded_trace(uses.table, uses.number()?))?;
        let reads = self.list(|reads| {
            let input = reads.input()?;
            let digest = Digest(reads.bytes.split_off(..size_of::<Digest>())?.try_into().ok()?);
            Some((input, Reading { digest, stamp: None }))
        })?;
        Some(Entry::Trace(ByAddress(Arc::new(Trace { reads, uses, messages: self.plain()? }))))
    }

    fn input(&mut self) -> Option<Input> {
        match self.byte()? {
            0 => self.plain(),
            1 => self.path().map(Input::File),
            2 => self.path().map(Input::Kind),
            3 => self.path().map(Input::Listing),
            _ => None,
        }
    }
}

fn decoded_trace(table: &Table, number: usize) -> Option<Arc<Trace>> {
    match table.decoded(number)? {
        Entry::Trace(trace) => Some(trace.0.dupe()),
        _ => None,
    }
}
