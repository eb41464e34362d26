//! Where a command runs, from its platform, its own preference and the command line. The rules are Buck2's, except
//! that sika never races the server against this machine.

use std::fmt;

use dupe::Dupe;
use sika_action::{ExecutorConfig, ExecutorPreference};
use sika_core::{Diagnostic, Result};
use sika_exec::ExecutionPolicy;

use crate::config::SECTION;

/// What the command line asks for.
#[derive(Clone, Copy, Dupe, Debug, Default, PartialEq, Eq)]
pub enum Strategy {
    #[default]
    Default,
    LocalOnly,
    RemoteOnly,
    PreferLocal,
    PreferRemote,
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Local,
    Remote,
}

/// When a command goes on to the other place.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub(crate) enum Fallback {
    Never,
    /// If the first place could not run it at all.
    OnError,
    /// Also if the command ran and failed.
    OnFailure,
}

/// It prints as a few words for people, such as `cache, then remote`.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub struct Route {
    pub(crate) first: Place,
    pub(crate) fallback: Fallback,
    /// Whether the server's action cache is asked before anything runs, and may be told the result.
    pub(crate) uses_cache: bool,
}

/// All that a route depends on, besides the command itself.
#[derive(Clone, Copy, Dupe, Debug, Default)]
pub(crate) struct Routing {
    pub strategy: Strategy,
    pub no_remote_cache: bool,
    /// Whether the buckconfig names a server.
    pub has_server: bool,
}

const LOCAL: Route = Route { first: Place::Local, fallback: Fallback::Never, uses_cache: false };

impl Routing {
    pub fn route(self, policy: &ExecutionPolicy) -> Result<Route> {
        let platform = &policy.platform;
        let Some(config) = platform.executor() else {
            if self.strategy == Strategy::RemoteOnly {
                return Err(Diagnostic::error(
                    "`--remote-only` is given, but the project has no execution platforms",
                )
                .hint("name one that is `remote_enabled` in `[build] execution_platforms`"));
            }
            return Ok(LOCAL);
        };

        let not_local = if !config.local_enabled {
            Some(format!("its execution platform `{platform}` is not `local_enabled`"))
        } else if self.strategy == Strategy::RemoteOnly {
            Some("`--remote-only` is given".to_owned())
        } else {
            None
        };
        let mut hint = "`sika explain` says why the target has this execution platform".to_owned();
        let not_remote = if !config.remote_enabled {
            Some(format!("`{platform}` is not `remote_enabled`"))
        } else if policy.preference == ExecutorPreference::LocalOnly {
            Some("it is `local_only`, as is a test that needs absolute paths".to_owned())
        } else if self.strategy == Strategy::LocalOnly {
            Some("`--local-only` is given".to_owned())
        } else if !self.has_server {
            hint = format!(
                "name the server in `.buckconfig`, with `address = grpc://HOST:PORT` in `[{SECTION}]`"
            );
            Some("the project names no server".to_owned())
        } else {
            None
        };

        let uses_cache = self.has_server && config.remote_cache_enabled && !self.no_remote_cache;
        match (not_local, not_remote) {
            (Some(not_local), Some(not_remote)) => {
                Err(Diagnostic::error("this command can run neither here nor remotely")
                    .note(format_args!("not here, since {not_local}"))
                    .note(format_args!("not remotely, since {not_remote}"))
                    .hint(hint))
            }
            (None, Some(_)) => Ok(Route { uses_cache, ..LOCAL }),
            (Some(_), None) => {
                Ok(Route { first: Place::Remote, fallback: Fallback::Never, uses_cache })
            }
            (None, None) => Ok(Route {
                first: self.preferred_place(policy),
                fallback: fallback_of(config),
                uses_cache,
            }),
        }
    }

    /// The command line's preference beats the action's.
    fn preferred_place(self, policy: &ExecutionPolicy) -> Place {
        match (self.strategy, policy.preference) {
            (Strategy::PreferLocal, _) | (Strategy::Default, ExecutorPreference::PreferLocal) => {
                Place::Local
            }
            _ => Place::Remote,
        }
    }
}

fn fallback_of(config: &ExecutorConfig) -> Fallback {
    if config.use_limited_hybrid && !config.allow_limited_hybrid_fallbacks {
        Fallback::Never
    } else if config.allow_hybrid_fallbacks_on_failure {
        Fallback::OnFailure
    } else {
        Fallback::OnError
    }
}

impl Route {
    pub(crate) fn may_contact_server(self) -> bool {
        self.uses_cache || self.first == Place::Remote || self.fallback != Fallback::Never
    }
}

impl Place {
    pub fn other(self) -> Place {
        match self {
            Place::Local => Place::Remote,
            Place::Remote => Place::Local,
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Place::Local => "local",
            Place::Remote => "remote",
        })
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.uses_cache {
            f.write_str("cache, then ")?;
        }
        write!(f, "{}", self.first)?;
        match self.fallback {
            Fallback::Never => Ok(()),
            Fallback::OnError => write!(f, ", then {} on an error", self.first.other()),
            Fallback::OnFailure => write!(f, ", then {} on a failure", self.first.other()),
        }
    }
}
