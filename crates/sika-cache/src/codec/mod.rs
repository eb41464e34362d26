//! Records as bytes. What many records share is written once, in their segment's table, and named by its number.

mod package;
mod table;
mod trace;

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
    pub table: &'a Table,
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
        items.iter().for_each(|each| item(self, each));
    }

    /// By serde, with all its names spelt out: for what is rare or small.
    pub fn plain(&mut self, value: &impl Serialize) {
        let bytes = postcard::to_extend(value, std::mem::take(&mut self.bytes));
        self.bytes = bytes.expect("plain data can be written to memory");
    }
}

impl Decoder<'_> {
    pub fn byte(&mut self) -> Option<u8> {
        self.bytes.split_off_first().copied()
    }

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

    pub fn plain<T: DeserializeOwned>(&mut self) -> Option<T> {
        let value;
        (value, self.bytes) = postcard::take_from_bytes(self.bytes).ok()?;
        Some(value)
    }
}
