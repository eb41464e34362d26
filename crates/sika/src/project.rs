//! Opens a project, and configures its targets.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;
use rayon::{ThreadPool, ThreadPoolBuilder};
use sika_analysis::Interpreter;
use sika_configure::{Engine, Semantics, Skip};
use sika_core::Diagnostic;
use sika_graph::RuleKind;
use sika_project::{ConfigOverride, OpenOptions};

use crate::{Error, Graph};

/// What the command line's flags would say.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    overrides: Vec<ConfigOverride>,
    target_platform: String,
    bundled_prelude: Option<PathBuf>,
    threads: usize,
}

impl Options {
    /// Sets a buckconfig key, as `-c section.key=value` does.
    pub fn config(mut self, key: &str, value: &str) -> Options {
        self.overrides.push(ConfigOverride::Value(format!("{key}={value}")));
        self
    }

    /// Reads one more buckconfig file, as `--config-file` does. Of this and [`Options::config`], the later wins.
    pub fn config_file(mut self, path: &str) -> Options {
        self.overrides.push(ConfigOverride::File(path.to_owned()));
        self
    }

    /// Configures for this platform in place of each target's own, as `--target-platforms` does.
    pub fn target_platform(self, label: &str) -> Options {
        Options { target_platform: label.to_owned(), ..self }
    }

    /// Uses this folder for `[external_cells] prelude = bundled`, which is otherwise fetched.
    pub fn bundled_prelude(self, folder: impl Into<PathBuf>) -> Options {
        Options { bundled_prelude: Some(folder.into()), ..self }
    }

    /// Uses this many threads. The default, 0, is one for each core.
    pub fn threads(self, threads: usize) -> Options {
        Options { threads, ..self }
    }
}

/// A project, with all that has been evaluated of it so far. Open it again to see later changes to its files.
///
/// What Starlark prints goes to stderr.
pub struct Project {
    files: Arc<sika_project::Project>,
    semantics: Arc<Semantics>,
    options: sika_configure::Options,
    /// Starlark needs larger stacks than the caller's threads may have.
    pool: ThreadPool,
}

impl Project {
    /// Finds the project in or above `folder`, from which relative patterns then start.
    pub fn open(folder: impl AsRef<Path>) -> Result<Project, Error> {
        Project::open_with(folder, Options::default())
    }

    /// The same, with options.
    pub fn open_with(folder: impl AsRef<Path>, options: Options) -> Result<Project, Error> {
        let mut open = OpenOptions {
            config_overrides: options.overrides,
            ..OpenOptions::new(folder.as_ref())
        };
        open.bundled_prelude = options.bundled_prelude.or(open.bundled_prelude);
        let files =
            Arc::new(sika_project::Project::open(&open).map_err(|error| Error::new(&error, None))?);
        let fail = |error| Error::new(&error, Some(&files));

        let target_platform = files.parse_platform(&options.target_platform).map_err(fail)?;
        let pool = ThreadPoolBuilder::new()
            .num_threads(options.threads)
            .stack_size(sika_analysis::STACK_BYTES)
            .build();
        let pool = pool.map_err(|error| {
            fail(Diagnostic::error(format_args!("cannot start threads: {error}")))
        })?;
        let frontend = Arc::new(Interpreter::new(files.clone(), sika_analysis::Options::default()));
        Ok(Project {
            semantics: Arc::new(Semantics::new(files.clone(), frontend)),
            options: sika_configure::Options { target_platform, modifiers: Vec::new() },
            files,
            pool,
        })
    }

    /// The project's top folder.
    pub fn root(&self) -> &Path {
        self.files.root()
    }

    /// Configures the targets that the patterns match, and all below them. A pattern may end in `?modifiers`.
    ///
    /// An incompatible target is skipped if a wildcard matched it, and is an error if it was named. Configuration
    /// targets are left out. Of several errors, the one for the earliest pattern is returned.
    pub fn configure(&self, patterns: impl IntoIterator<Item: AsRef<str>>) -> Result<Graph, Error> {
        let fail = |error| Error::new(&error, Some(&self.files));
        let requests =
            patterns.into_iter().map(|pattern| self.files.parse_request(pattern.as_ref()));
        let requests: Vec<_> = requests.try_collect().map_err(fail)?;
        let mut engine = Engine::with_semantics(self.semantics.clone(), self.options.clone());
        let mut selection =
            self.pool.install(|| engine.select(&requests, Skip::Wildcards)).map_err(fail)?;
        if let Some(first) = selection.errors.drain(..).next() {
            return Err(fail(first));
        }
        selection.nodes.retain(|&id| engine.node(id).target().rule.kind != RuleKind::Configuration);
        let warnings = [self.files.warnings(), engine.take_warnings()].concat();
        Ok(Graph::new(engine, selection, warnings.iter().map(ToString::to_string).collect()))
    }
}

impl fmt::Debug for Project {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Project").field(&self.root()).finish()
    }
}
