//! Decides whether a stored trace still describes the project, and replays what it said.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use sika_core::CellPath;
use sika_project::trace::{Reading, Trace};
use sika_project::{Digest, Entry, FolderMemory, Input, Project, Stamp};

use crate::Printer;
use crate::record::{Question, Record};
use crate::store::Store;

/// The verdict on a trace is the greatest of those on its parts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Fresh,
    /// Fresh, with a message somewhere in it that has yet to be said.
    Unsaid,
    Stale,
}

pub(crate) struct Freshness {
    project: Arc<Project>,
    pub store: Arc<Store>,
    /// By the address of a stored trace, which lives as long as the store.
    verdicts: DashMap<usize, Verdict, FxBuildHasher>,
    /// What the buckconfig says now, of which every package reads the same few keys.
    settings: DashMap<Input, Option<Digest>, FxBuildHasher>,
}

fn address(trace: &Trace) -> usize {
    std::ptr::from_ref(trace).addr()
}

impl Freshness {
    pub fn new(project: Arc<Project>, store: Arc<Store>) -> Freshness {
        Freshness { project, store, verdicts: DashMap::default(), settings: DashMap::default() }
    }

    fn verdict(&self, trace: &Trace) -> Option<Verdict> {
        self.verdicts.get(&address(trace)).map(|verdict| *verdict)
    }

    /// Looks at a trace's own reads before its parts, and stops at the first change, so that it asks the project
    /// little that an evaluation would not.
    pub fn is_fresh(&self, root: &Trace) -> bool {
        // Each trace that is being judged, the parts of it that are left, and the verdict so far.
        let mut open = Vec::new();
        let mut next = root;
        loop {
            let mut verdict = self.verdict(next).unwrap_or_else(|| {
                open.push((next, next.uses.iter(), Verdict::Fresh));
                self.own_verdict(next)
            });
            next = loop {
                let Some((trace, parts, so_far)) = open.last_mut() else {
                    return verdict != Verdict::Stale;
                };
                verdict = verdict.max(*so_far);
                *so_far = verdict;
                if verdict != Verdict::Stale
                    && let Some(part) = parts.next()
                {
                    break part;
                }
                self.verdicts.insert(address(trace), verdict);
                open.pop();
            };
        }
    }

    fn own_verdict(&self, trace: &Trace) -> Verdict {
        if !trace
            .reads
            .iter()
            .all(|&(input, reading)| self.digest_now(input) == Some(reading.digest))
        {
            Verdict::Stale
        } else if trace.messages.is_empty() {
            Verdict::Fresh
        } else {
            Verdict::Unsaid
        }
    }

    fn digest_now(&self, input: Input) -> Option<Digest> {
        let reread = || Some(self.project.reread(input)?.digest);
        match input {
            Input::File(file) => self.digest_of_file(file),
            Input::Key(..) | Input::Section(..) | Input::Naming(_) => {
                let known = self.settings.get(&input).map(|known| *known);
                known.unwrap_or_else(|| *self.settings.entry(input).insert(reread()))
            }
            _ => reread(),
        }
    }

    fn digest_of_file(&self, file: CellPath) -> Option<Digest> {
        let key = Question::File(file).key();
        let by_stamp = self.project.stamp(file).and_then(|now| {
            self.store.get(key, |_| false).find_map(|record| match record {
                Record::File(stamp, digest) if stamp == now => Some(digest),
                _ => None,
            })
        });
        by_stamp.or_else(|| {
            let Reading { digest, stamp } = self.project.reread(Input::File(file))?;
            if let Some(stamp) = stamp {
                self.store.add(key, Record::File(stamp, digest));
            }
            Some(digest)
        })
    }

    /// Says what the computation behind a fresh trace said, that of its parts first.
    pub fn replay(&self, root: &Trace, printer: &Printer) {
        let is_unsaid = |trace: &Trace| self.verdict(trace) == Some(Verdict::Unsaid);
        if !is_unsaid(root) {
            return;
        }
        let mut open = vec![(root, root.uses.iter())];
        while let Some((trace, parts)) = open.last_mut() {
            if let Some(part) = parts.find(|part| is_unsaid(part)) {
                open.push((part, part.uses.iter()));
                continue;
            }
            trace.messages.iter().for_each(|message| printer.say(message));
            // A computation that is not remembered speaks each time that it is asked for.
            if trace.messages.iter().all(|message| message.id.is_some()) {
                self.verdicts.insert(address(trace), Verdict::Fresh);
            }
            open.pop();
        }
    }
}

impl FolderMemory for Store {
    fn recall(&self, folder: CellPath, now: Stamp) -> Option<Vec<Entry>> {
        self.get(Question::Folder(folder).key(), |_| false).find_map(|record| match record {
            Record::Folder(stamp, entries) if stamp == now => Some(entries),
            _ => None,
        })
    }

    fn keep(&self, folder: CellPath, stamp: Stamp, entries: &[Entry]) {
        self.add(Question::Folder(folder).key(), Record::Folder(stamp, entries.to_vec()));
    }
}
