//! The `sika` crate as a library.

use sika::{EdgeKind, Options, Project, Value};

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::buck2(
        r#"
        -- BUCK --
        lib(name = "app", deps = [":left", ":right"], tools = [":base"], toolchains = [":cc"])
        lib(name = "left", deps = [":base"], labels = [read_config("site", "name", "none")])
        lib(name = "right", deps = [":base"], labels = select({"//config:os-macos": ["mac"], "DEFAULT": []}))
        lib(name = "base")
        lib(name = "mac", target_compatible_with = ["//config:os-macos"])
        toolchain(name = "cc")
        "#,
    )
}

#[test]
fn a_program_gets_the_graph_that_the_command_prints() {
    let fixture = project();
    let graph = Project::open(fixture.root()).unwrap().configure(["//..."]).unwrap();
    let printed = fixture.json("configure --json");
    assert_eq!(
        printed["targets"],
        graph.targets().map(|node| node.to_string()).collect::<serde_json::Value>()
    );
    assert_eq!(printed["nodes"].as_object().unwrap().len(), graph.nodes().count());
    for node in graph.nodes() {
        let theirs = &printed["nodes"][node.to_string()];
        assert_eq!(theirs["rule"], node.rule());
        assert_eq!(theirs["output_dir"], node.output_dir());
        assert_eq!(theirs["execution_platform"].as_str(), node.execution_platform().as_deref());
        assert_eq!(theirs["attrs"].as_object().unwrap().len(), node.attrs().count());
    }
    assert_eq!(printed["skipped"][0]["chain"][0], graph.skipped()[0].chain[0]);
    assert_eq!(graph.skipped()[0].unsatisfied, ["root//config:os-macos"]);
}

#[test]
fn nodes_come_after_their_dependencies() {
    let fixture = project();
    let graph = Project::open(fixture.root()).unwrap().configure(["//:app"]).unwrap();
    let mut seen = Vec::new();
    for node in graph.nodes() {
        assert!(
            !seen.contains(&node) && node.edges().all(|edge| seen.contains(&edge.to)),
            "{node}"
        );
        seen.push(node);
    }
    let kinds: Vec<_> = seen.last().unwrap().edges().map(|edge| edge.kind).collect();
    assert_eq!(kinds, [EdgeKind::Target, EdgeKind::Target, EdgeKind::Toolchain, EdgeKind::Exec]);
}

#[test]
fn options_do_what_flags_do() {
    let fixture = project();
    let options =
        Options::default().config("site.name", "here").target_platform("//config:macos").threads(1);
    let graph = Project::open_with(fixture.root(), options)
        .unwrap()
        .configure([":left", ":right"])
        .unwrap();
    let labels: Vec<_> = graph.targets().filter_map(|node| node.attr("labels")).collect();
    assert_eq!(labels, ["here", "mac"].map(|label| Value::List(vec![Value::String(label.into())])));
}

#[test]
fn an_error_has_its_place_and_reads_as_on_the_command_line() {
    let fixture = Fixture::buck2("-- BUCK --\n\nlib(name = 'a', deps = [':b'])");
    let error = Project::open(fixture.root()).unwrap().configure(["//:a"]).unwrap_err();
    assert_eq!(error.location(), Some((&*fixture.root().join("BUCK"), 2)));
    assert!(error.message().contains("root//:b"));
    assert!(fixture.fails("configure //:a").starts_with(&format!("{error}\n")));
}

#[test]
fn projects_graphs_and_errors_can_cross_threads() {
    fn shared<T: Send + Sync>() {}
    shared::<(Project, sika::Graph, sika::Error)>();
}
