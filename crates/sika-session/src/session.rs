//! A project, with the interpreter and the cache that evaluate it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use dupe::Dupe;
use gazebo::prelude::*;
use parking_lot::Mutex;
use sika_analysis::Interpreter;
use sika_cache::{Cache, Printer};
use sika_configure::{Engine, Frontend, Semantics};
use sika_core::{Diagnostic, Pattern, Request, Result};
use sika_project::{OpenOptions, Project};

use crate::evaluated::Analysed;
use crate::{Evaluated, Options};

/// Setting up Starlark's globals takes longer than a small run that the cache answers, so it waits for the first miss.
type LazyInterpreter = LazyLock<Arc<Interpreter>, Box<dyn FnOnce() -> Arc<Interpreter> + Send>>;

/// Threads that use a session need [`STACK_BYTES`](crate::STACK_BYTES) of stack. It does parallel work on the current
/// rayon pool.
#[derive(Clone)]
pub struct Session {
    project: Arc<Project>,
    interpreter: Arc<LazyInterpreter>,
    cache: Option<Arc<Cache>>,
    frontend: Arc<dyn Frontend>,
    semantics: Arc<Semantics>,
    lines_printed: Arc<AtomicUsize>,
    pub(crate) earlier: Evaluated,
    /// The analysis to hand on to the next session.
    pub(crate) analysed: Arc<Mutex<Option<Arc<Analysed>>>>,
}

impl Session {
    pub fn open(project: &OpenOptions, options: Options) -> Result<Session> {
        Ok(Session::new(Arc::new(Project::open(project)?), options))
    }

    /// Evaluates nothing yet.
    pub fn new(project: Arc<Project>, options: Options) -> Session {
        let Options { cache, on_print, on_file, wrap_frontend, earlier } = options;
        // A file may be evaluated for one answer and replayed from the cache for another. One printer for both says
        // each line once.
        let lines_printed = Arc::new(AtomicUsize::new(0));
        let count = lines_printed.dupe();
        let printer = Arc::new(Printer::new(move |line| {
            count.fetch_add(1, Ordering::Relaxed);
            on_print(line);
        }));

        let interpreter: Arc<LazyInterpreter> = {
            let (project, printer) = (project.dupe(), printer.dupe());
            let options = sika_analysis::Options {
                print: Arc::new(move |line| printer.print(line)),
                profile: on_file,
                ..Default::default()
            };
            let earlier = earlier.interpreter.dupe();
            Arc::new(LazyLock::new(Box::new(move || match earlier {
                Some(earlier) => Arc::new(earlier.after_edit(project, options)),
                None => Arc::new(Interpreter::new(project, options)),
            })))
        };
        let start_interpreter = {
            let interpreter = interpreter.dupe();
            move || Arc::<Interpreter>::clone(&interpreter) as Arc<dyn Frontend>
        };

        let (cache, mut frontend) = if cache {
            let cache = Arc::new(Cache::open(project.dupe(), printer, start_interpreter));
            (Some(cache.dupe()), cache as Arc<dyn Frontend>)
        } else {
            (None, start_interpreter())
        };
        if let Some(wrap) = wrap_frontend {
            frontend = wrap(frontend);
        }
        let semantics = Arc::new(Semantics::new(project.dupe(), frontend.dupe()));
        Session {
            project,
            interpreter,
            cache,
            frontend,
            semantics,
            lines_printed,
            earlier,
            analysed: Arc::default(),
        }
    }

    pub fn project(&self) -> &Arc<Project> {
        &self.project
    }

    /// Gives packages and the results of configuration rules, from the cache where it can.
    pub fn frontend(&self) -> Arc<dyn Frontend> {
        self.frontend.dupe()
    }

    /// Runs rule implementations, and answers questions about single files. It passes the cache by, so ask
    /// [`Session::frontend`] for all that a frontend can answer.
    pub fn interpreter(&self) -> &Arc<Interpreter> {
        &self.interpreter
    }

    /// The rules of configuration, with the results that all of this session's engines share.
    pub fn semantics(&self) -> &Arc<Semantics> {
        &self.semantics
    }

    /// An empty configured graph. The arguments are those of `--target-platforms` and of each `--modifier`.
    pub fn new_engine(
        &self,
        target_platform: Option<&str>,
        modifiers: &[String],
    ) -> Result<Engine> {
        let mut options = sika_configure::Options {
            target_platform: self.project.parse_platform(target_platform.unwrap_or_default())?,
            modifiers: Vec::new(),
        };
        for flag in modifiers {
            options.modifiers.extend(self.project.split_modifier_flag(flag)?);
        }
        Ok(Engine::with_semantics(self.semantics.dupe(), options))
    }

    /// What the graphs of `uquery` and `cquery` are made from. `report` takes their warnings, and all errors but the
    /// one that ends a query.
    pub fn sources(&self, report: impl Fn(Diagnostic) + Sync + 'static) -> sika_query::Sources {
        let interpreter = self.interpreter.dupe();
        sika_query::Sources {
            project: self.project.dupe(),
            frontend: self.frontend(),
            imports: Box::new(move |file| interpreter.loader().imports(file)),
            report: Box::new(report),
        }
    }

    /// Reads patterns that name unconfigured targets, and so take neither modifiers nor subtargets.
    pub fn patterns(&self, arguments: &[String]) -> Result<Vec<Pattern>> {
        arguments.try_map(|argument| {
            let Request { pattern, modifiers } = self.project.parse_request(argument)?;
            if !modifiers.is_empty() {
                return Err(Diagnostic::usage(format_args!(
                    "`{argument}` has modifiers, but this command configures nothing"
                ))
                .hint("`sika ctargets` lists configured targets"));
            }
            if let Pattern::Target(label) = pattern
                && !label.subtarget().is_empty()
            {
                return Err(Diagnostic::usage(format_args!(
                    "`{argument}` is a subtarget, but this command takes targets"
                ))
                .hint(format_args!("name `{}`", label.target())));
            }
            Ok(pattern)
        })
    }

    /// The interpreter, if anything has needed it.
    pub(crate) fn started_interpreter(&self) -> Option<&Arc<Interpreter>> {
        LazyLock::get(&self.interpreter)
    }

    /// How many lines Starlark has printed so far.
    pub(crate) fn lines_printed(&self) -> usize {
        self.lines_printed.load(Ordering::Relaxed)
    }

    pub(crate) fn has_cache(&self) -> bool {
        self.cache.is_some()
    }

    /// Adds what was evaluated to the cache, if there is one. Without this call it is forgotten.
    pub fn save(&self) {
        if let Some(cache) = &self.cache {
            cache.save();
        }
    }
}
