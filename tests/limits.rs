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

/// Packages `p00`, `p01` and so on, which each call `work()` of this module.
fn packages_calling(module: &str, count: usize) -> Fixture {
    let fixture = Fixture::buck2("");
    fixture.write("m.bzl", module);
    for package in 0..count {
        let text = "load('//:m.bzl', 'work')\nwork()\nlib(name = 'a')";
        fixture.write(&format!("p{package:02}/BUCK"), text);
    }
    fixture
}

const ENDLESS: &str = "def work():\n  for _ in range(2000000000):\n    pass";

#[test]
fn each_limit_has_a_key_that_its_error_names() {
    let recursive = "def work(n = 20):\n  return [work(n - 1)] if n else []";
    let greedy = "def work():\n  return [str(n) * 1000 for n in range(10000)]";
    let wide = "def work():\n  native.lib(name = 'b', labels = ['x'] * 100)";
    let long = "def work():\n  for _ in range(100000):\n    pass";
    for (module, key, low) in [
        (recursive, "max_call_depth", 10),
        (greedy, "max_memory_mib", 8),
        (wide, "max_attribute_values", 50),
        (long, "max_steps", 10_000),
    ] {
        let fixture = packages_calling(module, 1);
        fixture.ok("targets //p00:");
        let error = fixture.fails(&format!("targets //p00: -c sika.{key}={low}"));
        assert!(error.contains(&format!("`[sika] {key}`")), "{error}");
        assert!(error.contains("p00/BUCK:2"), "{error}");
        let error = fixture.fails(&format!("targets //p00: -c sika.{key}=lots"));
        assert!(error.contains(&format!("`sika.{key}` must be a whole number")), "{error}");
    }
}

#[test]
fn time_stops_a_loop_whose_steps_are_slow() {
    let slow =
        "def work():\n  all = list(range(5000))\n  for _ in range(50000000):\n    _ = -1 in all";
    let error = packages_calling(slow, 1).fails("targets //p00: -c sika.max_seconds=1");
    assert!(error.contains("1s of processor time") && error.contains("max_seconds"), "{error}");
}

#[test]
fn a_module_is_not_charged_to_the_file_that_happens_to_evaluate_it() {
    // The two big files each stay within the limit, and together would not.
    let fixture = Fixture::buck2(
        "
        -- BUCK --
        load('@prelude//:rules_impl.bzl', 'size')
        lib(name = str(size()))
        -- prelude/rules_impl.bzl --
        load(':one.bzl', one = 'BIG')
        load(':two.bzl', two = 'BIG')
        def size():
          return len(one) + len(two)
        ",
    );
    for file in ["prelude/one.bzl", "prelude/two.bzl"] {
        fixture.write(file, "BIG = 'x' * 6000000 + str(1)");
    }
    assert_eq!(fixture.ok("targets //: -j 1 -c sika.max_memory_mib=24"), "root//:12000002\n");
}

#[test]
fn evaluations_that_hold_too_much_together_all_succeed() {
    let fixture = packages_calling("def work():\n  return [str(n) * 5000 for n in range(5000)]", 4);
    let found =
        fixture.ok("targets //p00: //p01: //p02: //p03: -j 4 -c sika.max_shared_memory_mib=1");
    assert_eq!(found.lines().count(), 4);
}

#[test]
fn runaways_fail_alone_however_many_threads_there_are() {
    let fixture = packages_calling(ENDLESS, 5);
    fixture.write("z/BUCK", "[n for n in range(90000)]\nlib(name = 'sound')");
    let run = |threads| {
        fixture.run(&format!("targets //... --keep-going -c sika.max_steps=100000 -j {threads}"))
    };
    assert!(run(1).stdout.contains("root//z:sound"), "{}", run(1));
    assert_eq!(run(1).to_string(), run(8).to_string());
}

#[test]
fn a_macro_that_never_ends_gets_the_whole_limit_only_a_few_times() {
    let fixture = packages_calling(ENDLESS, 20);
    fixture.write("z/BUCK", "lib(name = 'sound')");
    let run = fixture.run("targets //... --keep-going --json -c sika.max_steps=1000000 -j 1");
    assert_eq!(run.stdout.matches("more than 1000000 function calls").count(), 8, "{run}");
    assert_eq!(run.stdout.matches("more than 20000 function calls").count(), 12, "{run}");
    assert!(run.stdout.contains("\"sound\"") && run.stdout.contains("max_runaways"), "{run}");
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
