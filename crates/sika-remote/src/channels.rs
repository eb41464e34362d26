//! HTTP/2 connections to one address.

use std::sync::Arc;
use std::time::Duration;

use dupe::Dupe;
use parking_lot::Mutex;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity, Uri};

use crate::config::Config;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// So that a connection whose other end has vanished breaks, and the calls that wait on it are tried again.
const TCP_KEEPALIVE: Duration = Duration::from_secs(30);

/// Servers allow about a hundred calls on a connection, and a call to `Execute` lasts as long as its action. So more
/// connections are opened as they fill.
pub(crate) struct Channels {
    endpoint: Endpoint,
    /// The references to each count its calls.
    open: Mutex<Vec<Arc<Channel>>>,
    max_connections: usize,
    max_calls: usize,
}

impl Channels {
    /// It connects to nothing yet.
    pub fn new(address: &Uri, config: &Config) -> Result<Channels, tonic::transport::Error> {
        let mut endpoint = Endpoint::from(address.clone())
            .user_agent(concat!("sika/", env!("CARGO_PKG_VERSION")))?
            .connect_timeout(CONNECT_TIMEOUT)
            .tcp_keepalive(Some(TCP_KEEPALIVE))
            .tcp_keepalive_interval(Some(TCP_KEEPALIVE / 3))
            .keep_alive_while_idle(config.keepalive_while_idle);
        if let Some(interval) = config.keepalive_time {
            endpoint = endpoint.http2_keep_alive_interval(interval);
        }
        if let Some(timeout) = config.keepalive_timeout {
            endpoint = endpoint.keep_alive_timeout(timeout);
        }
        if config.tls {
            let mut tls = match &config.tls_ca_certs {
                Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
                None => ClientTlsConfig::new(),
            };
            if let Some(pem) = &config.tls_client_cert {
                tls = tls.identity(Identity::from_pem(pem, pem));
            }
            // As in Buck2, the project's authorities are trusted besides the system's. A bare container has none.
            endpoint = match endpoint.clone().tls_config(tls.clone().with_native_roots()) {
                Err(_) if config.tls_ca_certs.is_some() => endpoint.tls_config(tls)?,
                with_system_roots => with_system_roots?,
            };
        }
        Ok(Channels {
            endpoint,
            open: Mutex::default(),
            max_connections: config.max_connections,
            max_calls: config.max_concurrency_per_connection,
        })
    }

    /// `HOST:PORT`
    pub fn address(&self) -> &str {
        self.endpoint.uri().authority().map_or("", |authority| authority.as_str())
    }

    /// A connection with room for a call, which counts until the result is dropped. It needs the runtime.
    pub fn lease(&self) -> Arc<Channel> {
        let mut open = self.open.lock();
        if let Some(quietest) = open.iter().min_by_key(|channel| Arc::strong_count(channel))
            && (Arc::strong_count(quietest) <= self.max_calls || open.len() >= self.max_connections)
        {
            return quietest.dupe();
        }
        let channel = Arc::new(self.endpoint.connect_lazy());
        open.push(channel.dupe());
        channel
    }
}
