//! The keys of `[buck2_re_client]`.

use std::env;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use sika_core::{Diagnostic, Result};
use tonic::metadata::{AsciiMetadataKey, AsciiMetadataValue};
use tonic::transport::Uri;

/// The buckconfig section that describes the server.
pub const SECTION: &str = "buck2_re_client";

/// One key of [`SECTION`], as it was written.
#[derive(Clone)]
pub struct ConfigEntry {
    pub key: String,
    pub value: String,
    /// Such as `at .buckconfig:7`.
    pub source: String,
}

const ADDRESS_KEYS: [&str; 4] =
    ["address", "cas_address", "action_cache_address", "engine_address"];

/// The section as text. It is parsed only when a server is needed, so that a build which stays on this machine needs
/// none of the variables that it names.
pub(crate) struct Section {
    pub entries: Vec<ConfigEntry>,
    pub project_root: PathBuf,
}

/// It has no `Debug`, since it holds credentials.
pub(crate) struct Config {
    pub cas_address: Uri,
    pub action_cache_address: Uri,
    /// A server that is only a cache has none.
    pub engine_address: Option<Uri>,
    pub instance_name: String,
    pub tls: bool,
    pub tls_ca_certs: Option<Vec<u8>>,
    pub tls_client_cert: Option<Vec<u8>>,
    pub headers: Vec<(AsciiMetadataKey, AsciiMetadataValue)>,
    pub capabilities: bool,
    pub max_decoding_message_size: usize,
    pub max_total_batch_size: Option<usize>,
    pub max_concurrent_uploads_per_action: usize,
    pub find_missing_blobs_batch_size: usize,
    pub execution_concurrency_limit: usize,
    pub max_connections: usize,
    pub max_concurrency_per_connection: usize,
    pub keepalive_time: Option<Duration>,
    pub keepalive_timeout: Option<Duration>,
    pub keepalive_while_idle: bool,
}

impl Section {
    /// Whether the project names a server at all.
    pub fn has_address(&self) -> bool {
        ADDRESS_KEYS.iter().any(|key| self.get(key).is_some())
    }

    pub fn parse(&self) -> Result<Config> {
        let tls = self.flag("tls")?.unwrap_or(true);
        let address = |key| match self.get(key).or(self.get("address")) {
            Some(entry) => entry.address(tls).map(Some),
            None => Ok(None),
        };
        let required = |key| {
            address(key)?.ok_or_else(|| {
                Diagnostic::error(format_args!("`{SECTION}.{key}` is not set")).hint(format_args!(
                    "set it, or `{SECTION}.address` if one server does everything"
                ))
            })
        };
        let seconds = |key| {
            Ok::<_, Diagnostic>(self.count(key)?.map(|count| Duration::from_secs(count as u64)))
        };
        Ok(Config {
            cas_address: required("cas_address")?,
            action_cache_address: required("action_cache_address")?,
            engine_address: address("engine_address")?,
            instance_name: self.get("instance_name").map_or("", |entry| &entry.value).to_owned(),
            tls,
            tls_ca_certs: self.file("tls_ca_certs", tls)?,
            tls_client_cert: self.file("tls_client_cert", tls)?,
            headers: self.get("http_headers").map_or(Ok(Vec::new()), ConfigEntry::headers)?,
            capabilities: self.flag("capabilities")?.unwrap_or(true),
            max_decoding_message_size: self.count("max_decoding_message_size")?.unwrap_or(64 << 20),
            max_total_batch_size: self.count("max_total_batch_size")?,
            max_concurrent_uploads_per_action: self
                .count("max_concurrent_uploads_per_action")?
                .unwrap_or(8),
            find_missing_blobs_batch_size: self
                .count("find_missing_blobs_batch_size")?
                .unwrap_or(10_000),
            execution_concurrency_limit: self.count("execution_concurrency_limit")?.unwrap_or(400),
            max_connections: self.count("max_connections")?.unwrap_or(100),
            max_concurrency_per_connection: self
                .count("max_concurrency_per_connection")?
                .unwrap_or(100),
            keepalive_time: seconds("grpc_keepalive_time_secs")?,
            keepalive_timeout: seconds("grpc_keepalive_timeout_secs")?,
            keepalive_while_idle: self.flag("grpc_keepalive_while_idle")?.unwrap_or(false),
        })
    }

