//! Says each `print` once, whether it runs now or ran in an earlier process.

use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sika_project::Digest;
use sika_project::trace::Message;

/// Shared by an interpreter and its cache, since a file may be evaluated for one answer and replayed for another.
pub struct Printer {
    said: Mutex<FxHashSet<Digest>>,
    write: Box<dyn Fn(&str) + Send + Sync>,
}

impl Printer {
    pub fn new(write: impl Fn(&str) + Send + Sync + 'static) -> Printer {
        Printer { said: Mutex::default(), write: Box::new(write) }
    }

    /// For the interpreter: says `text`, and makes it part of the answer that is being computed.
    pub fn print(&self, text: &str) {
        self.say(&Message::record(text.to_owned()));
    }

    pub(crate) fn say(&self, message: &Message) {
        if message.id.is_none_or(|id| self.said.lock().insert(id)) {
            (self.write)(&message.text);
        }
    }
}
