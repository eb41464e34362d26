//! Says Starlark's errors in a user's words. It gives only their text, so that is what they are told apart by.

use sika_core::Diagnostic;
use starlark::ErrorKind;

use crate::limits::Limit;

const TO_BZL: &str = "move it into a function in a .bzl file, and `load` that";

const SELECTS: &str = "a select has no value until its target is configured: add to it with `+`, or change its branches with `select_map`";

/// Each form of message, what to say in its place, and a hint. In a form `{}` stands for any text, which `{0}`, `{1}`
/// and so on repeat. The first form that fits counts.
const WORDINGS: &[(&str, &str, &str)] = &[
    ("Variable `{}` not found, did you mean `{}`?", "`{0}` is not defined", "did you mean `{1}`?"),
    ("Variable `null` not found", "`null` is not defined", "write `None`"),
    ("Variable `{}` not found", "`{0}` is not defined", ""),
    (
        "Module has no symbol `{}`, did you mean `{}`?",
        "the loaded file does not define `{0}`",
        "did you mean `{1}`?",
    ),
    ("Module has no symbol `{}`", "the loaded file does not define `{0}`", ""),
    (
        "Module symbol `{}` is not exported",
        "the loaded file only loads `{0}`, and does not pass it on",
        "load it from the file that defines it",
    ),
    (
        "Cannot import private symbol `{}`",
        "`{0}` is private to its file",
        "only a name that does not start with `_` can be loaded",
    ),
    (
        "`load` statement requires at least two arguments",
        "this `load` names nothing to load",
        "list the names after the file: `load(\":rules.bzl\", \"my_rule\")`",
    ),
    (
        "Parse error: cannot use reserved keyword `is`",
        "Starlark has no `is`",
        "write `== None` or `!= None`",
    ),
    (
        "Parse error: cannot use reserved keyword `import`",
        "Starlark has no `import`",
        "write `load(\":file.bzl\", \"name\")`",
    ),
    (
        "Parse error: cannot use reserved keyword `from`",
        "Starlark has no `from`",
        "write `load(\":file.bzl\", \"name\")`",
    ),
    (
        "Parse error: cannot use reserved keyword `while`",
        "Starlark has no `while`",
        "loop with `for … in range(…)`, and leave with `break`",
    ),
    (
        "Parse error: cannot use reserved keyword `raise`",
        "Starlark has no `raise`",
        "call `fail(\"why\")`",
    ),
    (
        "Parse error: cannot use reserved keyword `class`",
        "Starlark has no `class`",
        "use `struct`, `record` or `provider`",
    ),
    (
        "Parse error: cannot use reserved keyword `{}`",
        "Starlark has no `{0}`, and reserves the word",
        "",
    ),
    ("Parse error: unexpected new line, expected symbol ':'", "this line must end with `:`", ""),
    (
        "Parse error: unexpected new line, expected symbol '{}'",
        "a bracket is still open here",
        "is a `{0}` missing?",
    ),
    (
        "Parse error: unexpected new indentation block{}",
        "this line is indented, but no block starts here",
        "",
    ),
    (
        "Parse error: unexpected symbol '=', expected symbol ':'",
        "expected `:`, but found `=`",
        "a dict is written `{\"key\": value}`, and a comparison `==`",
    ),
    (
        "Parse error: unexpected symbol '{}', expected symbol '{}'",
        "expected `{1}`, but found `{0}`",
        "",
    ),
    ("Parse error: unexpected {}, expected symbol ':'", "expected `:`, but found {0}", ""),
    (
        "Parse error: unexpected {}, expected symbol '{}'",
        "expected `,` or `{1}`, but found {0}",
        "is a comma missing before it?",
    ),
    ("Parse error: unfinished string literal", "this string has no closing quote", ""),
    ("Parse error: {}", "{0}", ""),
    (
        "`def` is not allowed in this dialect",
        "`def` cannot stand in a build file or a `PACKAGE` file",
        "move it into a .bzl file, and `load` it",
    ),
    (
        "`if` cannot be used outside `def` in this dialect",
        "an `if` statement cannot stand at the top level of this file",
        "write `a if condition else b`, or use `select()` for what depends on the configuration",
    ),
    (
        "`for` cannot be used outside `def` in this dialect",
        "a `for` loop cannot stand at the top level of this file",
        "write `[my_rule(name = x) for x in …]`",
    ),
    ("{} not allowed in this dialect", "{0} not allowed in this file", TO_BZL),
    ("repeated named argument", "this argument is given twice", ""),
    ("Dictionary key repeated for `{}`", "the key `{0}` is given twice", ""),
    ("Missing {}parameter `{}` for call to `{}`", "`{2}` needs the argument `{1}`", ""),
    ("Found `{}` extra named parameter(s) for call to {}", "`{1}` takes no argument `{0}`", ""),
    (
        "Type of parameter `{}` doesn't match, expected `list[str] | tuple[str, ...]`, actual `string (repr: {})`",
        "`{0}` takes a list of strings, but got `{1}`",
        "put it in a list: `[{1}]`",
    ),
    (
        "Type of parameter `{}` doesn't match, expected `{}`, actual `{} (repr: {})`",
        "`{0}` takes a `{1}`, but got `{3}`",
        "",
    ),
    ("Object of type `Select` has no attribute `{}`", "a select has no `{0}`", SELECTS),
    (
        "Operation `(iter)` not supported on type `Select`",
        "a select cannot be looped over",
        SELECTS,
    ),
    ("Operation `{}` not supported {}`Select`{}", "`{0}` does not work on a select", SELECTS),
    (
        "Operation `+` not supported for types `list` and `string`",
        "a string cannot be added to a list",
        "put the string in a list of its own",
    ),
    (
        "Operation `+` not supported for types `string` and `list`",
        "a list cannot be added to a string",
        "put the string in a list of its own",
    ),
    (
        "Object of type `namespace` has no attribute `{}`, did you mean `{}`?",
        "there is no `{0}` here",
        "did you mean `{1}`?",
    ),
    (
        "Object of type `{}` has no attribute `{}`, did you mean `{}`?",
        "this `{0}` has no attribute `{1}`",
        "did you mean `{2}`?",
    ),
    (
        "Immutable",
        "this value is frozen, and cannot be changed",
        "a file's values freeze once it has loaded: change a copy, such as `list(x)` or `dict(x)`",
    ),
];

