//! What the lints find.

use std::ops::Range;

use crate::Edit;

/// The kind of a finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Code {
    SyntaxError,
    UndefinedName,
    BrokenLoad,
    DuplicateKey,
    TypeError,
    UnusedLoad,
    UnusedName,
    Unreachable,
    DuplicateLabel,
    RedundantSelect,
    EmptyGlob,
}

impl Code {
    pub fn name(self) -> &'static str {
        self.words().0
    }

    pub fn description(self) -> &'static str {
        self.words().1
    }

    /// Whether the code fails when it runs. All else is a warning.
    pub fn is_error(self) -> bool {
        use Code::*;
        matches!(self, SyntaxError | UndefinedName | BrokenLoad | DuplicateKey | TypeError)
    }

    pub fn severity(self) -> &'static str {
        if self.is_error() { "error" } else { "warning" }
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Code::SyntaxError => ("syntax-error", "The file does not parse"),
            Code::UndefinedName => ("undefined-name", "A name that nothing defines"),
            Code::BrokenLoad => ("broken-load", "A load of a file or a name that does not exist"),
            Code::DuplicateKey => ("duplicate-key", "A key twice in a dict"),
            Code::TypeError => ("type-error", "A value that does not fit its type"),
            Code::UnusedLoad => ("unused-load", "A name that is loaded and never used"),
            Code::UnusedName => {
                ("unused-name", "A variable, function or parameter that is never used")
            }
            Code::Unreachable => ("unreachable", "A statement that can never run"),
            Code::DuplicateLabel => ("duplicate-label", "A label twice in a list"),
            Code::RedundantSelect => ("redundant-select", "A select whose branches are all equal"),
            Code::EmptyGlob => ("empty-glob", "A glob that matches no file"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub code: Code,
    /// The bytes at fault.
    pub range: Range<usize>,
    pub message: String,
    pub hint: Option<String>,
    /// Only a fix that cannot change what is built is offered.
    pub fix: Option<Fix>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fix {
    /// What it does, for a menu.
    pub title: String,
    pub edits: Vec<Edit>,
}

impl Finding {
    pub(crate) fn new(code: Code, range: Range<usize>, message: impl Into<String>) -> Finding {
        Finding { code, range, message: message.into(), hint: None, fix: None }
    }

    pub(crate) fn hint(self, hint: impl Into<String>) -> Finding {
        Finding { hint: Some(hint.into()), ..self }
    }

    /// Without an edit, the finding stays as it is.
    pub(crate) fn fix(self, title: impl Into<String>, edit: Option<Edit>) -> Finding {
        let Some(edit) = edit else { return self };
        Finding { fix: Some(Fix { title: title.into(), edits: vec![edit] }), ..self }
    }
}

impl From<crate::SyntaxError> for Finding {
    fn from(error: crate::SyntaxError) -> Finding {
        Finding::new(Code::SyntaxError, error.range, error.message)
    }
}
