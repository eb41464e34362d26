//! `sika docs`.

use std::fs;

use serde_json::json;

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::native(
        r#"
        -- fonts/defs.bzl --
        """Rules for fonts."""

        FontInfo = provider(doc = "A font file.", fields = {"family": provider_field(str)})

        subset = rule(
            impl = lambda _ctx: [DefaultInfo()],
            doc = "Cuts a font down to some letters.",
            attrs = {"letters": attrs.string(doc = "The letters to keep."), "hint": attrs.bool(default = True)},
        )

        def latin(name: str, **kwargs):
            """Keeps the Latin letters.

            Args:
                name: What to call it.
            """
            subset(name = name, letters = "abc", **kwargs)
        "#,
    )
}

#[test]
fn a_rule_of_the_project_is_found_by_its_name_and_shown_with_its_load() {
    let page = project().ok("docs subset");
    let start = "\
subset is a rule, defined in root//fonts/defs.bzl.

    load(\"//fonts:defs.bzl\", \"subset\")

Cuts a font down to some letters.

Attributes
  name  (required)
      Takes a string. The target's name, unique in its package.
  letters  (required)
      Takes a string. The letters to keep.
  hint = True
";
    assert!(page.starts_with(start), "{page}");
}

#[test]
fn macros_providers_builtins_and_files_have_pages() {
    let fixture = project();
    for (name, words) in [
        ("latin", ["a macro around the rule `subset`", "What to call it.", "hint = True"]),
        ("fonts/defs.bzl:FontInfo", ["is a provider", "A font file.", "family"]),
        ("//fonts:defs.bzl", ["Rules for fonts.", "latin", "Keeps the Latin letters."]),
        ("genrule", ["is a rule", "prelude//", "cmd"]),
        ("glob", ["is a function", "include", "exclude"]),
        ("attrs", ["is a namespace", "exec_dep", "one_of"]),
        ("attrs.list", ["is a function", "default", "doc"]),
        ("ctx.actions.run", ["is a function", "category", "env"]),
        ("str.split", ["is a function", "sep", "Returns"]),
        ("", ["Rules\n", "  genrule", "  DefaultInfo"]),
    ] {
        let page = fixture.ok(&format!("docs {name}"));
        assert!(words.iter().all(|word| page.contains(word)), "{name}:\n{page}");
    }
    assert!(!fixture.ok("docs latin").contains("\n  letters"), "the macro sets it");
}

#[test]
fn a_misspelt_name_gets_the_nearest() {
    let fixture = project();
    for (wrong, right) in [
        ("subsett", "`subset`"),
        ("attrs.lst", "`list`"),
        ("starlark //fonts:defs.bzl:latn", "`latin`"),
    ] {
        let error = fixture.fails(&format!("docs {wrong}"));
        assert!(error.contains(&format!("did you mean {right}")), "{error}");
    }
    assert!(fixture.fails("docs starlark //fonts:none.bzl").contains("none.bzl"));
}

#[test]
fn docs_starlark_has_buck2s_json_and_markdown() {
    let fixture = project();
    let all = fixture.json("docs starlark //fonts:defs.bzl");
    assert_eq!(all[0]["item"]["docs"]["summary"], "Rules for fonts.");
    assert_eq!(all.as_array().unwrap().len(), 4);

    let one = fixture.json("docs starlark //fonts:defs.bzl:latin");
    assert_eq!(
        one[0]["id"],
        json!({"name": "latin", "location": {"path": "root//fonts:defs.bzl"}})
    );
    let docs = json!({"summary": "What to call it.", "details": null});
    assert_eq!(
        one[0]["item"]["params"][0],
        json!({"kind": "arg", "name": "name", "docs": docs, "type": "str", "default_value": null})
    );

    fixture.ok("docs starlark //fonts:defs.bzl --format markdown_files --output-dir site");
    let page = fs::read_to_string(fixture.root().join("site/root/fonts/defs.bzl.md")).unwrap();
    assert!(page.contains("## subset") && page.contains("The letters to keep."), "{page}");
}
