//! Choosing targets by their labels.

use sika_core::{Diagnostic, Result};

use crate::Console;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Choosing by label")]
pub struct LabelFlags {
    /// Take only targets with one of these labels; `!LABEL` leaves out, and the first match wins
    #[arg(long, alias = "labels", value_name = "LABEL", num_args = 1..)]
    include: Vec<String>,
    /// Leave out targets with one of these labels, unless `--include` takes them
    #[arg(long, value_name = "LABEL", num_args = 1..)]
    exclude: Vec<String>,
    /// Let `--exclude` win over `--include`
    #[arg(long, alias = "always_exclude")]
    always_exclude: bool,
}

impl LabelFlags {
    pub fn is_empty(&self) -> bool {
        self.include.is_empty() && self.exclude.is_empty()
    }

    /// The command's patterns, which are `//...` if it was given none.
    pub fn patterns_or_all(&self, patterns: &[String], console: &Console) -> Result<Vec<String>> {
        // An empty list, as from `sika diff --targets`, must never turn into the whole project.
        if !patterns.is_empty() || console.has_read_empty_argfile() {
            return Ok(patterns.to_vec());
        }
        for word in self.include.iter().chain(&self.exclude) {
            if word.contains("//") || word.starts_with(':') || word.ends_with("...") {
                let message = format!("`{word}` looks like a pattern, but was taken for a label");
                return Err(Diagnostic::usage(message)
                    .hint("put the patterns before `--include` and `--exclude`"));
            }
        }
        Ok(vec!["//...".to_owned()])
    }

    /// Whether a target with these labels is taken. The rules are Buck2's.
    pub fn admit(&self, labels: &[impl AsRef<str>]) -> bool {
        let has = |wanted: &str| labels.iter().any(|label| label.as_ref() == wanted);
        let mut included = self.include.is_empty();
        for word in &self.include {
            match word.strip_prefix('!') {
                Some(unwanted) if has(unwanted) => return false,
                None if has(word) && !self.always_exclude => return true,
                None if has(word) => included = true,
                _ => {}
            }
        }
        included && !self.exclude.iter().any(|word| has(word))
    }
}
