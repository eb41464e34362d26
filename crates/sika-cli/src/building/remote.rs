//! The flags and the keys of `.buckconfig` that say where commands run.

use sika_core::Result;
use sika_project::Project;
use sika_remote::{ConfigEntry, Options, Router, SECTION, Strategy, WorkerPath};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Remote execution")]
pub struct RemoteFlags {
    /// Run every command on this machine, or fail
    #[arg(long, overrides_with = "local_only", conflicts_with_all = ["remote_only", "prefer_remote"])]
    local_only: bool,
    /// Run every command remotely, or fail
    #[arg(long, overrides_with = "remote_only", conflicts_with_all = ["prefer_local", "prefer_remote"])]
    remote_only: bool,
    /// Where the execution platform allows both, run commands on this machine
    #[arg(long, overrides_with = "prefer_local", conflicts_with = "prefer_remote")]
    prefer_local: bool,
    /// Where the execution platform allows both, run even `prefer_local` commands remotely
    #[arg(long, overrides_with = "prefer_remote")]
    prefer_remote: bool,
    /// Neither read the remote cache nor write to it
    #[arg(long, overrides_with = "no_remote_cache")]
    no_remote_cache: bool,
}

impl RemoteFlags {
    /// It contacts no server until a command needs one.
    pub fn router(&self, project: &Project) -> Result<Router> {
        let config = project.config(project.root_cell())?;
        let mut entries = Vec::new();
        for (key, value) in config.section(SECTION) {
            entries.push(ConfigEntry {
                key: key.to_owned(),
                value: value.text().to_owned(),
                source: value.source().to_string(),
            });
        }
        let mut default_allow_cache_upload = false;
        if let Some(value) = config.value("buck2", "default_allow_cache_upload") {
            let error =
                |_| value.error("`buck2.default_allow_cache_upload` must be `true` or `false`");
            default_allow_cache_upload = value.text().parse().map_err(error)?;
        }
        let worker_path = match config.get("sika", "remote_path") {
            None | Some("") => WorkerPath::Usual,
            Some("worker") => WorkerPath::Inherited,
            Some(path) => WorkerPath::Given(path.to_owned()),
        };
        Ok(Router::new(Options {
            project_root: project.root().to_owned(),
            config: entries,
            strategy: self.strategy(),
            no_remote_cache: self.no_remote_cache,
            default_allow_cache_upload,
            worker_path,
        }))
    }

    fn strategy(&self) -> Strategy {
        if self.local_only {
            Strategy::LocalOnly
        } else if self.remote_only {
            Strategy::RemoteOnly
        } else if self.prefer_local {
            Strategy::PreferLocal
        } else if self.prefer_remote {
            Strategy::PreferRemote
        } else {
            Strategy::Default
        }
    }
}
