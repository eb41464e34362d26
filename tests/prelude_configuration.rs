//! The built-in prelude's configuration rules, and what they say when they are misused.

use insta::assert_snapshot;

use crate::fixture::Fixture;
use crate::opaque;

/// A project whose package `bad` has these lines, from line 1.
fn with_bad(lines: &str) -> Fixture {
    let project = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "os", values = ["linux", "macos"], default = None)
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        config_setting(name = "verbose", values = {"app.verbose": "yes"})
        platform(name = "mac", constraint_values = [":os[macos]"])
        filegroup(name = "app", visibility = ["PUBLIC"])
        "#,
    );
    project.write("bad/BUCK", lines);
    project
}

/// Checks that an error is shown at the first line of `bad/BUCK`, and has a hint. Gives the message and the hint.
#[track_caller]
fn refusal(lines: &str, arguments: &str) -> String {
    advice(&with_bad(lines), arguments, "bad/BUCK:1")
}

#[track_caller]
fn advice(project: &Fixture, arguments: &str, place: &str) -> String {
    let error = project.fails(&format!("configure //:app {arguments}"));
    let advice = opaque::advice(&error, place);
    assert!(advice.contains("= help: ") && !error.contains("prelude//"), "{error}");
    advice
}

#[track_caller]
fn bad_constraint(attributes: &str) -> String {
    refusal(&format!("constraint(name = 'x', {attributes})"), "-m //bad:x[a]")
}

#[track_caller]
fn bad_platform(attributes: &str) -> String {
    refusal(&format!("platform(name = 'x', {attributes})"), "--target-platforms //bad:x")
}

#[track_caller]
fn bad_list(lines: &str) -> String {
    refusal(lines, "-c build.execution_platforms=root//bad:x")
}

