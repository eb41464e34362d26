//! Which targets have changed since a git revision: what `diff --base` prints, and `test --changed-since` runs.

use std::path::Path;
use std::sync::Arc;

use clap::Parser;
use dupe::Dupe;
use itertools::Itertools;
use sika_analysis::Interpreter;
use sika_configure::{Engine, Skip, Status, TopLevel};
use sika_core::{Diagnostic, Label, Pattern, Request, Result};
use sika_explain::{Code, Edition, RevisionDiff, Side};
use sika_graph::{AttrId, Value};
use sika_project::{ConfigOverride, Revision};

use crate::{Cli, ConfigurationFlags, Failure, ProjectFlags, Session, argfile};

/// The part of a command line that says which nodes it is about.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    /// None at all stand for `//...`.
    pub patterns: &'a [String],
    pub configuration: &'a ConfigurationFlags,
    pub project: &'a ProjectFlags,
    /// Whether it is also about the targets that those name in `tests`.
    pub follows_tests: bool,
}

pub struct Changes<'a> {
    pub diff: RevisionDiff<'a>,
    /// The added and changed targets as patterns, each with the subtarget and modifiers that it was asked for with.
    pub patterns: Vec<String>,
}

/// The project as it was at the revision, with what the command line meant then.
struct Base {
    session: sika_session::Session,
    requests: Vec<Request>,
    engine: Engine,
    tops: Vec<TopLevel>,
}

impl Question<'_> {
    fn patterns(&self) -> Vec<String> {
        if self.patterns.is_empty() { vec!["//...".to_owned()] } else { self.patterns.to_vec() }
    }
}

/// Both graphs are leaked, as every graph of a command is.
pub fn since<'a>(
    revision: &str,
    question: Question,
    session: &'a Session,
) -> Result<Changes<'a>, Failure> {
    let console = session.console;
    let mut arguments = question.patterns();
    let mut requests = session.requests(&arguments)?;
    let engine = session.engine(question.configuration)?;
    let files = Revision::open(session.project.root(), revision)?;
    for warning in files.warnings() {
        console.report(warning);
    }
    let mut tops = configure(session, engine, &requests)?;
    // A test that `tests` names is no dependency, so it may change while the target that names it does not.
    let tests =
        if question.follows_tests { tests_of(engine, &tops, &arguments)? } else { Vec::new() };
    if !tests.is_empty() {
        arguments.extend_from_slice(&tests);
        requests.extend(session.requests(&tests)?);
        tops = configure(session, engine, &requests)?;
    }
    let (requests, tops) = (&*requests.leak(), &*tops.leak());

    let edition = match open_base(files, revision, &tests, session) {
        Ok((files, base)) => {
            let (files, base): (&Arc<Revision>, &Base) =
                (Box::leak(Box::new(files)), Box::leak(Box::new(base)));
            let side = Side { engine: &base.engine, tops: &base.tops };
            Some(Edition { files, project: base.session.project(), requests: &base.requests, side })
        }
        Err(error) => {
            let warning =
                format!("the project does not open at `{revision}`, so every target is new");
            console.report(&Diagnostic::warning(warning).note(&error.message));
            None
        }
    };

    // Shortcuts would leave out the files that only a rule's implementation loads.
    let options =
        sika_analysis::Options { print: Arc::new(|_| ()), shortcuts: false, ..Default::default() };
    let whole = Interpreter::new(session.project.dupe(), options);
    let code = Code {
        rule: &|target| whole.loader().rule_trace(target),
        functions: &|target| session.interpreter().loader().function_trace(target),
    };
    let now = Side { engine, tops };
    let diff = RevisionDiff::new(revision.into(), edition, &session.project, requests, now, code);
    if let Some(edition) = edition {
        warn_of_links_out(edition.files, session);
    }

    let mut affected = Vec::new();
    for top in tops {
        let Ok(id) = top.node else { continue };
        let (target, request) = (engine.node(id).label().target, &requests[top.request]);
        if diff.affects(target, &request.modifiers) {
            let label =
                if let Pattern::Target(label) = request.pattern { label } else { target.into() };
            affected.push((target, with_modifiers_of(&arguments[top.request], label)));
        }
    }
    affected.sort_by_key(|(target, _)| *target);
    Ok(Changes {
        diff,
        patterns: affected.into_iter().map(|(_, pattern)| pattern).unique().collect(),
    })
}

