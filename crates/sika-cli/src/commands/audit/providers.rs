//! `sika audit providers`: what the rules of some targets return.

use std::fmt::Display;
use std::io::Write;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use sika_action::stored;
use sika_analysis::Providers;
use sika_core::Diagnostic;
use sika_project::Digest;
use sika_session::{NodeKeys, StoredAnswers};

use super::analysed::{AnalysedTargets, Subject, Subjects};
use crate::{Console, Outcome, ProjectFlags, Session, WatchFlag};

/// Past this much text, a target's is not kept for the next run.
const MOST_KEPT_BYTES: usize = 64 << 20;

/// Run the rules of some targets, and print their providers
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit providers //app:server --list
  sika audit providers '//app:server[debug]' --provider DefaultInfo")]
pub struct Args {
    #[command(flatten)]
    show: Show,
    #[command(flatten)]
    watch: WatchFlag,
    #[command(flatten)]
    targets: AnalysedTargets,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct Show {
    /// Print only the targets
    #[arg(long)]
    quiet: bool,
    /// Print only the names of the providers
    #[arg(short, long)]
    list: bool,
    /// Print only this provider; repeatable
    #[arg(short, long, value_name = "NAME")]
    provider: Vec<String>,
}

/// What is printed about one target.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Printed {
    text: String,
    warnings: Vec<Diagnostic>,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        self.watch.run(&self.project, console, |session| session.recall_or(|| self.answer(session)))
    }

    /// Runs the rules of only those targets that an edit has reached since the last run, and of what they need.
    fn answer(&self, session: &Session) -> Outcome {
        let file = session.result_file(&"each target");
        let mut subjects = self.targets.configure(session)?;
        let node_keys = NodeKeys::new(&subjects.engine, &subjects.nodes());
        let keys = keys_of(&subjects, &node_keys);

        let bytes = file.as_ref().and_then(|file| file.read()?.body());
        let mut answers: StoredAnswers<Printed> =
            bytes.and_then(|bytes| stored::load(&bytes)).unwrap_or_default();
        let earlier = answers.take_valid(&session.project);

        let mut unknown = Vec::new();
        for (subject, key) in subjects.list.iter().zip(&keys) {
            if !earlier.contains_key(key) {
                unknown.push(subject.node);
            }
        }
        let analysis = session.resume_analysis(&subjects.engine, node_keys).without_actions();
        analysis.analyse(&unknown);

        let mut out = session.console.out();
        let mut printed_bytes = 0;
        for (subject, key) in subjects.list.iter().zip(keys) {
            let printed = match earlier.get(&key) {
                Some(printed) => printed.clone(),
                None => match analysis.providers_of(subject.node, &subject.subtarget) {
                    Ok(providers) => self.show.describe(subject, &providers),
                    Err(error) => {
                        subjects.errors.push(error);
                        continue;
                    }
                },
            };
            for warning in &printed.warnings {
                session.console.report(warning);
            }
            out.write_all(printed.text.as_bytes())?;
            printed_bytes += printed.text.len();
            if printed_bytes <= MOST_KEPT_BYTES {
                answers.insert(key, printed);
            }
        }

        answers.depend_on(&analysis);
        session.release_analysis(analysis);
        if let Some(file) = file
            && !unknown.is_empty()
            && let Ok(bytes) = stored::store(&answers)
        {
            // Without it the next run is only slower.
            let _ = file.write(&session.files, &bytes);
        }
        subjects.finish(session)
    }
}

/// For each subject, a key that changes whenever its providers could, unless the code of the rules does.
fn keys_of(subjects: &Subjects, node_keys: &NodeKeys) -> Vec<Digest> {
    let by_label: FxHashMap<_, _> = node_keys.iter().collect();
    let key_of = |subject: &Subject| {
        let label = subjects.engine.node(subject.node).label();
        Digest::of(&(by_label[&label], &subject.subtarget))
    };
    subjects.list.iter().map(key_of).collect()
}

impl Show {
    fn describe(&self, subject: &Subject, providers: &Providers) -> Printed {
        let label = subject.label.with_subtarget(&subject.subtarget);
        let names = providers.names().into_iter().map(|name| name.as_str()).sorted().collect_vec();
        let mut printed = Printed::default();
        if self.quiet {
            printed.text = format!("{label}\n");
        } else if self.list {
            printed.text =
                indented(label, &names.iter().map(|name| format!("- {name}")).join("\n"));
        } else if self.provider.is_empty() {
            printed.text = indented(label, &format!("{providers:#}"));
        } else {
            let mut found = Vec::new();
            for name in &self.provider {
                match providers.describe(name) {
                    Some(text) => found.push(text),
                    None => printed.warnings.push(
                        Diagnostic::warning(format_args!("`{label}` does not provide `{name}`"))
                            .note(format_args!("it provides: {}", names.join(", ")))
                            .suggest(name, names.iter().copied()),
                    ),
                }
            }
            if !found.is_empty() {
                printed.text = indented(label, &found.join(",\n")) + "\n";
            }
        }
        printed
    }
}

fn indented(label: impl Display, text: &str) -> String {
    let mut all = format!("{label}:\n");
    for line in text.lines() {
        all.extend(["  ", line, "\n"]);
    }
    all
}
