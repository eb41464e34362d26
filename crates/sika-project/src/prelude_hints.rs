//! Hints for errors that come from a project's prelude: one of the wrong date, or a toolchain that it needs.

use sika_core::{Cell, CellPath, Diagnostic, Prelude, Severity, TargetLabel};

use crate::Project;
use crate::external::{BUCK2_COMMIT, BUCK2_DATE, Origin, pinned_version};

/// The file in which Buck2's prelude declares one toolchain of each kind, under the names that its rules look for.
const DEMO_TOOLCHAINS: &str = "toolchains/demo.bzl";
/// The same in sika's prelude.
const BUILT_IN_TOOLCHAINS: &str = "toolchains/BUCK";

impl Project {
    /// If a prelude of another date may explain `error`, says so, and how to get the right one.
    pub fn suspect_prelude(&self, error: Diagnostic) -> Diagnostic {
        let Some(prelude) = self.prelude().map(CellPath::cell) else { return error };
        if self.dialect().prelude == Prelude::Builtin
            || prelude == self.root_cell()
            || error.severity != Severity::Error
            || !self.may_be_mismatch(&error, prelude)
        {
            return error;
        }
        let commit = &BUCK2_COMMIT[..8];
        error
            .note(format_args!(
                "a prelude of another date can cause this; sika follows Buck2 at commit {commit} ({BUCK2_DATE})"
            ))
            .hint(self.way_to_another_prelude(prelude))
    }

    fn may_be_mismatch(&self, error: &Diagnostic, prelude: Cell) -> bool {
        if error.place.is_some_and(|place| place.file.cell() == prelude) {
            // A `fail` is the prelude's own verdict on what it was given. And one that is about a dependency is
            // about the project's targets.
            return !error.message.starts_with("fail: ") && error.mention.is_none();
        }
        // The project names a file, a package or a target that the prelude does not have. If the prelude is missing
        // altogether, or a near name is on offer, the error has a better hint already.
        let is_absence = error.message.starts_with("there is no ")
            && error.message.contains(&format!("`{prelude}//"));
        is_absence && error.hints.is_empty() && self.has_prelude_file()
    }

    fn has_prelude_file(&self) -> bool {
        self.prelude().is_some_and(|file| matches!(self.file_kind(file), Ok(Some(_))))
    }

    fn way_to_another_prelude(&self, prelude: Cell) -> String {
        let Some(Origin::Bundled { version }) = self.origin(prelude) else {
            return format!(
                "check out the prelude of that Buck2 in `{}`, or let sika fetch it: add `prelude = bundled` under \
                 `[external_cells]` in `.buckconfig`",
                self.relative_path(prelude.root())
            );
        };
        if self.options.bundled_prelude.is_some() {
            return "give `--bundled-prelude` the prelude of the Buck2 that the project uses, or of that commit"
                .to_owned();
        }
        let pinned = pinned_version(&*self.options.files, self.root()).map(|pinned| pinned.version);
        match version.clone().or(pinned) {
            Some(version) => format!(
                "this is the prelude of Buck2 {version}; to try the one that sika follows, pass \
                 `-c sika.buck2_version={BUCK2_COMMIT}`"
            ),
            None => "this project may need the prelude of its own Buck2: set `buck2_version` under `[sika]` to \
                     that release's tag or commit"
                .to_owned(),
        }
    }

    /// How to declare a toolchain that is missing, going by the prelude's own example of one with the same name.
    pub(crate) fn hint_for_toolchain(&self, toolchain: TargetLabel) -> Option<String> {
        let prelude = self.prelude()?.cell();
        let is_builtin = self.dialect().prelude == Prelude::Builtin;
        let examples = if is_builtin { BUILT_IN_TOOLCHAINS } else { DEMO_TOOLCHAINS };
        let examples = self.read_source(CellPath::new(prelude, examples)).ok()??;

        let name = toolchain.name();
        let rule = rule_that_declares(&examples, &name)?;
        let call = format!("`{rule}(name = \"{name}\", visibility = [\"PUBLIC\"])`");
        let package = toolchain.package();
        Some(match file_that_gives(&examples, rule) {
            Some(file) => format!(
                "declare this toolchain in `{package}` with {call}, after `load(\"{file}\", \"{rule}\")`"
            ),
            None => format!("declare this toolchain in `{package}` with {call}"),
        })
    }
}

/// The function in the first call of the form `function(name = "NAME"`.
fn rule_that_declares<'t>(text: &'t str, name: &str) -> Option<&'t str> {
    let (before, _) = text.split_once(&format!("name = \"{name}\""))?;
    let before = before.trim_end().strip_suffix('(')?;
    before.rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_').next()
}

/// The first argument of the `load` that names `symbol`.
fn file_that_gives<'t>(text: &'t str, symbol: &str) -> Option<&'t str> {
    for statement in text.split("load(").skip(1) {
        let (arguments, _) = statement.split_once(')')?;
        let mut strings = arguments.split('"').skip(1).step_by(2);
        let file = strings.next()?;
        if strings.any(|loaded| loaded == symbol) {
            return Some(file);
        }
    }
    None
}
