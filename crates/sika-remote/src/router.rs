//! The executor that the scheduler calls. It sends each command along its [`Route`].

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use dupe::Dupe;
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sika_action::{CasArtifact, ExecutorConfig};
use sika_core::Diagnostic;
use sika_exec::{Entry, ExecError, Execution, ExecutionPolicy, Executor, Exit, Job, Lane, Phase};

use crate::action::{RemoteAction, WorkerPath};
use crate::action_cache::Lookup;
use crate::client::Client;
use crate::config::{ConfigEntry, Section};
use crate::error::{Error, Result};
use crate::materialize::materialize;
use crate::route::{Fallback, Place, Route, Routing, Strategy};

pub struct Options {
    pub project_root: PathBuf,
    /// The keys of [`SECTION`](crate::SECTION).
    pub config: Vec<ConfigEntry>,
    pub strategy: Strategy,
    pub no_remote_cache: bool,
    /// `[buck2] default_allow_cache_upload`, for an action that does not say.
    pub default_allow_cache_upload: bool,
    pub worker_path: WorkerPath,
}

/// Runs commands here, remotely, or from the remote cache. Until one needs the server it has no thread or connection.
pub struct Router {
    section: Section,
    routing: Routing,
    default_allow_cache_upload: bool,
    worker_path: WorkerPath,
    client: OnceLock<Result<Client>>,
    /// Set when the server will not take results, as for credentials that may only read.
    uploads_refused: AtomicBool,
    /// The outputs that have been given up for lost once. A second failure is an error.
    failed_downloads: Mutex<FxHashSet<PathBuf>>,
}

impl Router {
    pub fn new(options: Options) -> Router {
        let section = Section { entries: options.config, project_root: options.project_root };
        Router {
            routing: Routing {
                strategy: options.strategy,
                no_remote_cache: options.no_remote_cache,
                has_server: section.has_address(),
            },
            section,
            default_allow_cache_upload: options.default_allow_cache_upload,
            worker_path: options.worker_path,
            client: OnceLock::new(),
            uploads_refused: AtomicBool::new(false),
            failed_downloads: Mutex::default(),
        }
    }

    /// Where a command would run, or why it can run nowhere.
    pub fn route_of(&self, policy: &ExecutionPolicy) -> Result<Route, Diagnostic> {
        self.routing.route(policy)
    }

    fn client(&self) -> Result<&Client> {
        let client = self
            .client
            .get_or_init(|| Client::connect(&self.section))
            .as_ref()
            .map_err(Dupe::dupe)?;
        client.server.check_for_outage()?;
        Ok(client)
    }
}

impl Executor for Router {
    fn route(&self, policy: &ExecutionPolicy) -> Result<Lane, Diagnostic> {
        Ok(if self.routing.route(policy)?.may_contact_server() {
            Lane::Remote
        } else {
            Lane::Local
        })
    }

    fn execute(&self, job: &Job) -> Result<Execution, ExecError> {
        let route = self.routing.route(&job.request.policy)?;
        match job.request.policy.platform.executor() {
            Some(config) if route.may_contact_server() => {
                Dispatch { router: self, job, config, route, action: OnceLock::new() }.run()
            }
            _ => job.run_locally(),
        }
    }

    fn materialize(&self, destination: &Path, entry: &Entry) -> Result<(), ExecError> {
        // An output on a server that is out of reach is as good as lost. The build then runs its action again: here if
        // the platform allows that, and otherwise into the error that says what is wrong with the server.
        let is_offline =
            self.routing.strategy == Strategy::LocalOnly && self.routing.no_remote_cache;
        if is_offline || !self.routing.has_server {
            return Err(ExecError::Evicted);
        }
        match self.client().and_then(|client| materialize(&client.cas, destination, entry)) {
            Err(Error::Outage(_)) if self.client().is_err() => Err(ExecError::Evicted),
            // A damaged blob would otherwise fail every build from now on, since the journal names it.
            Err(Error::Failed(_))
                if self.failed_downloads.lock().insert(destination.to_owned()) =>
            {
                Err(ExecError::Evicted)
            }
            other => Ok(other?),
        }
    }

    fn cas_artifact(&self, artifact: &CasArtifact) -> Result<Entry, ExecError> {
        if !self.routing.has_server {
            let error = Diagnostic::error(
                "`cas_artifact` needs a remote server, and the project names none",
            );
            return Err(error.hint("fetch the file with `ctx.actions.download_file()`").into());
        }
        Ok(self.client()?.cas_artifact(artifact)?)
    }
}

/// One command on its way.
struct Dispatch<'a> {
    router: &'a Router,
    job: &'a Job<'a>,
    config: &'a ExecutorConfig,
    route: Route,
    /// Made at the first need, and shared by the look in the cache, the execution and the upload.
    action: OnceLock<RemoteAction<'a>>,
}

