//! Files that go past a limit are refused with a message, and those just within it load.

use crate::fixture::Fixture;

/// Loads a package whose build file loads a module with this text.
fn load(module: &str) -> crate::fixture::Run {
    let fixture = Fixture::buck2("-- BUCK --\nload(':m.bzl', 'x')\nlib(name = 'a', labels = x)");
    fixture.write("m.bzl", module);
    fixture.run("targets //:")
}

#[track_caller]
fn assert_refused(module: &str, words: &str) {
    let run = load(module);
    assert_eq!(run.status, 3, "{run}");
    assert!(run.stderr.contains(words), "{run}");
}

fn nested_texts(depth: usize) -> [String; 6] {
    let times = |text: &str| text.repeat(depth);
    [
        format!("y = {}1{}", times("("), times(")")),
        format!("y = {}1{}", times("["), times("]")),
        format!("y = {}1", times("-")),
        format!("y = {}1", times("1+")),
        format!("y = {}1", times("lambda: ")),
        format!("if x:\n  pass\n{}", times("elif x:\n  pass\n")),
    ]
    .map(|text| format!("x = []\n{text}\n"))
}

#[test]
fn text_that_is_nested_too_deeply_is_refused() {
    for text in nested_texts(100_000) {
        assert_refused(&text, "nested more than 2000 deep");
    }
}

#[test]
fn text_that_is_nested_almost_too_deeply_loads() {
    for text in nested_texts(1_990) {
        assert_eq!(load(&text).stdout, "root//:a\n", "{}", &text[..20]);
    }
}

#[test]
fn endless_recursion_is_refused() {
    assert_refused("def f():\n  return f() + 1\nx = f()", "nested too deeply");
}

#[test]
fn a_greedy_macro_runs_to_the_limit_only_twice() {
    let fixture = Fixture::buck2(
        "-- m.bzl --\ndef greedy(name):\n  return [name * 10000 for _ in range(1000000)]",
    );
    for package in 0..40 {
        fixture.write(&format!("p{package:02}/BUCK"), "load('//:m.bzl', 'greedy')\ngreedy('abcd')");
    }
    let run = fixture.run("targets //... --keep-going -j 1");
    assert_eq!(run.stderr.matches("this takes more than 512 MiB of memory").count(), 2, "{run}");
    for words in ["p00/BUCK:2", "evaluates nothing more", "root//p01/BUCK takes more"] {
        assert!(run.stderr.contains(words), "{words} in {run}");
    }
}

#[test]
fn one_huge_product_is_refused_at_its_line() {
    for product in ["'abc' * 2000000000", "2000000000 * [1]"] {
        assert_refused(&format!("x = []\ny = {product}"), "m.bzl:2");
    }
    assert_eq!(load("x = ['ab' * (2 * 3)] * 2").stdout, "root//:a\n");
}

#[test]
fn any_other_huge_allocation_is_refused() {
    assert_refused("x = 'abc'\nx *= 2000000000", "more than 512 MiB of memory");
    assert_refused("x = list(range(2000000000))", "evaluating root//m.bzl");
}

#[test]
#[cfg(unix)]
fn a_value_too_deep_to_freeze_is_refused() {
    let module =
        "def f():\n  y = ()\n  for _ in range(3000000):\n    y = (y,)\n  return y\nx = f()";
    assert_refused(module, "nested too deeply");
}

#[test]
fn selects_nest_and_join_only_so_far() {
    let repeat =
        |step: &str, times| format!("x = select({{}})\nfor _ in range({times}):\n  x = {step}");
    assert_refused(&repeat("select({'DEFAULT': x})", 200), "nested more than 100 deep");
    assert_refused(&repeat("x + x", 60), "more than 10000 parts");
}

#[test]
fn a_value_that_holds_itself_is_refused() {
    assert_refused("x = {}\nx['DEFAULT'] = select(x)\nx = select(x)", "holds itself");
}

#[test]
fn a_long_chain_of_loads_takes_no_stack() {
    let fixture =
        Fixture::buck2("-- BUCK --\nload(':0.bzl', 'x')\nlib(name = x)\n-- 3000.bzl --\nx = 'end'");
    for n in 0..3000 {
        fixture.write(&format!("{n}.bzl"), format!("load(':{}.bzl', y = 'x')\nx = y", n + 1));
    }
    assert_eq!(fixture.ok("targets //:"), "root//:end\n");
}
