//! The `sika` crate's API as 0.1.0 had it. If this stops compiling, so does somebody's program.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use sika::{Configuration, Edge, EdgeKind, Error, Graph, Node, Options, Project, Skipped, Value};

fn shared<T: Debug + Send + Sync>() {}
fn plain<T: Clone + Debug + Send + Sync + UnwindSafe + RefUnwindSafe>() {}
fn key<T: Copy + Debug + Eq + Hash + Send + Sync>() {}
fn displayed<T: Display>() {}

#[test]
fn a_program_for_the_first_release_still_works() -> Result<(), Box<dyn std::error::Error>> {
    shared::<(Project, Graph)>();
    plain::<(Options, Error, Skipped, Value)>();
    key::<(Node, Edge, EdgeKind, Configuration)>();
    displayed::<Node>();
    displayed::<Configuration>();

    let fixture = super::project();
    fixture.write("more.bcfg", "");
    let options: Options = Options::default()
        .config("site.name", "here")
        .config_file(&fixture.root().join("more.bcfg").to_string_lossy())
        .target_platform("//config:linux")
        .bundled_prelude(PathBuf::from("."))
        .threads(1_usize);
    let project: Project = Project::open_with(fixture.root(), options)?;
    let root: &Path = project.root();

    let error: Error = Project::open(root)?.configure(vec![String::from("//:no")]).unwrap_err();
    let (message, _): (&str, Option<(&Path, u32)>) = (error.message(), error.location());
    assert!(message.contains("no"));

    let graph: Graph = project.configure(["//:"])?;
    let warnings: &[String] = graph.warnings();
    assert!(warnings.is_empty());
    let skipped: &[Skipped] = graph.skipped();
    let (chain, unsatisfied): (&Vec<String>, &Vec<String>) =
        (&skipped[0].chain, &skipped[0].unsatisfied);
    assert_eq!((chain.len(), &*unsatisfied[0]), (1, "root//config:os[macos]"));
    assert!(graph.nodes().count() > graph.targets().len());

    let app: Node = graph.targets().next().unwrap();
    let (target, rule): (String, &str) = (app.target(), app.rule());
    assert_eq!((&*target, rule), ("root//:app", "node"));
    let (platform, folder): (Option<String>, String) = (app.execution_platform(), app.output_dir());
    assert!(platform.is_some() && folder.starts_with("buck-out/sika/gen/"));

    let configuration: Configuration = app.configuration();
    let (name, constraints): (&str, Vec<(String, String)>) =
        (configuration.name(), configuration.constraints().collect());
    assert_eq!((name, constraints.len()), ("linux", 1));

    let Edge { to, kind, .. }: Edge = app.edges().next().unwrap();
    assert_eq!((&*to.target(), kind), ("root//:text", EdgeKind::Target));
    assert!(![EdgeKind::Transition, EdgeKind::Exec, EdgeKind::Toolchain].contains(&kind));

    let labels: Value = app.attr("labels").unwrap();
    let items: &[Value] = labels.as_list().unwrap();
    assert_eq!(items[0].as_str(), Some("dev"));
    let attrs: Vec<(&str, Value)> = app.attrs().collect();
    assert!(attrs.contains(&("labels", Value::List(vec![Value::String("dev".into())]))));
    assert_ne!(
        labels,
        Value::Dict(vec![(Value::None, Value::Bool(true)), (Value::Int(1_i64), Value::None)])
    );
    Ok(())
}
