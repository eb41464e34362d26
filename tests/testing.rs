//! `sika test`: what it skips, and how it reports. `conformance/analysis/test.txt` has what it shares with Buck2.

use std::fs;

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::native(
        r#"
        -- rules.bzl --
        def _check(ctx):
            command = ["sh", "-c", ctx.attrs.script] + ctx.attrs.data
            return [DefaultInfo(), ExternalRunnerTestInfo(type = "custom", command = command)]
        check = rule(impl = _check, attrs = {"data": attrs.list(attrs.source(), default = []), "script": attrs.string()})
        -- BUCK --
        load(":rules.bzl", "check")
        check(name = "data", data = ["answer"], script = 'grep -q 42 "$0" && [ ! -e unlucky ]')
        check(name = "mode", script = select({"prelude//settings:mode[opt]": "false", "DEFAULT": "true"}))
        check(name = "noisy", script = r"printf '\033[31m<a href=\"&\">]]>\001\n'; exit 1")
        -- answer --
        42
        "#,
    )
}

/// The first word of the line about each test.
fn statuses(project: &Fixture, arguments: &str) -> Vec<String> {
    let stderr = project.run(&format!("test {arguments}")).stderr;
    let words = stderr.lines().filter_map(|line| line.split(' ').next());
    words.filter(|word| ["PASS", "CACHED", "FAIL"].contains(word)).map(str::to_owned).collect()
}

#[test]
fn cached_skips_a_test_only_while_its_last_run_passed_on_the_same_inputs() {
    let project = project();
    assert_eq!(statuses(&project, "//:data"), ["PASS"]);
    assert_eq!(statuses(&project, "//:data --cached"), ["CACHED"]);
    assert!(project.run("test //:data --cached").stderr.contains("\n  cached: root//:data ("));
    assert_eq!(statuses(&project, "//:data --cached -- --env A=b"), ["PASS"]);

    project.write("answer", "41");
    assert_eq!(statuses(&project, "//:data --cached"), ["FAIL"]);
    assert_eq!(statuses(&project, "//:data --cached"), ["FAIL"]);
    project.write("answer", "42");
    assert_eq!(statuses(&project, "//:data --cached"), ["PASS"]);

    project.write("unlucky", "");
    assert_eq!(statuses(&project, "//:data"), ["FAIL"]);
    assert_eq!(statuses(&project, "//:data --cached"), ["FAIL"]);
}

#[test]
fn each_configuration_has_a_result_of_its_own() {
    let run = project()
        .run("test //:mode?prelude//settings:mode[dev] //:mode?prelude//settings:mode[opt]");
    assert_eq!(run.status, 32, "{run}");
    assert!(run.stderr.contains("2 tests: 1 passed, 1 failed\n"), "{run}");
    let failed = run.stderr.lines().find(|line| line.starts_with("FAIL")).unwrap();
    assert!(failed.contains("root//:mode (") && failed.contains("opt"), "{run}");
}

#[test]
fn junit_keeps_what_a_test_printed_as_text() {
    let project = project();
    assert_eq!(project.run("test //:data //:noisy --junit reports/all.xml").status, 32);
    let xml = fs::read_to_string(project.root().join("reports/all.xml")).unwrap();
    assert!(xml.contains(r#"tests="2" failures="1" errors="0" skipped="0""#), "{xml}");
    assert!(xml.contains(r#"<failure message="failed with exit status 1"/>"#), "{xml}");
    assert!(xml.contains("<system-out>&lt;a href=&quot;&amp;&quot;&gt;]]&gt;"), "{xml}");
    assert!(!xml.contains(['\x1b', '\x01']), "{xml}");
}

#[test]
fn a_pattern_after_a_label_flag_is_not_silently_taken_for_a_label() {
    let run = project().run("test --exclude slow //:data");
    assert_eq!(run.status, 2, "{run}");
    assert!(run.stderr.contains("`//:data` looks like a pattern"), "{run}");
}
