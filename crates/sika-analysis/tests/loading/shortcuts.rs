//! Running a plain build file directly, and deferring a prelude's functions, change no answer.

use fastrand::Rng;
use sika_configure::Frontend;

use crate::{path, project};

/// All that can be seen of loading the root package: targets with their lines and places, prints, or the error.
fn outcome(files: &[(&str, &str)], shortcuts: bool) -> String {
    let loaded = project(files, shortcuts);
    let package = loaded.interpreter.package(path("root//"));
    let targets = package.map(|package| {
        let targets = package.targets().iter();
        targets
            .map(|target| format!("{} {:?}", target.line, target.explicit_attrs))
            .collect::<Vec<_>>()
    });
    format!("{targets:?} {:?}", loaded.printed.lock().unwrap())
}

#[track_caller]
fn agreed_outcome(files: &[(&str, &str)]) -> String {
    let outcome_with = outcome(files, true);
    assert_eq!(outcome_with, outcome(files, false), "{files:#?}");
    outcome_with
}

const MACROS: &str = "
LIST = [1]
def wrap(x, y = 0):
    print('wrap')
    return [x, y]
def declare(name, **more):
    probe(name = name, **more)
";

fn expression(rng: &mut Rng, depth: u32) -> String {
    const ATOMS: &[&str] = &[
        "1",
        "0",
        "'é'",
        "\"a\"",
        r#""q\"\n\\""#,
        "'''a\n'b'''",
        "True",
        "None",
        "LIST",
        "own",
        "()",
        "[]",
        "dedupe(['ab', 'ab'])",
        "'a'.upper()",
        "package_name()",
        "struct(a = 2).a",
        "len(call_stack())",
    ];
    let shape = if depth == 0 { 0 } else { rng.usize(..8) };
    let atom = ATOMS[rng.usize(..ATOMS.len())];
    let mut inner = || expression(rng, depth - 1);
    match shape {
        1 => format!("[{}, # note\n {},]", inner(), inner()),
        2 => format!("({}, {})", inner(), inner()),
        3 => format!("{{'k': {}, 'l' : {}}}", inner(), inner()),
        4 => format!("[{}] + [{}]", inner(), inner()),
        5 => format!("wrap({}, y={})", inner(), inner()),
        _ => atom.to_owned(),
    }
}

fn build_file(rng: &mut Rng) -> String {
    let mut text = "load(':m.bzl', 'LIST', 'wrap', made = \"declare\")\n\nown = [2]\n".to_owned();
    for index in 0..rng.usize(1..4) {
        let value = expression(rng, 2);
        text += &match rng.usize(..4) {
            0 => format!("own = {value}  # again\n"),
            1 => format!("made('t{index}', got = {value})\n"),
            2 => format!("probe(got = ['é'] + select({{':c': [{value}]}}), name = 't{index}')\n"),
            _ => format!("probe(\n    name = 't{index}',\n    got = {value},\n)\n"),
        };
    }
    text
}

/// Deletes or inserts a little, which mostly makes text that only one of the two might take.
fn damage(rng: &mut Rng, text: &mut String) {
    const BITS: &[&str] = &[
        " ", "\n", ",", "(", ")", "=", "+", ".", "0", "'", "\\", "#", "r", "_", " in ", ";", "own",
    ];
    let at = text.floor_char_boundary(rng.usize(..text.len()));
    if rng.bool() {
        text.remove(at);
    } else {
        text.insert_str(at, BITS[rng.usize(..BITS.len())]);
    }
}

#[test]
fn a_plain_build_file_means_what_it_would_if_compiled() {
    let mut rng = Rng::with_seed(1);
    let mut loaded = 0;
    for round in 0..400 {
        let mut text = build_file(&mut rng);
        (0..round % 3).for_each(|_| damage(&mut rng, &mut text));
        loaded +=
            usize::from(agreed_outcome(&[("BUCK", &text), ("m.bzl", MACROS)]).starts_with("Ok"));
    }
    assert!((150..350).contains(&loaded), "{loaded} of 400 loaded");
}

#[test]
fn what_only_looks_plain_is_left_to_starlark() {
    for text in [
        "x = len('a')\nlen = 1",
        "probe = wrap(probe)",
        "probe(name = 'a') probe(name = 'b')",
        "probe(name = 'a', got = {'k': 1, 'k': 2})",
        "probe(name = 'a', got = 010)",
        "probe(name = 'a', got = struct(class = 1).a)",
        "probe(name = 'a', got = 1 == 1)",
        "probe(name = 'a', name = 'b')",
        "load_symbols({'make': 1})\nprobe(name = 'a', got = make)",
        "x = '''\n''' y = 1",
        "x = '''\n'''y = 1",
        " probe(name = 'a')",
        &format!("x = {}1", "1 + ".repeat(2500)),
    ] {
        agreed_outcome(&[("BUCK", text)]);
    }
}

/// A file of the prelude that is long enough for its functions to be deferred.
fn long(text: &str) -> String {
    format!("{text}\n# {}\n", "-".repeat(2000))
}

const PRELUDE: &str = "
load(':lib.bzl', 'describe', 'double')
probe = rule(impl = lambda ctx: [], attrs = {'got': attrs.any()})
print('once')
native = struct(describe = describe, early = double(2))
";

#[test]
fn a_deferred_function_runs_from_a_build_file_a_module_or_its_own_file() {
    let lib = long(
        "
load(':far.bzl', 'far')
_FACTOR = 2
def double(n: int) -> int:
    return n * _FACTOR
def describe(f, *rest, sep = '-'):
    return [type(f), isinstance(f, typing.Callable), f(len(rest)), far(), sep]
",
    );
    let far = long(
        "def _one(_):\n    return 1\n_ONES = map(_one, [0])\ndef far():\n    return list(_ONES)",
    );
    let build = "load('@prelude//:lib.bzl', 'double')\nprobe(name = 'a', got = [early, describe(double, 0, 0, 0, sep = '+')])";
    let files = [
        ("prelude/prelude.bzl", PRELUDE),
        ("prelude/lib.bzl", &lib),
        ("prelude/far.bzl", &far),
        ("BUCK", build),
    ];
    agreed_outcome(&files);
    let got = project(&files, true).attribute("root//", "got").unwrap();
    assert_eq!(got, r#"[4, ["function", True, 6, [1], "+"]]"#);
}

#[test]
fn an_error_in_a_deferred_function_has_its_own_line_and_stack() {
    let lib = long(
        "def double(n):\n    return n\n\ndef describe(x):\n    x.append(1)\n    fail('no', x)",
    );
    let files =
        [("prelude/prelude.bzl", PRELUDE), ("prelude/lib.bzl", &lib), ("BUCK", "describe([])")];
    assert!(agreed_outcome(&files).contains("line: 6"));
}

#[test]
fn a_file_that_only_unused_functions_load_is_never_read() {
    let lib = long("load(':absent.bzl', 'gone')\ndouble = str\ndef describe():\n    return gone");
    let files = [
        ("prelude/prelude.bzl", PRELUDE),
        ("prelude/lib.bzl", &lib),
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
