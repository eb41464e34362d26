//! Opens a project, and configures its targets.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use dupe::Dupe;
use rayon::{ThreadPool, ThreadPoolBuilder};
use sika_configure::{Engine, Skip};
use sika_core::Diagnostic;
use sika_graph::RuleKind;
use sika_project::OpenOptions;
use sika_session::{STACK_BYTES, Session};

use crate::{Error, Graph, Options};

/// A project, with all that has been evaluated of it so far. Open it again to see later changes to its files.
pub struct Project {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) options: Options,
}

/// What it takes to evaluate more of a project. Its graphs share it, and may outlive the [`Project`].
pub(crate) struct Runtime {
    pub(crate) session: Session,
    /// Starlark needs larger stacks than the caller's threads may have.
    pub(crate) pool: ThreadPool,
}

impl Runtime {
    pub(crate) fn error(&self, diagnostic: &Diagnostic) -> Error {
        Error::new(diagnostic, Some(self.session.project()))
    }
}

impl Project {
    /// Finds the project in or above `folder`, from which relative patterns then start.
    pub fn open(folder: impl AsRef<Path>) -> Result<Project, Error> {
        Project::open_with(folder, Options::default())
    }

    /// The same, with options.
    pub fn open_with(folder: impl AsRef<Path>, options: Options) -> Result<Project, Error> {
        let pool = ThreadPoolBuilder::new().num_threads(options.threads).stack_size(STACK_BYTES);
        let pool = pool.build().map_err(|error| {
            Error::new(&Diagnostic::error(format_args!("cannot start threads: {error}")), None)
        })?;

        let mut open = OpenOptions::new(folder.as_ref());
        open.config_overrides.clone_from(&options.overrides);
        open.bundled_prelude = options.bundled_prelude.clone().or(open.bundled_prelude);
        // Inside the pool, so that the interpreter takes its number of threads from there.
        let session = pool.install(|| {
            let (cache, on_print) = (options.cache, options.on_print.0.0.dupe());
            Session::open(&open, sika_session::Options { cache, on_print, ..Default::default() })
        });
        let session = session.map_err(|error| Error::new(&error, None))?;

        let project = Project { runtime: Arc::new(Runtime { session, pool }), options };
        // A mistyped platform is an error of opening, and not of each later request.
        project.engine()?;
        Ok(project)
    }

    /// The project's top folder.
    pub fn root(&self) -> &Path {
        self.runtime.session.project().root()
    }

    /// Configures the targets that the patterns match, and all below them. A pattern may end in `?modifiers`.
    ///
    /// An incompatible target is skipped if a wildcard matched it, and is an error if it was named. Configuration
    /// targets are left out. Of several errors, the one for the earliest pattern comes first.
    pub fn configure(&self, patterns: impl IntoIterator<Item: AsRef<str>>) -> Result<Graph, Error> {
        let mut requests = Vec::new();
        for pattern in patterns {
            let request = self.runtime.session.project().parse_request(pattern.as_ref());
            requests.push(request.map_err(|error| self.error(&error))?);
        }
        let mut engine = self.engine()?;
        let selection = self.runtime.pool.install(|| engine.select(&requests, Skip::Wildcards));
        let mut selection = selection.map_err(|error| self.error(&error))?;
        if let Some(error) = Error::of_all(&selection.errors, self.runtime.session.project()) {
            return Err(error);
        }

        selection.nodes.retain(|&id| engine.node(id).target().rule.kind != RuleKind::Configuration);
        selection.nodes.sort_by_key(|&id| engine.node(id).label());
        let warnings = self.warnings(&engine.take_warnings());
        Ok(Graph::new(self.runtime.dupe(), engine, selection.nodes, selection.skipped, warnings))
    }

    pub(crate) fn engine(&self) -> Result<Engine, Error> {
        let Options { target_platform, modifiers, .. } = &self.options;
        let engine = self.runtime.session.new_engine(target_platform.as_deref(), modifiers);
        engine.map_err(|error| self.error(&error))
    }

    pub(crate) fn error(&self, diagnostic: &Diagnostic) -> Error {
        self.runtime.error(diagnostic)
    }

    /// The warnings from opening the project, and then those of one request.
    pub(crate) fn warnings(&self, of_request: &[Diagnostic]) -> Vec<String> {
        let of_project = self.runtime.session.project().warnings();
        of_project.iter().chain(of_request).map(ToString::to_string).collect()
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        self.runtime.session.save();
    }
}

impl fmt::Debug for Project {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Project").field(&self.root()).finish()
    }
}
