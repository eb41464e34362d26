//! Vim's `errorformat`, the patterns with which error handlers read a compiler's output.

use regex::{Captures, Regex};
use sika_core::{Diagnostic, Result};

use super::error_handler::Finding;

/// What a line that matches a pattern is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// A whole message.
    Single,
    /// `%A`, `%E`, `%W`, `%I` or `%N`: the start of a message of several lines.
    Start(char),
    /// `%C`
    Continuation,
    /// `%Z`
    End,
}

struct Pattern {
    role: Role,
    /// `%-`: the line adds nothing.
    is_ignored: bool,
    /// `%+`: the whole line is the message.
    is_whole: bool,
    regex: Regex,
}

impl Pattern {
    fn new(format: &str) -> Result<Pattern> {
        let mut rest = format;
        let (mut role, mut sign) = (Role::Single, None);
        if let Some(after) = format.strip_prefix('%') {
            let mut chars = after.chars();
            let mut letter = chars.next();
            if matches!(letter, Some('+' | '-')) {
                sign = std::mem::replace(&mut letter, chars.next());
            }
            if let Some(letter @ ('A' | 'E' | 'W' | 'I' | 'N' | 'C' | 'Z' | 'G')) = letter {
                rest = chars.as_str();
                role = match letter {
                    'C' => Role::Continuation,
                    'Z' => Role::End,
                    'G' => Role::Single,
                    start => Role::Start(start),
                };
            }
        }
        let regex = translate(rest).and_then(|source| Regex::new(&source).ok());
        let regex = regex.ok_or_else(|| {
            Diagnostic::error(format_args!("{format:?} is not an `errorformat` that sika can read"))
        })?;
        Ok(Pattern { role, is_ignored: sign == Some('-'), is_whole: sign == Some('+'), regex })
    }
}

/// The regular expression for a pattern without its prefix.
fn translate(format: &str) -> Option<String> {
    let mut source = String::from("^");
    let mut chars = format.chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' => source.push(chars.next().unwrap_or('\\')),
            '%' => match chars.next()? {
                'f' => source.push_str(r"(?<f>(?:[[:alpha:]]:)?(?:\\ |[^ ])+?)"),
                name @ ('l' | 'e' | 'c' | 'k' | 'n') => {
                    source.push_str(&format!(r"(?<{name}>\d+)"))
                }
                'v' => source.push_str(r"(?<c>\d+)"),
                'm' => source.push_str("(?<m>.+)"),
                't' => source.push_str("(?<t>.)"),
                'p' => source.push_str("[- \t.]*"),
                'r' | 's' | 'o' => source.push_str(".*"),
                '#' => source.push('*'),
                // As in `scanf`: one or more of a class such as `[^:]` or `\d`, which are skipped.
                '*' => {
                    let rest = chars.as_str();
                    let length = if rest.starts_with('[') { rest.find(']')? + 1 } else { 2 };
                    source.extend([rest.get(..length)?, "+"]);
                    chars = rest[length..].chars();
                }
                special @ ('%' | '\\' | '.' | '^' | '$' | '?' | '+' | '[') => source.push(special),
                _ => return None,
            },
            '.' | '+' | '*' | '?' | '(' | ')' | '|' | '[' | '{' | '^' | '$' => {
                source.extend(['\\', c])
            }
            _ => source.push(c),
        }
    }
    source.push('$');
    Some(source)
}

/// The messages in `text`, without a category. The first pattern that fits a line decides, and other lines are skipped.
pub(super) fn parse(formats: &[&str], text: &str) -> Result<Vec<Finding>> {
    let patterns = formats.iter().map(|format| Pattern::new(format)).collect::<Result<Vec<_>>>()?;
    let mut findings: Vec<Finding> = Vec::new();
    // Inside a message of several lines, this says whether that message is kept.
    let mut open: Option<bool> = None;
    for line in text.lines() {
        let continues = |pattern: &Pattern| matches!(pattern.role, Role::Continuation | Role::End);
        let mut possible = patterns.iter().filter(|pattern| open.is_some() || !continues(pattern));
        let Some((pattern, fields)) = possible.find_map(|it| Some((it, it.regex.captures(line)?)))
        else {
            open = None;
            continue;
        };
        let is_kept = !pattern.is_ignored && (!continues(pattern) || open == Some(true));
        if is_kept && !continues(pattern) {
            let mut finding = Finding::default();
            if let Role::Start(letter @ ('E' | 'W' | 'I' | 'N')) = pattern.role {
                finding.error_type = Some(letter.to_string());
            }
            findings.push(finding);
        }
        if is_kept && let Some(finding) = findings.last_mut() {
            let message = if pattern.is_whole { Some(line) } else { field(&fields, "m") };
            fill(finding, &fields, message);
        }
        match pattern.role {
            Role::Start(_) => open = Some(is_kept),
            Role::Single | Role::End => open = None,
            Role::Continuation => {}
        }
    }
    Ok(findings)
}

fn field<'t>(fields: &Captures<'t>, name: &str) -> Option<&'t str> {
    fields.name(name).map(|found| found.as_str())
}

/// Adds what one line says. The first line that gives a field decides it, and messages are joined.
fn fill(finding: &mut Finding, fields: &Captures<'_>, message: Option<&str>) {
    let text = |name| field(fields, name).map(str::to_owned);
    let number = |name| field(fields, name)?.parse().ok();
    finding.error.file = finding.error.file.take().or(text("f"));
    finding.error.line = finding.error.line.or(number("l"));
    finding.error.column = finding.error.column.or(number("c"));
    finding.end_line = finding.end_line.or(number("e"));
    finding.end_column = finding.end_column.or(number("k"));
    finding.error_number = finding.error_number.or(number("n"));
    finding.error_type = finding.error_type.take().or(text("t"));
    match (&mut finding.error.message, message) {
        (Some(earlier), Some(message)) => earlier.extend(["\n", message]),
        (earlier @ None, Some(message)) => *earlier = Some(message.to_owned()),
        (_, None) => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_messages_of_one_line_and_of_several() {
        let formats = [r"%-G#\ %.%#", r"%E%f:%l:%c:\ %m", r"%C%*\s%m", r"%f(%l): %t: %m"];
        let text = "# pkg\na.go:3:7: wrong\n\thave int\nnoise\n\tstray\nb.cs(9): W: unused\n";
        let found = parse(&formats, text).unwrap();
        let summary = |finding: &Finding| {
            let sika_action::SubError { file, line, column, message, .. } = finding.error.clone();
            (file.unwrap(), line, column, finding.error_type.clone().unwrap(), message.unwrap())
        };
        assert_eq!(
            found.iter().map(summary).collect::<Vec<_>>(),
            [
                ("a.go".into(), Some(3), Some(7), "E".into(), "wrong\nhave int".into()),
                ("b.cs".into(), Some(9), None, "W".into(), "unused".into()),
            ]
        );
        assert!(parse(&["%y"], "").is_err());
    }
}
