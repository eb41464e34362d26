//! `sika diff` between two configurations. The modules test `--base`.

#[cfg(unix)]
mod against_actions;
mod random_edits;
mod revisions;

use insta::assert_snapshot;

use crate::explain::{project, project_with};
use crate::fixture::Fixture;

#[test]
fn constraints_nodes_and_attributes_are_listed_with_their_selects() {
    assert_snapshot!(project().ok("diff //app:app //app:app?windows,opt"), @r#"
    From A to B
      A: root//app:app (linux#b029beef82dd39e9)
      B: root//app:app (opt-windows#11f4d3176cf0dc94)
      not listed: 3 nodes with only another configuration, and 3 nodes in both

    Constraints
      root//config:mode[dev] → root//config:mode[opt]    config/BUCK:2
      root//config:os[linux] → root//config:os[windows]  config/BUCK:1

    Only in B: 1 node
      + root//lib:gdi  from root//app:app  app/BUCK:2

    Attributes
      `deps` of root//app:app  app/BUCK:2
          + "root//lib:gdi"
          select: DEFAULT → root//config:os[windows]  app/BUCK:4
      `flags` of root//app:app  app/BUCK:2
          - "-g"
          + "/O2"
          select: root//config:os[linux] → root//config:os[windows]  app/BUCK:5
      `flags` of root//lib:core  lib/BUCK:2
          + "-flto"
          select: DEFAULT → root//config:lto[thin]  lib/BUCK:2
    "#);
}

#[test]
fn one_change_in_many_targets_is_told_once() {
    let fixture = project_with(&[
        "FLAGS = select({'//config:mode[dev]': ['-g'], '//config:mode[opt]': []})",
        "[lib(name = 'l%d' % n, flags = FLAGS + ['-D%d' % n]) for n in range(30)]",
    ]);
    assert_snapshot!(fixture.ok("diff //more:?dev //more:"), @r#"
    From A to B
      A: //more:?dev
      B: //more:

    Constraints
      root//config:mode[dev] → root//config:mode[opt]  config/BUCK:2

    Attributes
      `flags` of root//more:l0 and 29 more  more/BUCK:3
          - "-g"
          select: root//config:mode[dev] → root//config:mode[opt]  more/BUCK:2
    "#);
}

#[test]
fn a_side_that_is_incompatible_is_an_answer() {
    assert_snapshot!(project().ok("diff //lib:gdi?windows //lib:gdi"), @"
    From A to B
      A: root//lib:gdi (windows#737b1bbe836872db)
      B: root//lib:gdi (linux#b029beef82dd39e9), incompatible

    Constraints
      root//config:os[windows] → root//config:os[linux]  config/BUCK:1

    Only in A: 1 node
      - root//lib:gdi  the other skips it: root//lib:gdi needs root//config:os[windows]  lib/BUCK:4
    ");
}

#[test]
fn a_node_that_comes_shows_its_configuration_if_its_target_has_another() {
    let fixture = project_with(&[
        "lib(name = 'x', deps = ['//lib:text'], traced = select({'//config:mode[dev]': ['//lib:text'], 'DEFAULT': []}))",
    ]);
    assert!(fixture.ok("diff //more:x //more:x?dev").contains("+ root//lib:text (linux-yes#"));
}

#[test]
fn platforms_are_compared_where_there_are_no_modifiers() {
    let fixture = Fixture::buck2(
        r#"
        -- BUCK --
        lib(name = "app", tools = [":tool"], labels = select({"//config:os-linux": ["elf"], "DEFAULT": ["macho"]}))
        lib(name = "tool")
        "#,
    );
    assert_snapshot!(fixture.ok("diff //:app --to-platform //config:macos"), @r#"
    From A to B
      A: root//:app (root//config:linux#dce0e59c9c98ba87)
      B: root//:app (root//config:macos#cd13c9d431eeb7b0)
      not listed: 1 node in both

    Constraints
      root//config:os-linux → root//config:os-macos  config/BUCK:1

    Attributes
      `labels` of root//:app  BUCK:1
          - "elf"
          + "macho"
          select: root//config:os-linux → DEFAULT  BUCK:1
    "#);
    let answer = fixture.json("diff //:app --to-platform //config:macos --json");
    assert_eq!(answer["attributes"][0]["selects"][0]["after"], "DEFAULT");
}

#[test]
fn the_exit_code_says_whether_anything_differs() {
    let fixture = project();
    let status = |arguments: &str| fixture.run(&format!("diff {arguments}")).status;
    assert_eq!(status("//app:app //app:app?dev --exit-code"), 0);
    assert_eq!(status("//lib:text //lib:text?opt --exit-code"), 1);
    assert_eq!(status("//lib:text //lib:text?opt"), 0);
    assert_eq!(status("//app:app"), 2);
    assert_eq!(status("//app:app //app:app --targets"), 2);
}
