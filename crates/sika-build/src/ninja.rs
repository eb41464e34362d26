//! The text of the Ninja file.

use std::fs;
use std::path::Path;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sika_graph::Artifact;

use crate::command;
use crate::error::{At, Error};
use crate::plan::{Plan, Step};
use crate::prepare::Preparer;

/// Ninja passes a command to the shell as one argument, and Linux allows 128 KiB for that.
const LONGEST_COMMAND: usize = 64 << 10;

const HEADER: &str = "\
# Written by `sika build` for one run. Each action makes a stamp, and needs those of the actions before it.
builddir = buck-out/sika
# The one character of a path that has no escape.
bar = |

rule action
  command = $line
  description = $name
";

/// Readies each action of the plan, and writes down its edge.
pub(crate) fn manifest(plan: &Plan, root: &Path) -> Result<String, Error> {
    let mut text = HEADER.to_owned();
    let mut preparer = Preparer::new(root);
    for &step in &plan.steps {
        let (action, stamp) = (plan.action(step), plan.stamp(step));
        let read = preparer.prepare(action, stamp)?;
        let Needs { fresh, present } = Needs::of(plan, step, &read);

        text.extend(["\nbuild ", stamp, ": action"]);
        fresh.iter().try_for_each(|path| push_path(&mut text, path))?;
        if !present.is_empty() {
            text.push_str(" ||");
            present.iter().try_for_each(|path| push_path(&mut text, path))?;
        }

        let mut line = command::line(action, stamp);
        // A Ninja variable cannot hold a line break.
        if line.len() > LONGEST_COMMAND || line.contains(['\n', '\r']) {
            let script = root.join(format!("{stamp}.sh"));
            fs::write(&script, format!("exec {line}\n")).at(&script)?;
            line = format!("/bin/sh {stamp}.sh");
        }
        let name = action.to_string().replace(char::is_control, " ");
        text.extend([
            "\n  line = ",
            &line.replace('$', "$$"),
            "\n  name = ",
            &name.replace('$', "$$"),
            "\n",
        ]);
    }
    Ok(text)
}

/// The sources and stamps that an action waits for.
#[derive(Default)]
struct Needs<'a> {
    /// It runs again if one of these is newer.
    fresh: IndexSet<&'a str, FxBuildHasher>,
    /// These only have to be there.
    present: IndexSet<&'a str, FxBuildHasher>,
}

impl<'a> Needs<'a> {
    /// `read` is what its dep files name.
    fn of(plan: &'a Plan, step: Step, read: &'a [String]) -> Needs<'a> {
        let action = plan.action(step);
        let stamp_of = |path: &str| plan.maker(path).map(|maker| plan.stamp(maker));
        let stamp = |file: &Artifact| file.owner.and_then(|_| stamp_of(&file.path));
        let mut needs = Needs::default();
        needs
            .fresh
            .extend(action.inputs.iter().map(|file| stamp(file).unwrap_or(file.path.as_str())));
        needs.present.extend(action.possible_inputs.iter().filter_map(stamp));
        for path in read {
            match stamp_of(path) {
                // Its own outputs, which some tools list.
                Some(stamp) if stamp == plan.stamp(step) => false,
                Some(stamp) if needs.present.contains(stamp) => needs.fresh.insert(stamp),
                _ => needs.fresh.insert(path),
            };
        }
        needs.present.retain(|stamp| !needs.fresh.contains(stamp));
        needs
    }
}

fn push_path(text: &mut String, path: &str) -> Result<(), Error> {
    text.push(' ');
    for c in path.chars() {
        match c {
            '\n' | '\r' | '\0' => return Err(Error::Unnameable(path.to_owned())),
            '|' => text.push_str("${bar}"),
            '$' | ' ' | ':' => text.extend(['$', c]),
            _ => text.push(c),
        }
    }
    Ok(())
}
