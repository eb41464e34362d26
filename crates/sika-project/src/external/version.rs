//! Finds which release of Buck2 a project pins for its launcher, since the project needs that release's prelude.

use std::path::Path;

use super::git;
use crate::{FileSystem, decode_text};

/// Where projects keep a DotSlash file for Buck2. Searching the whole tree for one would slow every run.
const DOTSLASH_FOLDERS: [&str; 10] = [
    "",
    "bin/",
    ".bin/",
    "bootstrap/",
    "buck/",
    "buck/bin/",
    "scripts/",
    "tools/",
    "tools/bin/",
    "tools/buck/",
];
const DOTSLASH_NAMES: [&str; 2] = ["buck2", "buck2.dotslash"];

/// A fork's release tags mean nothing in Buck2's own repository, so only this address counts.
const RELEASES: &str = "github.com/facebook/buck2/releases/download/";

pub(crate) struct PinnedVersion {
    /// A release tag.
    pub version: String,
    /// The file that names it, from the project's root.
    pub file: String,
}

/// Looks at buckle's two files, and then at DotSlash files. `note` is told of each pin that cannot be used.
pub(crate) fn pinned_version(
    files: &dyn FileSystem,
    root: &Path,
    note: &dyn Fn(&str),
) -> Option<PinnedVersion> {
    let look = |file: &str, version_in: fn(&str) -> Option<String>| {
        let contents = files.read(&root.join(file)).ok()??;
        let version = version_in(&decode_text(contents.bytes).ok()?)?;
        // `latest` is a tag that moves, and a fetched prelude is kept for good.
        if version == "latest" {
            return None;
        }
        // Launchers download releases, so a commit here is one of Buck1, which had a `.buckversion` too.
        if git::is_commit(&version) || !git::is_tag(&version) {
            note(&format!("ignoring `{file}`, in which sika finds no release of Buck2"));
            return None;
        }
        Some(PinnedVersion { version, file: file.to_owned() })
    };
    let of_buckle = look(".buckleconfig.toml", in_buckle_config)
        .or_else(|| look(".buckversion", |text| Some(text.trim().to_owned())));
    if of_buckle.is_some() {
        return of_buckle;
    }
    for folder in DOTSLASH_FOLDERS {
        for name in DOTSLASH_NAMES {
            if let Some(pinned) = look(&format!("{folder}{name}"), in_dotslash_file) {
                return Some(pinned);
            }
        }
    }
    None
}

/// `None` if the file pins nothing, and an empty version if it is malformed.
fn in_buckle_config(text: &str) -> Option<String> {
    let Ok(table) = text.parse::<toml::Table>() else { return Some(String::new()) };
    Some(table.get("buck2_version")?.as_str().unwrap_or_default().to_owned())
}

/// The file is JSON with comments after a `#!` line, and each of its platforms names the same release.
fn in_dotslash_file(text: &str) -> Option<String> {
    let (first_line, json) = text.split_once('\n')?;
    if !first_line.starts_with("#!") || !first_line.contains("dotslash") {
        return None;
    }
    let mut lines = json.lines().filter(|line| !line.trim_start().starts_with("//"));
    let (_, after) = lines.find_map(|line| line.split_once(RELEASES))?;
    Some(after.split_once('/')?.0.to_owned())
}
