//! Carries diagnostics through Starlark, and turns Starlark's own errors into diagnostics.

mod wording;

use std::fmt::Display;

use sika_core::{Cell, CellPath, Diagnostic, Frame, Name, Place};
use starlark::ErrorKind;
use starlark::codemap::{FileSpan, Span};
use starlark::eval::Evaluator;

/// An error for a native function to return. Starlark adds the place and the call stack.
pub fn raise(diagnostic: impl Into<Diagnostic>) -> starlark::Error {
    starlark::Error::new_native(diagnostic.into())
}

/// As [`raise`], for an error that is only a message.
pub fn fail(message: impl Display) -> starlark::Error {
    raise(Diagnostic::error(message))
}

pub fn diagnose(error: impl Into<starlark::Error>) -> Diagnostic {
    let error = error.into();
    let place = error.span().and_then(place_of);
    let mut frames: Vec<Frame> = (error.call_stack().frames.iter())
        .filter_map(|frame| {
            let place = place_of(frame.location.as_ref()?)?;
            Some(Frame { callee: Name::new(&frame.name), place })
        })
        .collect();
    let diagnostic = match error.kind() {
        ErrorKind::Native(cause) | ErrorKind::Other(cause) if cause.is::<Diagnostic>() => {
            cause.downcast_ref::<Diagnostic>().cloned()
        }
        _ => None,
    };
    let diagnostic = diagnostic.unwrap_or_else(|| wording::reword(&error)).at(place);
    // The innermost call says nothing if the place that is shown lies in it.
    let is_shown = |call: Place| {
        Some(call) == place
            && diagnostic
                .place
                .is_some_and(|shown| shown.file == call.file && shown.line >= call.line)
    };
    frames.pop_if(|frame| is_shown(frame.place));
    diagnostic.called_from(frames)
}

/// Where the running native function was called.
pub fn place_of_call(eval: &Evaluator) -> Option<Place> {
    place_of(&eval.call_stack_top_location()?)
}

/// Files are parsed under their `cell//path`, which is how a span leads back to one.
pub fn place_of(span: &FileSpan) -> Option<Place> {
    let (cell, path) = span.filename().split_once("//")?;
    let line = span.file.find_line(span.span.begin());
    let whole = span.file.line_span(line);
    let end = if span.span.end() > whole.end() { span.span.begin() } else { span.span.end() };
    // Far into a line there is nothing to underline, and counting characters for each select would take long.
    let [column, width] = match u16::try_from(end.get() - whole.begin().get()) {
        Ok(_) => [Span::new(whole.begin(), span.span.begin()), Span::new(span.span.begin(), end)]
            .map(|part| span.file.source_span(part).chars().count() as u16),
        Err(_) => [0, 0],
    };
    Some(Place { file: CellPath::new(Cell::new(cell), path), line: line as u32 + 1, column, width })
}
