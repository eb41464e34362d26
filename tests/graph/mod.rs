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
    assert_snapshot!(project().ok("graph //app:app --format dot"), @r##"
    digraph sika {
      rankdir=LR;
      edge [fontname=monospace, fontsize=10];
      node [shape=box, style="rounded,filled", fontname=monospace];
      n0 [label="//app:app", tooltip="root//app:app (linux#b029beef82dd39e9)", fillcolor="#cfe3f7"];
      n1 [label="//lib:core", tooltip="root//lib:core (linux#b029beef82dd39e9)", fillcolor="#cfe3f7"];
      n2 [label="//lib:text", tooltip="root//lib:text (linux#b029beef82dd39e9)", fillcolor="#cfe3f7"];
      n3 [label="//lib:text", tooltip="root//lib:text (linux-yes#f391cda9bf4d3eb1)", fillcolor="#fbdcb0"];
      n4 [label="//lib:cc", tooltip="root//lib:cc (linux#b029beef82dd39e9) (opt-linux#7b40241a0784b882)", fillcolor="#cfe3f7"];
      n5 [label="//lib:gen", tooltip="root//lib:gen (opt-linux#7b40241a0784b882)", fillcolor="#c6ead3"];
      n6 [label="//lib:core", tooltip="root//lib:core (opt-linux#7b40241a0784b882)", fillcolor="#c6ead3"];
      n7 [label="//lib:text", tooltip="root//lib:text (opt-linux#7b40241a0784b882)", fillcolor="#c6ead3"];
      n0 -> n1 [style=solid, color="#7b8794", fontcolor="#7b8794"];
      n0 -> n2 [style=solid, color="#7b8794", fontcolor="#7b8794"];
      n0 -> n3 [style=bold, color="#9c36b5", fontcolor="#9c36b5", label="transition"];
      n0 -> n4 [style=dotted, color="#1c7ed6", fontcolor="#1c7ed6", label="toolchain"];
      n4 -> n5 [style=dashed, color="#d9730d", fontcolor="#d9730d", label="exec"];
      n5 -> n6 [style=solid, color="#7b8794", fontcolor="#7b8794"];
      n5 -> n7 [style=solid, color="#7b8794", fontcolor="#7b8794"];
      subgraph cluster_legend {
        label="configurations";
        fontname=monospace;
        c0 [label="linux#b029beef82dd39e9", fillcolor="#cfe3f7"];
        c1 [label="linux-yes#f391cda9bf4d3eb1", fillcolor="#fbdcb0"];
        c2 [label="opt-linux#7b40241a0784b882", fillcolor="#c6ead3"];
      }
    }
    "##);
}

#[test]
fn hidden_edges_take_along_the_nodes_that_only_they_reach() {
    let fixture = project();
    let boxes = |hidden: &str| {
        let text = fixture.ok(&format!("graph //app:app --format dot --hide {hidden}"));
        (text.matches("tooltip=").count(), text.contains("opt-linux#7b40241a0784b882\", fill"))
    };
    assert_eq!(
        [boxes("none"), boxes("exec"), boxes("toolchain")],
        [(8, true), (5, false), (4, false)]
    );
    let image = fixture.ok("graph //app:app --format svg --hide exec,prelude");
    assert!(image.contains("not shown: exec edges<"), "{image}");
}

#[test]
fn edges_into_the_prelude_can_be_hidden() {
    let fixture = Fixture::buck2("-- prelude/BUCK --\nlib(name = 'std', visibility = ['PUBLIC'])")
        .with("-- app/BUCK --\nlib(name = 'app', deps = ['prelude//:std'])");
    assert!(fixture.ok("graph //app:app --format dot").contains("prelude//:std"));
    assert!(!fixture.ok("graph //app:app --format dot --hide prelude").contains("prelude//:std"));
}

/// Fifty libraries that share a toolchain.
fn large_project() -> Fixture {
    project_with(&["[lib(name = 'n%d' % n, toolchains = ['//lib:cc']) for n in range(50)]"])
}

#[test]
fn a_large_image_starts_without_toolchains_and_dot_keeps_them() {
    let fixture = large_project();
    let image = fixture.run("graph //more: --format svg");
    assert!(!image.stdout.contains("//lib:cc") && image.stderr.contains("--hide none"), "{image}");
    assert!(fixture.ok("graph //more: --format svg --hide none").contains("//lib:cc"));
    assert!(fixture.ok("graph //more: --format dot").contains("//lib:cc"));
}

#[test]
fn the_legend_tells_configurations_of_one_name_apart() {
    let fixture = project();
    fixture.write("PACKAGE", "set_cfg_naming(lambda _values: 'same')");
    let text = fixture.ok("graph //lib:text //lib:text?windows --format dot");
    let legend: Vec<_> = text.lines().filter(|line| line.starts_with("    c")).collect();
    assert_eq!(legend.len(), 2);
    for value in [": //config:os[linux]\"", ": //config:os[windows]\""] {
        assert!(legend.iter().any(|line| line.contains(value)), "{text}");
    }
}

#[test]
fn a_box_gives_a_wide_character_two_columns() {
    let fixture = project();
    let drawn = |folder: &str| {
        fixture.write(&format!("{folder}/BUCK"), "load('//:defs.bzl', 'lib')\nlib(name = 'x')");
        fixture.ok(&format!("graph //{folder}:x --format svg")).replace(folder, "")
    };
    assert_eq!(drawn("日本語"), drawn("sixsix"));
    assert_ne!(drawn("日本語"), drawn("qqq"));
}

#[test]
fn mermaid_has_them_too() {
    assert_snapshot!(project().ok("graph //app:app --format mermaid"), @r#"
    flowchart LR
      n0("//app:app"):::k0
      n1("//lib:core"):::k0
      n2("//lib:text"):::k0
      n3("//lib:text"):::k1
      n4("//lib:cc"):::k0
      n5("//lib:gen"):::k2
      n6("//lib:core"):::k2
      n7("//lib:text"):::k2
      n0 --> n1
      n0 --> n2
      n0 == transition ==> n3
      n0 -. toolchain .-> n4
      n4 -. exec .-> n5
      n5 --> n6
      n5 --> n7
      subgraph configurations
        c0("linux#35;b029beef82dd39e9"):::k0
        c1("linux-yes#35;f391cda9bf4d3eb1"):::k1
        c2("opt-linux#35;7b40241a0784b882"):::k2
      end
      classDef k0 fill:#cfe3f7,color:#1f2933;
      classDef k1 fill:#fbdcb0,color:#1f2933;
      classDef k2 fill:#c6ead3,color:#1f2933;
      linkStyle 4 stroke:#d9730d,fill:none;
      linkStyle 3 stroke:#1c7ed6,fill:none;
      linkStyle 2 stroke:#9c36b5,fill:none;
    "#);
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
