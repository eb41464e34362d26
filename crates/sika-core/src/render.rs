//! The one place where a diagnostic becomes text for people.

use std::fmt::Write;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::{CellPath, Diagnostic, Frame, Place, Severity};

/// The most calls to show from each end of a stack.
const FRAMES_SHOWN: usize = 6;

impl Diagnostic {
    /// Draws it with its source line. `path` names a file as the user would open it, and `source` reads it.
    pub fn render(
        &self,
        colour: bool,
        path: &dyn Fn(CellPath) -> String,
        source: &dyn Fn(CellPath) -> Option<String>,
    ) -> String {
        let level = if self.severity == Severity::Warning { Level::WARNING } else { Level::ERROR };
        let (title, details) = self.message.split_once('\n').unwrap_or((&self.message, ""));
        let mut group = Group::with_title(level.primary_title(title));
        if let Some(place) = self.place {
            let text = source(place.file);
            group = match text
                .as_deref()
                .and_then(|text| text.lines().nth(place.line.checked_sub(1)? as usize))
            {
                Some(line) => group.element(
                    Snippet::source(line.to_owned())
                        .path(path(place.file))
                        .line_start(place.line as usize)
                        .annotation(AnnotationKind::Primary.span(underlined(line, place))),
                ),
                None => group.element(Origin::path(path(place.file)).line(place.line as usize)),
            };
        }
        let details = (!details.is_empty()).then(|| details.to_owned());
        let stack = (!self.stack.is_empty()).then(|| describe_stack(&self.stack, path));
        let notes = details.into_iter().chain(stack).chain(self.notes.iter().cloned());
        group = group.elements(notes.map(|note| Level::NOTE.message(note)));
        group = group.elements(self.hints.iter().map(|hint| Level::HELP.message(hint)));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group])
    }
}

/// The bytes of `line` that `place` means.
fn underlined(line: &str, place: Place) -> Range<usize> {
    let offset =
        |column: usize| line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset);
    match usize::from(place.width) {
        0 => {
            line.len() - line.trim_start().len()
                ..line.trim_end().len().max(line.len() - line.trim_start().len())
        }
        width => offset(place.column.into())..offset(usize::from(place.column) + width),
    }
}

fn describe_stack(stack: &[Frame], path: &dyn Fn(CellPath) -> String) -> String {
    let hidden = FRAMES_SHOWN..stack.len().saturating_sub(FRAMES_SHOWN);
    let mut text = "called from".to_owned();
    for (index, frame) in stack.iter().enumerate() {
        if !hidden.contains(&index) {
            let _ = write!(
                text,
                "\n  {}:{}  {}",
                path(frame.place.file),
                frame.place.line,
                frame.callee
            );
        } else if index == hidden.start {
            let _ = write!(text, "\n  … {} more calls", hidden.len());
        }
    }
    text
}
