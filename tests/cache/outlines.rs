//! A target from the cache is configured from its outline. That must give what its values would.

use fastrand::Rng;

use super::{assert_same_with_cache, said};
use crate::fixture::Fixture;

const PROJECT: &str = r#"
    -- config/BUCK --
    constraint(name = "os", values = ["linux", "macos"], default = "linux")
    constraint(name = "mode", values = ["dev", "opt"], default = "dev")
    config_setting(name = "both", constraint_values = [":os[linux]", ":mode[dev]"])
    -- rules.bzl --
    def _optimise(platform, refs):
        platform.configuration.constraints.insert(refs.value)
        return platform
    optimise = transition(impl = _optimise, refs = {"value": "root//config:mode[opt]"})
    node = rule(impl = lambda _: [DefaultInfo()], attrs = {
        "deps": attrs.list(attrs.dep(), default = []),
        "flags": attrs.list(attrs.arg(), default = []),
        "moved": attrs.list(attrs.transition_dep(cfg = optimise), default = []),
        "tools": attrs.list(attrs.exec_dep(), default = ["root//:tool"]),
    })
"#;

const KEYS: [&str; 4] = ["os[linux]", "os[macos]", "mode[opt]", "both"];

/// A list of items made by `item`, a select of such values, or a sum of them.
fn value(random: &mut Rng, item: &dyn Fn(&mut Rng) -> String, depth: u32) -> String {
    let branch = |random: &mut Rng| match random.u8(..40) {
        0 => "select_incompatible('no')".to_owned(),
        _ => value(random, item, depth + 2),
    };
    match random.u32(..4) + depth {
        0 | 1 if depth == 0 => format!("{} + {}", value(random, item, 1), value(random, item, 1)),
        1..4 if depth < 2 || random.u8(..4) == 0 => {
            let count = random.usize(..3);
            let mut keys: Vec<_> = (random.choose_multiple(KEYS, count).iter())
                .map(|key| format!("//config:{key}"))
                .collect();
            keys.extend((random.u8(..12) > 0).then(|| "DEFAULT".to_owned()));
            let branches = keys.iter().map(|key| format!("'{key}': {}", branch(random)));
            format!("select({{{}}})", branches.collect::<Vec<_>>().join(", "))
        }
        _ => {
            let items: Vec<_> = (0..random.u8(..3)).map(|_| item(random)).collect();
            format!("[{}]", items.join(", "))
        }
    }
}

fn build_file(random: &mut Rng) -> String {
    let mut text = "load(':rules.bzl', 'node')\nnode(name = 'tool', tools = [])\n".to_owned();
    for target in 0..60 {
        // Most edges end near the bottom, so that one fault does not fail all.
        let label = |random: &mut Rng| format!(":t{}", random.u32(..target.min(6)));
        let dep = |random: &mut Rng| format!("'{}'", label(random));
        let flag = |random: &mut Rng| match random.u8(..3) {
            0 => format!("'$(location {})'", label(random)),
            1 => format!("'$(exe {})'", label(random)),
            _ => "'-g'".to_owned(),
        };
        text += &format!("node(name = 't{target}'");
        for (name, odds) in [("deps", 1), ("flags", 2), ("moved", 8), ("tools", 3)] {
            if target > 3 && random.u8(..odds) == 0 {
                let item: &dyn Fn(&mut Rng) -> String = if name == "flags" { &flag } else { &dep };
                text += &format!(", {name} = {}", value(random, item, 0));
            }
        }
        text += ")\n";
    }
    text
}

#[test]
fn random_attributes_configure_the_same_from_the_cache() {
    for seed in 0..std::env::var("SIKA_TEST_SEEDS").map_or(4, |count| count.parse().unwrap()) {
        let fixture = Fixture::native(PROJECT);
        fixture.write("BUCK", build_file(&mut Rng::with_seed(seed)));
        let (_, graph, errors) = said(&fixture, "configure //: --json --keep-going");
        assert!(graph.contains("root//:t3"), "with seed {seed}: {errors:?}");
        for modifier in ["os[linux]", "os[macos]", "mode[opt]"] {
            let command = format!("configure //: --json --keep-going -m //config:{modifier}");
            assert_same_with_cache(&fixture, &command, &format!("with seed {seed}"));
        }
    }
}
