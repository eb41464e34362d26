//! `sika matrix`.

use std::collections::BTreeSet;

use insta::assert_snapshot;
use itertools::Itertools;
use sika_configure::select::{Choice, choose, contenders};
use sika_configure::{Matcher, Modifier, Node, Required, Status};
use sika_graph::Value;

use super::random_project::{RandomProject, request, seeds};
use super::{CONSTRUCTOR, SWITCHES};
use crate::fixture::Fixture;

const PROJECT: &str = r#"
    -- BUCK --
    constraint(name = "os", values = ["linux", "macos", "windows"], default = None)
    constraint(name = "mode", values = ["dev", "opt"], default = "dev")
    constraint(name = "tls", values = ["system", "bundled"], default = "system")
    constraint(name = "unused", values = ["off", "on"], default = "off")
    [platform(name = os, constraint_values = [":os[%s]" % os]) for os in ["linux", "macos", "windows"]]
    filegroup(name = "app", default_target_platform = ":linux", labels = select({
        ":os[linux]": select({":mode[dev]": ["a"], ":mode[opt]": ["b"]}),
        "DEFAULT": select({":tls[bundled]": ["c"], "DEFAULT": ["d"]}),
    }))
    filegroup(name = "gdi", default_target_platform = ":linux", target_compatible_with = [":os[windows]"])
"#;

