//! The manual hangs together: its links lead somewhere, and each page can be found.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

fn pages_below(folder: &Path) -> Vec<PathBuf> {
    let mut pages = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() && !path.ends_with("buck-out") {
            pages.extend(pages_below(&path));
        } else if path.extension().is_some_and(|extension| extension == "md") {
            pages.push(path);
        }
    }
    pages
}

/// The lines outside blocks of code.
fn prose(page: &Path) -> Vec<String> {
    let mut lines = Vec::new();
    let mut is_code = false;
    for line in fs::read_to_string(page).unwrap().lines() {
        if line.trim_start().starts_with("```") {
            is_code = !is_code;
        } else if !is_code && !line.starts_with("    ") {
            lines.push(line.to_owned());
        }
    }
    lines
}

/// As GitHub makes them from headings.
fn anchors(page: &Path) -> BTreeSet<String> {
    let mut anchors = BTreeSet::new();
    for heading in prose(page).iter().filter(|line| line.starts_with('#')) {
        let mut text = heading.trim_start_matches('#').trim().to_lowercase();
        text.retain(|letter| letter.is_alphanumeric() || " -_".contains(letter));
        anchors.insert(text.replace(' ', "-"));
    }
    anchors
}

/// The file and the anchor of each link within the repository.
fn links(page: &Path) -> Vec<(PathBuf, String)> {
    let mut links = Vec::new();
    for line in prose(page) {
        let outside_code: String = line.split('`').step_by(2).collect();
        for after in outside_code.split("](").skip(1) {
            let target = after.split(')').next().unwrap();
            if !target.contains("://") {
                let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
                let path =
                    if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
                links.push((path.canonicalize().unwrap_or(path), anchor.to_owned()));
            }
        }
    }
    links
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let root = repository();
    let mut pages = vec![root.join("README.md"), root.join("CONTRIBUTING.md")];
    pages.extend(["docs", "examples"].iter().flat_map(|folder| pages_below(&root.join(folder))));
    let mut dead = Vec::new();
    for page in pages {
        for (file, anchor) in links(&page) {
            if !file.exists() || !(anchor.is_empty() || anchors(&file).contains(&anchor)) {
                dead.push(format!("{}: {}#{anchor}", page.display(), file.display()));
            }
        }
    }
    assert!(dead.is_empty(), "dead links:\n{}", dead.join("\n"));
}

#[test]
fn every_page_has_a_title_of_its_own_and_a_place_in_an_index() {
    let docs = repository().join("docs");
    let indexes = ["README.md", "configuration.md"].map(|name| docs.join(name));
    let mut listed: BTreeSet<PathBuf> = indexes.iter().cloned().collect();
    listed.extend(indexes.iter().flat_map(|index| links(index)).map(|(file, _)| file));

    let mut titles = BTreeSet::new();
    for page in pages_below(&docs) {
        assert!(listed.contains(&page), "docs/README.md does not list {}", page.display());
        let title = prose(&page).swap_remove(0);
        assert!(title.starts_with("# ") && titles.insert(title), "the title of {}", page.display());
    }
}
