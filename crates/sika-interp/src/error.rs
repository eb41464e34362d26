//! Carries diagnostics through Starlark, and turns Starlark's own errors into diagnostics.

use std::fmt::Display;

use sika_core::{Cell, CellPath, Diagnostic, Frame, Name, Place};
use starlark::ErrorKind;
use starlark::codemap::FileSpan;

/// An error for a native function to return. Starlark adds the place and the call stack.
pub(crate) fn raise(diagnostic: impl Into<Diagnostic>) -> starlark::Error {
    starlark::Error::new_native(diagnostic.into())
}

/// As [`raise`], for an error that is only a message.
pub(crate) fn fail(message: impl Display) -> starlark::Error {
    raise(Diagnostic::error(message))
}

pub(crate) fn diagnose(error: impl Into<starlark::Error>) -> Diagnostic {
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
    let diagnostic =
        diagnostic.unwrap_or_else(|| Diagnostic::error(error.without_diagnostic())).at(place);
    // The innermost call is often the very place that is shown.
    frames.pop_if(|frame| Some(frame.place) == diagnostic.place);
    diagnostic.called_from(frames)
}

/// Files are parsed under their `cell//path`, which is how a span leads back to one.
pub(crate) fn place_of(span: &FileSpan) -> Option<Place> {
    let (cell, path) = span.filename().split_once("//")?;
    let resolved = span.resolve_span();
    let (begin, end) = (resolved.begin, resolved.end);
    let width = if begin.line == end.line { end.column - begin.column } else { 0 };
    let (column, width) =
        u16::try_from(begin.column).ok().zip(width.try_into().ok()).unwrap_or((0, 0));
    Some(Place {
        file: CellPath::new(Cell::new(cell), path),
        line: begin.line as u32 + 1,
        column,
        width,
    })
}
