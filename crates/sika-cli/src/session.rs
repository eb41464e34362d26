//! What a command works with: the project, and the frontend that evaluates it.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use sika_analysis::Interpreter;
use sika_cache::{Cache, Printer};
use sika_configure::{Engine, Frontend, NodeId, Selection, Skip};
use sika_core::{Diagnostic, Modifiers, Pattern, Request, Result};
use sika_graph::RuleKind;
use sika_project::Project;

use super::follow_up::FollowUp;
use super::profile::{Phase, Profiled};
use super::{ConfigurationFlags, Console, Failure, ProjectFlags};

pub struct Session {
    pub project: Arc<Project>,
    pub console: &'static Console,
    follow_up: FollowUp,
    printer: Arc<Printer>,
    interpreter: OnceLock<Arc<Interpreter>>,
    cache: OnceLock<Arc<Cache>>,
}

impl Session {
    /// A session is never freed: the system takes a large graph back far sooner than its destructors would.
    pub fn open(flags: &ProjectFlags, console: &'static Console) -> Result<&'static Session> {
        let mut options = flags.options();
        options.on_fetch = Arc::new(|line| console.note(line));
        let project = Arc::new(Project::open(&options)?);
        console.show_sources_of(&project);
        project.warnings().iter().for_each(|warning| console.report(warning));
        if flags.reuse_current_config {
            let warning = Diagnostic::warning("`--reuse-current-config` has no effect");
            console.report(
                &warning
                    .hint("sika has no daemon to remember flags: repeat `-c` and `--config-file`"),
            );
        }
        console.begin(Phase::Find);
        console.progress.start();
        let session: &'static Session = Box::leak(Box::new(Session {
            project,
            console,
            follow_up: FollowUp::new(flags, &console.started_in),
            printer: Arc::new(Printer::new(|line| console.note(line))),
            interpreter: OnceLock::new(),
            cache: OnceLock::new(),
        }));
        if !flags.no_cache {
            session.use_cache();
        }
        Ok(session)
    }

    fn use_cache(&'static self) {
        let inner = || self.interpreter().clone() as Arc<dyn Frontend>;
        let cache = self.cache.get_or_init(|| {
            Arc::new(Cache::open(self.project.clone(), self.printer.clone(), inner))
        });
        self.console.at_finish(|| cache.save());
    }

    /// For what a [`Frontend`] cannot answer. Ask [`Session::frontend`] for all that it can.
    pub fn interpreter(&self) -> &Arc<Interpreter> {
        self.interpreter.get_or_init(|| {
            let (console, printer) = (self.console, self.printer.clone());
            let options = sika_analysis::Options {
                print: Arc::new(move |line| printer.print(line)),
                profile: Some(Arc::new(|file, time| console.add_file(file, time))),
                ..Default::default()
            };
            Arc::new(Interpreter::new(self.project.clone(), options))
        })
    }

    pub fn frontend(&self) -> Arc<dyn Frontend> {
        let inner: Arc<dyn Frontend> = match self.cache.get() {
            Some(cache) => cache.clone(),
            None => self.interpreter().clone(),
        };
        match self.console.profile() {
            Some(profile) => Arc::new(Profiled { inner, profile }),
            None => inner,
        }
    }

    pub fn query_sources(&'static self) -> sika_query::Sources {
        sika_query::Sources {
            project: self.project.clone(),
            frontend: self.frontend(),
            imports: Box::new(|file| self.interpreter().loader().imports(file)),
            report: Box::new(|diagnostic| self.console.report(&diagnostic)),
        }
    }

    /// An empty configured graph, which is never freed either.
    pub fn engine(&self, flags: &ConfigurationFlags) -> Result<&'static mut Engine> {
        let modifiers = flags.modifiers.iter().map(|flag| self.project.split_modifier_flag(flag));
        let options = sika_configure::Options {
            target_platform: self
                .project
                .parse_platform(flags.target_platforms.as_deref().unwrap_or_default())?,
            modifiers: modifiers.flatten_ok().try_collect()?,
        };
        let mut engine = Engine::new(self.project.clone(), self.frontend(), options);
        let follow_up = self.follow_up.clone();
        engine.advise_with(move |target, required| follow_up.advice(target, required));
        Ok(Box::leak(Box::new(engine)))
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
        engine.take_warnings().iter().for_each(|warning| self.console.report(warning));
        for node in skipped.iter().map(|&id| engine.node(id)) {
            let Some(reason) = node.brief_incompatibility() else { continue };
            let advice =
                node.request().map(|asked| self.follow_up.advice(node.label().target, asked));
            let advice = advice.map(|advice| format!("; {advice}")).unwrap_or_default();
            self.console.note(format_args!("skipped {reason}{advice}"));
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
        let requests: Vec<_> =
            arguments.iter().map(|argument| self.project.parse_request(argument)).try_collect()?;
        let later = arguments.iter().zip(&requests).skip(1);
        for (word, _) in later.filter(|(word, request)| self.is_stray_modifier(word, request)) {
            let warning =
                Diagnostic::warning(format_args!("`{word}` stands alone, so it modifies nothing"));
            self.console.report(&warning.hint(format_args!(
                "write `'{}?{word}'`, in quotes so that the shell leaves the `?`, or `-m {word}`",
                arguments[0]
            )));
        }
        Ok(requests)
    }

    /// Whether an argument is the `[alias]` of a configuration target, where that would be a modifier.
    fn is_stray_modifier(&self, argument: &str, request: &Request) -> bool {
        let Pattern::Target(label) = request.pattern else { return false };
        self.project.dialect().modifiers == Modifiers::Layered
            && !argument.contains([':', '/'])
            && (self.frontend().target(label.target()))
                .is_ok_and(|target| target.rule.kind == RuleKind::Configuration)
    }

    /// Reads patterns for a command that takes unconfigured targets.
    pub fn patterns(&self, arguments: &[String]) -> Result<Vec<Pattern>> {
        let parse = |argument: &String| match self.project.parse_request(argument)? {
            Request { modifiers, .. } if !modifiers.is_empty() => Err(Diagnostic::usage(
                format_args!("`{argument}` has modifiers, but this command configures nothing"),
            )
            .hint("`sika ctargets` lists configured targets")),
            Request { pattern: Pattern::Target(label), .. } if !label.subtarget().is_empty() => {
                Err(Diagnostic::usage(format_args!(
                    "`{argument}` is a subtarget, but this command takes targets"
                ))
                .hint(format_args!("name `{}`", label.target())))
            }
            Request { pattern, .. } => Ok(pattern),
        };
        arguments.iter().map(parse).collect()
    }
}
