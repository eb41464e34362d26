//! The `sika explain` command that tells more about an error or a skipped target.

use std::env;
use std::path::Path;

use itertools::Itertools;
use sika_action::quote;
use sika_configure::Required;
use sika_core::TargetLabel;

use super::ProjectFlags;

/// What must be typed again for another command to see the same project.
#[derive(Clone)]
pub struct FollowUp {
    flags: Vec<String>,
}

impl FollowUp {
    /// `started_in` is the working folder from before any `-C`.
    pub fn new(flags: &ProjectFlags, started_in: &Path) -> FollowUp {
        let moved = env::current_dir().ok().filter(|now| now != started_in);
        let folder =
            moved.map(|now| now.strip_prefix(started_in).unwrap_or(&now).display().to_string());
        let folder = folder.into_iter().flat_map(|folder| ["-C".to_owned(), folder]);
        FollowUp { flags: folder.chain(flags.words()).collect() }
    }

    /// The words that end a message.
    pub fn advice(&self, target: TargetLabel, required: &Required) -> String {
        let modifiers = required.modifiers.iter().map(ToString::to_string).collect_vec();
        // After a `?`, a constructor's modifier would be split at its `+`.
        let mut words = match modifiers.iter().all(|modifier| !modifier.contains(['+', '?'])) {
            true if modifiers.is_empty() => vec![target.to_string()],
            true => vec![format!("{target}?{}", modifiers.join("+"))],
            false => [target.to_string()]
                .into_iter()
                .chain(modifiers.iter().map(|modifier| format!("--modifier={modifier}")))
                .collect(),
        };
        words.extend(
            required
                .platform
                .iter()
                .flat_map(|platform| ["--target-platforms".into(), platform.to_string()]),
        );
        format!(
            "to see why: sika explain {}",
            words.iter().chain(&self.flags).map(|word| quote(word)).join(" ")
        )
    }
}
