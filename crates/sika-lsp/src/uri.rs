//! `file:` URIs, to and from paths.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use lsp_types::Uri;

pub(crate) fn to_path(uri: &Uri) -> Option<PathBuf> {
    uri.scheme().filter(|scheme| scheme.as_str().eq_ignore_ascii_case("file"))?;
    let decoded = uri.path().as_estr().decode().into_string().ok()?;
    // A drive's letter follows a slash that is no part of the path.
    Some(PathBuf::from(if cfg!(windows) { decoded.trim_start_matches('/') } else { &decoded }))
}

pub(crate) fn of_path(path: &Path) -> Option<Uri> {
    let path = path.to_str()?;
    let path = if cfg!(windows) {
        format!("/{}", path.trim_start_matches(r"\\?\").replace('\\', "/"))
    } else {
        path.into()
    };
    let mut uri = "file://".to_owned();
    for byte in path.bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~:".contains(&byte) {
            uri.push(byte.into());
        } else {
            write!(uri, "%{byte:02X}").ok()?;
        }
    }
    uri.parse().ok()
}
