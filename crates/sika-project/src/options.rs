//! All that a project takes from outside its own files.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{ConfigOverride, Disk, FileSystem, Host, Memory};

const BUCK2_ORIGIN: &str = "https://github.com/facebook/buck2.git";

/// Start from [`OpenOptions::new`] or [`OpenOptions::in_memory`], and set the fields that differ.
#[derive(Clone)]
pub struct OpenOptions {
    /// Where the search for the project starts, and what relative patterns start from.
    pub working_dir: PathBuf,
    /// `-c` and `--config-file`, in the order given.
    pub config_overrides: Vec<ConfigOverride>,
    /// The folder that serves as `[external_cells] prelude = bundled`.
    pub bundled_prelude: Option<PathBuf>,
    /// The git repository that the bundled prelude is fetched from, if there is no such folder.
    pub buck2_origin: String,
    pub files: Arc<dyn FileSystem>,
    pub host: Host,
    /// The user's home folder, which may hold buckconfig files and is never a project.
    pub home: Option<PathBuf>,
    /// Where external cells are fetched to.
    pub user_cache: Option<PathBuf>,
    /// Is told, in one sentence, when a fetch begins, and which version is taken if the buckconfig does not say.
    pub on_fetch: Arc<dyn Fn(&str) + Send + Sync>,
}

impl OpenOptions {
    /// For a project on disk, as this user's environment has it.
    pub fn new(working_dir: impl Into<PathBuf>) -> OpenOptions {
        let home = env::home_dir();
        OpenOptions {
            working_dir: working_dir.into(),
            config_overrides: Vec::new(),
            bundled_prelude: path_variable("SIKA_BUNDLED_PRELUDE"),
            buck2_origin: env::var("SIKA_BUCK2_ORIGIN").unwrap_or_else(|_| BUCK2_ORIGIN.to_owned()),
            files: Arc::new(Disk),
            host: Host::current(),
            user_cache: user_cache(home.as_deref()),
            home,
            on_fetch: Arc::new(|_| {}),
        }
    }

    /// For a project at `/project` that has only these files, and that can neither see nor fetch any other.
    pub fn in_memory<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> OpenOptions {
        let root = Path::new("/project");
        OpenOptions {
            bundled_prelude: None,
            files: Arc::new(Memory::new(root, files)),
            home: None,
            user_cache: None,
            ..OpenOptions::new(root)
        }
    }
}

fn path_variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn user_cache(home: Option<&Path>) -> Option<PathBuf> {
    let usual = || match env::consts::OS {
        "windows" => path_variable("LOCALAPPDATA"),
        "macos" => Some(home?.join("Library/Caches")),
        _ => Some(home?.join(".cache")),
    };
    let caches = path_variable("XDG_CACHE_HOME").filter(|path| path.is_absolute()).or_else(usual);
    Some(caches?.join("sika"))
}