#[test]
fn each_line_is_the_flags_of_one_configuration() {
    let fixture = Fixture::native(PROJECT);
    assert_snapshot!(fixture.run("matrix"), @"
    --target-platforms root//:linux
    --target-platforms root//:linux -m root//:mode[opt]
    --target-platforms root//:macos -m root//:tls[bundled]
    --target-platforms root//:windows
    -- stderr --
    note: tested, but set only by platforms: root//:os
    4 configurations for 6 branches of 2 targets; exact
    ");
    let lines = fixture.ok("matrix");
    let taken = lines.lines().map(|line| fixture.json(&format!("cquery //:app -a labels {line}")));
    let taken = taken.map(|answer| {
        answer.as_object().unwrap().values().next().unwrap()["labels"][0].to_string()
    });
    assert_eq!(taken.sorted().join(" "), r#""a" "b" "c" "d""#);
}

#[test]
fn the_json_is_one_line_with_an_entry_for_each_job() {
    let fixture = Fixture::native(PROJECT);
    assert_snapshot!(fixture.ok("matrix //:gdi?:mode[opt] --json -c 'a.b=x y'"), @r#"{"include":[{"name":"windows","flags":"--target-platforms root//:windows -m root//:mode[opt] -c 'a.b=x y'","arguments":["--target-platforms","root//:windows","-m","root//:mode[opt]","-c","a.b=x y"],"platform":"root//:windows","modifiers":["root//:mode[opt]"]}]}"#);
}

#[test]
fn pairs_adds_each_pair_of_values() {
    let lines = Fixture::native(PROJECT).ok("matrix --pairs");
    let dimensions: [&[&str]; 4] = [
        &["root//:linux", "root//:macos", "root//:windows"],
        &["mode[dev]", "mode[opt]"],
        &["tls[system]", "tls[bundled]"],
        &["unused[off]", "unused[on]"],
    ];
    for (first, second) in dimensions.iter().tuple_combinations() {
        for (one, other) in first.iter().cartesian_product(*second) {
            assert!(
                lines.lines().any(|line| line.contains(one) && line.contains(other)),
                "{one} {other}\n{lines}"
            );
        }
    }
    assert!(lines.lines().count() <= 7, "{lines}");
}

#[test]
fn lines_avoid_errors_where_they_can_and_say_where_they_cannot() {
    let fixture = Fixture::native(PROJECT).with(
        r#"
        -- lib/BUCK --
        filegroup(name = "avoidable", labels = select({"//:unused[on]": []}))
        filegroup(name = "refused", labels = select({"//:unused[on]": select_fail("no"), "DEFAULT": []}))
        filegroup(name = "broken", srcs = select({"//:unused[on]": [":gone"], "DEFAULT": []}))
        "#,
    );
    for target in ["avoidable", "refused"] {
        let run = fixture.run(&format!("matrix //:app //lib:{target}"));
        assert!(run.stderr.contains("a configuration that is not listed"), "{run}");
        for line in run.stdout.lines() {
            fixture.ok(&format!("configure //:app //lib:{target} {line}"));
        }
    }
    let run = fixture.run("matrix //lib:broken --platforms //:linux");
    assert!(
        run.stdout.contains("unused[on]") && run.stderr.contains("fails to configure on line 2"),
        "{run}"
    );
}

#[test]
fn a_broken_platform_gives_no_matrix_without_it() {
    let fixture = Fixture::native(PROJECT)
        .with("-- more/BUCK --\nplatform(name = 'bsd', constraint_values = ['//:os[bsd]'])");
    let run = fixture.run("matrix //:");
    assert!(
        run.status == 3 && run.stdout.is_empty() && run.stderr.contains("root//more:bsd"),
        "{run}"
    );
    fixture.ok("matrix //: --platforms //:");
    assert_eq!(fixture.run("matrix //:app?:mode[opt] //:gdi --platforms //:").status, 2);
}

#[test]
fn with_a_constructor_the_lines_come_from_the_configurations_tried() {
    let fixture = Fixture::buck2(SWITCHES).with(CONSTRUCTOR);
    fixture.edit("BUCK", "\":gone\"", "");
    let run = fixture.run("matrix :app --platforms //config:linux");
    assert_snapshot!(run, @"
    --target-platforms root//config:linux
    --target-platforms root//config:linux -m root//:on2
    --target-platforms root//config:linux -m root//:on2 -m root//:on6
    -- stderr --
    note: tested, but set only by platforms: root//config:os
    3 configurations for 5 branches of 1 target; exact
    ");
    assert!(
        fixture
            .run("matrix :app --platforms //config:linux --budget 40")
            .stderr
            .contains("not exact: only")
    );
}

/// A target's label, and for a branch also its select's attribute and address, and its position.
type Covered = BTreeSet<(String, Option<(u16, usize, usize)>)>;

/// Adds what a build of `root` takes, by resolving each attribute of each node again.
fn add_branches(root: Node, covered: &mut Covered) {
    let mut matcher = Matcher::new(root.engine().semantics());
    let (mut nodes, mut seen) = (vec![root], BTreeSet::new());
    while let Some(node) = nodes.pop() {
        if !seen.insert(node.id) || !node.exists() {
            continue;
        }
        nodes.extend(node.deps());
        if node.status() != Status::Ready || node.forward().is_some() {
            continue;
        }
        let label = node.label();
        let mut values = node.target().live_attrs().collect_vec();
        while let Some((attr, value)) = values.pop() {
            let Value::Select(select) = value else {
                value.for_each_child(|child| values.push((attr, child)));
                continue;
            };
            let matches = matcher
                .matching_keys(select.keys(), label.configuration, label.target.cell())
                .unwrap();
            let choice = choose(select, &matches);
            let branches = if choice == Choice::Default {
                vec![usize::MAX]
            } else {
                contenders(&matches).to_vec()
            };
            for branch in branches {
                let address = std::sync::Arc::as_ptr(select).addr();
                covered.insert((label.target.to_string(), Some((attr.0, address, branch))));
            }
            values.push((attr, choice.value(select).unwrap()));
        }
    }
}

/// The targets that are compatible in any of `configurations`, and the branches taken there.
fn covered_by(project: &RandomProject, configurations: &[Required]) -> Covered {
    let mut covered = Covered::new();
    for (label, required) in project.some_labels().iter().cartesian_product(configurations) {
        let (engine, node) = project.configure(&project.target(label), required);
        if let Ok(id) = node {
            if engine.node(id).status() == Status::Incompatible {
                continue;
            }
            add_branches(engine.node(id), &mut covered);
        }
        covered.insert((label.clone(), None));
    }
    covered
}

#[test]
fn the_lines_take_every_branch_that_any_configuration_takes() {
    let (mut branches, mut most_lines) = (0, 0);
    for seed in seeds(40) {
        let project = RandomProject::new(seed, "");
        let matrix = project.session.matrix(&request(project.some_labels()), false).unwrap();
        assert_eq!(matrix.coverage.all_gaps(), [""; 0], "{project}");
        let lines = matrix.lines.iter().map(|line| Required {
            platform: line.platform,
            modifiers: line
                .modifiers
                .iter()
                .map(|text| Modifier::Label(project.label(text)))
                .collect(),
        });
        let everything = covered_by(&project, &project.whole_space(&[]));
        assert_eq!(covered_by(&project, &lines.collect_vec()), everything, "{project}");
        branches += everything.iter().filter(|(_, branch)| branch.is_some()).count();
        most_lines = most_lines.max(matrix.lines.len());
    }
    assert!(branches > 300, "the projects have only {branches} live branches");
    assert!((3..27).contains(&most_lines), "{most_lines} lines of 54 configurations");
}
