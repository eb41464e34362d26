//! A function's parameters and prose, as text.

use std::fmt::Write;

use starlark::docs::{DocFunction, DocParam, DocString};
use starlark::typing::Ty;

/// All the text of a docstring, as Markdown.
pub fn prose(docs: Option<&DocString>) -> String {
    let Some(docs) = docs else { return String::new() };
    let mut text = docs.summary.clone();
    if let Some(details) = &docs.details {
        let _ = write!(text, "\n\n{details}");
    }
    if let Some(examples) = &docs.examples {
        let _ = write!(text, "\n\nExamples:\n\n{examples}");
    }
    text
}

/// `name: type = default`
pub fn parameter(param: &DocParam) -> String {
    let mut text = param.name.clone();
    if param.typ != Ty::any() {
        let _ = write!(text, ": {}", param.typ);
    }
    if let Some(default) = &param.default_value {
        let _ = write!(text, " = {default}");
    }
    text
}

/// Each parameter as a signature shows it, with the parameter itself.
pub fn parameters(function: &DocFunction) -> Vec<(String, &DocParam)> {
    let params = &function.params;
    let mut all = Vec::new();
    for (stars, group) in [
        ("", params.pos_only.as_slice()),
        ("", params.pos_or_named.as_slice()),
        ("*", params.args.as_slice()),
        ("", params.named_only.as_slice()),
        ("**", params.kwargs.as_slice()),
    ] {
        for param in group {
            all.push((format!("{stars}{}", parameter(param)), param));
        }
    }
    all
}