impl<'a> Dispatch<'a> {
    fn run(mut self) -> Result<Execution, ExecError> {
        let mut skip_cache_lookup = true;
        if self.route.uses_cache && self.job.request.may_use_cache {
            match self.look_up() {
                Ok(Lookup::Hit(execution)) => return Ok(execution),
                Ok(Lookup::Miss) => skip_cache_lookup = false,
                Ok(Lookup::Unusable) | Err(Error::Evicted | Error::Cancelled) => {}
                // If the command cannot do without the server, running it gives the error.
                Err(Error::Outage(_)) if self.route.first == Place::Remote => {}
                Err(Error::Outage(error)) => {
                    self.warn(&error, "the build goes on without the server")
                }
                Err(Error::Failed(error)) => self.warn(&error, "the command is run again"),
            }
        }
        if self.config.local_enabled
            && self.router.routing.strategy != Strategy::RemoteOnly
            && self.is_too_large_to_send()
        {
            self.route = Route { first: Place::Local, fallback: Fallback::Never, ..self.route };
        }

        let first = self.run_at(self.route.first, skip_cache_lookup);
        let falls_back = match &first {
            Ok(execution) => self.route.fallback == Fallback::OnFailure && has_failed(execution),
            Err(ExecError::Outage(_) | ExecError::Failed(_)) => {
                self.route.fallback != Fallback::Never
            }
            Err(ExecError::Evicted | ExecError::Cancelled) => false,
        };
        if !falls_back {
            return first.map_err(|error| self.add_advice(error));
        }
        if self.route.first == Place::Remote {
            match &first {
                Err(ExecError::Outage(error)) => {
                    self.warn(error, "the build goes on without the server")
                }
                Err(ExecError::Failed(error)) => {
                    self.warn(error, "the command runs on this machine instead")
                }
                _ => {}
            }
            return self.run_at(Place::Local, skip_cache_lookup);
        }
        // If both fail, what went wrong on this machine is the easier to look into.
        match self.run_at(Place::Remote, skip_cache_lookup) {
            Ok(execution) if !has_failed(&execution) => Ok(execution),
            _ => first,
        }
    }

    fn action(&self) -> Result<(&'a Client, &RemoteAction<'a>)> {
        self.job.set_phase(Phase::Uploading);
        let (client, request) = (self.router.client()?, self.job.request);
        // The server would otherwise answer the next run of a test with this one's result.
        let do_not_cache = !self.route.uses_cache || (request.is_test && !request.may_use_cache);
        Ok((
            client,
            self.action.get_or_init(|| {
                client.prepare(self.job, self.config, &self.router.worker_path, do_not_cache)
            }),
        ))
    }

    fn look_up(&self) -> Result<Lookup> {
        let (client, action) = self.action()?;
        client.look_up(action)
    }

    fn run_at(&self, place: Place, skip_cache_lookup: bool) -> Result<Execution, ExecError> {
        if self.job.is_cancelled() {
            return Err(ExecError::Cancelled);
        }
        if place == Place::Remote {
            let (client, action) = self.action()?;
            return Ok(client.execute(action, skip_cache_lookup)?);
        }
        let execution = self.job.run_locally()?;
        if execution.exit == Exit::Code(0) && self.may_upload() {
            self.upload(&execution);
        }
        Ok(execution)
    }

    fn is_too_large_to_send(&self) -> bool {
        let Some(limit) = self.config.remote_execution_max_input_files_mebibytes else {
            return false;
        };
        let mut size = 0;
        for input in self.job.inputs() {
            input.entry().for_each_leaf(input.path(), |_, leaf| {
                if let Entry::File { digest, .. } = leaf {
                    size += digest.size;
                }
            });
        }
        size > limit.saturating_mul(1 << 20)
    }

    fn may_upload(&self) -> bool {
        self.route.uses_cache
            && self.config.allow_cache_uploads
            && self
                .job
                .request
                .policy
                .allow_cache_upload
                .unwrap_or(self.router.default_allow_cache_upload)
            && !self.router.uploads_refused.load(Ordering::Relaxed)
            && self.job.may_share_result()
    }

    /// The command has succeeded, so whatever goes wrong here is only a warning.
    fn upload(&self, execution: &Execution) {
        // If the server is away, the look in its cache has said so.
        let Ok((client, action)) = self.action() else { return };
        match client.store(action, execution) {
            Err(Error::Outage(error)) => {
                self.router.uploads_refused.store(true, Ordering::Relaxed);
                self.warn(&error, "the results of this build are not uploaded");
            }
            Err(Error::Failed(error)) => self.warn(&error, "the result is not uploaded"),
            Ok(()) | Err(Error::Evicted | Error::Cancelled) => {}
        }
    }

    fn add_advice(&self, error: ExecError) -> ExecError {
        let could_run_here =
            self.config.local_enabled && self.router.routing.strategy != Strategy::RemoteOnly;
        match error {
            ExecError::Outage(error) if could_run_here => {
                ExecError::Outage(error.hint("`--local-only` builds without the server"))
            }
            other => other,
        }
    }

    fn warn(&self, error: &Diagnostic, consequence: &str) {
        let mut warning = Diagnostic::warning(&error.message).note(consequence);
        for hint in &error.hints {
            warning = warning.hint(hint);
        }
        self.job.warn(warning);
    }
}

/// A command that timed out is not given a second chance, since that is the opposite of what a time limit asks for.
fn has_failed(execution: &Execution) -> bool {
    match execution.exit {
        Exit::Code(0) => execution.outputs.iter().any(Option::is_none),
        Exit::Code(_) | Exit::Signal(_) => true,
        Exit::TimedOut => false,
    }
}
