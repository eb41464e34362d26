//! The table of crates in `docs/architecture.md` is what Cargo builds.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

#[test]
fn each_crate_uses_what_the_table_says_and_only_crates_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let mut above = BTreeSet::new();
    for row in page.lines().filter(|line| line.starts_with("| `sika")) {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        let name = cells[1].trim_matches('`');
        let listed: BTreeSet<&str> = cells[3].split(", ").filter(|it| !it.is_empty()).collect();

        let manifest =
            fs::read_to_string(root.join("crates").join(name).join("Cargo.toml")).unwrap();
        let lines = manifest.lines().take_while(|line| !line.contains("dev-dependencies"));
        let names = lines.filter_map(|line| line.strip_prefix("sika-")?.split([' ', '.']).next());
        let used: BTreeSet<&str> = names.filter(|&it| it != "core").collect();
        assert_eq!(listed, used, "in the row of {name}");
        for dependency in used.into_iter().filter(|&it| it != "prelude") {
            assert!(
                above.contains(&format!("sika-{dependency}")),
                "{name} stands above {dependency}"
            );
        }
        above.insert(name.to_owned());
    }
    let folders = fs::read_dir(root.join("crates")).unwrap();
    assert_eq!(
        above,
        folders.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    );
}
