//! The reference of the built-in prelude, which is made from its doc comments.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::{env, fs};

use itertools::Itertools;
use sika_analysis::{Interpreter, Options};
use sika_project::{OpenOptions, Project};
use starlark::docs::{DocFunction, DocItem, DocMember, DocParam, DocString};
use starlark::values::OwnedFrozenValue;

use crate::fixture::Fixture;

const PREFACE: &str = "\
# The built-in rules

<!-- Generated from the doc comments in prelude/. Update it with `UPDATE_DOCS=1 cargo test prelude_reference`. -->

With `prelude = builtin`, which `sika init` writes, a build file can call these rules without a `load`:

```python
cxx_library(name = \"text\", srcs = [\"text.cpp\"], exported_headers = [\"text.h\"])

cxx_test(name = \"text_test\", srcs = [\"text_test.cpp\"], deps = [\":text\"], resources = [\"words.txt\"])
```

They cover an ordinary project in C, C++, Rust, Python and shell, and their [source](../prelude) is short enough to read
and copy. The compilers come from the targets `toolchains//:cxx`, `toolchains//:rust` and `toolchains//:python`;
[an example](../examples/cross-compile) shows how to choose them for another system.

For other languages and more options, use Buck2's own rules, the *upstream prelude*, with sika's
[configuration model](configuration.md): `sika init --prelude upstream` starts such a project. Or
[write a rule](rules.md).
";

fn load_path(file: &str) -> String {
    let (folder, name) = file.rsplit_once('/').unwrap_or(("", file));
    format!("@prelude//{folder}:{name}")
}

fn documentation(callable: &OwnedFrozenValue) -> DocFunction {
    match callable.value().documentation() {
        DocItem::Member(DocMember::Function(docs)) => docs,
        other => panic!("not a function: {other:?}"),
    }
}

/// Each rule that build files see, by name.
fn rules() -> BTreeMap<String, DocFunction> {
    let fixture = Fixture::native("");
    let project = Arc::new(Project::open(&OpenOptions::new(fixture.root())).unwrap());
    let build_file = project.root_cell().root().join("BUCK");
    let interpreter = Interpreter::new(project, Options::default());
    let globals = interpreter.loader().globals_of(build_file).unwrap();
    let files = sika_prelude::FILES.iter().filter(|(file, _)| file.ends_with(".bzl"));
    let exports = files.flat_map(|(file, _)| {
        interpreter.loader().exports_of(build_file, &load_path(file)).unwrap()
    });
    let rules = exports.filter(|(_, value)| value.value().get_type() == "Rule");
    let documented = rules.filter_map(|(name, rule)| {
        let (mut docs, seen) = (documentation(&rule), documentation(globals.get(&name)?));
        // Build files reach a rule without a text through a function of the same name, which passes on the rest.
        if docs.docs.is_none() {
            let attributes = seen.params.named_only.into_iter().chain(docs.params.named_only);
            docs.params.named_only = attributes.unique_by(|it| it.name.clone()).collect();
            docs.docs = seen.docs;
        }
        assert!(docs.docs.is_some(), "`{name}` has no documentation");
        Some((name, docs))
    });
    documented.collect()
}

fn one_line(docs: Option<&DocString>) -> String {
    let parts = docs.into_iter().flat_map(|docs| [Some(&docs.summary), docs.details.as_ref()]);
    parts.flatten().flat_map(|part| part.split_whitespace()).collect::<Vec<_>>().join(" ")
}

fn table<'a>(attributes: impl Iterator<Item = &'a DocParam>) -> String {
    let rows = attributes.map(|DocParam { name, docs, default_value, .. }| {
        let default =
            default_value.as_ref().map_or("required".to_owned(), |value| format!("`{value}`"));
        format!("| `{name}` | {default} | {} |\n", one_line(docs.as_ref()).replace('|', "\\|"))
    });
    let rows: String = rows.collect();
    if rows.is_empty() {
        rows
    } else {
        format!("\n| attribute | default | meaning |\n|---|---|---|\n{rows}")
    }
}

#[test]
fn the_reference_is_up_to_date() {
    let rules = rules();
    // This rule has no attribute of its own.
    let common = &rules["constraint_setting"].params.named_only;
    let is_common = |attribute: &DocParam| common.iter().any(|it| it.name == attribute.name);
    let (mut contents, mut pages) = (String::new(), String::new());
    for (name, rule) in &rules {
        let about = one_line(rule.docs.as_ref());
        let own = rule.params.named_only.iter().filter(|attribute| !is_common(attribute));
        contents += &format!("- [`{name}`](#{name})\n");
        pages += &format!("\n## {name}\n\n{about}\n{}", table(own));
    }
    let common = table(common.iter());
    let reference = format!("{PREFACE}\n{contents}\n## Attributes of every rule\n{common}{pages}");

    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/prelude.md");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &reference).unwrap();
    }
    let written = fs::read_to_string(path).unwrap_or_default().replace("\r\n", "\n");
    assert!(
        written == reference,
        "docs/prelude.md is out of date: run `UPDATE_DOCS=1 cargo test prelude_reference`"
    );
}
