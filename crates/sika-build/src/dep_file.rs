//! Reads the list of files that a compiler says it read.
//!
//! Ninja could do this, but it splits names at quotes, and forgets the lists of configurations that are not in the
//! current Ninja file.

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
    let after = line.split_once(": ").map(|(_, after)| after);
    after.or(line.ends_with(':').then_some("")).filter(|_| !line.starts_with('#'))
}

fn names(text: &str) -> Vec<String> {
    let mut names = vec![String::new()];
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        let literal = match c {
            ' ' | '\t' => {
                names.push(String::new());
                continue;
            }
            '\\' => chars.next_if(|next| matches!(next, ' ' | '\t' | '#' | ':')),
            '$' => chars.next_if_eq(&'$'),
            _ => None,
        };
        names.last_mut().into_iter().for_each(|name| name.push(literal.unwrap_or(c)));
    }
    names.retain(|name| !name.is_empty());
    names
}

/// The path from `root` without `.` and `..`, so that it can be compared with an artifact's.
pub(crate) fn normalise(path: &str, root: &str) -> String {
    let path = path.strip_prefix(root).and_then(|rest| rest.strip_prefix('/')).unwrap_or(path);
    let mut segments = Vec::new();
    for segment in path.split('/').filter(|segment| !matches!(*segment, "" | ".")) {
        if segment != ".." || segments.pop_if(|last| *last != "..").is_none() {
            segments.push(segment);
        }
    }
    if path.starts_with('/') { "/" } else { "" }.to_owned() + &segments.join("/")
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

    #[test]
    fn paths_become_those_of_artifacts() {
        let normal = ["./a//b/../c.h", "/p/a.h", "/project/a.h", "../../a.h"]
            .map(|path| normalise(path, "/p"));
        assert_eq!(normal, ["a/c.h", "a.h", "/project/a.h", "../../a.h"]);
    }
}
