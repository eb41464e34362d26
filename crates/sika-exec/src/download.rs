//! Downloads, which are kept by checksum in a folder that outlives `buck-out`.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use sha1::{Digest as _, Sha1};
use sika_core::{Diagnostic, Result};
use tempfile::NamedTempFile;
use ureq::Agent;
use ureq::tls::{RootCerts, TlsConfig};
use url::Url;

use crate::digest::{self, Digest};
use crate::disk::IoContext;

/// The pause before each further attempt.
const RETRIES: [Duration; 3] =
    [Duration::from_millis(250), Duration::from_secs(1), Duration::from_secs(3)];

/// What a file must hash to, in lower-case hexadecimal.
#[derive(Clone, Copy)]
pub(crate) enum Checksum<'a> {
    Sha1(&'a str),
    Sha256(&'a str),
}

#[derive(Default)]
pub struct Downloads {
    /// `None` keeps nothing.
    store: Option<PathBuf>,
    /// A URL that starts with the first text gets the second in its place. The longest match wins.
    rewrites: Vec<(String, String)>,
    agent: OnceLock<Agent>,
}

/// Why one attempt failed.
enum Attempt {
    MayPassLater(String),
    Hopeless(String),
}

impl Downloads {
    pub fn new(store: Option<PathBuf>, rewrites: Vec<(String, String)>) -> Downloads {
        Downloads { store, rewrites, agent: OnceLock::new() }
    }

    /// Writes the file to `output`, which is made only once the checksum is known to be right.
    pub(crate) fn fetch(&self, url: &str, checksum: Checksum, output: &Path) -> Result<()> {
        let kept = self.store.as_ref().map(|store| store.join(checksum.file_name()));
        if let Some(kept) = &kept
            && let Ok(mut file) = File::open(kept)
            && checksum.of(&mut file).is_ok_and(|found| found == checksum.expected())
        {
            return copy(&mut file, output).writing(output);
        }

        let mut draft = self.draft(output).writing(output)?;
        let url = self.rewritten(url);
        self.download(&url, draft.as_file_mut())?;
        let found = checksum.of(draft.as_file_mut()).reading(draft.path())?;
        if found != checksum.expected() {
            let (algorithm, expected) = (checksum.algorithm(), checksum.expected());
            let message = format!("the {algorithm} of {url} is {found}, not {expected}");
            return Err(Diagnostic::error(message));
        }
        copy(draft.as_file_mut(), output).writing(output)?;
        if let Some(kept) = kept {
            // The build can do without it.
            let _ = draft.persist(kept);
        }
        Ok(())
    }

    /// A temporary file in the store, or else beside the output.
    fn draft(&self, output: &Path) -> io::Result<NamedTempFile> {
        if let Some(store) = &self.store
            && fs::create_dir_all(store).is_ok()
            && let Ok(draft) = NamedTempFile::new_in(store)
        {
            remove_abandoned_drafts(store);
            return Ok(draft);
        }
        NamedTempFile::new_in(output.parent().unwrap_or(output))
    }

    fn rewritten(&self, url: &str) -> String {
        let matching = self.rewrites.iter().filter(|(prefix, _)| url.starts_with(prefix));
        match matching.max_by_key(|(prefix, _)| prefix.len()) {
            Some((prefix, replacement)) => format!("{replacement}{}", &url[prefix.len()..]),
            None => url.to_owned(),
        }
    }

    fn download(&self, url: &str, into: &mut File) -> Result<()> {
        let mut pauses = RETRIES.iter();
        loop {
            let reason = match self.attempt(url, into) {
                Ok(()) => return Ok(()),
                Err(Attempt::Hopeless(reason)) => reason,
                Err(Attempt::MayPassLater(reason)) => match pauses.next() {
                    Some(pause) => {
                        thread::sleep(*pause);
                        continue;
                    }
                    None => format!("{reason} ({} attempts)", RETRIES.len() + 1),
                },
            };
            return Err(Diagnostic::error(format_args!("cannot download {url}: {reason}"))
                .hint("`[sika] url_rewrites` in `.buckconfig` sends downloads to a mirror"));
        }
    }

    fn attempt(&self, url: &str, into: &mut File) -> Result<(), Attempt> {
        let hopeless = |error: io::Error| Attempt::Hopeless(error.to_string());
        into.set_len(0).and_then(|()| into.rewind()).map_err(hopeless)?;
        let parsed = Url::parse(url).map_err(|error| Attempt::Hopeless(error.to_string()))?;
        if parsed.scheme() == "file" {
            let path = parsed.to_file_path();
            let path = path.map_err(|()| Attempt::Hopeless("it names no local file".to_owned()))?;
            io::copy(&mut File::open(path).map_err(hopeless)?, into).map_err(hopeless)?;
            return Ok(());
        }
        let response = self.agent().get(parsed.as_str()).call().map_err(classify)?;
        match io::copy(&mut response.into_body().into_reader(), into) {
            Ok(_) => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::StorageFull => Err(hopeless(error)),
            Err(error) => Err(Attempt::MayPassLater(error.to_string())),
        }
    }

    fn agent(&self) -> &Agent {
        self.agent.get_or_init(|| {
            #[allow(deprecated, reason = "a download is public, and is checked by its checksum")]
            let provider = Arc::new(rustls::crypto::ring::default_provider());
            let tls = TlsConfig::builder()
                .root_certs(RootCerts::PlatformVerifier)
                .unversioned_rustls_crypto_provider(provider);
            let config = Agent::config_builder()
                .tls_config(tls.build())
                .user_agent(concat!("sika/", env!("CARGO_PKG_VERSION")))
                .timeout_connect(Some(Duration::from_secs(30)))
                .timeout_recv_response(Some(Duration::from_secs(120)))
                .timeout_recv_body(Some(Duration::from_secs(3600)));
            config.build().into()
        })
    }
}

/// A build that is killed leaves its drafts behind. A younger one may belong to a build of another project.
fn remove_abandoned_drafts(store: &Path) {
    for entry in fs::read_dir(store).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(".tmp")
            && let Ok(modified) = entry.metadata().and_then(|metadata| metadata.modified())
            && modified.elapsed().is_ok_and(|age| age > Duration::from_hours(24))
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn classify(error: ureq::Error) -> Attempt {
    use ureq::Error::{ConnectionFailed, HostNotFound, Io, Protocol, StatusCode, Timeout};
    let reason = match error {
        StatusCode(status) => format!("the server answered with status {status}"),
        _ => error.to_string(),
    };
    match error {
        StatusCode(408 | 429 | 500..) | Io(_) | Timeout(_) | Protocol(_) => {
            Attempt::MayPassLater(reason)
        }
        HostNotFound | ConnectionFailed => Attempt::MayPassLater(reason),
        _ => Attempt::Hopeless(reason),
    }
}

fn copy(file: &mut File, to: &Path) -> io::Result<()> {
    file.rewind()?;
    io::copy(file, &mut File::create(to)?)?;
    Ok(())
}

impl<'a> Checksum<'a> {
    fn algorithm(self) -> &'static str {
        match self {
            Checksum::Sha1(_) => "sha1",
            Checksum::Sha256(_) => "sha256",
        }
    }

    fn expected(self) -> &'a str {
        let (Checksum::Sha1(hex) | Checksum::Sha256(hex)) = self;
        hex
    }

    fn file_name(self) -> String {
        format!("{}-{}", self.algorithm(), self.expected())
    }

    /// What the file hashes to by this algorithm.
    fn of(self, file: &mut (impl Read + Seek)) -> io::Result<String> {
        file.rewind()?;
        match self {
            Checksum::Sha256(_) => Ok(Digest::of_reader(file)?.hex()),
            Checksum::Sha1(_) => {
                let mut hasher = Sha1::new();
                digest::for_each_block(file, |block| hasher.update(block))?;
                Ok(digest::hex(&hasher.finalize()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use super::*;

    /// Gives these answers to one request each, and then stops listening. Returns its URL.
    fn serve(answers: &'static [&str]) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        thread::spawn(move || {
            for answer in answers {
                let (mut stream, _) = listener.accept().unwrap();
                BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
                write!(stream, "HTTP/1.1 {answer}").unwrap();
            }
        });
        url
    }

    const GOOD: &str = "200 OK\r\nConnection: close\r\nContent-Length: 5\r\n\r\nhello";
    const CUT_SHORT: &str = "200 OK\r\nConnection: close\r\nContent-Length: 50\r\n\r\nhello there";
    const BUSY: &str = "503 Busy\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";
    const MISSING: &str = "404 Not Found\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";

    #[test]
    fn a_download_is_rewritten_retried_kept_and_checked_before_each_use() {
        let folder = tempfile::tempdir().unwrap();
        let (store, output) = (folder.path().join("store"), folder.path().join("out"));
        let mirror = serve(&[BUSY, CUT_SHORT, GOOD, MISSING]);
        let downloads = Downloads::new(Some(store.clone()), vec![("origin://".to_owned(), mirror)]);
        let hex = Digest::of(b"hello").hex();
        let fetch = || downloads.fetch("origin://file", Checksum::Sha256(&hex), &output);

        for _ in 0..2 {
            fetch().unwrap();
            assert_eq!(fs::read(&output).unwrap(), b"hello");
            fs::remove_file(&output).unwrap();
        }
        fs::write(store.join(format!("sha256-{hex}")), "rotten").unwrap();
        let error = fetch().unwrap_err();
        assert!(error.message.ends_with("/file: the server answered with status 404"), "{error}");
        assert!(!output.exists());
    }

    #[test]
    fn the_wrong_bytes_are_neither_used_nor_kept() {
        let folder = tempfile::tempdir().unwrap();
        let downloads = Downloads::new(Some(folder.path().to_owned()), Vec::new());
        let (zeros, output) = ("0".repeat(40), folder.path().join("out"));
        let error = downloads.fetch(&serve(&[GOOD]), Checksum::Sha1(&zeros), &output).unwrap_err();
        assert!(error.message.contains("is aaf4c61ddcc5e8a2dabede0f3b482cd9aea9434d, not 000"));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
