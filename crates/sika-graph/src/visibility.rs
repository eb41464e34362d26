//! Who may depend on a target, and whom a target may depend on.

use allocative::Allocative;
use serde::{Deserialize, Serialize};
use sika_core::{Name, Pattern, TargetLabel, internable};

/// A value of `visibility` or `within_view`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum Visibility {
    Public,
    /// Those that any of these match.
    Only(Vec<VisibilityPattern>),
}
internable!(Visibility);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum VisibilityPattern {
    Pattern(Pattern),
    NameGlob(NameGlob),
}

/// `target_name_glob(names, within = …)`
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct NameGlob {
    /// In each, `*` stands for any run of characters.
    pub names: Vec<Name>,
    /// Empty for everywhere.
    pub within: Vec<Pattern>,
}

impl Visibility {
    pub fn admits(&self, target: TargetLabel) -> bool {
        match self {
            Visibility::Public => true,
            Visibility::Only(patterns) => patterns.iter().any(|pattern| match pattern {
                VisibilityPattern::Pattern(pattern) => pattern.matches(target),
                VisibilityPattern::NameGlob(glob) => glob.matches(target),
            }),
        }
    }
}

impl NameGlob {
    fn matches(&self, target: TargetLabel) -> bool {
        (self.within.is_empty() || self.within.iter().any(|scope| scope.matches(target)))
            && self.names.iter().any(|glob| wildcard_matches(glob, &target.name()))
    }
}

fn wildcard_matches(glob: &str, name: &str) -> bool {
    let Some((start, rest)) = glob.split_once('*') else { return glob == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    between
        .and_then(|name| {
            middle.split('*').try_fold(name, |name, part| Some(name.split_once(part)?.1))
        })
        .is_some()
}
