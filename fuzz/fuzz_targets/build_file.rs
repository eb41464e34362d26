//! Any text, as a build file, means the same whether it is run directly or compiled.

#![no_main]

use std::sync::{Arc, Mutex};
use std::thread;

use sika_configure::Frontend;
use sika_analysis::{Interpreter, Options, STACK_BYTES};
use sika_project::{OpenOptions, Project};

const CONFIG: &str = "[cells]\nroot = .\nprelude = prelude\n";

const PRELUDE: &str = "
probe = rule(impl = lambda ctx: [], attrs = {
    'got': attrs.any(default = None),
    'deps': attrs.list(attrs.dep(), default = []),
})
";

const MACROS: &str = "
LIST = [1]
def wrap(x, y = 0):
    print('wrap')
    return [x, y]
def declare(name, **more):
    probe(name = name, **more)
";

/// `debug` shows addresses, and the others can ask for more memory or time than a fuzzer allows.
const AVOIDED: [&str; 4] = ["debug", "range", "<<", "*"];

/// All that can be seen of loading it: targets with their lines and places, prints, or the error.
fn outcome(text: &str, shortcuts: bool) -> String {
    let files = [
        (".buckconfig", CONFIG),
        ("prelude/prelude.bzl", PRELUDE),
        ("m.bzl", MACROS),
        ("BUCK", text),
    ];
    let project = Arc::new(Project::open(&OpenOptions::in_memory(files)).unwrap());
    let root = project.root_cell().root();
    let printed = Arc::new(Mutex::new(Vec::new()));
    let lines = printed.clone();
    let print = Arc::new(move |line: &str| lines.lock().unwrap().push(line.to_owned()));
    let interpreter = Interpreter::new(project, Options { print, shortcuts, ..Options::default() });
    let targets = interpreter.package(root).map(|package| {
        let targets = package.targets().iter();
        targets.map(|target| format!("{} {:?}", target.line, target.explicit_attrs)).collect::<Vec<_>>()
    });
    format!("{targets:?} {:?}", printed.lock().unwrap())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if AVOIDED.iter().any(|word| text.contains(word)) {
        return;
    }
    let compare = || assert_eq!(outcome(text, true), outcome(text, false));
    thread::scope(|scope| {
        thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, compare).unwrap();
    });
});
