//! `--stack`: the calls that made each target, as a traceback in Buck2's form.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use dashmap::DashMap;
use sika_core::{CellPath, Frame, Name, Place, Result, TargetLabel};

use crate::Session;

/// How many characters of a call's first line are shown.
const LONGEST_SOURCE_LINE: usize = 80;

#[derive(clap::Args)]
pub struct StackFlag {
    /// Print the calls that made each target, from its build file through each macro
    #[arg(long)]
    stack: bool,
}

impl StackFlag {
    /// `None` unless the flag was given.
    pub fn call_stacks<'s>(&self, session: &'s Session) -> Option<CallStacks<'s>> {
        if !self.stack {
            return None;
        }
        Some(CallStacks { session, packages: DashMap::new(), files: DashMap::new() })
    }
}

pub struct CallStacks<'s> {
    session: &'s Session,
    packages: DashMap<CellPath, Arc<BTreeMap<Name, Vec<Frame>>>>,
    /// The lines of each file that a call is in.
    files: DashMap<CellPath, Vec<String>>,
}

impl CallStacks<'_> {
    /// Whole lines, with the outermost call first.
    pub fn of(&self, target: TargetLabel) -> Result<String> {
        let stacks = self.package(target.package())?;
        let mut text = "Traceback (most recent call last):\n".to_owned();
        let mut caller = Name::new("<module>");
        for frame in stacks.get(&target.name()).into_iter().flatten() {
            let (path, line) =
                (self.session.project.relative_path(frame.place.file), frame.place.line);
            let _ = writeln!(text, "  * {path}:{line}, in {caller}");
            let _ = writeln!(text, "      {}", self.source_line(frame.place));
            caller = frame.callee;
        }
        Ok(text)
    }

    /// The same as it stands below a label in a list, without the last newline.
    pub fn indented(&self, target: TargetLabel) -> Result<String> {
        Ok(format!("  {}", self.of(target)?.trim_end().replace('\n', "\n  ")))
    }

    fn package(&self, package: CellPath) -> Result<Arc<BTreeMap<Name, Vec<Frame>>>> {
        if let Some(known) = self.packages.get(&package) {
            return Ok(Arc::clone(&known));
        }
        // No lock is held meanwhile, since loading may run other tasks of the pool on this thread.
        let stacks = Arc::new(self.session.interpreter().loader().call_stacks(package)?);
        self.packages.insert(package, Arc::clone(&stacks));
        Ok(stacks)
    }

    fn source_line(&self, place: Place) -> String {
        let lines = self.files.entry(place.file).or_insert_with(|| {
            let text = self.session.project.read_source(place.file).ok().flatten();
            text.unwrap_or_default().lines().map(|line| line.trim().to_owned()).collect()
        });
        let Some(line) = lines.get(place.line.saturating_sub(1) as usize) else {
            return String::new();
        };
        if line.chars().count() <= LONGEST_SOURCE_LINE {
            return line.clone();
        }
        let start: String = line.chars().take(LONGEST_SOURCE_LINE - "...".len()).collect();
        start + "..."
    }
}
