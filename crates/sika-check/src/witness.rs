//! Witnesses: the commands that show a finding.

use itertools::Itertools;
use sika_configure::Modifier;
use sika_core::TargetLabel;

/// A command line that fails.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    /// Whether the fault is in a rule's implementation, which `configure` does not run.
    pub needs_analysis: bool,
    pub target: TargetLabel,
    /// The varied ones, sorted by setting, and then the pinned ones.
    pub modifiers: Vec<Modifier>,
    /// What joins them after the `?`.
    pub separator: &'static str,
    /// `None` if the target's own will do.
    pub platform: Option<TargetLabel>,
    /// See [`Project::flags`](crate::Project::flags).
    pub flags: Vec<String>,
}

impl Witness {
    /// `sika configure` of one target, with no modifiers.
    pub(crate) fn plain(target: TargetLabel, flags: Vec<String>) -> Witness {
        Witness {
            needs_analysis: false,
            target,
            modifiers: Vec::new(),
            separator: ",",
            platform: None,
            flags,
        }
    }

    /// The arguments after `sika`.
    pub fn arguments(&self) -> Vec<String> {
        let Witness { target, separator, .. } = self;
        let modifiers = self.modifiers.iter().map(Modifier::to_string).collect_vec();
        let command = if self.needs_analysis { "aquery" } else { "configure" };
        let mut words = vec![command.to_owned()];
        // After a `?`, a label such as `:c++20` would be split. A query takes no `?` in the Buck2 dialect.
        let needs_flags =
            self.needs_analysis || modifiers.iter().any(|modifier| modifier.contains(separator));
        if modifiers.is_empty() || needs_flags {
            words.push(target.to_string());
            words.extend(modifiers.iter().map(|modifier| format!("--modifier={modifier}")));
        } else {
            words.push(format!("{target}?{}", modifiers.join(separator)));
        }
        if let Some(platform) = self.platform {
            words.extend(["--target-platforms".to_owned(), platform.to_string()]);
        }
        words.extend_from_slice(&self.flags);
        words
    }

    /// The whole command, quoted for a shell.
    pub fn command(&self) -> String {
        let words = self.arguments();
        format!("sika {}", words.iter().map(|word| quote(word, "")).format(" "))
    }
}

/// Quotes a word for a shell, unless it has only characters that are harmless or are in `also_plain`.
pub(crate) fn quote(word: &str, also_plain: &str) -> String {
    let is_plain =
        |c: char| c.is_ascii_alphanumeric() || "-_./:=+@".contains(c) || also_plain.contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.to_owned();
    }
    shlex::try_quote(word).map_or_else(|_| word.to_owned(), |quoted| quoted.into_owned())
}