/// A label, with the `?modifiers` of a pattern as the user typed them.
fn with_modifiers_of(pattern: &str, label: Label) -> String {
    match pattern.split_once('?') {
        Some((_, modifiers)) => format!("{label}?{modifiers}"),
        None => label.to_string(),
    }
}

/// What the top-level targets name in `tests`, as patterns. `arguments` are those that asked for them.
fn tests_of(engine: &Engine, tops: &[TopLevel], arguments: &[String]) -> Result<Vec<String>> {
    let mut tests = Vec::new();
    for top in tops {
        let Ok(id) = top.node else { continue };
        let node = engine.node(id).actual();
        if node.status() == Status::Ready && node.target().explicit_attr(AttrId::TESTS).is_some() {
            let named = node.try_value(AttrId::TESTS).map_err(|error| error.to_diagnostic())?;
            let labels = named.items().iter().filter_map(Value::label);
            tests.extend(labels.map(|label| with_modifiers_of(&arguments[top.request], label)));
        }
    }
    Ok(tests.into_iter().unique().collect())
}

/// That a target is incompatible is part of the answer here, and no error.
pub fn configure(
    session: &Session,
    engine: &mut Engine,
    requests: &[Request],
) -> Result<Vec<TopLevel>, Failure> {
    let tops = engine.configure(requests)?;
    session.report_skipped(engine, &[]);
    Failure::if_any(engine.sort_out(&tops, Skip::All).errors)?;
    Ok(tops)
}

/// Asks the project as it was what the command line asked then: its argument files and aliases are in git too.
///
/// It is asked for `tests` too. The errors of single targets are history, and only make those count as changed.
fn open_base(
    mut files: Revision,
    revision: &str,
    tests: &[String],
    now: &Session,
) -> Result<(Arc<Revision>, Base)> {
    let console = now.console;
    let warn_that_base_lacks = |file: &str| {
        let warning =
            format!("`{revision}` does not have `{file}`, so both sides use it as it is now");
        console.report(&Diagnostic::warning(warning).note("a change that it makes cannot be seen"));
    };
    let arguments = argfile::expand_at(&files, &warn_that_base_lacks)?;
    let cli = Cli::try_parse_from(&arguments).map_err(|error| {
        let reason = error.to_string();
        let reason = reason.lines().next().unwrap_or_default().trim_start_matches("error: ");
        Diagnostic::error(format_args!("with the argument files as they were: {reason}"))
    })?;
    let Some(question) = cli.command.question() else {
        return Err(Diagnostic::error("the argument files named another command then"));
    };

    let mut options = question.project.options();
    if let Some(folder) = &options.bundled_prelude {
        files.keep(folder);
    }
    for flag in &options.config_overrides {
        if let ConfigOverride::File(file) = flag
            && files.keep(Path::new(file))
        {
            warn_that_base_lacks(file);
        }
    }
    let files = Arc::new(files);
    options.files = files.dupe();
    options.on_fetch = Arc::new(|line| console.note(line));
    let session = sika_session::Session::open(&options, Default::default())?;
    let project = session.project();
    if project.root() != now.project.root() {
        return Err(Diagnostic::error(format_args!("its root was `{}`", project.root().display())));
    }

    let flags = question.configuration;
    let mut engine = session.new_engine(flags.target_platforms.as_deref(), &flags.modifiers)?;
    // A pattern may use an alias or a cell that did not exist yet. It named nothing then.
    let patterns = question.patterns();
    let requests =
        patterns.iter().chain(tests).filter_map(|pattern| project.parse_request(pattern).ok());
    let requests = requests.filter(|request| engine.required(request).is_ok()).collect_vec();
    let tops = engine.configure(&requests)?;
    Ok((files, Base { session, requests, engine, tops }))
}

fn warn_of_links_out(files: &Revision, session: &Session) {
    let paths = files.assumed_unchanged();
    let Some(first) = paths.first() else { return };
    let first = first.strip_prefix(session.project.root()).unwrap_or(first).display();
    let subject = match paths.len() - 1 {
        0 => format!("`{first}` leads"),
        more => format!("`{first}` and {more} more lead"),
    };
    let warning = Diagnostic::warning(format_args!("{subject} out of the repository by a symlink"));
    session
        .console
        .report(&warning.note("git does not know what was there, so it counts as unchanged"));
}