    /// An empty value unsets a key, as in `-c buck2_re_client.address=`.
    fn get(&self, key: &str) -> Option<&ConfigEntry> {
        self.entries.iter().find(|entry| entry.key == key && !entry.value.is_empty())
    }

    fn flag(&self, key: &str) -> Result<Option<bool>> {
        let Some(entry) = self.get(key) else { return Ok(None) };
        entry.parse("`true` or `false`").map(Some)
    }

    fn count(&self, key: &str) -> Result<Option<usize>> {
        let Some(entry) = self.get(key) else { return Ok(None) };
        let count: std::num::NonZeroU32 = entry.parse("a whole number from 1 to 4294967295")?;
        Ok(Some(count.get() as usize))
    }

    fn file(&self, key: &str, is_needed: bool) -> Result<Option<Vec<u8>>> {
        match self.get(key) {
            Some(entry) if is_needed => entry.pem_file(&self.project_root).map(Some),
            _ => Ok(None),
        }
    }
}

impl ConfigEntry {
    /// It never shows the value, which may be a credential.
    fn error(&self, problem: impl Display) -> Diagnostic {
        Diagnostic::error(format_args!("`{SECTION}.{}` {problem}", self.key))
            .note(format_args!("it is set {}", self.source))
    }

    fn parse<T: FromStr>(&self, expected: &str) -> Result<T> {
        let error = |_| self.error(format_args!("must be {expected}, not `{}`", self.value));
        self.value.parse().map_err(error)
    }

    /// Replaces each `$NAME` and `${NAME}` in a part of the value by that environment variable.
    fn expand(&self, text: &str) -> Result<String> {
        let mut expanded = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('$') {
            expanded += before;
            let Some((name, after)) = split_variable(after) else {
                expanded.push('$');
                rest = after;
                continue;
            };
            let Ok(value) = env::var(name) else {
                return Err(self.error(format_args!(
                    "uses the environment variable `{name}`, which is not set"
                )));
            };
            expanded += &value;
            rest = after;
        }
        Ok(expanded + rest)
    }

    fn address(&self, tls: bool) -> Result<Uri> {
        let text = self.expand(&self.value)?;
        let (scheme, authority) = text.split_once("://").unwrap_or(("grpc", &text));
        let authority = authority.trim_matches('/');
        if authority.contains('@') {
            return Err(self
                .error("holds a user or a password")
                .hint("pass credentials in `http_headers`"));
        }
        match scheme {
            "grpc" | "dns" | "ipv4" | "ipv6" => {}
            "grpcs" | "https" if tls => {}
            "http" if !tls => {}
            _ => {
                return Err(self
                    .error(format_args!("starts with `{scheme}://`, and `tls` is {tls}"))
                    .hint(
                        "write `grpc://HOST:PORT`, and add `tls = false` for a server without TLS",
                    ));
            }
        }
        let scheme = if tls { "https" } else { "http" };
        if let Ok(uri) =
            Uri::builder().scheme(scheme).authority(authority).path_and_query("/").build()
            && uri.host().is_some_and(|host| !host.is_empty())
            && (uri.port().is_some() || uri.host() == Some(authority))
        {
            return Ok(uri);
        }
        Err(self
            .error(format_args!("is `{text}`, which is not an address"))
            .hint("write `grpc://HOST:PORT`, without quotes and with no comment after it"))
    }

    fn pem_file(&self, project_root: &Path) -> Result<Vec<u8>> {
        let path = project_root.join(self.expand(&self.value)?);
        let bytes = std::fs::read(&path).map_err(|error| {
            self.error(format_args!("names `{}`, which cannot be read: {error}", path.display()))
        })?;
        let text = String::from_utf8_lossy(&bytes);
        if !text.contains("-----BEGIN CERTIFICATE-----") {
            return Err(self.error(format_args!(
                "names `{}`, which holds no PEM certificate",
                path.display()
            )));
        }
        if self.key == "tls_client_cert" && !text.contains("PRIVATE KEY-----") {
            return Err(self
                .error(format_args!("names `{}`, which holds no private key", path.display()))
                .hint("put the certificate and its key into one file: `cat client.crt client.key > client.pem`"));
        }
        Ok(bytes)
    }

