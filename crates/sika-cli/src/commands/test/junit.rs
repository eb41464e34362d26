//! Test results as JUnit XML, which CI services read.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use sika_core::{Diagnostic, Result};
use sika_exec::{TestResult, TestRun, TestStatus};

/// One `testcase` for each test, and one for each error that kept targets from becoming tests.
pub fn write(
    path: &Path,
    results: &[(&TestRun, Option<&TestResult>)],
    errors: &[Diagnostic],
) -> Result<()> {
    let mut cases = String::new();
    let (mut failed, mut unbuilt, mut skipped, mut total_time) = (0, errors.len(), 0, 0.0);
    for (run, result) in results {
        let (package, _) = run.name.split_once(':').unwrap_or_default();
        let time = result.map_or(0.0, |result| result.duration.as_secs_f64());
        total_time += time;
        let mut body = String::new();
        match result {
            None => {
                unbuilt += 1;
                body += "      <error message=\"the test could not be built\"/>\n";
            }
            Some(result) if result.status == TestStatus::Cached => {
                skipped += 1;
                body += "      <skipped message=\"it passed before, with the same inputs\"/>\n";
            }
            Some(TestResult { problem, stdout, stderr, .. }) => {
                if let Some(problem) = problem {
                    failed += 1;
                    let _ = writeln!(body, "      <failure message=\"{}\"/>", escape(problem));
                }
                for (tag, text) in [("system-out", stdout), ("system-err", stderr)] {
                    if !text.is_empty() {
                        let _ = writeln!(body, "      <{tag}>{}</{tag}>", escape(text));
                    }
                }
            }
        }
        cases += &test_case(package, &run.name, time, &body);
    }
    for error in errors {
        let (message, text) = (escape(&error.message), escape(&error.to_string()));
        let body = format!("      <error message=\"{message}\">{text}</error>\n");
        cases += &test_case("analysis", &error.message, 0.0, &body);
    }

    let counts = format!(
        r#"name="sika" tests="{}" failures="{failed}" errors="{unbuilt}" skipped="{skipped}" time="{total_time:.3}""#,
        results.len() + errors.len()
    );
    let text = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <testsuites {counts}>\n  <testsuite {counts}>\n{cases}  </testsuite>\n</testsuites>\n"
    );
    let written =
        fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| fs::write(path, text));
    written
        .map_err(|error| Diagnostic::error(format!("cannot write `{}`: {error}", path.display())))
}

fn test_case(class: &str, name: &str, time: f64, body: &str) -> String {
    let (class, name) = (escape(class), escape(name));
    format!(
        "    <testcase classname=\"{class}\" name=\"{name}\" time=\"{time:.3}\">\n{body}    </testcase>\n"
    )
}

/// Colours are dropped. XML has no way at all to write most control characters, so those are replaced.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in anstream::adapter::strip_str(text).flat_map(str::chars) {
        match c {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '"' => escaped += "&quot;",
            '\t' | '\n' | '\r' => escaped.push(c),
            '\0'..='\x1f' | '\u{fffe}' | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(c),
        }
    }
    escaped
}
