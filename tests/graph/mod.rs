//! `sika graph` as text. The module `viewer` tests the page in a browser.

#[cfg(unix)]
mod browser;
#[cfg(unix)]
mod viewer;

use insta::assert_snapshot;

use crate::explain::{project, project_with};
use crate::fixture::Fixture;

/// It would end a script, a comment, a string or an element, and draw an arrow.
const AWKWARD: &str = r#"</script><b>"'-->&amp;"#;

/// Has [`AWKWARD`] in a label, in a configuration's name and in an attribute.
fn awkward_project() -> Fixture {
    let fixture = project();
    fixture.write("PACKAGE", format!("set_cfg_naming(lambda _values: {AWKWARD:?})"));
    // Windows has no such folders.
    let package = if cfg!(windows) { "more".to_owned() } else { format!("more/{AWKWARD}") };
    fixture.write(
        &format!("{package}/BUCK"),
        format!("load('//:defs.bzl', 'lib')\nlib(name = 'x', flags = [{AWKWARD:?}])"),
    );
    fixture
}

#[test]
fn dot_has_colours_a_legend_and_a_style_for_each_kind_of_edge() {
    assert_snapshot!(project().ok("graph //app:app --format dot"), @"");
}

#[test]
fn mermaid_has_them_too() {
    assert_snapshot!(project().ok("graph //app:app --format mermaid"), @"");
}

#[test]
fn a_projects_text_stays_text() {
    let fixture = awkward_project();
    let graph = |format: &str| fixture.ok(&format!("graph //more/... --format {format}"));
    assert_eq!(graph("html").matches("</script>").count(), 2);
    assert!(
        graph("svg").contains("&lt;/script&gt;&lt;b&gt;&quot;&#39;--&gt;&amp;amp;")
            && !graph("svg").contains("<b>")
    );
    assert!(
        graph("dot").contains(r#"</script><b>\"'-->&amp;amp;"#) && !graph("dot").contains("<b>\"")
    );
    assert!(
        graph("mermaid").contains("#60;/script#62;#60;b#62;#34;#39;--#62;#38;amp#59;")
            && !graph("mermaid").contains(['<', '>'])
    );
}

#[test]
fn the_format_follows_the_files_name() {
    let fixture = project();
    for (file, start) in
        [("g.svg", "<svg"), ("g.gv", "digraph"), ("g.mmd", "flowchart"), ("g", "<!doctype")]
    {
        assert_eq!(fixture.ok(&format!("graph //lib:text -o {file}")), "");
        assert!(std::fs::read_to_string(fixture.root().join(file)).unwrap().starts_with(start));
    }
    assert!(fixture.fails("graph //lib:text -o no/such/g.svg").contains("no/such/g.svg"));
}

#[test]
fn an_image_of_any_size_has_every_node_and_is_the_same_each_time() {
    for count in [0, 60, 3000] {
        let targets = format!(
            "[lib(name = 'n%d' % n, deps = [':n%d' % d for d in [n - 1, n // 2, n // 7] if 0 <= d and d < n]) for n in range({count})]"
        );
        let fixture = project_with(&[&targets]);
        let image = fixture.ok("graph //more: --format svg");
        assert_eq!(image.matches("<title>").count(), count);
        assert!(
            !image.contains("NaN")
                && !image.contains("inf")
                && image == fixture.ok("graph //more: --format svg -j1")
        );
    }
}
