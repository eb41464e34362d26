//! How a project is opened.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::Arc;

use dupe::Dupe;
use sika_project::ConfigOverride;

/// What the command line's flags would say.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) overrides: Vec<ConfigOverride>,
    pub(crate) target_platform: Option<String>,
    pub(crate) modifiers: Vec<String>,
    pub(crate) bundled_prelude: Option<PathBuf>,
    pub(crate) threads: usize,
    pub(crate) cache: bool,
    pub(crate) on_print: OnPrint,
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
        Options { target_platform: Some(label.to_owned()), ..self }
    }

    /// Applies one more modifier to every target that is named, as `--modifier` does.
    pub fn modifier(mut self, modifier: &str) -> Options {
        self.modifiers.push(modifier.to_owned());
        self
    }

    /// Uses this folder for `[external_cells] prelude = bundled`, which is otherwise fetched.
    pub fn bundled_prelude(self, folder: impl Into<PathBuf>) -> Options {
        Options { bundled_prelude: Some(folder.into()), ..self }
    }

    /// Uses this many threads. The default, 0, is one for each core.
    pub fn threads(self, threads: usize) -> Options {
        Options { threads, ..self }
    }

    /// Keeps what was evaluated in the project's `buck-out/sika/cache`, for later runs of the same program. It is
    /// written when the [`Project`](crate::Project) is dropped. The default is to write nothing in the project.
    pub fn cache(self, cache: bool) -> Options {
        Options { cache, ..self }
    }

    /// Gives each line of Starlark's `print()` and `warning()` to this function, in place of stderr. Any of the
    /// project's threads may call it.
    pub fn on_print(self, on_print: impl Fn(&str) + Send + Sync + 'static) -> Options {
        Options { on_print: OnPrint(AssertUnwindSafe(Arc::new(on_print))), ..self }
    }

    /// The flags that make the command line see the same project.
    pub(crate) fn project_flags(&self) -> Vec<String> {
        let mut flags = Vec::new();
        for entry in &self.overrides {
            flags.extend(match entry {
                ConfigOverride::Value(value) => ["-c".to_owned(), value.clone()],
                ConfigOverride::File(file) => ["--config-file".to_owned(), file.clone()],
            });
        }
        if let Some(folder) = &self.bundled_prelude {
            flags.extend(["--bundled-prelude".to_owned(), folder.display().to_string()]);
        }
        flags
    }
}

/// Programs may carry [`Options`] across `catch_unwind`, which a bare function in it would forbid.
pub(crate) struct OnPrint(pub(crate) AssertUnwindSafe<Arc<PrintFunction>>);

type PrintFunction = dyn Fn(&str) + Send + Sync;

impl Default for OnPrint {
    fn default() -> OnPrint {
        OnPrint(AssertUnwindSafe(Arc::new(|line| eprintln!("{line}"))))
    }
}

impl Clone for OnPrint {
    fn clone(&self) -> OnPrint {
        OnPrint(AssertUnwindSafe(self.0.0.dupe()))
    }
}

impl fmt::Debug for OnPrint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
