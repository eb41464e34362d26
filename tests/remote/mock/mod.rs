//! A small but real server of the Remote Execution API, which can be told to misbehave.
//!
//! It is stricter than any server in use: a request that breaks a rule of the protocol fails the test.

mod execution;
mod storage;
mod worker;

use std::collections::{HashMap, VecDeque};
use std::net::TcpListener;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

pub use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
use bazel_remote_apis::google::bytestream::byte_stream_server::ByteStreamServer;
use tokio::runtime::Runtime;
use tonic::transport::{Server, ServerTlsConfig};
use tonic::{Code, Request, Status};

pub type Tamper = Box<dyn Fn(&mut api::ActionResult, &mut Blobs) + Send>;

#[derive(Default)]
pub struct Blobs(pub HashMap<String, Vec<u8>>);

/// What the server holds, what it is to do wrong, and what it has seen.
#[derive(Default)]
pub struct State {
    pub blobs: Blobs,
    pub results: HashMap<String, api::ActionResult>,
    /// By name, the request that started each.
    pub operations: HashMap<String, api::ExecuteRequest>,

    pub instance_name: String,
    pub max_batch_size: i64,
    pub is_only_a_cache: bool,
    /// A header that every call must have.
    pub credentials: Option<(&'static str, &'static str)>,
    /// For each method, the errors that its next calls get.
    pub errors: HashMap<&'static str, VecDeque<Code>>,
    /// How many of the next streams of operations, and of bytes, break after their first message.
    pub broken_operations: usize,
    pub broken_reads: usize,
    /// No action starts while this holds.
    pub is_paused: bool,
    /// Changes each result before it is sent.
    pub tamper: Option<Tamper>,
    /// The blobs with this text are lost when the next action is about to start.
    pub evict_before_action: Option<&'static str>,

    pub calls: HashMap<&'static str, usize>,
    pub uploaded: Vec<Vec<u8>>,
    /// The actions that have run.
    pub executed: Vec<api::Action>,
    violations: Vec<String>,
}

#[derive(Clone)]
struct Service(Arc<Mutex<State>>);

pub struct Mock {
    service: Service,
    pub port: u16,
    tls: Option<ServerTlsConfig>,
    runtime: Option<Runtime>,
}

impl Mock {
    pub fn start() -> Mock {
        Mock::with_tls(None)
    }

    pub fn with_tls(tls: Option<ServerTlsConfig>) -> Mock {
        let mut mock = Mock { service: Service(Arc::default()), port: 0, tls, runtime: None };
        mock.resume();
        mock
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.service.state()
    }

    pub fn calls(&self, method: &str) -> usize {
        self.state().calls.get(method).copied().unwrap_or(0)
    }

    pub fn fail(&self, method: &'static str, code: Code, times: usize) {
        self.state().errors.entry(method).or_default().extend(vec![code; times]);
    }

    pub fn wait_until(&self, condition: impl Fn(&State) -> bool) {
        for _ in 0..30_000 {
            if condition(&self.state()) {
                return;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        panic!("the server waited five minutes in vain");
    }

    /// Cuts every connection and forgets every operation, as a crash would.
    pub fn stop(&mut self) {
        self.runtime = None;
        self.state().operations.clear();
    }

    /// Listens on the same port as before.
    pub fn resume(&mut self) {
        let listener = TcpListener::bind(("127.0.0.1", self.port)).unwrap();
        listener.set_nonblocking(true).unwrap();
        self.port = listener.local_addr().unwrap().port();
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .max_blocking_threads(4)
            .enable_all()
            .build()
            .unwrap();
        let mut server = Server::builder().max_concurrent_streams(100);
        if let Some(tls) = &self.tls {
            server = server.tls_config(tls.clone()).unwrap();
        }
        let service = self.service.clone();
        runtime.spawn(async move {
            let listener = tokio::net::TcpListener::from_std(listener).unwrap();
            server
                .add_service(api::capabilities_server::CapabilitiesServer::new(service.clone()))
                .add_service(
                    api::content_addressable_storage_server::ContentAddressableStorageServer::new(
                        service.clone(),
                    ),
                )
                .add_service(api::action_cache_server::ActionCacheServer::new(service.clone()))
                .add_service(api::execution_server::ExecutionServer::new(service.clone()))
                .add_service(ByteStreamServer::new(service))
                .serve_with_incoming(
                    tonic::transport::server::TcpIncoming::from(listener).with_nodelay(Some(true)),
                )
                .await
        });
        self.runtime = Some(runtime);
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.stop();
        if !std::thread::panicking() {
            assert_eq!(self.state().violations, [""; 0], "the client broke the protocol");
        }
    }
}

impl Service {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// What every method does first.
    fn admit<T>(&self, method: &'static str, request: Request<T>) -> Result<T, Status> {
        let mut state = self.state();
        *state.calls.entry(method).or_default() += 1;
        if let Some((name, expected)) = state.credentials {
            let given = request.metadata().get(name).map_or("", |value| value.to_str().unwrap());
            if given != expected {
                return Err(Status::unauthenticated(format!("unknown key {given}")));
            }
        }
        match state.errors.get_mut(method).and_then(VecDeque::pop_front) {
            Some(code) => Err(Status::new(code, "as the test asked")),
            None => Ok(request.into_inner()),
        }
    }
}

impl State {
    fn require(&mut self, holds: bool, rule: &str) {
        if !holds {
            self.violations.push(rule.to_owned());
        }
    }

    fn require_instance(&mut self, name: &str) {
        self.require(name == self.instance_name, "each request names the instance");
    }
}

pub fn digest_of(bytes: &[u8]) -> api::Digest {
    api::Digest { hash: sika_exec::Digest::of(bytes).hex(), size_bytes: bytes.len() as i64 }
}

impl Blobs {
    pub fn put(&mut self, bytes: Vec<u8>) -> Option<api::Digest> {
        let digest = digest_of(&bytes);
        self.0.insert(digest.hash.clone(), bytes);
        Some(digest)
    }

    fn get(&self, digest: &api::Digest) -> Option<Vec<u8>> {
        if digest.size_bytes == 0 { Some(Vec::new()) } else { self.0.get(&digest.hash).cloned() }
    }

    pub fn evict(&mut self, text: &str) {
        assert!(self.0.remove(&digest_of(text.as_bytes()).hash).is_some(), "no blob is {text:?}");
    }
}
