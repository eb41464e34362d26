//! Keeps paths inside their folder, and apart from each other.

use std::collections::BTreeSet;

use sika_core::{Diagnostic, Result};

/// Refuses a path that could lead out of the folder that it is joined to, or name one file in two ways.
pub fn check_path(path: &str) -> Result<()> {
    let fault = if path.starts_with('/') {
        "is absolute"
    } else if path.split('/').any(|segment| segment == "..") {
        "has a `..`"
    } else if path.split('/').any(|segment| matches!(segment, "" | ".")) {
        "has an empty segment or a `.`"
    } else if path.contains(char::is_control) {
        "has a control character"
    } else {
        return Ok(());
    };
    Err(Diagnostic::error(format_args!("the path {path:?} {fault}"))
        .hint("outputs stay inside their target's folder: write a path like `include/version.h`"))
}

/// Paths of which none is, or lies inside, another.
#[derive(Debug, Default)]
pub struct Claims(BTreeSet<String>);

impl Claims {
    pub fn claim(&mut self, path: &str) -> Result<()> {
        check_path(path)?;
        let inside = format!("{path}/");
        let below = self.0.range(inside.clone()..).next().filter(|next| next.starts_with(&inside));
        let folders = path.match_indices('/').map(|(slash, _)| &path[..slash]);
        let above = folders.chain([path]).find_map(|folder| self.0.get(folder));
        let message = match above.or(below) {
            Some(other) if other == path => format!("the output `{path}` is declared twice"),
            Some(other) => format!("the outputs `{other}` and `{path}` overlap"),
            None => {
                self.0.insert(path.to_owned());
                return Ok(());
            }
        };
        Err(Diagnostic::error(message).hint("give each output a path of its own"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_cannot_leave_its_folder() {
        for path in ["", "/etc/x", "..", "a/../../b", "a//b", "./a", "a/", "a\nb", "a\0"] {
            assert!(check_path(path).is_err(), "{path:?}");
        }
        for path in ["a", "a/b.c", "..a", "a b/$x:'é\""] {
            assert_eq!(check_path(path), Ok(()));
        }
    }

    #[test]
    fn nested_paths_overlap_in_either_order() {
        for paths in [["a", "a"], ["a", "a/b/c"], ["a/b/c", "a"]] {
            let mut claims = Claims::default();
            // These sort between `a` and `a/`.
            for apart in ["a.h", "a-b/c", paths[0]] {
                assert_eq!(claims.claim(apart), Ok(()));
            }
            assert!(claims.claim(paths[1]).is_err(), "{paths:?}");
        }
    }
}
