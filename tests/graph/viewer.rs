//! The page of `sika graph`, in a real browser.

use super::browser::Browser;
use super::{AWKWARD, awkward_project, large_project};
use crate::explain::project;
use crate::fixture::Fixture;

fn open(browser: &mut Browser, fixture: &Fixture, pattern: &str, file: &str) {
    fixture.ok(&format!("graph {pattern} -o {file}"));
    browser.open(&fixture.root().join(file));
}

fn panel(browser: &mut Browser) -> String {
    browser.texts("#panel:not([hidden])").concat()
}

#[test]
fn a_small_graph_is_open_and_can_be_searched_clicked_and_zoomed() {
    let Some(mut browser) = Browser::start() else { return };
    open(&mut browser, &project(), "//app:app", "graph.html");
    assert_eq!(browser.texts(".node").len(), 8);
    assert_eq!(browser.texts("#legend .swatch").len(), 3);
    browser.screenshot("small");

    browser.click(".node", "//app:app");
    let text = panel(&mut browser);
    for fact in ["platform root//config:desktop", "app/BUCK:5", "root//config:farm", "\"-g\""] {
        assert!(text.contains(fact), "the panel lacks {fact}: {text}");
    }
    browser.screenshot("small-clicked");

    browser.click("#search", "");
    browser.type_text("LIB:TEX");
    assert_eq!(
        (browser.texts("#results button").len(), browser.texts(".node.found").len()),
        (3, 3)
    );
    browser.click("#results button:nth-child(2)", "//lib:text");
    assert!(panel(&mut browser).contains("transition root//defs.bzl:trace"));

    let scale = |browser: &mut Browser| browser.evaluate("scene.getCTM().a").as_f64().unwrap();
    let before = scale(&mut browser);
    browser.click("#zoom-in", "");
    assert!(scale(&mut browser) > before);

    let fixture = awkward_project();
    open(&mut browser, &fixture, "//more/...", "graph.html");
    browser.click(".node", AWKWARD);
    assert!(browser.texts("#legend").concat().contains(AWKWARD));
    assert!(browser.texts("#panel .remark").concat().contains(AWKWARD));
    assert_eq!((browser.texts("b").len(), browser.texts("script").len()), (0, 2));
    open(&mut browser, &fixture, "//more/...", "graph.svg");
    assert_eq!(browser.texts("text")[0], format!("//more/{AWKWARD}:x"));
    assert!(browser.texts("parsererror, b").is_empty());
}

#[test]
fn a_large_graph_starts_without_toolchains_and_a_switch_or_a_search_brings_them_back() {
    let Some(mut browser) = Browser::start() else { return };
    open(&mut browser, &large_project(), "//more:", "graph.html");
    let count = |browser: &mut Browser| browser.texts("#count").concat();
    assert_eq!(count(&mut browser), "50 of 54 nodes");
    browser.click("#groups label", "toolchain");
    assert_eq!(count(&mut browser), "51 of 54 nodes");
    assert_eq!(browser.texts("#arrows path").len(), 50);

    browser.click("#search", "");
    browser.type_text("lib:gen");
    browser.click("#results button", "//lib:gen");
    assert_eq!(count(&mut browser), "54 nodes");
    assert_eq!(browser.texts("#groups input:checked").len(), 2);
}

#[test]
fn ten_thousand_nodes_start_collapsed_and_only_what_is_open_is_drawn() {
    let Some(mut browser) = Browser::start() else { return };
    // A tree with 30 branches at each fork, whose leaves share a library.
    let fixture = project();
    let label = |node: usize| format!("//p{}:n{node}", node / 500);
    for package in 0..20 {
        let mut text = "load('//:defs.bzl', 'lib')\n".to_owned();
        for node in 500 * package..(500 * package + 500).min(9999) {
            let mut deps: Vec<_> = (30 * node + 1..(30 * node + 31).min(9999)).map(label).collect();
            deps.extend(deps.is_empty().then(|| "//lib:text".into()));
            text += &format!("lib(name = 'n{node}', deps = {deps:?}, visibility = ['PUBLIC'])\n");
        }
        fixture.write(&format!("p{package}/BUCK"), text);
    }
    open(&mut browser, &fixture, &label(0), "graph.html");
    let count = |browser: &mut Browser| browser.texts("#count").concat();
    assert_eq!(count(&mut browser), "21 of 10000 nodes");
    browser.screenshot("large");

    browser.click(".node.more", "10 more");
    assert_eq!(count(&mut browser), "31 of 10000 nodes");
    browser.click("#fit", "");
    browser.click(".toggle", "+30");
    assert_eq!(count(&mut browser), "51 of 10000 nodes");
    browser.click("#fit", "");
    browser.screenshot("large-expanded");
    browser.click(".node:not(:first-child) .toggle", "−");
    assert_eq!(count(&mut browser), "31 of 10000 nodes");

    browser.click("#search", "");
    browser.type_text("n9");
    assert_eq!(browser.texts("#results button").len(), 50);
    browser.type_text("998");
    browser.click("#results button", &label(9998));
    assert!(panel(&mut browser).contains("from root//p0:n333"));
    assert_eq!(count(&mut browser), "33 of 10000 nodes");
    browser.screenshot("large-found");
    assert!(browser.texts("#scene *").len() < 500);
}
