//! What a command wrote, kept so that the same command can say it again without working it out.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};
use sika_cache::ResultWriter;

use super::Console;

/// Reading more than this back would save little over working it out, and would fill the cache.
const MOST_BYTES: usize = 64 << 20;
/// Before each piece of text stand its stream and its length.
const HEAD_BYTES: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// The pieces of both streams, in the order in which they were written.
#[derive(Default, Serialize, Deserialize)]
pub struct Transcript(pub Vec<u8>);

/// A transcript that is being made.
pub struct Recorder {
    length: usize,
    /// Where the pieces go, if not to `transcript`.
    pub file: Option<ResultWriter>,
    pub transcript: Transcript,
}

impl Recorder {
    pub fn new(file: Option<ResultWriter>) -> Recorder {
        Recorder { length: 0, file, transcript: Transcript::default() }
    }

    /// Returns `false` if the transcript has grown too long to keep, or cannot be written.
    pub fn add(&mut self, stream: Stream, text: &[u8]) -> bool {
        self.length += text.len();
        if self.length > MOST_BYTES {
            return false;
        }
        let bytes = &mut self.transcript.0;
        bytes.push(stream as u8);
        bytes.extend((text.len() as u32).to_le_bytes());
        bytes.extend(text);
        let Some(file) = &mut self.file else { return true };
        let is_written = file.add(bytes).is_ok();
        bytes.clear();
        is_written
    }
}

impl Transcript {
    pub fn pieces(&self) -> impl Iterator<Item = (Stream, &[u8])> {
        let mut rest = self.0.as_slice();
        std::iter::from_fn(move || {
            let (&[stream, length @ ..], after) = rest.split_first_chunk::<HEAD_BYTES>()?;
            let text;
            (text, rest) = after.split_at_checked(u32::from_le_bytes(length) as usize)?;
            Some((
                if stream == Stream::Stdout as u8 { Stream::Stdout } else { Stream::Stderr },
                text,
            ))
        })
    }

    pub fn replay(&self, console: &'static Console) -> io::Result<()> {
        for (stream, text) in self.pieces() {
            if stream == Stream::Stdout {
                let mut out = console.out();
                out.write_all(text)?;
                out.flush()?;
            } else {
                console.write_stderr(text);
            }
        }
        Ok(())
    }
}
