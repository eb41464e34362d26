use sika_configure::resolve::ResolveError;
use sika_configure::{ConfigureErrorKind, Status, UnmetCondition};
use sika_core::Dialect;
use sika_graph::Value;

use crate::fake::*;

fn note(value: Value, request: &str) -> Result<Value, Vec<ConfigureErrorKind>> {
    let mut fake = Fake::new(&Dialect::NATIVE);
    fake.config_setting("linux-opt", &["os[linux]", "mode[opt]"]);
    fake.node("app", vec![("note", value)]);
    let (mut engine, _) = fake.engine();
    let id = configure(&mut engine, request, None);
    let node = engine.node(id);
    if node.status() == Status::Ready {
        Ok(node.attr("note").unwrap())
    } else {
        Err(problems(node))
    }
}

fn words(keys: &[&'static str]) -> Value {
    select(keys.iter().map(|&key| (key, Value::string(key))).collect())
}

#[test]
fn the_key_that_refines_the_others_wins() {
    let value = words(&["os[linux]", "linux-opt", "mode[opt]", "DEFAULT"]);
    assert_eq!(note(value.clone(), "app?linux-opt"), Ok(Value::string("linux-opt")));
    assert_eq!(note(value.clone(), "app?os[linux]"), Ok(Value::string("os[linux]")));
    assert_eq!(note(value, "app"), Ok(Value::string("DEFAULT")));
}

#[test]
fn unrelated_matches_are_ambiguous_unless_their_values_are_equal() {
    let keys = vec![label("os[linux]"), label("mode[dev]")];
    assert_eq!(
        note(words(&["os[linux]", "mode[dev]"]), "app?os[linux]"),
        Err(vec![ConfigureErrorKind::AmbiguousSelect { keys: keys.clone(), among: keys }])
    );
    let equal = select(vec![("os[linux]", Value::Int(1)), ("mode[dev]", Value::Int(1))]);
    assert_eq!(note(equal, "app?os[linux]"), Ok(Value::Int(1)));
}

#[test]
fn no_match_names_the_keys() {
    assert_eq!(
        note(words(&["os[macos]"]), "app"),
        Err(vec![ConfigureErrorKind::UnresolvedSelect { keys: vec![label("os[macos]")] }])
    );
}

#[test]
fn a_key_matches_a_default_that_follows_another_setting() {
    let value = words(&["level[o0]", "level[o3]"]);
    assert_eq!(note(value.clone(), "app?mode[opt]"), Ok(Value::string("level[o3]")));
    assert_eq!(note(value, "app?mode[opt],level[o0]"), Ok(Value::string("level[o0]")));
}

#[test]
fn a_bad_key_is_an_error_in_a_branch_that_is_not_taken() {
    let value = select(vec![("os[macos]", words(&["os"])), ("DEFAULT", Value::None)]);
    let [ConfigureErrorKind::Other(error)] = &note(value, "app").unwrap_err()[..] else { panic!() };
    assert!(error.message.contains("`root//:os` is a setting"), "{error}");
}

#[test]
fn sums_join_like_parts_only() {
    let sum = |first| Value::Sum([first, words(&["DEFAULT"])].into());
    assert_eq!(note(sum(Value::string("by ")), "app"), Ok(Value::string("by DEFAULT")));
    let mismatch = ConfigureErrorKind::Resolve(ResolveError::Mismatch("a list", "a string"));
    assert_eq!(note(sum(deps(&[])), "app"), Err(vec![mismatch]));
}

#[test]
fn a_losing_key_says_which_of_its_values_is_missing() {
    let mut fake = Fake::new(&Dialect::NATIVE);
    fake.config_setting("linux-opt", &["os[linux]", "mode[opt]"]);
    let (engine, fake) = fake.engine();
    let linux = engine.semantics().platform(label("linux").target()).unwrap();
    let unmet =
        engine.semantics().unmet(label("linux-opt"), linux, label("os").target().cell()).unwrap();
    assert_eq!(
        unmet,
        [UnmetCondition::Constraint {
            wanted: fake.constraint("mode[opt]"),
            effective: Some(label("mode[dev]"))
        }]
    );
}
