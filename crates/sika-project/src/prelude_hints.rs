//! Hints for errors that come from a project's prelude: one of the wrong date, or a toolchain that it needs.

use sika_core::{Cell, CellPath, Diagnostic, Place, Prelude, Severity, TargetLabel};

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
        let is_bundled = matches!(self.origin(prelude), Some(Origin::Bundled { .. }));
        if error.place.is_some_and(|place| place.file.cell() == prelude) {
            // A `fail` is the prelude's own verdict on what it was given, so it counts only if sika picked the prelude.
            let is_picked = self.origin(prelude) == Some(&Origin::Bundled { version: None })
                && self.options.bundled_prelude.is_none();
            let is_verdict = error.message.starts_with("fail: ") && !is_picked;
            // An error with a `mention` is about a dependency, which is one of the project's targets.
            if is_verdict || error.mention.is_some() {
                return false;
            }
            // A macro of the prelude passes on the sources that the project names, and one of those may be missing.
            let lacks_source = error.message.starts_with("the package `")
                && error.message.contains("` has no file `");
            return !lacks_source || error.message.contains(&format!("`{prelude}//"));
        }

        // Otherwise the project asks the prelude for something that it does not have. A prelude that is in the
        // repository is the one that the project was written for, and a near name points to a slip of the hand.
        if !is_bundled || error.hints.iter().any(|hint| hint.starts_with("did you mean")) {
            return false;
        }
        let message = &error.message;
        let lacks_path =
            message.starts_with("there is no ") && message.contains(&format!("`{prelude}//"));
        let lacks_attribute = message.starts_with('`') && message.contains("` has no attribute `");
        let lacks_symbol = message.starts_with("the loaded file does not define")
            && error.place.is_some_and(|place| self.is_in_load_from_prelude(place));
        lacks_path || lacks_attribute || lacks_symbol
    }

    /// Whether the `load` statement around `place` names a file of the prelude.
    fn is_in_load_from_prelude(&self, place: Place) -> bool {
        let Ok(Some(text)) = self.read_source(place.file) else { return false };
        let up_to_place = text.lines().take(place.line as usize).collect::<Vec<_>>().join("\n");
        up_to_place
            .rsplit_once("load(")
            .is_some_and(|(_, statement)| statement.contains("@prelude//"))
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
        let pinned =
            pinned_version(&*self.options.files, self.root(), &|_| {}).map(|pinned| pinned.version);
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
