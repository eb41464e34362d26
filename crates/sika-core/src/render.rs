//! The one place where a diagnostic becomes text for people.

use std::fmt::Write;
use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};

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
            group = match source(place.file).and_then(|text| self.snippet(&text, place)) {
                Some(snippet) => group.element(snippet.path(path(place.file))),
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

    fn snippet(&self, text: &str, place: Place) -> Option<Snippet<'static, Annotation<'static>>> {
        let mut lines = text.lines().skip(place.line.checked_sub(1)? as usize);
        let first = lines.next()?;
        let indented = lines.take_while(|line| line.chars().next().is_none_or(char::is_whitespace));
        let statement = [first].into_iter().chain(indented).collect::<Vec<_>>().join("\n");
        let whole = AnnotationKind::Primary.span(underlined(first, place));
        let snippet = match self.mention.and_then(|name| label_in(&statement, name.as_str())) {
            None => Snippet::source(first.to_owned()).annotation(whole),
            Some(label) if label.end <= first.len() => {
                Snippet::source(first.to_owned()).annotation(AnnotationKind::Primary.span(label))
            }
            Some(label) => Snippet::source(statement)
                .annotations([whole, AnnotationKind::Context.span(label).label("named here")]),
        };
        Some(snippet.line_start(place.line as usize))
    }
}

/// The label in `text` of a target called `name`, unless several could be meant.
fn label_in(text: &str, name: &str) -> Option<Range<usize>> {
    let is_boundary = |c: char| c.is_whitespace() || "\"'()[".contains(c);
    let mut labels = text.match_indices(name).filter_map(|(at, _)| {
        let end = at + name.len();
        let start = text[..at].trim_end_matches(|c| !is_boundary(c)).len();
        let before = &text[start..at];
        let is_label = before.ends_with(':') || before.contains("//") && before.ends_with('/');
        (is_label && text[end..].starts_with(is_boundary)).then_some(start..end)
    });
    let first = labels.next()?;
    labels.all(|other| text[other] == text[first.clone()]).then_some(first)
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
