use std::sync::atomic::Ordering;

use sika_configure::{ConfigureErrorKind, Status};
use sika_core::Dialect;
use sika_graph::{Edge, Incoming, RuleKind};

use crate::fake::*;

#[test]
fn a_long_chain_takes_no_native_stack() {
    let mut fake = Fake::new(&Dialect::NATIVE);
    fake.node("n0", vec![]);
    (1..50_000)
        .for_each(|n| fake.node(&format!("n{n}"), vec![("deps", deps(&[&format!("n{}", n - 1)]))]));
    let (mut engine, _) = fake.engine();
    let top = configure(&mut engine, "n49999", None);
    assert_eq!((engine.node(top).status(), engine.node_count()), (Status::Ready, 50_000));
}

#[test]
fn a_cycle_names_its_members_from_the_smallest() {
    let mut fake = Fake::new(&Dialect::NATIVE);
    for (name, dep) in
        [("entry", "rock"), ("rock", "paper"), ("paper", "scissors"), ("scissors", "rock")]
    {
        fake.node(name, vec![("deps", deps(&[dep]))]);
    }
    let (mut engine, _) = fake.engine();
    let entry = configure(&mut engine, "entry", None);
    let [ConfigureErrorKind::Cycle(members)] = &problems(engine.node(entry))[..] else { panic!() };
    assert_eq!(
        members.iter().map(|member| member.target.name().as_str()).collect::<Vec<_>>(),
        ["paper", "scissors", "rock"]
    );
}

#[test]
fn an_incoming_transition_leaves_a_forward_node_only_where_the_dialect_has_them() {
    let below_user = |dialect| {
        let mut fake = Fake::new(dialect);
        fake.add(RuleKind::Normal, Incoming::Fixed(transition("mode[opt]")), "release", vec![]);
        fake.node("user", vec![("deps", deps(&["release"]))]);
        let (mut engine, _) = fake.engine();
        let user = configure(&mut engine, "user", Some("linux"));
        let path = std::iter::successors(Some(engine.node(user)), |node| node.deps().next());
        path.skip(1)
            .map(|node| format!("{} {}", node.rule_name(), short(node.label())))
            .collect::<Vec<_>>()
    };
    assert_eq!(below_user(&Dialect::BUCK2), ["forward release (linux)", "node release (moved)"]);
    assert_eq!(below_user(&Dialect::NATIVE), ["node release (opt-linux)"]);
}

#[test]
fn a_transition_runs_once_for_each_input_and_once_more_to_prove_it_idempotent() {
    let mut fake = Fake::new(&Dialect::NATIVE);
    let moved = |name| edge(Edge::Transition { id: transition(name), in_value: false }, &["lib"]);
    fake.node("lib", vec![]);
    fake.node("one", vec![("deps", moved("mode[opt]"))]);
    fake.node("two", vec![("deps", moved("mode[opt]"))]);
    fake.node("restless", vec![("deps", moved("toggle"))]);
    let (mut engine, fake) = fake.engine();
    for name in ["one", "two"] {
        let id = configure(&mut engine, name, None);
        assert_eq!(dep_names(engine.node(id)), ["lib (opt)"]);
    }
    assert_eq!(fake.transitions_run.load(Ordering::Relaxed), 2);

    let id = configure(&mut engine, "restless", None);
    let [ConfigureErrorKind::Transition(error)] = &problems(engine.node(id))[..] else { panic!() };
    assert!(error.message.ends_with("is not idempotent"));
}
