//! A session as a command sees it: opened from flags, and reporting to the console.

use std::ops::Deref;
use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use sika_analysis::Analysis;
use sika_configure::{Engine, NodeId, Selection, Skip};
use sika_core::{Diagnostic, Modifiers, Pattern, Request, Result, Workspace};
use sika_graph::RuleKind;
use sika_project::{Digest, Observed, OpenOptions, Project};

use super::follow_up::FollowUp;
use super::profile::{Phase, Profiled};
use super::watch::Round;
use super::{ConfigurationFlags, Console, Failure, ProjectFlags};

/// Adds to a [`sika_session::Session`] what only a terminal needs: warnings, progress and hints with commands in them.
pub struct Session {
    inner: sika_session::Session,
    pub project: Arc<Project>,
    pub console: &'static Console,
    follow_up: FollowUp,
    /// All that was read from the file system to load the project.
    pub files: Arc<Observed>,
    /// Under `--watch`, the sources that actions read.
    pub sources: Option<Arc<Observed>>,
    /// What the environment had to say in opening the project. `None` if the cache is off.
    pub opened_with: Option<Digest>,
}

impl Deref for Session {
    type Target = sika_session::Session;

    fn deref(&self) -> &sika_session::Session {
        &self.inner
    }
}

impl Session {
    /// A session is never freed: the system takes a large graph back far sooner than its destructors would.
    pub fn open(flags: &ProjectFlags, console: &'static Console) -> Result<&'static Session> {
        let session = Session::start(flags, flags.options(), console, None)?;
        session.announce(flags);
        Ok(session.keep_to_the_end())
    }

    /// A session for one round of `--watch`, which its caller saves and frees.
    pub fn open_round(
        flags: &ProjectFlags,
        console: &'static Console,
        round: Round,
    ) -> Result<Session> {
        let session = Session::start(flags, flags.options(), console, Some(round))?;
        session.announce(flags);
        Ok(session)
    }

    pub fn is_watching(&self) -> bool {
        self.sources.is_some()
    }

    fn keep_to_the_end(self) -> &'static Session {
        let session: &'static Session = Box::leak(Box::new(self));
        session.console.at_finish(|| session.save());
        session
    }

    /// Reports what was wrong with the flags, and starts the display of progress.
    fn announce(&self, flags: &ProjectFlags) {
        let console = self.console;
        console.show_sources_of(&self.project);
        for warning in self.project.warnings().iter() {
            console.report(warning);
        }
        if flags.reuse_current_config {
            console.report(
                &Diagnostic::warning("`--reuse-current-config` has no effect")
                    .hint("sika has no daemon to remember flags: repeat `-c` and `--config-file`"),
            );
        }
        console.begin(Phase::Find);
        console.progress.start();
    }

    fn start(
        flags: &ProjectFlags,
        mut project: OpenOptions,
        console: &'static Console,
        round: Option<Round>,
    ) -> Result<Session> {
        let (files, sources, earlier) = match round {
            Some(round) => (round.files, Some(round.sources), round.earlier),
            None => (Arc::new(Observed::new(project.files)), None, Default::default()),
        };
        project.files = Arc::<Observed>::clone(&files);
        project.on_fetch = Arc::new(|line| {
            console.give_up_transcript();
            console.note(line);
        });
        let mut options = sika_session::Options {
            cache: !flags.no_cache,
            on_print: Arc::new(|line| console.note(line)),
            on_file: Some(Arc::new(|file, time| console.add_file(file, time))),
            wrap_frontend: None,
            earlier,
        };
        if let Some(profile) = console.profile() {
            options.wrap_frontend = Some(Box::new(|inner| Arc::new(Profiled { inner, profile })));
        }
        let inner = sika_session::Session::open(&project, options)?;
        let OpenOptions { bundled_prelude, buck2_origin, home, user_cache, .. } = project;
        let environment = format!("{:?}", (bundled_prelude, buck2_origin, home, user_cache));
        Ok(Session {
            project: inner.project().dupe(),
            inner,
            console,
            follow_up: FollowUp::new(flags, &console.started_in),
            files,
            sources,
            opened_with: if flags.no_cache { None } else { Some(Digest::of(&environment)) },
        })
    }

