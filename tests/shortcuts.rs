//! An answer depends on neither the number of threads nor the shortcuts that are on.

use std::fmt::Write;
use std::fs;

use fastrand::Rng;
use itertools::Itertools;

use crate::fixture::Fixture;

const SHORTCUTS: [&str; 4] =
    ["plain_parser", "deferred_compilation", "select_summaries", "label_table"];

/// The first finds no cache, and the others use what it left.
const COMMANDS: [&str; 4] = [
    "configure //src/... --json",
    "cquery deps(//src/...) --target-platforms //config:macos -A",
    "uquery //src/... -A",
    "ctargets //src/... //broken/...",
];

const PACKAGES: usize = 12;

/// In the Buck2 dialect this is a file of the prelude, under the name that has its functions deferred.
const MACROS: &str = r#"
TAGS = ["base"]

def _plain(name):
    return name

def _loud(name):
    return name.upper()

_NAMES = {_plain: "plain", _loud: "loud"}

def _nothing(_ctx):
    return [DefaultInfo()]

node = rule(impl = _nothing, attrs = {
    "deps": attrs.list(attrs.dep(), default = []),
    "labels": attrs.list(attrs.string(), default = []),
    "tools": attrs.list(attrs.exec_dep(), default = []),
})

def tagged(name, loud = False, tags = list(TAGS), **attributes):
    node(name = name, labels = tags + _describe(_loud if loud else _plain, name), **attributes)

def _describe(style, name):
    return [_NAMES[style], style(name)] + TAGS

TAGS.append("late")
"#;

const NATIVE_CONFIG: &str = r#"
    -- .buckconfig.local --
    [parser]
    target_platform_detector_spec = target:root//...->root//config:linux
    [build]
    execution_platforms = root//config:workers
    -- config/BUCK --
    constraint_setting(name = "os", visibility = ["PUBLIC"])
    constraint_value(name = "os-linux", constraint_setting = ":os", visibility = ["PUBLIC"])
    constraint_value(name = "os-macos", constraint_setting = ":os", visibility = ["PUBLIC"])
    platform(name = "linux", constraint_values = [":os-linux"], visibility = ["PUBLIC"])
    platform(name = "macos", constraint_values = [":os-macos"], visibility = ["PUBLIC"])
    execution_platform(name = "linux-exec", platform = ":linux")
    execution_platform(name = "macos-exec", platform = ":macos")
    execution_platforms(name = "workers", platforms = [":linux-exec", ":macos-exec"])
"#;

/// Some targets of the packages before `package`, in brackets.
fn labels(rng: &mut Rng, package: usize) -> String {
    let count = rng.usize(..=package.min(2));
    let label = |_| {
        let cell = if rng.bool() { "root" } else { "" };
        format!("'{cell}//src/p{}:t{}'", rng.usize(..package), rng.usize(..3))
    };
    format!("[{}]", (0..count).map(label).join(", "))
}

fn deps(rng: &mut Rng, package: usize) -> String {
    let (a, b, c) = (labels(rng, package), labels(rng, package), labels(rng, package));
    let select = format!("select({{'//config:os-macos': {a}, 'DEFAULT': {b}}})");
    match rng.usize(..4) {
        0 => c,
        1 => select,
        2 => format!("{c} + {select}"),
        _ => format!("select({{'//config:os-linux': {select}, '//config:os-macos': {c}}})"),
    }
}

fn add_packages(fixture: &Fixture, macros: &str, seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let load = format!("load('{macros}', 'node', 'tagged')\n");
    for package in 0..PACKAGES {
        let mut text = load.clone();
        if rng.usize(..4) == 0 {
            text.push_str("NOT_PLAIN = [n for n in []]\n");
        }
        for target in 0..3 {
            let call = ["node(", "tagged(", "tagged(loud = True, "][rng.usize(..3)];
            write!(text, "{call}name = 't{target}', deps = {}", deps(&mut rng, package)).unwrap();
            if package > 0 && rng.usize(..4) == 0 {
                text.push_str(", tools = ['//src/p0:t0']");
            }
            if package == PACKAGES - 1 && target == 0 {
                text.push_str(", target_compatible_with = ['//config:os-linux']");
            }
            text.push_str(", visibility = ['PUBLIC'])\n");
        }
        fixture.write(&format!("src/p{package}/BUCK"), text);
    }
    for (package, mistake) in [
        ("call", "tagged(name = 1, loud = True)"),
        ("label", "node(name = 'a', deps = ['//src/p0'])"),
        ("select", "node(name = 'a', deps = select({'//config:os-macos': []}))"),
    ] {
        fixture.write(&format!("broken/{package}/BUCK"), format!("{load}{mistake}\n"));
    }
}

fn assert_one_answer(fixture: &Fixture) {
    let answers = |threads: usize, off: &[&str]| {
        let _ = fs::remove_dir_all(fixture.root().join("buck-out"));
        // In a file, since hints repeat the flags of the command line.
        let keys = off.iter().map(|key| format!("{key} = false\n")).join("");
        fixture.write(".buckconfig.d/shortcuts", format!("[sika]\n{keys}"));
        COMMANDS.map(|command| fixture.run(&format!("{command} -j {threads}")))
    };
    let expected = answers(1, &SHORTCUTS);
    for (run, status) in expected.iter().zip([0, 0, 0, 3]) {
        assert_eq!(run.status, status, "{}", run.stderr);
    }
    assert!(expected[2].stdout.contains("\"loud\""));

    let each_alone = SHORTCUTS.iter().map(std::slice::from_ref);
    for off in [&[][..], &SHORTCUTS].into_iter().chain(each_alone) {
        for threads in [1, 2, 32] {
            for (got, expected) in answers(threads, off).iter().zip(&expected) {
                assert_eq!(got.to_string(), expected.to_string(), "{threads} threads, {off:?} off");
            }
        }
    }
}

#[test]
fn the_buck2_dialect_gives_the_same_bytes_every_way() {
    let fixture = Fixture::buck2("");
    fixture.write("prelude/rules_impl.bzl", MACROS);
    add_packages(&fixture, "@prelude//:rules_impl.bzl", 1);
    assert_one_answer(&fixture);
}

#[test]
fn the_native_dialect_gives_the_same_bytes_every_way() {
    let fixture = Fixture::native(NATIVE_CONFIG);
    fixture.write("macros.bzl", MACROS);
    add_packages(&fixture, "//:macros.bzl", 2);
    assert_one_answer(&fixture);
}

#[test]
fn a_mistake_in_an_unused_function_shows_unless_it_is_deferred() {
    let fixture = Fixture::buck2(
        "
        -- BUCK --
        load('@prelude//:lib.bzl', 'unused')
        -- prelude/lib.bzl --
        def unused():
            return undefined
        ",
    );
    assert!(fixture.fails("targets //:").contains("undefined"));

    fixture.write("prelude/rules_impl.bzl", "");
    fixture.ok("targets //:");
    fixture.fails("targets //: -c sika.deferred_compilation=false");
    fixture.write(".buckconfig.d/shortcuts", "[sika]\ndeferred_compilation = false");
    fixture.fails("targets //:");
}
