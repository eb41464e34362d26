//! What a command works with: the project, and the frontend that evaluates it.

use std::sync::{Arc, OnceLock};

use sika_configure::Frontend;
use sika_core::{Diagnostic, Pattern, Request, Result};
use sika_interp::Interpreter;
use sika_project::Project;

use super::{Console, ProjectFlags};

pub struct Session {
    pub project: Arc<Project>,
    pub console: &'static Console,
    interpreter: OnceLock<Arc<Interpreter>>,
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
        console.progress.start();
        Ok(Box::leak(Box::new(Session { project, console, interpreter: OnceLock::new() })))
    }

    /// For what a [`Frontend`] cannot answer. Ask [`Session::frontend`] for all that it can.
    pub fn interpreter(&self) -> &Arc<Interpreter> {
        self.interpreter.get_or_init(|| {
            let console = self.console;
            let options = sika_interp::Options { print: Arc::new(|line| console.note(line)) };
            Arc::new(Interpreter::new(self.project.clone(), options))
        })
    }

    pub fn frontend(&self) -> Arc<dyn Frontend> {
        self.interpreter().clone()
    }

    /// Reads patterns that may carry `?modifiers`.
    pub fn requests(&self, arguments: &[String]) -> Result<Vec<Request>> {
        arguments.iter().map(|argument| self.project.parse_request(argument)).collect()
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
