//! Every command, flag, alias and value that a release took is still taken.

use std::collections::BTreeSet;

use clap::{Arg, ArgAction, Command};
use itertools::Itertools;

use super::{record, recorded};

/// One line for each thing that can be typed.
fn surface(command: &Command, path: &str, lines: &mut BTreeSet<String>) {
    lines.insert(path.to_owned());
    for (index, argument) in command.get_positionals().enumerate() {
        describe(argument, &format!("{path} <{}>", index + 1), lines);
    }
    for flag in command.get_arguments() {
        let long = flag.get_long().into_iter().chain(flag.get_all_aliases().unwrap_or_default());
        for name in long {
            describe(flag, &format!("{path} --{name}"), lines);
        }
        for letter in
            flag.get_short().into_iter().chain(flag.get_all_short_aliases().unwrap_or_default())
        {
            describe(flag, &format!("{path} -{letter}"), lines);
        }
    }
    for child in command.get_subcommands() {
        for name in [child.get_name()].into_iter().chain(child.get_all_aliases()) {
            surface(child, &format!("{path} {name}"), lines);
        }
    }
}

fn describe(argument: &Arg, spelling: &str, lines: &mut BTreeSet<String>) {
    if !argument.get_action().takes_values() {
        lines.insert(spelling.to_owned());
        return;
    }
    lines.insert(format!("{spelling} VALUE"));
    if matches!(argument.get_action(), ArgAction::Append) {
        lines.insert(format!("{spelling} VALUE, repeated"));
    }
    for value in argument.get_possible_values() {
        lines.extend(value.get_name_and_aliases().map(|name| format!("{spelling} {name}")));
    }
}

#[test]
fn all_that_could_be_typed_still_can() {
    let lines_of = |command: &Command| {
        let mut lines = BTreeSet::new();
        surface(command, "sika", &mut lines);
        lines
    };
    let mut command = sika_cli::command();
    record("flags.txt", || lines_of(&command).iter().join("\n") + "\n");

    // This copies the global flags to each command, so a flag that has become global still counts.
    command.build();
    let now = lines_of(&command);
    for release in recorded("flags.txt") {
        let gone = release.lines().filter(|line| !now.contains(*line)).join("\n");
        assert!(gone.is_empty(), "these are no longer taken:\n{gone}");
    }
}