pub(super) fn reword(error: &starlark::Error) -> Diagnostic {
    let text = error.without_diagnostic().to_string();
    match error.kind() {
        // These are the user's own words.
        ErrorKind::Fail(_) => Diagnostic::error(text),
        ErrorKind::StackOverflow(_) => Diagnostic::error("these calls are nested too deeply")
            .hint("if no function calls itself without end, raise `[sika] max_call_depth`"),
        _ if text == "Evaluation cancelled" => Limit::stopped(None),
        _ if text.starts_with("Heap memory limit") => Limit::stopped(Some(Limit::Memory)),
        _ if text.starts_with("Execution duration limit") => Limit::stopped(Some(Limit::Steps)),
        _ => stray_character(&text)
            .or_else(|| WORDINGS.iter().find_map(|wording| apply(wording, &text)))
            .unwrap_or_else(|| Diagnostic::error(&text)),
    }
}

/// Names a character that cannot be seen, or that looks like another. Such ones come with pasted text.
fn stray_character(text: &str) -> Option<Diagnostic> {
    let found = text.strip_prefix("Parse error: invalid input `")?.chars().next()?;
    let (name, hint) = match found {
        '“' | '”' | '„' => ("a curly quote", "write a plain `\"`"),
        '‘' | '’' | '‚' => ("a curly quote", "write a plain `'`"),
        '–' | '—' | '−' => ("a dash", "write a plain `-`"),
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a no-break space", "write a plain space"),
        '\u{200b}' => ("a zero-width space", "delete it"),
        '\u{feff}' => ("a byte-order mark", "delete it: only the start of a file may have one"),
        '\u{ad}' | '\u{200c}'..='\u{200f}' | '\u{2060}' => ("an invisible character", "delete it"),
        _ if found.is_control() => ("a control character", "delete it"),
        _ if found.is_ascii() => return None,
        _ if found.is_whitespace() => ("an unusual space", "write a plain space"),
        _ => (&*format!("`{found}`"), "names are written in ASCII"),
    };
    let code = u32::from(found);
    let error = format_args!("{name} (U+{code:04X}) can stand only in a string or a comment");
    Some(Diagnostic::error(error).hint(hint))
}

fn apply(&(form, message, hint): &(&str, &str, &str), text: &str) -> Option<Diagnostic> {
    let found = holes(form, text)?;
    let fill = |template: &str| {
        let mut parts = template.split('{');
        let start = parts.next().unwrap_or_default().to_owned();
        parts.fold(start, |filled, part| {
            let hole = part
                .split_once('}')
                .and_then(|(index, rest)| Some([*found.get(index.parse::<usize>().ok()?)?, rest]));
            filled + &hole.unwrap_or(["{", part]).concat()
        })
    };
    let error = Diagnostic::error(fill(message));
    Some(if hint.is_empty() { error } else { error.hint(fill(hint)) })
}

/// What stands in `text` for each `{}` of `form`, if it has that form.
fn holes<'t>(form: &str, text: &'t str) -> Option<Vec<&'t str>> {
    let Some((form, end)) = form.rsplit_once("{}") else { return (form == text).then(Vec::new) };
    let mut fixed = form.split("{}");
    let mut rest = text.strip_prefix(fixed.next()?)?.strip_suffix(end)?;
    let mut found = Vec::new();
    for part in fixed {
        let hole;
        (hole, rest) = rest.split_once(part)?;
        found.push(hole);
    }
    found.push(rest);
    Some(found)
}
