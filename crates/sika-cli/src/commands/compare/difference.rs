//! How two answers differ: as data if they are JSON, and otherwise as lines.

use std::collections::{BTreeMap, BTreeSet};

use itertools::{EitherOrBoth, Itertools};
use serde_json::Value;

/// The most characters of a value to show.
const WIDEST: usize = 240;

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Same,
    /// In the order of lines, of records or of an object's keys, which Buck2 does not always fix.
    Reordered,
    Different(Vec<String>),
}

pub fn judge(sika: &str, buck2: &str) -> Verdict {
    if sika.trim_end() == buck2.trim_end() {
        return Verdict::Same;
    }
    let mut differences = Vec::new();
    match parse(sika).zip(parse(buck2)) {
        Some((sika, buck2)) => of_values(&mut Vec::new(), &sika, &buck2, &mut differences),
        None => {
            let lines = sika.lines().sorted().merge_join_by(buck2.lines().sorted(), Ord::cmp);
            differences.extend(lines.filter_map(|line| match line {
                EitherOrBoth::Left(line) => Some(format!("only sika:  {line}")),
                EitherOrBoth::Right(line) => Some(format!("only buck2: {line}")),
                EitherOrBoth::Both(..) => None,
            }));
        }
    }
    if differences.is_empty() { Verdict::Reordered } else { Verdict::Different(differences) }
}

/// One JSON object as it is. A list, or objects one to a line, become an object by what each item describes.
fn parse(text: &str) -> Option<Value> {
    let mut items: Vec<Value> =
        serde_json::Deserializer::from_str(text).into_iter().try_collect().ok()?;
    match items.as_mut_slice() {
        [] => return None,
        [Value::Array(list)] => items = std::mem::take(list),
        [only] if only.get("buck.package").is_none() => return Some(only.take()),
        _ => {}
    }
    let mut named: BTreeMap<String, Vec<Value>> = BTreeMap::new();
    for item in items {
        let name = ["buck.package", "buck.file", "name"]
            .iter()
            .filter_map(|key| item[key].as_str())
            .join(":");
        named.entry(if name.is_empty() { item.to_string() } else { name }).or_default().push(item);
    }
    let one_or_all =
        |mut items: Vec<Value>| if items.len() == 1 { items.remove(0) } else { items.into() };
    Some(named.into_iter().map(|(name, items)| (name, one_or_all(items))).collect())
}

/// The JSON parser bounds how deep this goes.
fn of_values<'a>(
    path: &mut Vec<&'a str>,
    sika: &'a Value,
    buck2: &'a Value,
    differences: &mut Vec<String>,
) {
    let (Value::Object(ours), Value::Object(theirs)) = (sika, buck2) else {
        if sika != buck2 {
            let (sika, buck2) = shortened(&sika.to_string(), &buck2.to_string());
            differences.push(format!("{}\n  sika:  {sika}\n  buck2: {buck2}", path.join(" → ")));
        }
        return;
    };
    for key in ours.keys().chain(theirs.keys()).collect::<BTreeSet<_>>() {
        path.push(key);
        match (ours.get(key), theirs.get(key)) {
            (Some(sika), Some(buck2)) => of_values(path, sika, buck2, differences),
            (Some(_), None) => differences.push(format!("only sika:  {}", path.join(" → "))),
            (None, _) => differences.push(format!("only buck2: {}", path.join(" → "))),
        }
        path.pop();
    }
}

/// The two texts around the place where they part.
fn shortened(a: &str, b: &str) -> (String, String) {
    let start =
        a.chars().zip(b.chars()).take_while(|(a, b)| a == b).count().saturating_sub(WIDEST / 2);
    let cut = |text: &str| {
        let shown: String = text.chars().skip(start).take(WIDEST).collect();
        let dots = |is_cut| if is_cut { "…" } else { "" };
        format!("{}{shown}{}", dots(start > 0), dots(text.chars().count() > start + WIDEST))
    };
    (cut(a), cut(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn differences(sika: &str, buck2: &str) -> String {
        let Verdict::Different(all) = judge(sika, buck2) else { panic!("no difference found") };
        all.join("\n")
    }

    #[test]
    fn the_order_of_lines_records_and_keys_is_no_difference() {
        assert_eq!(judge("a\nb\n", "a\nb"), Verdict::Same);
        assert_eq!(judge("a\nb\n", "b\na\n"), Verdict::Reordered);
        assert_eq!(judge(r#"{"a": 1, "b": 2}"#, r#"{"b":2,"a":1}"#), Verdict::Reordered);
        assert_eq!(
            judge(r#"{"name":"a"} {"name":"b"}"#, r#"{"name":"b"} {"name":"a"}"#),
            Verdict::Reordered
        );
    }

    #[test]
    fn a_line_counts_as_often_as_it_comes() {
        assert_eq!(differences("a\na\nb", "a\nb\nc"), "only sika:  a\nonly buck2: c");
        assert_eq!(differences(r#"["a", "a"]"#, r#"["a"]"#).lines().next(), Some(r#""a""#));
    }

    #[test]
    fn the_order_of_an_attribute_is_one() {
        let found =
            differences(r#"{"//:a": {"deps": [1, 2], "x": 0}}"#, r#"{"//:a": {"deps": [2, 1]}}"#);
        assert_eq!(found, "//:a → deps\n  sika:  [1,2]\n  buck2: [2,1]\nonly sika:  //:a → x");
    }

    #[test]
    fn long_values_are_shown_where_they_part() {
        let value = |middle: &str| format!(r#"{{"cmd": "{0}{middle}{0}"}}"#, "é".repeat(1000));
        let found = differences(&value("left"), &value("right"));
        assert!(found.contains("éleft") && found.contains("éright") && found.chars().count() < 600);
    }
}
