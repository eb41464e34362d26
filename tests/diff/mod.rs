//! `sika diff` between two configurations. The modules test `--base`.

mod random_edits;
mod revisions;

use insta::assert_snapshot;

use crate::explain::{project, project_with};
use crate::fixture::Fixture;

#[test]
fn constraints_nodes_and_attributes_are_listed_with_their_selects() {
    assert_snapshot!(project().ok("diff //app:app //app:app?windows,opt"), @"");
}

#[test]
fn one_change_in_many_targets_is_told_once() {
    let fixture = project_with(&[
        "FLAGS = select({'//config:mode[dev]': ['-g'], '//config:mode[opt]': []})",
        "[lib(name = 'l%d' % n, flags = FLAGS + ['-D%d' % n]) for n in range(30)]",
    ]);
    assert_snapshot!(fixture.ok("diff //more:?dev //more:"), @"");
}

#[test]
fn a_side_that_is_incompatible_is_an_answer() {
    assert_snapshot!(project().ok("diff //lib:gdi?windows //lib:gdi"), @"");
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
    assert_snapshot!(fixture.ok("diff //:app --to-platform //config:macos"), @"");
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
