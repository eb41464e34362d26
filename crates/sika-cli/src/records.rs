//! The list of JSON objects that `targets` and `ctargets` print, laid out as Buck2 does.

use std::io::{self, Write};

use regex::RegexSet;
use serde::Serialize;
use sika_core::{CellPath, Diagnostic};
use sika_graph::AsString;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// One array, with a line for each field.
    Array,
    /// A line for each record, which need not be JSON.
    Lines,
}

/// Some records in a row. Threads each fill their own, for a [`RecordWriter`] to join.
pub struct Records {
    layout: Layout,
    bytes: Vec<u8>,
}

/// One object, which ends when this is dropped.
pub struct Record<'a> {
    records: &'a mut Records,
    filter: Option<&'a RegexSet>,
    is_empty: bool,
}

impl Records {
    pub fn new(layout: Layout) -> Records {
        Records { layout, bytes: Vec::new() }
    }

    pub fn line(&mut self, text: impl std::fmt::Display) -> io::Result<()> {
        writeln!(self.bytes, "{text}")
    }

    /// Starts an object, which will hold only the fields whose names `filter` matches.
    pub fn record<'a>(&'a mut self, filter: Option<&'a RegexSet>) -> Record<'a> {
        let start = match self.layout {
            Layout::Array if self.bytes.is_empty() => "  {\n",
            Layout::Array => ",\n  {\n",
            Layout::Lines => "{",
        };
        self.bytes.extend_from_slice(start.as_bytes());
        Record { records: self, filter, is_empty: true }
    }

    pub fn error(&mut self, package: Option<CellPath>, error: &Diagnostic) -> io::Result<()> {
        let mut record = self.record(None);
        if let Some(package) = package {
            record.field("buck.package", || AsString(package))?;
        }
        record.field("buck.error", || AsString(error))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl Record<'_> {
    /// `value` is called only if the field is wanted.
    pub fn field<T: Serialize>(&mut self, name: &str, value: impl FnOnce() -> T) -> io::Result<()> {
        if self.filter.is_some_and(|filter| !filter.is_match(name)) {
            return Ok(());
        }
        let Records { layout, bytes } = self.records;
        let before = match (*layout, std::mem::replace(&mut self.is_empty, false)) {
            (Layout::Array, true) => "    ",
            (Layout::Array, false) => ",\n    ",
            (Layout::Lines, true) => "",
            (Layout::Lines, false) => ",",
        };
        bytes.extend_from_slice(before.as_bytes());
        serde_json::to_writer(&mut *bytes, name)?;
        bytes.push(b':');
        Ok(serde_json::to_writer(bytes, &value())?)
    }
}

impl Drop for Record<'_> {
    fn drop(&mut self) {
        let end = match self.records.layout {
            Layout::Array if self.is_empty => "  }",
            Layout::Array => "\n  }",
            Layout::Lines => "}\n",
        };
        self.records.bytes.extend_from_slice(end.as_bytes());
    }
}

/// Joins [`Records`] into one document.
pub struct RecordWriter<W> {
    layout: Layout,
    out: W,
    is_empty: bool,
}

impl<W: Write> RecordWriter<W> {
    pub fn begin(layout: Layout, mut out: W) -> io::Result<RecordWriter<W>> {
        if layout == Layout::Array {
            out.write_all(b"[\n")?;
        }
        Ok(RecordWriter { layout, out, is_empty: true })
    }

    pub fn write(&mut self, records: &Records) -> io::Result<()> {
        if records.bytes.is_empty() {
            return Ok(());
        }
        if !std::mem::replace(&mut self.is_empty, false) && self.layout == Layout::Array {
            self.out.write_all(b",\n")?;
        }
        self.out.write_all(&records.bytes)
    }

    pub fn end(mut self) -> io::Result<()> {
        if self.layout == Layout::Array {
            self.out.write_all(b"\n]\n")?;
        }
        self.out.flush()
    }
}