    /// The list is split before variables are replaced, so that a variable may hold a comma.
    fn headers(&self) -> Result<Vec<(AsciiMetadataKey, AsciiMetadataValue)>> {
        let mut headers = Vec::new();
        for (index, header) in self.value.split(',').enumerate() {
            if header.trim().is_empty() {
                continue;
            }
            let error = |problem: &str| {
                self.error(format_args!("is wrong in entry {}: {problem}", index + 1))
                    .hint("write `NAME: VALUE, NAME: VALUE`, where a value may be a `$VARIABLE`")
            };
            let (name, value) = header.split_once(':').ok_or_else(|| error("it has no `:`"))?;
            let name = AsciiMetadataKey::from_bytes(self.expand(name.trim())?.as_bytes())
                .map_err(|_| error("that is no name for a header"))?;
            let value = self.expand(value)?;
            // A token that was read from a file often ends in a line break.
            let mut value = match AsciiMetadataValue::try_from(value.trim()) {
                Ok(parsed) if value.is_ascii() => parsed,
                _ => return Err(error("the value has a character that no header can hold")),
            };
            value.set_sensitive(true);
            headers.push((name, value));
        }
        Ok(headers)
    }
}

/// The name of the variable that starts what follows a `$`, and the text after it.
fn split_variable(text: &str) -> Option<(&str, &str)> {
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let (name, rest) = match text.strip_prefix('{') {
        Some(inner) => inner.split_once('}')?,
        None => text.split_at(text.find(|c| !is_in_name(c)).unwrap_or(text.len())),
    };
    let starts_well = name.starts_with(|c: char| !c.is_ascii_digit());
    (starts_well && name.chars().all(is_in_name)).then_some((name, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(lines: &[(&str, &str)]) -> Result<Config, String> {
        let entries = lines.iter().map(|&(key, value)| ConfigEntry {
            key: key.to_owned(),
            value: value.to_owned(),
            source: "at .buckconfig:1".to_owned(),
        });
        let section = Section { entries: entries.collect(), project_root: PathBuf::new() };
        section.parse().map_err(|error| error.to_string())
    }

    #[test]
    fn an_address_stands_for_the_services_that_have_none() {
        let config = parse(&[("address", "all.test"), ("cas_address", "grpc://[::1]:9/")]).unwrap();
        assert_eq!(config.cas_address, "https://[::1]:9/");
        assert_eq!(config.action_cache_address, "https://all.test/");
        let config = parse(&[("address", "dns:///a.test:1"), ("tls", "false")]).unwrap();
        assert_eq!(config.engine_address.unwrap(), "http://a.test:1/");
    }

    #[test]
    fn a_wrong_address_is_refused() {
        for address in [
            "http://a.test",
            "a.test:99999",
            "a.test:x",
            ":1",
            "a.test # cache",
            "\"a.test\"",
            "a.test/b",
        ] {
            let error = parse(&[("address", address)]).err().expect(address);
            assert!(error.contains("`buck2_re_client.address`"), "{error}");
        }
    }

    #[test]
    fn variables_are_replaced_in_headers() {
        let written = "A: $CARGO_PKG_NAME/x, b:${CARGO_PKG_NAME}y:$1$,";
        let config = parse(&[("address", "a.test"), ("http_headers", written)]).unwrap();
        let headers: Vec<_> = config
            .headers
            .iter()
            .map(|(name, value)| (name.as_str(), value.to_str().unwrap()))
            .collect();
        assert_eq!(headers, [("a", "sika-remote/x"), ("b", "sika-remotey:$1$")]);
    }

    #[test]
    fn no_error_shows_a_credential() {
        for (key, value) in [
            ("http_headers", "hunter2"),
            ("http_headers", "Bearer hunter2: x"),
            ("http_headers", "a: hunter2\u{1}"),
            ("http_headers", "a: hunter2é"),
            ("http_headers", "a: hunter2 $SIKA_NO_SUCH_VARIABLE"),
            ("cas_address", "grpc://me:hunter2@a.test"),
        ] {
            let error = parse(&[("address", "a.test"), (key, value)]).err().expect(value);
            assert!(error.contains(key) && !error.contains("hunter2"), "{error}");
        }
    }
}
