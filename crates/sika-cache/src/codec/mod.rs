//! Records as bytes. What many records share is written once, in their segment's table, and named by its number.

mod package;
mod table;
mod trace;
mod value;

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
pub(crate) use table::{Table, TableWriter};

pub(crate) struct Encoder<'a> {
    pub bytes: Vec<u8>,
    pub table: &'a mut TableWriter,
}

/// Each method gives `None` for bytes that no encoder wrote.
pub(crate) struct Decoder<'a> {
    pub bytes: &'a [u8],
    pub table: &'a Arc<Table>,
}

impl Encoder<'_> {
    pub fn byte(&mut self, byte: u8) {
        self.bytes.push(byte);
    }

    /// Seven bits to a byte, the lowest first.
    fn number(&mut self, mut number: usize) {
        while number >= 0x80 {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.byte(number as u8);
    }

    fn list<T>(&mut self, items: &[T], mut item: impl FnMut(&mut Self, &T)) {
        self.number(items.len());
        for each in items.iter() {
            item(self, each);
        }
    }

    fn optional<T>(&mut self, value: &Option<T>, write: impl FnMut(&mut Self, &T)) {
        self.list(value.as_slice(), write);
    }

    /// What `write` writes, after its length, so that a reader can pass over it.
    fn sized(&mut self, write: impl FnOnce(&mut Self)) {
        // Most lengths take one byte, and then nothing has to move.
        let start = self.bytes.len();
        self.byte(0);
        write(self);
        let end = self.bytes.len();
        match end - start - 1 {
            short @ ..0x80 => self.bytes[start] = short as u8,
            long => {
                self.number(long);
                let length = self.bytes.split_off(end);
                self.bytes.splice(start..=start, length);
            }
        }
    }

    /// By serde, with all its names spelt out: for what is rare or small.
    pub fn plain(&mut self, value: &impl Serialize) {
        let bytes = postcard::to_extend(value, std::mem::take(&mut self.bytes));
        self.bytes = bytes.expect("plain data can be written to memory");
    }
}

impl<'a> Decoder<'a> {
    pub fn byte(&mut self) -> Option<u8> {
        self.bytes.split_off_first().copied()
    }

    #[inline]
    fn number(&mut self) -> Option<usize> {
        let (mut number, mut shift) = (0, 0);
        loop {
            let byte = self.byte()?;
            number |= usize::from(byte & 0x7F).checked_shl(shift)?;
            if byte < 0x80 {
                return Some(number);
            }
            shift += 7;
        }
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Box<[T]>> {
        let count = self.number().filter(|&count| count <= self.bytes.len())?;
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(item(self)?);
        }
        Some(items.into())
    }

    fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<Option<T>> {
        if self.number()? == 0 { Some(None) } else { read(self).map(Some) }
    }

    fn narrow<T: TryFrom<usize>>(&mut self) -> Option<T> {
        self.number()?.try_into().ok()
    }

    fn sized(&mut self) -> Option<Decoder<'a>> {
        let length = self.number()?;
        Some(Decoder { bytes: self.bytes.split_off(..length)?, table: self.table })
    }

    pub fn plain<T: DeserializeOwned>(&mut self) -> Option<T> {
        let value;
        (value, self.bytes) = postcard::take_from_bytes(self.bytes).ok()?;
        Some(value)
    }
}
