use dupe::Dupe;
use sika_configure::{IncompatibleReason, Skip, Status};
use sika_core::{Dialect, Pattern, Request};

use crate::fake::*;

fn project(dialect: &'static Dialect) -> Fake {
    let mut fake = Fake::new(dialect);
    fake.node("app", vec![("deps", deps(&["ui", "missing", "net"]))]);
    fake.node("net", vec![("deps", deps(&["sockets"]))]);
    fake.node("sockets", vec![("target_compatible_with", entries(&["os[windows]", "mode[dev]"]))]);
    fake.node("ui", vec![("compatible_with", entries(&["os[macos]", "os[windows]"]))]);
    fake
}

#[test]
fn the_chain_follows_the_first_incompatible_dependency_and_hides_a_missing_one() {
    let (mut engine, _) = project(&Dialect::NATIVE).engine();
    let app = configure(&mut engine, "app", Some("linux"));
    let why = engine.node(app).incompatibility().unwrap();
    assert_eq!(
        why.chain.into_iter().map(short).collect::<Vec<_>>(),
        ["app (linux)", "net (linux)", "sockets (linux)"]
    );
    assert_eq!(why.reason, IncompatibleReason::Unsatisfied(vec![label("os[windows]")]));

    let app = configure(&mut engine, "app", Some("windows"));
    assert_eq!(engine.node(app).status(), Status::Failed);
}

#[test]
fn a_message_has_only_the_ends_of_a_long_chain() {
    let mut fake = Fake::new(&Dialect::NATIVE);
    fake.node("n0", vec![("target_compatible_with", entries(&["os[windows]"]))]);
    (1..100)
        .for_each(|n| fake.node(&format!("n{n}"), vec![("deps", deps(&[&format!("n{}", n - 1)]))]));
    let (mut engine, _) = fake.engine();
    let top = configure(&mut engine, "n99", None);
    assert_eq!(engine.node(top).incompatibility().unwrap().chain.len(), 100);
    let brief = engine.node(top).brief_incompatibility().unwrap().to_string();
    assert!(brief.ends_with("root//:n80 → … → root//:n0 needs root//:os[windows]"), "{brief}");
}

#[test]
fn who_is_skipped_depends_on_the_command_and_the_dialect() {
    let skipped = |dialect, pattern, skip| {
        let fake = std::sync::Arc::new(project(dialect));
        let options = sika_configure::Options {
            target_platform: Some(label("linux").target()),
            modifiers: vec![],
        };
        let mut engine = sika_configure::Engine::new(fake.dupe(), fake, options);
        let selection = engine.select(&[Request { pattern, modifiers: vec![] }], skip).unwrap();
        let names =
            selection.skipped.iter().map(|&id| engine.node(id).label().target.name().to_string());
        (names.collect::<Vec<_>>().join(" "), selection.errors.len())
    };
    let (all, one) =
        (Pattern::Package(label("ui").target().package()), Pattern::Target(label("ui")));
    assert_eq!(skipped(&Dialect::BUCK2, all, Skip::Wildcards), ("app net sockets ui".into(), 0));
    assert_eq!(skipped(&Dialect::BUCK2, one, Skip::Wildcards), ("".into(), 1));
    assert_eq!(skipped(&Dialect::BUCK2, one, Skip::All), ("ui".into(), 0));
    assert_eq!(skipped(&Dialect::BUCK2, all, Skip::AsQueries), ("sockets ui".into(), 2));
    assert_eq!(skipped(&Dialect::BUCK2, one, Skip::AsQueries), ("ui".into(), 0));
    assert_eq!(skipped(&Dialect::NATIVE, one, Skip::AsQueries), ("".into(), 1));
}
