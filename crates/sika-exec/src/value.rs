//! What an artifact turned out to be in this build.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use dupe::Dupe;
use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use crate::digest::{Fingerprint, Fingerprinter};
use crate::entry::Entry;
use crate::executor::ExecError;
use crate::paths;

/// A source that has been read, or an output that has been made.
pub struct ArtifactValue {
    path: String,
    entry: Entry,
    /// Stands for the path, the entry, and all that its symlinks lead to.
    fingerprint: Fingerprint,
    /// The other artifacts that its symlinks lead to. Whoever reads this one may read those.
    linked: Vec<Arc<ArtifactValue>>,
    /// Whether it and all that it links to were on disk from the start, as they are in a local build.
    all_local: bool,
    /// Whether it, or anything that it links to, is a source.
    has_sources: bool,
    origin: Origin,
}

#[derive(Clone, Dupe)]
enum Origin {
    /// The fingerprint is what [`Scanner::source`](crate::scanner::Scanner::source) gave.
    Source(Fingerprint),
    /// The lock is held while a remote output is fetched.
    Output { on_disk: Arc<Mutex<bool>> },
    /// Something inside this output.
    Projection(Arc<ArtifactValue>),
}

impl Origin {
    fn is_on_disk(&self) -> bool {
        match self {
            Origin::Source(_) => true,
            Origin::Output { on_disk } => *on_disk.lock(),
            Origin::Projection(whole) => whole.is_on_disk(),
        }
    }
}

impl ArtifactValue {
    fn new(path: String, entry: Entry, linked: Vec<Arc<Self>>, origin: Origin) -> Arc<Self> {
        let mut all = Fingerprinter::new();
        all.text(&path).part(match origin {
            Origin::Source(contents) => contents,
            _ => entry.fingerprint(),
        });
        for value in &linked {
            all.part(value.fingerprint);
        }
        let all_local = origin.is_on_disk() && linked.iter().all(|value| value.all_local);
        let has_sources =
            matches!(origin, Origin::Source(_)) || linked.iter().any(|value| value.has_sources);
        let fingerprint = all.finish();
        Arc::new(ArtifactValue { path, entry, fingerprint, linked, all_local, has_sources, origin })
    }

    pub(crate) fn source(path: String, entry: Entry, contents: Fingerprint) -> Arc<Self> {
        ArtifactValue::new(path, entry, Vec::new(), Origin::Source(contents))
    }

    pub(crate) fn output(path: String, entry: Entry, on_disk: bool) -> Arc<Self> {
        let on_disk = Arc::new(Mutex::new(on_disk));
        ArtifactValue::new(path, entry, Vec::new(), Origin::Output { on_disk })
    }

    /// The same output, with more artifacts that its symlinks lead to.
    pub(crate) fn linking_to(&self, more: Vec<Arc<Self>>) -> Arc<Self> {
        let linked = [self.linked.clone(), more].concat();
        ArtifactValue::new(self.path.clone(), self.entry.dupe(), linked, self.origin.dupe())
    }

    /// What is at `path` inside this directory. The whole stands in for a part that symlinks tie to the rest.
    pub(crate) fn project(self: &Arc<Self>, path: &str) -> Option<Arc<Self>> {
        let (entry, _) = self.entry.descend(path)?;
        if entry.has_symlinks() {
            return Some(self.dupe());
        }
        let path = format!("{}/{path}", self.path);
        Some(ArtifactValue::new(path, entry.dupe(), Vec::new(), Origin::Projection(self.dupe())))
    }

    /// From the project's root.
    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn entry(&self) -> &Entry {
        &self.entry
    }

    /// False for a remote output that nothing here has needed yet.
    pub fn is_on_disk(&self) -> bool {
        self.origin.is_on_disk()
    }

    pub(crate) fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    /// For a source, what the scanner said of it.
    pub(crate) fn source_contents(&self) -> Option<Fingerprint> {
        match self.origin {
            Origin::Source(contents) => Some(contents),
            _ => None,
        }
    }

    /// Calls `fetch` unless it is on disk, and once however many threads ask.
    pub(crate) fn materialize(
        &self,
        fetch: &dyn Fn(&str, &Entry) -> Result<(), ExecError>,
    ) -> Result<(), ExecError> {
        match &self.origin {
            Origin::Source(_) => Ok(()),
            Origin::Projection(whole) => whole.materialize(fetch),
            Origin::Output { on_disk } => {
                let mut on_disk = on_disk.lock();
                if !*on_disk {
                    fetch(&self.path, &self.entry)?;
                    *on_disk = true;
                }
                Ok(())
            }
        }
    }
}

/// The values of an [`InputSet`](sika_action::InputSet), shared as its nodes are.
pub(crate) struct InputValues {
    artifacts: Vec<Arc<ArtifactValue>>,
    children: Vec<Arc<InputValues>>,
    /// Stands for all of them, so that an action with nothing to do never flattens its inputs.
    pub fingerprint: Fingerprint,
    /// Whether nothing below it ever has to be fetched.
    pub all_local: bool,
    has_sources: bool,
}

