//! `check` against the plain way: configuring random projects in every configuration of their space.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;
use sika_check::{Finding, Kind};
use sika_configure::{ConfigureError, ConfigureErrorKind, Modifier, Required, Status};
use sika_core::TargetLabel;
use sika_graph::Target;

use super::random_project::{RandomProject, request, seeds};

/// A finding's kind, target and attribute.
type Key = (Kind, TargetLabel, Option<String>);

fn key(fault: &ConfigureError) -> Key {
    let kind = match &fault.kind {
        ConfigureErrorKind::UnresolvedSelect { .. } | ConfigureErrorKind::UnknownValue(_) => {
            Kind::UnresolvedSelect
        }
        ConfigureErrorKind::Resolve(sika_configure::resolve::ResolveError::Fail(_)) => {
            Kind::UnresolvedSelect
        }
        ConfigureErrorKind::AmbiguousSelect { .. } => Kind::AmbiguousSelect,
        ConfigureErrorKind::MissingTarget { .. } => Kind::MissingTarget,
        ConfigureErrorKind::NotVisible { .. } => Kind::NotVisible,
        ConfigureErrorKind::Cycle(_) => Kind::Cycle,
        ConfigureErrorKind::NoExecutionPlatform { .. } => Kind::NoExecutionPlatform,
        ConfigureErrorKind::Transition(_) => Kind::TransitionFailed,
        ConfigureErrorKind::Modifier(_) => Kind::ModifierFailed,
        ConfigureErrorKind::Resolve(_) | ConfigureErrorKind::Other(_) => Kind::InvalidTarget,
    };
    (kind, fault.target, fault.attribute.map(|name| name.to_string()))
}

/// The errors of one target in one configuration; `None` if it is incompatible there.
fn errors(
    project: &RandomProject,
    target: &Target,
    required: &Required,
) -> Option<Vec<Arc<ConfigureError>>> {
    match project.configure(target, required) {
        (engine, Ok(id)) if engine.node(id).status() == Status::Incompatible => None,
        (engine, Ok(id)) => {
            Some(engine.node(id).errors_with_paths().into_iter().map(|found| found.error).collect())
        }
        (_, Err(error)) => Some(vec![error.into()]),
    }
}

/// Each fault with the fewest modifiers that show it, and each target that is never compatible.
fn brute_force(project: &RandomProject, labels: &[String]) -> BTreeMap<Key, usize> {
    let mut found = BTreeMap::new();
    for target in labels.iter().map(|label| project.target(label)) {
        let mut compatible = false;
        for required in project.whole_space(&[]) {
            let Some(errors) = errors(project, &target, &required) else { continue };
            compatible = true;
            for error in errors {
                let fewest = found.entry(key(&error)).or_insert(usize::MAX);
                *fewest = required.modifiers.len().min(*fewest);
            }
        }
        if !compatible {
            found.insert((Kind::NeverCompatible, target.label, None), 0);
        }
    }
    found
}

/// Whether a finding's witness shows it with these modifiers in place of its own.
fn shows(project: &RandomProject, finding: &Finding, modifiers: &[Modifier]) -> bool {
    let witness = finding.witness.as_ref().unwrap();
    let required = Required { platform: witness.platform, modifiers: modifiers.to_vec() };
    let errors = errors(project, &project.target(&witness.target.to_string()), &required);
    errors.unwrap_or_default().iter().any(|error| finding.is_of(error))
}

#[test]
fn check_finds_exactly_what_configuring_every_configuration_finds() {
    let mut kinds = BTreeSet::new();
    // In 149, an attribute that a transition reads takes a `select_incompatible()`.
    for seed in seeds(40).chain([149]) {
        let project = RandomProject::new(seed, "");
        let outcome = project.session.check(&request(project.some_labels())).unwrap().outcome;
        assert_eq!(outcome.coverage.all_gaps(), [""; 0], "{project}");

        let mut found = BTreeMap::new();
        for finding in outcome.findings.iter().filter(|finding| finding.kind != Kind::DeadBranch) {
            let modifiers = finding.witness.as_ref().map_or(&[][..], |witness| &witness.modifiers);
            let key =
                (finding.kind, finding.target, finding.attribute.map(|name| name.to_string()));
            let fewest = found.entry(key).or_insert(usize::MAX);
            *fewest = modifiers.len().min(*fewest);
            if finding.witness.is_some() {
                assert!(shows(&project, finding, modifiers), "{finding:?}\n{project}");
            }
            if !modifiers.is_empty() {
                for fewer in modifiers.iter().copied().combinations(modifiers.len() - 1) {
                    assert!(
                        !shows(&project, finding, &fewer),
                        "{finding:?} needs only {fewer:?}\n{project}"
                    );
                }
            }
        }
        assert_eq!(found, brute_force(&project, project.some_labels()), "{project}");
        kinds.extend(outcome.findings.iter().map(|finding| finding.kind));
    }
    assert_eq!(kinds.len(), 11, "the projects no longer have every kind of finding: {kinds:?}");
}

