//! Keeps the lines of the built-in prelude out of errors: it fails only on what it was given.

use sika_core::{Diagnostic, Place, Prelude};

use crate::Loader;

impl Loader {
    /// Moves an error from the built-in prelude to the call that led there. If there is none, it has no place.
    pub fn blame_caller(&self, error: Diagnostic) -> Diagnostic {
        let Some(prelude) = self.project.prelude() else { return error };
        let is_built_in = |place: Place| place.file.cell() == prelude.cell();
        if self.dialect.prelude != Prelude::Builtin || !error.place.is_some_and(is_built_in) {
            return error;
        }
        let mut calls = error.stack.clone();
        calls.retain(|call| !is_built_in(call.place));
        let place = calls.pop().map(|call| call.place);

        // The prelude's `reject` writes `fail(problem + "\nhelp: " + hint)`.
        let text = error.message.strip_prefix("fail: ").unwrap_or(&error.message);
        let mut parts = text.split("\nhelp: ");
        let mut moved =
            Diagnostic::error(parts.next().unwrap_or_default()).at(place).called_from(calls);
        for note in &error.notes {
            moved = moved.note(note);
        }
        for hint in parts.chain(error.hints.iter().map(String::as_str)) {
            moved = moved.hint(hint);
        }
        moved
    }
}
