//! What is stored, and under which key.

use std::sync::Arc;

use serde::Serialize;
use sika_configure::{ConfigurationBuilder, ConstructorCall};
use sika_core::{CellPath, Configuration, Constraint, Label};
use sika_graph::{Package, TransitionId, Value};
use sika_project::trace::Trace;
use sika_project::{Digest, Entry, Stamp};

use crate::codec::{Decoder, Encoder};

#[derive(Serialize)]
pub(crate) enum Question<'a> {
    Package(CellPath),
    ConfigurationProviders(Label),
    TransitionAttrs(TransitionId),
    Transition(TransitionId, Configuration, &'a [Value]),
    Override(Label, &'a ConfigurationBuilder),
    Hooks,
    Constructor(&'a ConstructorCall),
    Name(&'a [Constraint]),
    File(CellPath),
    Folder(CellPath),
}

impl Question<'_> {
    pub fn key(&self) -> Digest {
        Digest::of(self)
    }
}

pub(crate) enum Record {
    Answer(Arc<Trace>, Answer),
    /// A file with this stamp has this digest. It stands apart from the answers that read the file, so that touching
    /// a file rewrites none of them.
    File(Stamp, Digest),
    /// A folder with this stamp has these entries.
    Folder(Stamp, Vec<Entry>),
}

pub(crate) enum Answer {
    Package(Arc<Package>),
    /// Any other answer is small, and is written by serde.
    Plain(Vec<u8>),
}

impl Encoder<'_> {
    pub fn record(&mut self, record: &Record) {
        match record {
            Record::Answer(trace, Answer::Package(package)) => {
                self.byte(0);
                self.trace(trace);
                self.package(package);
            }
            Record::Answer(trace, Answer::Plain(bytes)) => {
                self.byte(1);
                self.trace(trace);
                self.plain(bytes);
            }
            Record::File(stamp, digest) => {
                self.byte(2);
                self.plain(&(stamp, digest));
            }
            Record::Folder(stamp, entries) => {
                self.byte(3);
                self.plain(&(stamp, entries));
            }
        }
    }
}

impl Decoder<'_> {
    /// An answer is decoded only if its trace is `wanted`.
    pub fn record(&mut self, wanted: impl Fn(&Arc<Trace>) -> bool) -> Option<Record> {
        Some(match self.byte()? {
            0 => Record::Answer(
                self.trace().filter(wanted)?,
                Answer::Package(Arc::new(self.package()?)),
            ),
            1 => Record::Answer(self.trace().filter(wanted)?, Answer::Plain(self.plain()?)),
            2 => Record::File(self.plain()?, self.plain()?),
            3 => Record::Folder(self.plain()?, self.plain()?),
            _ => return None,
        })
    }
}
