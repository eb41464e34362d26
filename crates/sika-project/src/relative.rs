//! Relative paths as text, with `/` between segments on every system.

use std::path::{Component, Path, PathBuf};

/// Whether `path` only goes down: it has no backslash, and no empty, `.` or `..` segment. The empty path does.
pub fn is_normal_path(path: &str) -> bool {
    path.is_empty() || path.as_bytes().split(|&byte| byte == b'/').all(is_name)
}

/// Whether it can be one segment of a normal path.
pub(crate) fn is_name(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..") && !name.iter().any(|byte| matches!(byte, b'/' | b'\\'))
}

pub(crate) fn join(folder: &str, rest: &str) -> String {
    let separator = if folder.is_empty() || rest.is_empty() { "" } else { "/" };
    [folder, separator, rest].concat()
}

pub(crate) fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

/// Follows `way` from `folder`, unless it is absolute or climbs above the top.
pub(crate) fn follow(folder: &str, way: &str) -> Option<String> {
    if way.starts_with('/') {
        return None;
    }
    let mut segments = Vec::new();
    for segment in folder.split('/').chain(way.split('/')) {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()?),
            name => segments.push(name),
        }
    }
    Some(segments.join("/"))
}

/// The way down from `folder` to `path`, if that is the folder or lies below it.
pub(crate) fn below<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(folder)?;
    if rest.is_empty() || folder.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

/// The way from `folder` to `path`, climbing where it must.
pub(crate) fn way(mut folder: &str, path: &str) -> String {
    let mut climbs = String::new();
    loop {
        if let Some(rest) = below(path, folder) {
            return climbs + rest;
        }
        climbs.push_str("../");
        folder = parent(folder);
    }
}

/// As [`below`], for the system's own paths. A name that is not Unicode, or that has a backslash, gives `None`.
pub(crate) fn from_native(path: &Path, folder: &Path) -> Option<String> {
    let path = tidy(path);
    let rest = path.strip_prefix(folder).ok()?;
    let segments: Option<Vec<&str>> = rest.iter().map(|segment| segment.to_str()).collect();
    Some(segments?.join("/")).filter(|path| is_normal_path(path))
}

/// Follows each `..` of an absolute path, as text.
pub(crate) fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for component in path.components() {
        match component {
            Component::ParentDir => drop(tidy.pop()),
            other => tidy.push(other),
        }
    }
    tidy
}
