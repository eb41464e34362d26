//! Errors and warnings as data. Each crate's error enum turns into a [`Diagnostic`] on its way to the user.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::{CellPath, Name};

pub type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// A place in a project's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Place {
    pub file: CellPath,
    /// Counted from 1.
    pub line: u32,
    /// The first character meant, counted from 0.
    pub column: u16,
    /// How many characters are meant; 0 for all of the line.
    pub width: u16,
}

impl Place {
    pub fn line(file: CellPath, line: u32) -> Place {
        Place { file, line, column: 0, width: 0 }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// One call or `load` on the way to an error.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Frame {
    /// The function that was called, or `load`.
    pub callee: Name,
    pub place: Place,
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum Severity {
    Warning,
    /// Something is wrong in the project.
    Error,
    /// Something is wrong on the command line.
    Usage,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Parts {
    pub severity: Severity,
    pub message: String,
    pub place: Option<Place>,
    /// The name of a target that the statement at `place` refers to, and should not.
    pub mention: Option<Name>,
    /// The calls that led to `place`, outermost first.
    pub stack: Vec<Frame>,
    /// Further facts, and what sika was doing, innermost first.
    pub notes: Vec<String>,
    /// What to do about it.
    pub hints: Vec<String>,
}

/// An error or a warning, with all that is known about it. Cheap to clone, since one cause fails many targets.
#[derive(Clone, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Diagnostic(Arc<Parts>);

impl Diagnostic {
    fn new(severity: Severity, message: impl fmt::Display) -> Diagnostic {
        let message = message.to_string();
        Diagnostic(Arc::new(Parts {
            severity,
            message,
            place: None,
            mention: None,
            stack: vec![],
            notes: vec![],
            hints: vec![],
        }))
    }

    pub fn error(message: impl fmt::Display) -> Diagnostic {
        Diagnostic::new(Severity::Error, message)
    }

    pub fn usage(message: impl fmt::Display) -> Diagnostic {
        Diagnostic::new(Severity::Usage, message)
    }

    pub fn warning(message: impl fmt::Display) -> Diagnostic {
        Diagnostic::new(Severity::Warning, message)
    }

    fn edit(mut self, edit: impl FnOnce(&mut Parts)) -> Diagnostic {
        edit(Arc::make_mut(&mut self.0));
        self
    }

    /// Gives it a place, unless it has one: the first place is the nearest to the cause.
    pub fn at(self, place: impl Into<Option<Place>>) -> Diagnostic {
        if self.place.is_some() { self } else { self.edit(|parts| parts.place = place.into()) }
    }

    /// Like [`Diagnostic::at`], and points at the label of `target` if the statement there spells it out.
    pub fn at_label(self, statement: Place, target: Name) -> Diagnostic {
        match self.place {
            Some(_) => self,
            None => self.at(statement).edit(|parts| parts.mention = Some(target)),
        }
    }

    /// Adds calls outside those that it has.
    pub fn called_from(self, frames: impl IntoIterator<Item = Frame>) -> Diagnostic {
        self.edit(|parts| drop(parts.stack.splice(0..0, frames)))
    }

    pub fn note(self, note: impl fmt::Display) -> Diagnostic {
        self.edit(|parts| parts.notes.push(note.to_string()))
    }

    pub fn hint(self, hint: impl fmt::Display) -> Diagnostic {
        self.edit(|parts| parts.hints.push(hint.to_string()))
    }

    /// Offers the candidate that `wrong` is most likely a misspelling of, if there is one.
    pub fn suggest<'a>(
        self,
        wrong: &str,
        candidates: impl IntoIterator<Item = &'a str>,
    ) -> Diagnostic {
        match crate::nearest(wrong, candidates) {
            Some(right) => self.hint(format_args!("did you mean `{right}`?")),
            None => self,
        }
    }
}

impl Deref for Diagnostic {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

/// Plain text, without source lines. [`Diagnostic::render`] is the form for people.
impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = self.place {
            write!(f, "{place}: ")?;
        }
        f.write_str(&self.message)?;
        self.notes.iter().try_for_each(|note| write!(f, "\nnote: {note}"))?;
        self.hints.iter().try_for_each(|hint| write!(f, "\nhelp: {hint}"))
    }
}

impl std::error::Error for Diagnostic {}
