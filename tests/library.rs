//! The `sika` crate as a library.

use std::process::Command;
use std::sync::mpsc;

use itertools::Itertools;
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

#[test]
fn an_error_holds_all_the_others() {
    let fixture = Fixture::buck2(
        "-- BUCK --\nlib(name = 'a', deps = [':x'])\nlib(name = 'b', deps = [':y'])\n-- p/BUCK --\n(",
    );
    let project = Project::open(fixture.root()).unwrap();
    let lines = |error: sika::Error| -> Vec<u32> {
        error.all().map(|error| error.location().unwrap().1).collect()
    };
    assert_eq!(lines(project.configure(["//:a", "//:b"]).unwrap_err()), [1, 2]);
    assert_eq!(lines(project.cquery("//:").unwrap_err()), [1, 2]);
    assert_eq!(project.check(["//p:"]).unwrap_err().all().count(), 1);
    assert_eq!(project.check(["//:", "//p:"]).unwrap().load_errors.len(), 1);
}

#[test]
fn a_program_gets_the_answers_of_the_query_commands() {
    let fixture = project();
    let project = Project::open(fixture.root()).unwrap();

    let answer = project.uquery("rdeps(//:, //:left)").unwrap();
    let printed = fixture.ok("uquery 'rdeps(//:, //:left)'");
    assert_eq!(answer.targets.iter().join("\n"), printed.trim_end());
    assert_eq!(answer.targets[0].rule(), "lib");
    assert!(answer.targets[0].attr("deps").unwrap().as_list().is_some());

    let answer = project.cquery_in("//:base", ["//:app"]).unwrap();
    assert_eq!(
        answer.targets.targets().join("\n"),
        fixture.ok("cquery //:base -u //:app").trim_end()
    );
    let answer = project.cquery("deps(//:app)").unwrap();
    assert_eq!(answer.targets.targets().join("\n"), fixture.ok("cquery 'deps(//:app)'").trim_end());
    assert!(answer.targets.nodes().count() >= answer.targets.targets().len());

    assert_eq!(project.uquery("buildfile(//:app)").unwrap().files, ["BUCK"]);
    assert!(project.uquery("owner(none.c)").unwrap().warnings[0].contains("none.c"));
}

#[test]
fn a_finding_has_a_witness_that_fails() {
    let fixture = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        filegroup(name = "app", labels = select({":mode[dev]": [read_config("a", "b")]}))
        "#,
    );
    let options = Options::default().config("a.b", "c");
    let project = Project::open_with(fixture.root(), options.clone()).unwrap();
    let report = project.check(["//..."]).unwrap();
    let [finding] = &report.findings[..] else { panic!("{report:?}") };
    assert_eq!((finding.kind, &*finding.target), ("unresolved-select", "root//:app"));
    assert_eq!(finding.location, Some((fixture.root().join("BUCK"), 2)));
    let witness = finding.witness.iter().flatten().map(String::as_str);
    assert!(fixture.fails(&shlex::try_join(witness).unwrap()).contains("select"));

    let optimised = Project::open_with(fixture.root(), options.modifier("//:mode[opt]")).unwrap();
    assert!(project.configure(["//:app"]).is_ok() && optimised.configure(["//:app"]).is_err());
}

#[test]
fn prints_reach_the_program_with_and_without_the_cache() {
    let fixture = Fixture::buck2("-- BUCK --\nprint('hello')\nlib(name = 'a')");
    let printed = |cache| {
        let (sender, receiver) = mpsc::channel();
        let on_print = move |line: &str| sender.send(line.to_owned()).unwrap();
        let options = Options::default().cache(cache).on_print(on_print);
        Project::open_with(fixture.root(), options).unwrap().configure(["//:a"]).unwrap();
        receiver.try_iter().collect_vec()
    };
    assert_eq!(printed(false), ["hello"]);
    assert!(!fixture.root().join("buck-out").exists());
    assert_eq!([printed(true), printed(true)], [["hello"], ["hello"]]);
    assert!(fixture.root().join("buck-out/sika/cache").read_dir().unwrap().count() > 1);
}

