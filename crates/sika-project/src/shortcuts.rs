//! The switches for sika's shortcuts: faster ways to the same answer.

use sika_core::Result;

use crate::Config;

/// Each is on unless its key under `[sika]` is `false`. `docs/shortcuts.md` says what each gains.
#[derive(Clone, Copy, Debug)]
pub struct Shortcuts {
    /// Runs a build file of only loads, assignments and calls without compiling it.
    pub plain_parser: bool,
    /// Compiles a function of Buck2's prelude only when it is first called.
    pub deferred_compilation: bool,
    /// Configures a cached target from a summary of its selects, without unpacking its attributes.
    pub select_summaries: bool,
    /// Knows an absolute label again by a hash of its text, without parsing it.
    pub label_table: bool,
}

impl Shortcuts {
    pub(crate) const ALL: Shortcuts = Shortcuts {
        plain_parser: true,
        deferred_compilation: true,
        select_summaries: true,
        label_table: true,
    };

    pub(crate) fn read(root: &Config) -> Result<Shortcuts> {
        let is_on = |key| root.flag("sika", key).map(|flag| flag.unwrap_or(true));
        Ok(Shortcuts {
            plain_parser: is_on("plain_parser")?,
            deferred_compilation: is_on("deferred_compilation")?,
            select_summaries: is_on("select_summaries")?,
            label_table: is_on("label_table")?,
        })
    }
}
