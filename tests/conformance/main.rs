//! Runs the black-box suites in the folders beside this file, with one test for each case. `README.md` has the format.

mod answer;
mod judge;
mod run;
mod suite;

use std::env;
use std::path::Path;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};

use libtest_mimic::{Arguments, Trial};

use crate::run::SuiteRun;
use crate::suite::Suite;

/// Answers hold the host's system and processor wherever a project asks for them.
const IS_RECORDED_HOST: bool = cfg!(all(target_os = "linux", target_arch = "x86_64"));

fn main() -> ExitCode {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/conformance");
    let pattern = format!("{}/*/*.txt", glob::Pattern::escape(&top.to_string_lossy()));
    let includes = top.join("include");

    let mut trials = Vec::new();
    for path in glob::glob(&pattern).unwrap().map(Result::unwrap) {
        if !path.starts_with(&includes) {
            let suite = Suite::read(&path, &includes)
                .unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()));
            trials.extend(trials_of(suite).into_iter().enumerate());
        }
    }
    assert!(!trials.is_empty(), "there are no suites in {}", top.display());

    // A suite's cases run in turn, so the threads should start on different suites.
    trials.sort_by_key(|&(index, _)| index);
    let trials = trials.into_iter().map(|(_, trial)| trial).collect();
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn trials_of(suite: Suite) -> Vec<Trial> {
    // Where `CI` is set, a missing program is a failure.
    let can_run = suite.missing_program().is_none() || env::var_os("CI").is_some();
    let names: Vec<String> =
        suite.header.cases.iter().map(|case| format!("{}: {}", suite.name, case.name)).collect();
    let run = Arc::new(Mutex::new(SuiteRun::new(suite)));

    let mut trials = Vec::new();
    for (index, name) in names.into_iter().enumerate() {
        let run = Arc::clone(&run);
        let trial = Trial::test(name, move || Ok(run.lock()?.verdict(index)?));
        trials.push(trial.with_ignored_flag(!(can_run && IS_RECORDED_HOST)));
    }
    trials
}