#[test]
fn a_node_has_its_providers_and_actions() {
    let fixture = Fixture::native(
        r#"
        -- BUCK --
        load(":rules.bzl", "shout")
        shout(name = "loud", src = "in.txt")
        shout(name = "broken")
        -- in.txt --
        -- rules.bzl --
        Volume = provider(fields = ["level", "more"])
        def _shout(ctx):
            out = ctx.actions.declare_output("out.txt")
            ctx.actions.write("note.txt", "note")
            command = cmd_args("cp", ctx.attrs.src or fail("no source"), out.as_output())
            ctx.actions.run(command, category = "shout", identifier = "once", env = {"A": "b"})
            more = struct(files = [out], on = True)
            return [DefaultInfo(default_output = out), Volume(level = 11, more = more)]
        shout = rule(impl = _shout, attrs = {"src": attrs.option(attrs.source(), default = None)})
        "#,
    );
    let graph = Project::open(fixture.root()).unwrap().configure(["//:"]).unwrap();
    let (broken, loud) = graph.targets().collect_tuple().unwrap();
    let out = format!("{}/out.txt", loud.output_dir());
    let text = |text: &str| Value::String(text.to_owned());

    let providers = loud.providers().unwrap();
    assert_eq!(providers.iter().map(|it| it.name()).collect_vec(), ["DefaultInfo", "Volume"]);
    assert_eq!(providers[0].field("default_outputs"), Some(Value::List(vec![text(&out)])));
    assert_eq!(providers[1].field_names(), ["level", "more"]);
    assert_eq!(providers[1].field("level"), Some(Value::Int(11)));
    let more =
        vec![(text("files"), Value::List(vec![text(&out)])), (text("on"), Value::Bool(true))];
    assert_eq!(providers[1].field("more"), Some(Value::Dict(more)));
    assert_eq!(providers[1].field("other"), None);
    assert!(providers[1].to_string().starts_with("Volume(level=11"));

    let (write, run) = loud.actions().unwrap().into_iter().collect_tuple().unwrap();
    assert_eq!((write.category(), write.command().unwrap()), ("write", None));
    assert_eq!((run.category(), run.identifier()), ("shout", Some("once")));
    assert_eq!((run.inputs(), run.outputs()), (vec!["in.txt".to_owned()], vec![out.clone()]));
    let command = run.command().unwrap().unwrap();
    assert_eq!(command.arguments, ["cp", "./in.txt", &out]);
    assert_eq!(command.env, [("A".to_owned(), "b".to_owned())]);
    assert!(fixture.json("aquery //:loud --json").get(run.to_string()).is_some());

    assert!(broken.actions().unwrap_err().message().contains("no source"));
    assert!(!fixture.root().join(&out).exists());
}

/// The examples of `docs/library.md`.
#[test]
fn the_tour_answers_as_the_manual_says() -> Result<(), sika::Error> {
    let tour = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/tour");
    let project = Project::open(tour)?;
    let graph = project.configure(["//:hello?windows"])?;
    assert!(!graph.targets().next().unwrap().providers()?.is_empty());
    assert!(project.uquery("rdeps(//..., //:greeting)")?.targets.len() > 1);
    assert_eq!(project.cquery("kind(toolchain, deps(//:hello))")?.targets.targets().len(), 1);
    project.check(["//..."])?;
    Project::open_with(tour, Options::default().modifier("opt"))?.configure(["//:hello"])?;
    Ok(())
}

#[test]
fn the_library_alone_needs_no_command_line() {
    let output = Command::new(env!("CARGO"))
        .args(["tree", "--package", "sika", "--no-default-features", "--offline"])
        .args(["--edges", "normal", "--prefix", "none"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .env_remove("CARGO_RESOLVER_FEATURE_UNIFICATION")
        .output()
        .unwrap();
    let tree = String::from_utf8(output.stdout).unwrap();
    let crates = tree.lines().filter_map(|line| line.split(' ').next()).collect_vec();
    assert!(crates.contains(&"starlark"), "{}", String::from_utf8_lossy(&output.stderr));
    for unwanted in ["clap", "mimalloc", "lsp-server", "sika-lsp", "sika-cli"] {
        assert!(!crates.contains(&unwanted), "the library depends on {unwanted}");
    }
}
