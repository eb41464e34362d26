//! Paths as text, joined by `/`. A relative one starts at the project's root.

use std::cmp::Ordering;
use std::path::Path;

/// The path itself, then each directory above it.
pub(crate) fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| Some(path.rsplit_once('/')?.0))
}

/// What is left of `path` inside `directory`: nothing if they are the same, and `None` if it lies outside.
pub(crate) fn inside<'a>(path: &'a str, directory: &str) -> Option<&'a str> {
    match path.strip_prefix(directory)? {
        "" => Some(""),
        rest => rest.strip_prefix('/'),
    }
}

/// The project's root is the empty path.
pub(crate) fn join(directory: &str, name: &str) -> String {
    if directory.is_empty() { name.to_owned() } else { format!("{directory}/{name}") }
}

/// The order of segments, in which a directory's contents follow it at once: `a`, `a/b`, `a.txt`.
pub(crate) fn compare(a: &str, b: &str) -> Ordering {
    let rank = |byte: u8| if byte == b'/' { 0 } else { byte };
    match a.bytes().zip(b.bytes()).find(|(a, b)| a != b) {
        Some((a, b)) => rank(a).cmp(&rank(b)),
        None => a.len().cmp(&b.len()),
    }
}

pub(crate) fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}

/// The path without `.` and `..`, and from `root` if it lies there, so that it can be compared with an artifact's.
pub(crate) fn normalise(path: &str, root: &Path) -> String {
    let path = root.to_str().and_then(|root| inside(path, root)).unwrap_or(path);
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." if segments.last().is_some_and(|last| *last != "..") => {
                segments.pop();
            }
            _ => segments.push(segment),
        }
    }
    let start = if path.starts_with('/') { "/" } else { "" };
    format!("{start}{}", segments.join("/"))
}

/// Where the symlink at `link` leads.
pub(crate) fn destination(link: &str, target: &str, root: &Path) -> String {
    if target.starts_with('/') {
        normalise(target, root)
    } else {
        normalise(&format!("{link}/../{target}"), root)
    }
}

/// What a symlink at `link` must hold to lead to `destination`. It is relative where it can be, so that a project
/// can be moved with its outputs.
pub(crate) fn link_target(link: &str, destination: &str) -> String {
    if destination.starts_with('/') {
        return destination.to_owned();
    }
    let mut from = link.split('/').peekable();
    let mut to = destination.split('/').peekable();
    // The last segment of each is a name, and never a shared directory.
    let directories = link.matches('/').count().min(destination.matches('/').count());
    for _ in 0..directories {
        if from.peek() != to.peek() {
            break;
        }
        from.next();
        to.next();
    }
    "../".repeat(from.count() - 1) + &to.collect::<Vec<_>>().join("/")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_become_those_of_artifacts() {
        let normal = ["./a//b/../c.h", "/p/a.h", "/project/a.h", "../../a.h"]
            .map(|path| normalise(path, Path::new("/p")));
        assert_eq!(normal, ["a/c.h", "a.h", "/project/a.h", "../../a.h"]);
    }

    #[test]
    fn a_directorys_contents_follow_it_at_once() {
        let mut paths = ["a.txt", "a/b", "a b", "a", "a/b/c"];
        paths.sort_by(|a, b| compare(a, b));
        assert_eq!(paths, ["a", "a/b", "a/b/c", "a b", "a.txt"]);
    }

    #[test]
    fn a_link_leads_where_it_was_meant_to() {
        for (link, to, target) in [
            ("out/a/link", "src/x", "../../src/x"),
            ("out/a/link", "out/a/x", "x"),
            ("out/a/link", "out/b/x", "../b/x"),
            ("out/a/link", "out/a", "../a"),
            ("out/link", "/usr/x", "/usr/x"),
        ] {
            assert_eq!(link_target(link, to), target);
            assert_eq!(destination(link, target, Path::new("/p")), to);
        }
    }
}
