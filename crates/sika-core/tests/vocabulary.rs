//! The values that must never change: hashes, and the folders named by them.

use sika_core::*;

fn label(text: &str) -> Label {
    Label::from_canonical(text).unwrap()
}

fn constraint(setting: &str, default: Option<&str>, value: &str) -> Constraint {
    let default =
        default.map_or(SettingDefault::None, |default| SettingDefault::Fixed(label(default)));
    Constraint { setting: Setting { label: label(setting).target(), default }, value: label(value) }
}

#[test]
fn the_hash_of_name_and_values_is_buck2s() {
    let values = vec![
        constraint("root//config:os", None, "root//config:linux"),
        constraint("root//config:cpu", None, "root//config:x64"),
        constraint("root//config:mode", Some("root//config:mode[dev]"), "root//config:mode[opt]"),
    ];
    let configuration =
        Configuration::new(Identity::NameAndValues, "root//config:exec-linux", values, false);
    assert_eq!(configuration.as_str(), "root//config:exec-linux#13ccc4635af12bdc");
}

#[test]
fn the_hash_of_values_ignores_the_name_and_sorts_by_text() {
    let values = vec![
        constraint("r//k:x", None, "r//k:x[b]"),
        constraint("r//k/sub:z", None, "r//k/sub:z[a]"),
    ];
    let expected = blake3::hash(b"r//k/sub:z=r//k/sub:z[a]\nr//k:x=r//k:x[b]\n").to_hex();
    assert_eq!(
        Configuration::new(Identity::Values, "any", values, false).hash_text(),
        &expected[..16]
    );
}

#[test]
fn no_output_folder_is_or_holds_another() {
    let names = ["r//:a", "r//:a/b", "r//:a__/__b", "r//__a__:b", "r//%__a__:b", "r//a:b"];
    let folders = names.map(|name| {
        ConfiguredLabel::new(label(name).target(), Configuration::unspecified()).output_dir() + "/"
    });
    assert_eq!(folders[5], "buck-out/sika/gen/r/unspecified/a/__b__/");
    for folder in &folders {
        assert_eq!(folders.iter().filter(|other| other.starts_with(folder)).count(), 1, "{folder}");
    }
}

#[test]
fn a_recursive_pattern_matches_whole_folder_names() {
    let pattern = Pattern::Recursive(Cell::new("r").root().join("app"));
    let matched = ["r//app:x", "r//app/ui:x", "r//apple:x", "s//app:x"]
        .map(|name| pattern.matches(label(name).target()));
    assert_eq!(matched, [true, true, false, false]);
}

#[test]
fn only_a_near_spelling_is_offered() {
    assert_eq!(nearest("dpes", ["deps", "srcs"]), Some("deps"));
    assert_eq!(nearest("linker", ["deps", "srcs"]), None);
}
