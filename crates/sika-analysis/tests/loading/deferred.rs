//! Compiling a prelude's functions only when they are called changes no answer.

use std::fmt::Write;

use fastrand::Rng;
use sika_configure::Frontend;

use crate::{agreed_outcome, path, project};

const PRELUDE: &str = "
load(':lib.bzl', 'describe', 'double')
probe = rule(impl = lambda ctx: [], attrs = {'got': attrs.any()})
print('once')
native = struct(describe = describe, early = double(2))
";

#[test]
fn a_deferred_function_runs_from_a_build_file_a_module_or_its_own_file() {
    let lib = "
load(':far.bzl', 'far')
_FACTOR = 2
def double(n: int) -> int:
    return n * _FACTOR
def describe(f, *rest, sep = '-'):
    return [type(f), isinstance(f, typing.Callable), f(len(rest)), far(), sep]
";
    let far =
        "def _one(_):\n    return 1\n_ONES = map(_one, [0])\ndef far():\n    return list(_ONES)";
    let build = "load('@prelude//:lib.bzl', 'double')\nprobe(name = 'a', got = [early, describe(double, 0, 0, 0, sep = '+')])";
    let files = [
        ("prelude/prelude.bzl", PRELUDE),
        ("prelude/lib.bzl", lib),
        ("prelude/far.bzl", far),
        ("BUCK", build),
    ];
    agreed_outcome(&files);
    let got = project(&files, true).attribute("root//", "got").unwrap();
    assert_eq!(got, r#"[4, ["function", True, 6, [1], "+"]]"#);
}

#[test]
fn an_error_in_a_deferred_function_has_its_own_line_and_stack() {
    let lib =
        "def double(n):\n    return n\n\ndef describe(x):\n    x.append(1)\n    fail('no', x)";
    let files =
        [("prelude/prelude.bzl", PRELUDE), ("prelude/lib.bzl", lib), ("BUCK", "describe([])")];
    assert!(agreed_outcome(&files).contains("line: 6"));
}

#[test]
fn a_file_that_only_unused_functions_load_is_never_read() {
    let lib = "load(':absent.bzl', 'gone')\ndouble = str\ndef describe():\n    return gone";
    let files = [
        ("prelude/prelude.bzl", PRELUDE),
        ("prelude/lib.bzl", lib),
        ("BUCK", ""),
        ("p/BUCK", "describe()"),
    ];
    let interpreter = project(&files, true).interpreter;
    assert!(interpreter.package(path("root//")).is_ok());
    assert_eq!(
        interpreter.package(path("root//p")).unwrap_err().message,
        "there is no file `prelude//absent.bzl`"
    );
    assert_eq!(
        interpreter.loader().imports(path("prelude//lib.bzl")).unwrap(),
        [path("prelude//absent.bzl")]
    );
}

/// Mostly the first, so that the others are rare enough for most files to load.
fn pick<'a>(rng: &mut Rng, usual: &'a str, others: &[&'a str]) -> &'a str {
    if rng.usize(..4) > 0 { usual } else { others[rng.usize(..others.len())] }
}

/// Replaces each `@` with the name of some function.
fn with_functions(rng: &mut Rng, text: &str) -> String {
    let mut parts = text.split('@');
    let mut filled = parts.next().unwrap().to_owned();
    for part in parts {
        write!(filled, "f{}{part}", rng.usize(..4)).unwrap();
    }
    filled
}

/// Each `@` stands for some function.
const EXPRESSIONS: &[&str] = &[
    "@(n - 1)",
    "@(n - 1, @)",
    "map(@, [n - 1])",
    "partial(@, n - 1)()",
    "far(n - 1)",
    "apply(@, n - 1)",
    "@ == @",
    "d == @",
    "d",
    "TABLE.get(@)",
    "len(dedupe([@, @, d]))",
    "[str(@), type(@), dir(@)]",
    "[FLAGS, SAVED]",
    "f'{FLAGS} {far}'",
    "call_stack()",
    "len('ab')",
];

const STATEMENTS: &[&str] = &[
    "FLAGS = FLAGS + ['more']",
    "FLAGS = list(FLAGS)",
    "SAVED.append('late')",
    "SAVED = [@, 'saved']",
    "SAVED = [far(1)]",
    "TABLE[@] = 'found'",
    "TABLE = {@: 'first'}",
    "print('top', str(@))",
];

/// Each of these makes some function unfit to be deferred.
const RARE_STATEMENTS: &[&str] = &[
    "@, @ = @, @",
    "for @ in [@]:\n    pass",
    "far = lambda n: 'near'",
    "SAVED = [apply(f0, 0)]",
    "T = str",
    "T = [str, None]",
    "KINDS.append(int)",
    "if not TABLE and TABLE:\n    len = str",
    "load (':other.bzl', far = 'other')",
];

fn function(rng: &mut Rng, index: usize) -> String {
    let kind = pick(rng, "", &[": int", ": T", ": KINDS", ": Number"]);
    let default = pick(rng, "None", &["[]", "SAVED", "list(SAVED)", "far"]);
    let mut expression = || EXPRESSIONS[rng.usize(..EXPRESSIONS.len())];
    let (first, second) = (expression(), expression());
    let third = if rng.usize(..12) > 0 { "0" } else { pick(rng, "@()", &["fail('no')"]) };
    format!(
        "def f{index}(n{kind}, d = {default}):\n    return [{first}, {second}, {third}] if n else 'f{index}'"
    )
}

fn module(rng: &mut Rng) -> String {
    let mut lines: Vec<String> = (0..4).map(|index| function(rng, index)).collect();
    for _ in 0..rng.usize(..5) {
        let usual = STATEMENTS[rng.usize(..STATEMENTS.len())];
        let statement = pick(rng, usual, RARE_STATEMENTS);
        // Before its `def`, a function's name is an error.
        let earliest = if statement.contains(['@', '0']) { lines.len() } else { 0 };
        lines.insert(rng.usize(earliest..=lines.len()), statement.to_owned());
    }
    let start = "load(':far.bzl', 'far', 'apply')\nload(':base.bzl', 'FLAGS', 'Number')\n\
        T, KINDS, SAVED, TABLE = int, [bool, str], [], {}\n";
    with_functions(rng, &[start, &lines.join("\n")].concat())
}

#[test]
fn a_file_that_loads_means_the_same_in_two_parts() {
    const FAR: &str = "def far(n):\n    return ['far', n]\ndef apply(f, n):\n    return f(n)";
    let mut rng = Rng::with_seed(1);
    let (mut succeeded, mut failed) = (0, 0);
    for _ in 0..400 {
        let lib = module(&mut rng);
        let load = "load('@prelude//:lib.bzl', 'f0', 'f1', 'f2', 'f3')\n";
        let call = with_functions(&mut rng, "probe(name = 'a', got = repr([@(2), @(1, @)]))");
        let build = [load, &call].concat();
        let files = [
            ("prelude/lib.bzl", &*lib),
            ("prelude/far.bzl", FAR),
            ("prelude/other.bzl", "def other(n):\n    return 'other'"),
            ("prelude/base.bzl", "FLAGS = ['base']\nNumber = int | float"),
            ("loads/BUCK", load),
            ("BUCK", &build),
        ];
        if project(&files, false).interpreter.package(path("root//loads")).is_ok() {
            match agreed_outcome(&files).starts_with("Ok") {
                true => succeeded += 1,
                false => failed += 1,
            }
        }
    }
    assert!(succeeded > 100 && failed > 20, "{succeeded} calls succeeded and {failed} failed");
}