#[test]
fn an_error_of_a_built_in_rule_is_shown_at_the_target() {
    let project = with_bad("constraint(name = 'x', values = ['a', 'a'], default = None)");
    assert_snapshot!(project.fails("configure //:app?//bad:x[a]"), @r#"
    error: `values` has "a" twice
     --> bad/BUCK:1:1
      |
    1 | constraint(name = 'x', values = ['a', 'a'], default = None)
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: in the constraint `root//bad:x`
      = note: in the platform and modifiers of `root//:app`
      = note: `root//:app` is declared at root//BUCK:5
      = help: list each value once
      = help: to see why: sika explain 'root//:app?root//bad:x[a]'
    "#);
}

#[test]
fn values_are_names_and_there_is_at_least_one() {
    assert_snapshot!(bad_constraint("values = [], default = None"), @"
    error: a `constraint` needs at least one value
    = help: for a setting whose values are all defined elsewhere, use `constraint_setting`
    ");
    let project = with_bad("constraint(name = 'x', values = ['a', 'b c'], default = None)");
    let error = project.fails("configure //:app?//bad:x[a]");
    assert!(error.contains("--> bad/BUCK:1") && error.contains("letters, digits"), "{error}");
}

#[test]
fn a_default_is_required_and_is_one_of_the_values_in_every_branch() {
    assert_snapshot!(bad_constraint("values = ['a']"), @"
    error: `constraint` needs the attribute `default`
    = help: it takes a string or `None`. The value that holds when nothing sets one: one of `values`, `None`, or a select of those.
    ");
    assert_snapshot!(bad_constraint("values = ['a'], default = 'b'"), @r#"
    error: the default "b" is not one of `values`
    = help: write `None`, or one of: a
    "#);
    let nested = "select({'//:os[linux]': select({'//:mode[opt]': 'c'}), 'DEFAULT': 'a'})";
    assert_snapshot!(bad_constraint(&format!("values = ['a', 'b'], default = {nested}")), @r#"
    error: the default "c" is not one of `values`
    = help: write `None`, or one of: a, b
    "#);
}

#[test]
fn a_default_is_no_sum_and_reads_no_buckconfig() {
    assert_snapshot!(bad_constraint("values = ['a'], default = '' + select({'DEFAULT': 'a'})"), @"
    error: a select of a string or `None` cannot be joined with `+`
    = help: write the whole value in each branch
    ");
    assert_snapshot!(bad_constraint("values = ['a'], default = select({'//:verbose': 'a'})"), @"
    error: the default of `root//bad:x` selects on `root//:verbose`, which reads buckconfig
    = help: a configuration holds no buckconfig; call `read_config` to pick the default instead
    ");
}

#[test]
fn an_external_value_needs_a_setting_that_allows_it() {
    let value = |setting| format!("constraint_value(name = 'x', constraint_setting = '{setting}')");
    assert_snapshot!(refusal(&value("//:os"), "-m //bad:x"), @"
    error: `x` cannot be a value of `root//:os`, which lists all of its own
    = help: add it to that constraint's `values`, or give the constraint `allow_external_definitions_of_constraint_values = True`
    ");
    assert_snapshot!(refusal(&value("//:os[linux]"), "-m //bad:x"), @"
    error: `root//:os[linux]` is not a setting
    = help: name a `constraint` or a `constraint_setting`
    ");
}

#[test]
fn a_platform_lists_one_value_for_each_setting() {
    assert_snapshot!(bad_platform("constraint_values = ['//:os[linux]', '//:os[macos]']"), @"
    error: `constraint_values` has two values of `root//:os`: `root//:os[linux]` and `root//:os[macos]`
    = help: keep one of them; a platform's own values override those of its `deps`
    ");
    assert_snapshot!(bad_platform("constraint_values = ['//:os']"), @"
    error: `root//:os` is in `constraint_values`, but is not a constraint value
    = help: name one of its values: root//:os[linux], root//:os[macos]
    ");
    assert_snapshot!(bad_platform("constraint_values = ['//:mac']"), @"
    error: `root//:mac` is in `constraint_values`, but is not a constraint value
    = help: a platform takes another platform in its `deps`
    ");
    assert_snapshot!(bad_platform("deps = ['//:os[linux]']"), @"
    error: `root//:os[linux]` is in `deps`, but is not a platform
    = help: values belong in `constraint_values`
    ");
}

#[test]
fn a_platform_holds_no_buckconfig_and_no_select() {
    assert_snapshot!(bad_platform("constraint_values = ['//:verbose']"), @"
    error: `root//:verbose` reads buckconfig, which a platform cannot hold
    = help: list its constraint values instead
    ");
    assert_snapshot!(bad_platform("deps = select({'DEFAULT': []})"), @"
    error: `select()` cannot be used here
    = help: write one value, or declare a target for each case
    ");
}

#[test]
fn a_value_may_be_listed_twice_and_a_platform_overrides_its_deps() {
    let project = with_bad(
        "configuration_alias(name = 'linux', actual = '//:os[linux]')\n\
         config_setting(name = 'fast', constraint_values = [':linux', '//:mode[opt]'])\n\
         platform(name = 'x', deps = ['//:mac'], constraint_values = [':fast', '//:os[linux]'])",
    );
    assert!(project.ok("configure //:app?//bad:x").starts_with("root//:app (opt-linux#"));
}

#[test]
fn execution_platforms_are_not_plain_platforms() {
    assert_snapshot!(bad_list("execution_platforms(name = 'x', platforms = ['//:mac'])"), @r#"
    error: `root//:mac` is not an execution platform
    = help: wrap it: `execution_platform(name = …, platform = "root//:mac")`
    "#);
    let lines = "execution_platform(name = 'one', platform = '//:os[linux]')\n\
                 execution_platforms(name = 'x', platforms = ['one'])";
    assert_snapshot!(bad_list(lines), @"
    error: `root//:os[linux]` is not a platform
    = help: name a `platform` that lists the machine's values
    ");
    assert_snapshot!(bad_list("execution_platforms(name = 'x', platform = [])"), @"
    error: `execution_platforms` has no attribute `platform`
    = help: did you mean `platforms`?
    ");
}

#[test]
fn the_host_can_be_listed_among_other_execution_platforms() {
    let project = with_bad(
        "execution_platform(name = 'never', platform = '//:mac')\n\
         execution_platforms(name = 'x', platforms = ['prelude//platforms:default', 'never'])",
    );
    let query = "cquery //:app -a buck.execution_platform -c build.execution_platforms=root//bad:x";
    assert!(project.ok(query).contains("\"prelude//platforms:default\""));
}

#[test]
fn a_cycle_of_configuration_targets_is_named() {
    let lines = "configuration_alias(name = 'x', actual = ':y')\n\
                 configuration_alias(name = 'y', actual = ':x')";
    assert_snapshot!(refusal(lines, "-m //bad:x"), @"
    error: these configuration targets depend on each other in a cycle: root//bad:x → root//bad:y → root//bad:x
    = help: remove one of these references
    ");
}

#[test]
fn a_long_chain_of_configuration_targets_needs_no_deep_stack() {
    let project = with_bad(
        "configuration_alias(name = 'a0', actual = '//:os[linux]')\n\
         [configuration_alias(name = 'a%d' % (n + 1), actual = ':a%d' % n) for n in range(5000)]",
    );
    assert!(project.ok("configure //:app?//bad:a5000").starts_with("root//:app (linux#"));
}

#[track_caller]
fn bad_target(attributes: &str) -> String {
    refusal(&format!("filegroup(name = 'x', {attributes})"), "//bad:x")
}

#[test]
fn only_values_platforms_and_overrides_are_modifiers() {
    assert_snapshot!(bad_target("default_cfg = ['//:os']"), @"
    error: `root//:os` is a setting, so it cannot be a modifier
    = help: name one of its values: root//:os[linux], root//:os[macos]
    ");
    assert_snapshot!(bad_target("default_cfg = ['//:verbose']"), @"
    error: `root//:verbose` is a test of buckconfig, so it cannot be a modifier
    = help: a configuration holds no buckconfig; set it with `-c` instead
    ");
    assert_snapshot!(bad_target("modifiers = ['//:app']"), @"
    error: `root//:app` is an ordinary target, so it cannot be a modifier
    = help: name a constraint value, a `config_setting`, a `platform` or a `cfg_override`
    ");
    assert_snapshot!(bad_target("modifiers = select({'DEFAULT': []})"), @"
    error: `select()` cannot be used here
    = help: write one value, or declare a target for each case
    ");
}

#[test]
fn a_platform_is_no_key_and_an_execution_platform_no_platform() {
    assert_snapshot!(bad_target("labels = select({'//:mac': []})"), @"
    error: `root//:mac` is a platform, so it cannot be a select key or a compatibility entry
    = help: name a constraint value, or a `config_setting` that lists the values to test
    ");
    assert_snapshot!(bad_target("target_compatible_with = ['//:os[linx]']"), @"
    error: `root//:os` has no subtarget `linx`
    = help: did you mean `linux`?
    ");
    let lines = "filegroup(name = 'x', default_target_platform = ':worker')\n\
                 execution_platform(name = 'worker', platform = '//:mac')";
    assert_snapshot!(refusal(lines, "//bad:x"), @"
    error: `root//bad:worker` is an ordinary target, not a platform
    = help: name a `platform`, or another target that provides `PlatformInfo`
    ");
}

#[test]
fn an_override_is_a_function_of_two_arguments_and_cannot_be_required() {
    let bad =
        |attributes| refusal(&format!("cfg_override(name = 'x', {attributes})"), "-m //bad:x");
    let project = with_bad("cfg_override(name = 'x', impl = lambda cfg, refs: cfg)");
    assert_snapshot!(advice(&project, "-m //bad:x", "BUCK:5"), @"
    error: `root//bad:x` is a `cfg_override`, so it cannot be required
    = help: list it in `default_cfg` or `add_default_cfg`, or require the values that it would set
    ");
    assert_snapshot!(bad("impl = lambda cfg: cfg"), @"
    error: the `impl` of an override must take two arguments
    = help: write `def impl(cfg, refs):` or `lambda cfg, refs: …`
    ");
    assert_snapshot!(bad("impl = lambda cfg, refs: cfg, refs = {'app': '//:app'}"), @"
    error: the ref `app`, `root//:app`, is of no use to an override
    = help: name a setting, a value, a `config_setting`, a platform or an override
    ");
    assert_snapshot!(bad("impl = lambda cfg, refs: cfg, refs = {'self': ':x'}"), @"
    error: these configuration targets depend on each other in a cycle: root//bad:x → root//bad:x
    = help: remove one of these references
    ");
}

#[test]
fn only_package_files_give_modifiers_and_only_the_root_one_gives_names() {
    assert_snapshot!(refusal("add_default_cfg('//:mac')", "//bad:"), @"
    error: `add_default_cfg` works only while a `PACKAGE` file is loading
    = help: move the call to a `PACKAGE` file
    ");
    let project = with_bad("");
    project.write("bad/PACKAGE", "set_cfg_naming(lambda values: '')");
    assert_snapshot!(advice(&project, "//bad:", "bad/PACKAGE:1"), @"
    error: `set_cfg_naming` works only in the project's root `PACKAGE` file
    = help: move the call there; it holds for the whole project
    ");
    project.write("PACKAGE", "set_cfg_naming(lambda values: '')\n".repeat(2));
    assert_snapshot!(advice(&project, "", "PACKAGE:2"), @"
    error: `set_cfg_naming` can be called only once
    = help: join the functions into one
    ");
}

#[test]
fn a_name_is_a_string_without_spaces() {
    let project = with_bad("");
    project.write("PACKAGE", "set_cfg_naming(lambda values: 3)");
    assert_snapshot!(advice(&project, "", "BUCK:5"), @r#"
    error: `root//PACKAGE.lambda`, given to `set_cfg_naming`, must return a string, not `3`
    = help: return "" for the usual name
    "#);
    project.write("PACKAGE", "set_cfg_naming(lambda values: 'two words')");
    assert_snapshot!(advice(&project, "", "BUCK:5"), @"
    error: `two words` cannot be the name of a configuration
    = help: use a short name in ASCII, without spaces, `#` or parentheses
    ");
}

#[test]
fn a_rule_names_only_its_own_groups_and_plain_compatibility_entries() {
    let bad = |arguments: &str| {
        let project = with_bad("load(':defs.bzl', 'bad')");
        project.write("bad/defs.bzl", format!("bad = rule(impl = lambda ctx: [], {arguments})"));
        advice(&project, "//bad:", "bad/defs.bzl:1")
    };
    assert_snapshot!(bad("attrs = {'tool': attrs.exec_dep(exec_group = 'link')}"), @"
    error: the rule has no execution group `link`
    = help: groups are declared with `rule(exec_groups = {…})`
    ");
    assert_snapshot!(bad("attrs = {}, is_toolchain_rule = True, exec_groups = {'link': exec_group()}"), @"
    error: a toolchain rule cannot declare `exec_groups`: it shares its user's platform
    = help: declare the group on the rule that uses it, with `attrs.toolchain_dep(exec_group = …)`
    ");
    assert_snapshot!(bad("attrs = {}, target_compatible_with = select({'DEFAULT': []})"), @r#"
    error: a rule's `target_compatible_with` is a list of labels, not `select({"DEFAULT": []})`
    = help: a select belongs in a target's `target_compatible_with`
    "#);
    assert_snapshot!(bad_target("exec_group_compatible_with = {'link': []}"), @"
    error: the rule has no execution group `link`
    = help: groups are declared with `rule(exec_groups = {…})`
    ");
}