impl InputValues {
    pub fn new(artifacts: Vec<Arc<ArtifactValue>>, children: Vec<Arc<InputValues>>) -> InputValues {
        let mut all = Fingerprinter::new();
        let mut all_local = true;
        for artifact in &artifacts {
            all.part(artifact.fingerprint);
            all_local &= artifact.all_local;
        }
        for child in &children {
            all.part(child.fingerprint);
            all_local &= child.all_local;
        }
        let has_sources = artifacts.iter().any(|artifact| artifact.has_sources)
            || children.iter().any(|child| child.has_sources);
        InputValues { artifacts, children, fingerprint: all.finish(), all_local, has_sources }
    }

    pub fn children(&self) -> impl Iterator<Item = &InputValues> {
        self.children.iter().map(Arc::as_ref)
    }

    /// The artifacts of this node alone.
    pub fn own_files(&self) -> InputFiles {
        InputFiles::new(self.artifacts.clone())
    }

    /// Visits each node once. It goes below a node only if `visit` says so.
    pub fn walk(&self, mut visit: impl FnMut(&InputValues) -> bool) {
        let mut visited = FxHashSet::default();
        let mut pending = vec![self];
        while let Some(set) = pending.pop() {
            if visited.insert(set.fingerprint) && visit(set) {
                pending.extend(set.children());
            }
        }
    }

    pub fn flatten(&self) -> InputFiles {
        let mut artifacts = Vec::new();
        self.walk(|set| {
            artifacts.extend(set.artifacts.iter().map(Dupe::dupe));
            true
        });
        InputFiles::new(artifacts)
    }

    /// Some of its files, among which are all the sources. It does not look where there are only outputs.
    pub fn files_with_sources(&self) -> InputFiles {
        let mut artifacts = Vec::new();
        self.walk(|set| {
            artifacts.extend(set.artifacts.iter().filter(|it| it.has_sources).map(Dupe::dupe));
            set.has_sources
        });
        InputFiles::new(artifacts)
    }
}

/// Frees a long chain in a loop, where the derived code would overflow the stack.
impl Drop for InputValues {
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.children);
        while let Some(set) = orphans.pop() {
            if let Some(mut set) = Arc::into_inner(set) {
                orphans.append(&mut set.children);
            }
        }
    }
}

/// An input set that is flattened when its files are first looked at. A local command without dep files needs no list
/// of its inputs, and making one for each action would take time in the square of the graph.
pub(crate) struct LazyInputs<'a> {
    set: &'a InputValues,
    files: OnceLock<InputFiles>,
}

impl<'a> LazyInputs<'a> {
    pub fn new(set: &'a InputValues) -> LazyInputs<'a> {
        LazyInputs { set, files: OnceLock::new() }
    }

    /// The same with one more file, which is on disk.
    pub fn with(&self, file: Arc<ArtifactValue>) -> LazyInputs<'a> {
        let files = InputFiles::without_links([self.values(), &[file]].concat());
        LazyInputs { set: self.set, files: OnceLock::from(files) }
    }

    /// Those that may be only on the server.
    pub fn perhaps_remote(&self) -> &[Arc<ArtifactValue>] {
        if self.set.all_local { &[] } else { self.values() }
    }
}

impl Deref for LazyInputs<'_> {
    type Target = InputFiles;

    fn deref(&self) -> &InputFiles {
        self.files.get_or_init(|| self.set.flatten())
    }
}

/// Artifacts with all that their symlinks lead to, sorted by path. None lies inside another.
pub(crate) struct InputFiles(Vec<Arc<ArtifactValue>>);

impl InputFiles {
    pub fn new(mut pending: Vec<Arc<ArtifactValue>>) -> InputFiles {
        let mut seen = FxHashSet::default();
        let mut values = Vec::new();
        while let Some(value) = pending.pop() {
            if seen.insert(value.fingerprint) {
                pending.extend(value.linked.iter().map(Dupe::dupe));
                values.push(value);
            }
        }
        InputFiles::without_links(values)
    }

    pub fn without_links(mut values: Vec<Arc<ArtifactValue>>) -> InputFiles {
        values.sort_by(|a, b| paths::compare(&a.path, &b.path));
        values.dedup_by(|next, kept| paths::inside(&next.path, &kept.path).is_some());
        InputFiles(values)
    }

    pub fn values(&self) -> &[Arc<ArtifactValue>] {
        &self.0
    }

    /// The artifact that `path` names or lies in, and the rest of the path.
    pub fn holding<'p>(&self, path: &'p str) -> Option<(&Arc<ArtifactValue>, &'p str)> {
        let after = self.0.partition_point(|value| paths::compare(&value.path, path).is_le());
        let value = &self.0[after.checked_sub(1)?];
        Some((value, paths::inside(path, &value.path)?))
    }

    /// The artifacts that `path` names, lies in, or holds.
    pub fn overlapping(&self, path: &str) -> &[Arc<ArtifactValue>] {
        if let Some((value, _)) = self.holding(path) {
            return std::slice::from_ref(value);
        }
        let start = self.0.partition_point(|value| paths::compare(&value.path, path).is_lt());
        let rest = &self.0[start..];
        &rest[..rest.partition_point(|value| paths::inside(&value.path, path).is_some())]
    }
}
