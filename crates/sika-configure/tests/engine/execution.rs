use sika_configure::{ConfigureErrorKind, Engine, ExecPlatformIncompatibleReason, Status};
use sika_core::Dialect;
use sika_graph::{Incoming, RuleKind};

use crate::fake::*;

fn project() -> Engine {
    let mut fake = Fake::new(&Dialect::NATIVE);
    fake.node("script", vec![]);
    fake.node("signer", vec![("target_compatible_with", entries(&["os[windows]"]))]);
    fake.node("fragile", vec![("note", select(vec![("os[windows]", deps(&[]))]))]);
    fake.add(RuleKind::Toolchain, Incoming::None, "inner", vec![("deps", tools(&["signer"]))]);
    fake.add(RuleKind::Toolchain, Incoming::None, "outer", vec![("deps", toolchains(&["inner"]))]);
    fake.node("signed", vec![("deps", toolchains(&["outer"])), ("note", tools(&["script"]))]);
    fake.node(
        "torn",
        vec![("deps", tools(&["signer"])), ("exec_compatible_with", entries(&["os[linux]"]))],
    );
    fake.node("careless", vec![("deps", tools(&["fragile"]))]);
    fake.node("confused", vec![("deps", deps(&["outer"]))]);
    fake.engine().0
}

#[test]
fn a_nested_toolchains_tool_picks_the_platform_of_its_user() {
    let mut engine = project();
    let id = configure(&mut engine, "signed", Some("macos"));
    let node = engine.node(id);
    assert_eq!(node.exec_platform_resolution().to_string(), "root//:on-windows");
    assert_eq!(dep_names(node), ["outer (macos) (opt-windows)", "script (opt-windows)"]);
    let [(linux, ExecPlatformIncompatibleReason::ExecDep { exec_dep: tool, toolchain })] =
        &node.executions().next().unwrap().rejected[..]
    else {
        panic!()
    };
    assert_eq!(
        (linux.label, *toolchain),
        (label("on-linux").target(), Some(label("inner").target()))
    );
    assert_eq!(short(engine.node(*tool).label()), "signer (opt-linux)");
}

#[test]
fn a_top_level_toolchain_chooses_for_itself_and_is_the_node_that_users_share() {
    let mut engine = project();
    let alone = configure(&mut engine, "outer", Some("macos"));
    let user = configure(&mut engine, "signed", Some("macos"));
    assert_eq!(engine.node(user).links().next().unwrap().node, alone);
    assert!(engine.node(alone).label().output_dir().contains('-'));
}

#[test]
fn when_no_platform_fits_each_has_its_reason() {
    let mut engine = project();
    let id = configure(&mut engine, "torn", None);
    let [ConfigureErrorKind::NoExecutionPlatform { group: None, rejected }] =
        &problems(engine.node(id))[..]
    else {
        panic!()
    };
    let reasons: Vec<&str> = rejected.iter().map(|(_, reason)| reason.as_str()).collect();
    assert_eq!(
        reasons,
        [
            "the exec dep root//:signer needs root//:os[windows]",
            "it does not have root//:os[linux]"
        ]
    );
}

#[test]
fn a_tool_that_fails_is_no_reason_to_try_the_next_platform() {
    let mut engine = project();
    let id = configure(&mut engine, "careless", None);
    let reports = engine.node(id).errors_with_paths();
    assert_eq!(
        reports[0].chain.iter().copied().map(short).collect::<Vec<_>>(),
        ["careless (empty)", "fragile (opt-linux)"]
    );
}

#[test]
fn a_toolchain_is_no_ordinary_dependency() {
    let mut engine = project();
    let id = configure(&mut engine, "confused", None);
    assert_eq!(engine.node(id).status(), Status::Failed);
    assert!(
        engine.node(id).errors_with_paths()[0]
            .to_diagnostic()
            .message
            .contains("`root//:outer` is a toolchain")
    );
}