    pub fn query_sources(&self) -> sika_query::Sources {
        let console = self.console;
        self.sources(move |diagnostic| console.report(&diagnostic))
    }

    /// An empty configured graph, which is never freed either.
    pub fn engine(&self, flags: &ConfigurationFlags) -> Result<&'static mut Engine> {
        Ok(Box::leak(Box::new(self.owned_engine(flags)?)))
    }

    /// An empty configured graph for a command that has `--watch`. Give it to [`Session::release`] at the end.
    pub fn owned_engine(&self, flags: &ConfigurationFlags) -> Result<Engine> {
        let mut engine = self.new_engine(flags.target_platforms.as_deref(), &flags.modifiers)?;
        let follow_up = self.follow_up.clone();
        engine.advise_with(move |target, required| follow_up.advice(target, required));
        Ok(engine)
    }

    /// Frees something large only if the process goes on. Otherwise the system takes it back far sooner.
    pub fn release<T>(&self, value: T) {
        if !self.is_watching() {
            std::mem::forget(value);
        }
    }

    /// Counts the rules that it ran, and [releases](Session::release) it.
    pub fn release_analysis(&self, analysis: Analysis) {
        self.console.count_rules(analysis.results().evaluations());
        self.release(analysis);
    }

    /// Configures what the requests match, and reports the warnings and the targets that were skipped.
    pub fn nodes(
        &self,
        engine: &mut Engine,
        requests: &[Request],
        skip: Skip,
    ) -> Result<Vec<NodeId>, Failure> {
        let Selection { nodes, skipped, errors } = engine.select(requests, skip)?;
        self.report_skipped(engine, &skipped);
        Failure::if_any(errors).map(|()| nodes)
    }

    /// Reports the engine's warnings, and why each of these nodes is incompatible.
    pub fn report_skipped(&self, engine: &mut Engine, skipped: &[NodeId]) {
        for warning in engine.take_warnings() {
            self.console.report(&warning);
        }
        for line in crate::skipped::lines(engine, skipped, &self.follow_up) {
            self.console.note(line);
        }
    }

    /// For commands that, as in Buck2, answer nothing when asked about nothing.
    pub fn warn_if_empty(&self, patterns: &[String]) {
        if patterns.is_empty() {
            self.console.report(
                &Diagnostic::warning("no targets were named")
                    .hint("`//...` names all in this cell"),
            );
        }
    }

    /// Reads patterns that may carry `?modifiers`.
    pub fn requests(&self, arguments: &[String]) -> Result<Vec<Request>> {
        if let Some(word) = arguments.iter().find(|word| self.is_stray_modifier(word)) {
            let target = arguments.iter().find(|word| !self.is_stray_modifier(word));
            let target = target.map_or("//...", String::as_str);
            let separator = if target.contains('?') { ',' } else { '?' };
            return Err(Diagnostic::usage(format_args!("`{word}` is a modifier, not a target")).hint(
                format_args!(
                    "write `'{target}{separator}{word}'`, in quotes so that the shell leaves the `?`, or `-m {word}`"
                ),
            ));
        }
        arguments.iter().map(|argument| self.project.parse_request(argument)).try_collect()
    }

    /// Whether an argument that stands for a target is a name for modifiers.
    fn is_stray_modifier(&self, argument: &str) -> bool {
        if self.project.dialect().modifiers != Modifiers::Layered
            || argument.contains([':', '/', '?'])
        {
            return false;
        }
        let is_alias = self.project.alias_names().iter().any(|name| name == argument);
        if is_alias && self.project.expand_modifier_alias(argument).is_ok_and(|all| all.len() > 1) {
            return true;
        }
        let target = match self.project.parse_request(argument) {
            Ok(Request { pattern: Pattern::Target(label), .. }) => {
                self.frontend().target(label.target()).ok()
            }
            _ => None,
        };
        match target {
            Some(target) => is_alias && target.rule.kind == RuleKind::Configuration,
            None => {
                let aliases = self.semantics().constructor_aliases().unwrap_or_default();
                aliases.iter().any(|(name, _)| name == argument)
            }
        }
    }
}
