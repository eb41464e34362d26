//! Reads the list of files that a compiler says it read.

/// Takes Makefile rules, as from `-MD` or `--emit=dep-info`, or else Buck2's form: one path on each line.
pub(crate) fn parse(text: &str) -> Vec<String> {
    let joined = text.replace("\\\r\n", " ").replace("\\\n", " ");
    let rules: Vec<_> = joined.lines().filter_map(prerequisites).collect();
    if rules.is_empty() {
        text.lines().filter(|line| !line.is_empty()).map(str::to_owned).collect()
    } else {
        rules.into_iter().flat_map(names).collect()
    }
}

/// What follows a rule's colon. A colon inside a name is not escaped, but a space after it would be.
fn prerequisites(line: &str) -> Option<&str> {
    if line.starts_with('#') {
        return None;
    }
    match line.split_once(": ") {
        Some((_, after)) => Some(after),
        None if line.ends_with(':') => Some(""),
        None => None,
    }
}

fn names(text: &str) -> Vec<String> {
    let mut names = Vec::new();
    let mut name = String::new();
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            ' ' | '\t' => names.push(std::mem::take(&mut name)),
            '\\' => {
                let escaped = chars.next_if(|next| matches!(next, ' ' | '\t' | '#' | ':'));
                name.push(escaped.unwrap_or(c));
            }
            '$' => {
                chars.next_if_eq(&'$');
                name.push(c);
            }
            _ => name.push(c),
        }
    }
    names.push(name);
    names.retain(|name| !name.is_empty());
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_compilers_escape() {
        let text =
            "out/a:b.o: a\\ b.cpp \\\n  $$x\\#.h it's\\ \"é\".h c:\\ d.h\n\nx.h:\n# env-dep: A\n";
        assert_eq!(parse(text), ["a b.cpp", "$x#.h", "it's \"é\".h", "c: d.h"]);
    }

    #[test]
    fn reads_one_path_on_each_line() {
        assert_eq!(parse("a b.h\nc:d.h\n"), ["a b.h", "c:d.h"]);
        assert!(parse("").is_empty());
    }
}
