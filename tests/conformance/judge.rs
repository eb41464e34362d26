//! Decides whether a case passed.

use serde_json::Value;
use similar::TextDiff;

use crate::answer::HASH;
use crate::run::Finished;
use crate::suite::{Case, Result};

/// Checks the exit status and stderr.
pub fn ending(case: &Case, finished: &Finished) -> Result<()> {
    let Finished { status, stderr, .. } = finished;
    let fail = |why: String| Err(format!("{why}\n-- stderr --\n{stderr}").into());

    let Some(status) = status.filter(|_| !stderr.contains("panicked at")) else {
        return fail("it crashed".into());
    };
    // A case that should fail must not pass merely because sika refuses a feature.
    let first_line = stderr.lines().next().unwrap_or_default();
    let lacks_feature = first_line.starts_with("error: sika does not support")
        || (first_line.starts_with("error: ") && first_line.contains(" that sika lacks"));
    if lacks_feature && case.status.is_none() {
        return fail("it failed for want of a feature".into());
    }
    if (status != 0) != case.fails || case.status.is_some_and(|wanted| wanted != status) {
        return fail(format!("the exit status is {status}"));
    }
    match case.mentions.iter().find(|text| !stderr.contains(*text)) {
        Some(text) => fail(format!("stderr does not mention `{text}`")),
        None => Ok(()),
    }
}

/// Checks stdout, with the files that the case adds to it.
pub fn answer(case: &Case, expected: Option<&str>, got: &str) -> Result<()> {
    let got = masked(got, case);
    for text in case.prints.iter().flatten() {
        if !got.contains(text) {
            return Err(format!("stdout does not hold `{text}`:\n{got}").into());
        }
    }
    let Some(expected) = expected.map(|text| masked(text, case)) else { return Ok(()) };

    if case.subset {
        let data = serde_json::from_str(&got).map_err(|_| format!("stdout is not JSON:\n{got}"))?;
        if !holds(&data, &serde_json::from_str(&expected)?) {
            return Err(format!("expected at least:\n{expected}\ngot:\n{got}").into());
        }
        return Ok(());
    }
    let (expected, got) = (comparable(&expected, case), comparable(&got, case));
    if expected != got {
        let diff = TextDiff::from_lines(&expected, &got);
        return Err(diff.unified_diff().header("expected", "got").to_string().into());
    }
    Ok(())
}

fn masked(text: &str, case: &Case) -> String {
    if case.mask_hashes { HASH.replace_all(text, "").into_owned() } else { text.to_owned() }
}

/// Whether `got` is `wanted`, apart from further keys in its objects. An empty object must be empty.
fn holds(got: &Value, wanted: &Value) -> bool {
    match (got, wanted) {
        (Value::Object(got), Value::Object(wanted)) if !wanted.is_empty() => {
            wanted.iter().all(|(key, wanted)| got.get(key).is_some_and(|got| holds(got, wanted)))
        }
        (Value::Array(got), Value::Array(wanted)) => {
            got.len() == wanted.len() && got.iter().zip(wanted).all(|(a, b)| holds(a, b))
        }
        _ => got == wanted,
    }
}

/// JSON is compared as data, and anything else as lines. Their order counts only if the case says so.
fn comparable(text: &str, case: &Case) -> String {
    if let Some(mut data) = sorted_json(text) {
        if let Value::Array(items) = &mut data
            && !case.ordered
        {
            items.sort_by_cached_key(Value::to_string);
        }
        return format!("{data:#}\n");
    }
    let mut lines = Vec::new();
    for line in text.lines().map(str::trim_end).filter(|line| !line.is_empty()) {
        match sorted_json(line) {
            Some(object @ Value::Object(_)) => lines.push(format!("{object}\n")),
            _ => lines.push(format!("{line}\n")),
        }
    }
    if !case.ordered {
        lines.sort();
    }
    lines.concat()
}

fn sorted_json(text: &str) -> Option<Value> {
    let mut data: Value = serde_json::from_str(text).ok()?;
    data.sort_all_objects();
    Some(data)
}
