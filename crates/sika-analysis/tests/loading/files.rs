//! Modules, `PACKAGE` files, and what an editor can ask about a file.

use sika_configure::Frontend;

use crate::{path, project};

#[test]
fn a_cycle_of_loads_names_its_members_from_any_thread() {
    let files = [
        ("BUCK", "load(':door.bzl', 'x')"),
        ("p/BUCK", "load('//:door.bzl', 'x')"),
        ("door.bzl", "load(':a.bzl', 'x')"),
        ("a.bzl", "load(':b.bzl', 'x')"),
        ("b.bzl", "load(':a.bzl', 'x')"),
    ];
    let interpreter = &project(&files, true).interpreter;
    std::thread::scope(|scope| {
        for package in ["root//", "root//p"] {
            scope.spawn(move || {
                let error = interpreter.package(path(package)).unwrap_err();
                assert_eq!(error.notes, ["root//a.bzl\nloads root//b.bzl\nloads root//a.bzl"]);
            });
        }
    });
}

#[test]
fn a_module_is_evaluated_once_for_each_cell_that_loads_it() {
    let build = "load('@root//:m.bzl', 'CELL')\nprobe(name = 'a', got = CELL)";
    let module = "CELL = get_cell_name()\nprint(CELL)";
    let loaded = project(
        &[("m.bzl", module), ("BUCK", build), ("p/BUCK", build), ("other/BUCK", build)],
        true,
    );
    let cells =
        ["root//", "root//p", "other//"].map(|package| loaded.attribute(package, "got").unwrap());
    assert_eq!(cells, ["\"root\"", "\"root\"", "\"other\""]);
    assert_eq!(*loaded.printed.lock().unwrap(), ["root", "other"]);
}

#[test]
fn package_files_apply_from_the_root_down_across_cells() {
    let files = [
        ("PACKAGE", "package(visibility = ['//a/...'])\nwrite_package_value('x.y', [1])"),
        ("other/p/PACKAGE", "package(inherit = True, visibility = ['//b:'])"),
        ("other/p/BUCK", "probe(name = 'a', got = read_package_value('x.y'))"),
    ];
    let loaded = project(&files, true);
    assert_eq!(loaded.attribute("other//p", "got").unwrap(), "[1]");
    assert_eq!(
        loaded.attribute("other//p", "visibility").unwrap(),
        r#"["root//a/...", "other//b:"]"#
    );
}

#[test]
fn within_view_holds_in_every_branch() {
    let build = "probe(name = 'a', within_view = ['//near:'], deps = select({'//key:k': ['//near:n', '//far:f']}))";
    let error = project(&[("BUCK", build)], true).attribute("root//", "deps").unwrap_err();
    assert_eq!(error.message, "`root//:a` may not depend on `root//far:f`");
}

#[test]
fn only_a_build_file_sees_the_fields_of_native() {
    let prelude = "thing = rule(impl = lambda ctx: [], attrs = {'size': attrs.int(doc = 'How big.')})\n\
        native = struct(member = thing)";
    let interpreter = project(&[("prelude/prelude.bzl", prelude)], true).interpreter;
    let [build, module] = ["root//BUCK", "root//a.bzl"]
        .map(|file| interpreter.loader().globals_of(path(file)).unwrap());
    assert!(
        module.contains_key("thing")
            && module.contains_key("glob")
            && !module.contains_key("member")
    );
    let documentation = format!("{:?}", build["member"].value().documentation());
    assert!(documentation.contains("Takes an integer. How big."), "{documentation}");
}
