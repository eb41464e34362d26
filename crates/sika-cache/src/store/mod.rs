//! The cache's folder: a few segments, to which each run that learns something adds one.

mod segment;
mod upkeep;

use std::fs;
use std::io::{self};
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use segment::{Segment, SegmentWriter};
use sika_project::Digest;
use sika_project::trace::Trace;

use crate::folder::{self, files_in};
use crate::record::Record;

const FINISHED: &str = "segment";

pub(crate) struct Store {
    folder: PathBuf,
    /// How the names of segments end that this build wrote for these cells. No other is read.
    suffix: String,
    /// The newest first.
    segments: Vec<Segment>,
    waiting: Mutex<Vec<(Digest, Record)>>,
    output: Mutex<Output>,
}

enum Output {
    NotStarted,
    Writing(Box<SegmentWriter>),
    /// The folder is read-only or a symlink, or the disk is full.
    Failed,
}

impl Store {
    pub fn open(folder: PathBuf, identity: Digest) -> Store {
        let suffix = format!("{identity}.{FINISHED}");
        let own = files_in(&folder).into_iter().filter(|name| name.ends_with(&suffix));
        let segments = own.filter_map(|name| Segment::open(folder.join(name))).collect();
        let output = Mutex::new(Output::NotStarted);
        Store { folder, suffix, segments, waiting: Mutex::default(), output }
    }

    /// The records for `key` whose traces are `wanted`, the newest first.
    pub fn get(
        &self,
        key: Digest,
        wanted: impl Fn(&Arc<Trace>) -> bool,
    ) -> impl Iterator<Item = Record> {
        self.segments.iter().filter_map(move |segment| segment.get(key, &wanted))
    }

    /// Later runs see it once it is saved. If another thread is writing, this one leaves it for the next that does.
    pub fn add(&self, key: Digest, record: Record) {
        self.waiting.lock().push((key, record));
        if let Some(mut output) = self.output.try_lock() {
            self.write_waiting(&mut output);
        }
    }

    fn write_waiting(&self, output: &mut Output) {
        let waiting = std::mem::take(&mut *self.waiting.lock());
        for (key, record) in waiting {
            if let Output::NotStarted = output {
                *output =
                    self.start().map_or(Output::Failed, |writer| Output::Writing(Box::new(writer)));
            }
            if let Output::Writing(writer) = output
                && writer.add(key, &record).is_err()
            {
                *output = Output::Failed;
            }
        }
    }

    fn start(&self) -> io::Result<SegmentWriter> {
        folder::create(&self.folder)?;
        SegmentWriter::create(&folder::unfinished_path(&self.folder))
    }

    pub fn save(&self) {
        let mut output = self.output.lock();
        self.write_waiting(&mut output);
        let Output::Writing(mut writer) = std::mem::replace(&mut *output, Output::NotStarted)
        else {
            return;
        };
        if let Ok(merged) = upkeep::merge(&self.segments, &mut writer)
            && writer.finish(&folder::new_path(&self.folder, &self.suffix)).is_ok()
        {
            for segment in merged {
                let _ = fs::remove_file(&segment.path);
            }
        }
        upkeep::sweep(&self.folder, &self.suffix);
    }
}