#[test]
fn on_any_prelude_it_is_all_clear_exactly_when_configure_passes() {
    let (mut clear, mut faulty) = (0, 0);
    for seed in seeds(48) {
        let project = RandomProject::on_own_prelude(seed);
        for label in &project.labels {
            let outcome =
                project.session.check(&request(std::slice::from_ref(label))).unwrap().outcome;
            assert_eq!(outcome.coverage.all_gaps(), [""; 0], "{label} of {project}");
            let passes = passes_everywhere(&project, label, &[]);
            assert_eq!(
                outcome.findings.iter().all(|finding| !finding.kind.is_error()),
                passes,
                "{label} of {project}"
            );
            *(if passes { &mut clear } else { &mut faulty }) += 1;
        }
    }
    assert!(clear >= 20 && faulty >= 20, "{clear} were clear, and {faulty} faulty");
}

fn passes_everywhere(project: &RandomProject, label: &str, more_platforms: &[&str]) -> bool {
    let target = project.target(label);
    let space = project.whole_space(more_platforms);
    space.iter().all(|required| errors(project, &target, required).unwrap_or_default().is_empty())
}

/// A third platform, with a setting, an alias and an override of its own.
const EXTRA: &str = r#"
constraint_setting(name = "libc")
constraint_value(name = "musl", constraint_setting = ":libc")
constraint(name = "abi", values = ["old", "new"], default = select({"//c:os[linux]": "old", "DEFAULT": "new"}))
configuration_alias(name = "alias", actual = ":abi[new]")
config_setting(name = "both", constraint_values = [":musl", ":alias"])
cfg_override(name = "pick", impl = lambda cfg, refs: cfg, refs = {"libc": ":libc"})
platform(name = "bare", constraint_values = [":musl", ":abi[old]"], deps = [])
"#;

/// Slips in those, each as a text and its replacement. With the last two, the package does not even load.
const TYPOS: [(&str, &str); 11] = [
    (r#"":abi[old]"]"#, r#"":abi[odl]"]"#),
    (r#"":abi[old]"]"#, r#"":abi[old]", ":abi[new]"]"#),
    ("deps = []", r#"deps = [":musl"]"#),
    (r#"constraint_setting = ":libc""#, r#"constraint_setting = ":abi""#),
    (r#""DEFAULT": "new""#, r#""DEFAULT": "newer""#),
    ("//c:os[linux]", "//c:os"),
    (r#"actual = ":abi[new]""#, r#"actual = ":gone""#),
    (r#"":alias"]"#, r#"":bare"]"#),
    (r#"{"libc": ":libc"}"#, r#"{"libc": ":gone"}"#),
    ("deps = []", "dpes = []"),
    ("deps = [])", "deps = []"),
];

fn is_all_clear(project: &RandomProject, label: &str) -> bool {
    let checked = project.session.check(&request(&[label.to_owned()])).unwrap();
    checked.load_errors.is_empty()
        && checked.outcome.coverage.is_exact()
        && !checked.outcome.findings.iter().any(|finding| finding.kind.is_error())
}

#[test]
fn an_all_clear_means_that_configure_passes_in_the_whole_space() {
    let (mut clear, mut faulty) = (0, 0);
    for seed in seeds(30) {
        let project = RandomProject::new(seed, EXTRA);
        for label in &project.labels {
            let passes = passes_everywhere(&project, label, &["//extra:bare"]);
            assert_eq!(is_all_clear(&project, label), passes, "{label} of {project}");
            if !passes {
                faulty += 1;
                continue;
            }
            // Each typo in turn breaks a configuration target that this target never names.
            let (right, wrong) = TYPOS[clear % TYPOS.len()];
            assert!(EXTRA.contains(right));
            let broken = RandomProject::new(seed, &EXTRA.replace(right, wrong));
            assert!(!is_all_clear(&broken, label), "{label} of {broken}");
            clear += 1;
        }
    }
    assert!(clear >= TYPOS.len() && faulty >= 10, "{clear} were clear, and {faulty} faulty");
}
