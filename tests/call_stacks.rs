//! `--stack`.

use insta::assert_snapshot;

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::buck2(
        r#"
        -- macros/service.bzl --
        def service(name):
            lib(name = name)
            lib(name = name + "-test", deps = [":" + name])
        -- api/BUCK --
        load("//macros:service.bzl", "service")

        print("loading")
        service(name = "orders")
        "#,
    )
}

const STACK: &str = "Traceback (most recent call last):
  * api/BUCK:4, in <module>
      service(name = \"orders\")
  * macros/service.bzl:2, in service
      lib(name = name)
";

#[test]
fn a_stack_has_the_build_files_line_and_each_macros() {
    let fixture = project();
    let run = fixture.run("targets //api:orders-test --stack");
    assert_snapshot!(run.stdout, @r#"
    root//api:orders-test
      Traceback (most recent call last):
        * api/BUCK:4, in <module>
            service(name = "orders")
        * macros/service.bzl:3, in service
            lib(name = name + "-test", deps = [":" + name])
    "#);
    assert_eq!(run.stderr.matches("loading").count(), 1);
    assert_eq!(fixture.ok("targets //api:orders-test --stack"), run.stdout, "from the cache too");
}

#[test]
fn every_command_that_lists_targets_has_it_in_text_and_in_json() {
    let fixture = project();
    for command in ["targets", "ctargets", "uquery", "cquery"] {
        let text = fixture.ok(&format!("{command} //api:orders --stack"));
        assert!(text.contains("\n    * macros/service.bzl:2, in service\n"), "{text}");
        let json = fixture.json(&format!("{command} //api:orders --stack --json"));
        let target = json.as_object().map_or(&json[0], |labels| labels.values().next().unwrap());
        assert_eq!(target["buck.target_call_stack"], STACK, "{command}");
    }
    let calls = fixture.ok("uquery //api:orders --stack --output-format starlark");
    assert!(
        calls.starts_with("#  Traceback (most recent call last):\n#    * api/BUCK:4"),
        "{calls}"
    );
}
