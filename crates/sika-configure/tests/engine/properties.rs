//! What must hold for any project.

use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::{select as one_of, subsequence};
use proptest::test_runner::RngSeed;
use sika_configure::{Engine, Status};
use sika_core::{Configuration, Dialect, Label, Pattern, Request};
use sika_graph::{Edge, Value};

use crate::fake::*;

const VALUES: &[&str] =
    &["os[linux]", "os[macos]", "os[windows]", "mode[dev]", "mode[opt]", "level[o0]", "level[o3]"];
const KEYS: &[&str] =
    &["os[linux]", "os[macos]", "mode[opt]", "level[o0]", "linux-opt", "linux-dev", "DEFAULT"];
const OTHER_MODIFIERS: &[&str] =
    &["linux-opt", "linux-dev", "windows", "unset-os", "unset-mode", "unset-level"];

fn project() -> Fake {
    let mut fake = Fake::new(&Dialect::NATIVE);
    fake.config_setting("linux-opt", &["os[linux]", "mode[opt]"]);
    fake.config_setting("linux-dev", &["os[linux]", "mode[dev]"]);
    for setting in ["os", "mode", "level"] {
        fake.unsetter(setting);
    }
    fake
}

/// A target's branches, each a key with a dependency's number and the kind of edge; and its compatibility entries.
type Shape = (Vec<(&'static str, (usize, u8))>, Vec<&'static str>);

fn shape() -> impl Strategy<Value = Shape> {
    let keys = prop_oneof![
        subsequence(KEYS, 1..4),
        subsequence(&KEYS[..6], 0..2).prop_map(|keys| [keys, vec!["DEFAULT"]].concat())
    ];
    let branches = (keys, prop::collection::vec((0..40usize, 0..6u8), 4));
    let entries = prop_oneof![5 => Just(vec![]), 1 => subsequence(VALUES, 1)];
    (branches.prop_map(|(keys, edges)| keys.into_iter().zip(edges).collect()), entries)
}

fn build(shapes: &[Shape], reorder: impl Fn(&mut Vec<(&str, Value)>)) -> Fake {
    let mut fake = project();
    for (index, (branches, limits)) in shapes.iter().enumerate() {
        let branch = |&(key, (number, kind)): &(&'static str, (usize, u8))| {
            // Mostly an earlier target, sometimes any, which makes cycles.
            let name =
                format!("t{}", number % if number < 2 { shapes.len() } else { index.max(1) });
            let moved = Edge::Transition { id: transition("mode[opt]"), in_value: false };
            (
                key,
                [deps(&[]), tools(&[&name]), edge(moved, &[&name]), deps(&[&name])]
                    [usize::from(kind.min(3)) * index.min(1)]
                .clone(),
            )
        };
        let mut branches = branches.iter().map(branch).collect();
        reorder(&mut branches);
        fake.node(
            &format!("t{index}"),
            vec![("deps", select(branches)), ("target_compatible_with", entries(limits))],
        );
    }
    fake
}

/// All that a user could learn of every target under some modifiers.
fn answer(mut engine: Engine, modifiers: &[&str]) -> Vec<String> {
    let pattern = Pattern::Package(label("os").target().package());
    let tops = engine
        .configure(&[Request {
            pattern,
            modifiers: modifiers.iter().map(|m| m.to_string()).collect(),
        }])
        .unwrap();
    let nodes = tops.into_iter().map(|top| engine.node(top.node.unwrap()));
    let describe = |node: sika_configure::Node| match node.status() {
        Status::Ready => format!(
            "{} on {}: {:?}",
            node.label(),
            node.exec_platform_resolution(),
            dep_names(node)
        ),
        Status::Incompatible => format!("{:?}", node.incompatibility()),
        Status::Failed => node
            .errors_with_paths()
            .iter()
            .map(|report| format!("{} {}", report.error.target, report.error.kind))
            .join("; "),
    };
    nodes.map(describe).collect()
}

/// The configuration of a target with its own modifiers, and its effective values.
fn configured(required: &[&str], own: &[&str]) -> (Configuration, Vec<Option<Label>>) {
    let mut fake = project();
    fake.node("app", vec![("default_cfg", edge(Edge::Modifier, own))]);
    let (mut engine, fake) = fake.engine();
    let id = configure(&mut engine, &format!("app?{}", required.join(",")), None);
    let configuration = engine.node(id).label().configuration;
    let settings =
        ["os[linux]", "mode[dev]", "level[o0]"].map(|value| fake.constraint(value).setting);
    (
        configuration,
        settings
            .iter()
            .map(|&setting| engine.semantics().effective(configuration, setting).unwrap())
            .collect(),
    )
}

fn any_modifiers() -> impl Strategy<Value = Vec<&'static str>> {
    prop::collection::vec(one_of([VALUES, OTHER_MODIFIERS].concat()), 0..6)
}

/// At most one value of each setting.
fn distinct_values() -> impl Strategy<Value = Vec<&'static str>> {
    let values = prop::collection::vec(one_of(VALUES), 0..4);
    values.prop_map(|values| values.into_iter().unique_by(|value| label(value).target()).collect())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_order_of_a_selects_keys_changes_nothing(shapes in prop::collection::vec(shape(), 1..12), modifiers in distinct_values()) {
        let forwards = answer(build(&shapes, |_| {}).engine().0, &modifiers);
        prop_assert_eq!(forwards, answer(build(&shapes, |branches| branches.reverse()).engine().0, &modifiers));
    }

    #[test]
    fn the_order_of_a_files_targets_changes_nothing(shapes in prop::collection::vec(shape(), 1..12), turn in 0..12usize) {
        let mut shuffled = build(&shapes, |_| {});
        shuffled.targets.reverse();
        shuffled.targets.rotate_left(turn % shapes.len());
        prop_assert_eq!(answer(build(&shapes, |_| {}).engine().0, &["linux"]), answer(shuffled.engine().0, &["linux"]));
    }

    #[test]
    fn the_number_of_threads_changes_nothing(shapes in prop::collection::vec(shape(), 10..40)) {
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| answer(build(&shapes, |_| {}).engine().0, &["linux"]))
        };
        prop_assert_eq!(on(1), on(4));
    }

    #[test]
    fn required_values_survive_any_other_modifiers(required in distinct_values(), own in any_modifiers()) {
        let (_, effective) = configured(&required, &own);
        prop_assert!(required.iter().all(|value| effective.contains(&Some(label(value)))), "{effective:?}");
    }

    #[test]
    fn a_hash_is_its_effective_values(routes in prop::collection::vec((distinct_values(), any_modifiers()), 8)) {
        let ends = routes.iter().map(|(required, own)| configured(required, own)).collect_vec();
        for ((one, its_values), (other, others_values)) in ends.iter().tuple_combinations() {
            prop_assert_eq!(one.hash_text() == other.hash_text(), its_values == others_values, "{} and {}", one, other);
        }
    }

    #[test]
    fn a_platform_without_modifiers_gives_its_own_configuration(values in distinct_values(), native: bool) {
        let mut fake = Fake::new(if native { &Dialect::NATIVE } else { &Dialect::BUCK2 });
        fake.platform("board", &values.iter().copied().filter(|value| native || !value.starts_with("level")).collect_vec());
        fake.node("app", vec![]);
        let (mut engine, _) = fake.engine();
        let id = configure(&mut engine, "app", Some("board"));
        prop_assert_eq!(engine.node(id).label().configuration, engine.semantics().platform(label("board").target()).unwrap());
    }
}
