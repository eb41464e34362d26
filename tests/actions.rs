//! What rules can declare, as `aquery` shows it. Nothing here runs an action.

use insta::assert_snapshot;
use regex::Regex;

use crate::fixture::Fixture;

/// A project whose target `//pkg:x` has a rule with this body. `out` is a declared output, and `src` a source.
fn project(body: &str) -> Fixture {
    let project = Fixture::native(
        "-- pkg/dir/in.txt --\n-- pkg/BUCK --\nload(':r.bzl', 'r')\nr(name = 'x', src = 'dir/in.txt')",
    );
    let body: String = body.lines().map(|line| format!("    {}\n", line.trim())).collect();
    let rule = format!(
        "Set = transitive_set(
    args_projections = {{'flags': lambda word: ['-f', word]}},
    json_projections = {{'rows': lambda word: {{'word': word}}}},
    reductions = {{'depth': lambda below, _: 1 + max([0] + below)}},
)
Row = record(z = int, a = int)
def _impl(ctx):
    actions, src, out = ctx.actions, ctx.attrs.src, ctx.actions.declare_output('sub/out')
{body}    return [DefaultInfo(default_output = out)]
r = rule(impl = _impl, attrs = {{'src': attrs.source()}}, exec_groups = {{'link': exec_group()}})
"
    );
    project.write("pkg/r.bzl", rule);
    project
}

/// Without the hashes of configurations, and with `OUT` for the folder of all outputs.
fn masked(text: &str) -> String {
    let text = Regex::new("buck-out/sika/gen/root/[0-9a-f]{16}").unwrap().replace_all(text, "OUT");
    Regex::new(r" \([^ ]*#[0-9a-f]{16}\)").unwrap().replace_all(&text, "").into_owned()
}

/// What the last action writes.
fn contents(body: &str) -> String {
    let actions = project(body).json("aquery //pkg:x --json");
    masked(actions.as_object().unwrap().values().next_back().unwrap()["contents"].as_str().unwrap())
}

fn arguments(expression: &str) -> String {
    contents(&format!("actions.write(out, {expression})")).replace('\n', "|")
}

fn error(body: &str) -> String {
    masked(project(body).fails("aquery //pkg:x --json").lines().next().unwrap())
}

#[test]
fn options_rewrite_arguments_from_the_inside_out() {
    for (expression, expected) in [
        ("cmd_args('a', [['b'], 'c'], hidden = 'd').add('e')", "a|b|c|e"),
        ("cmd_args('a', 'b', format = '<{}{}>', prepend = '-p')", "-p|<aa>|-p|<bb>"),
        ("cmd_args('a', 'b', prepend = '-p', delimiter = ',')", "-pa,-pb"),
        ("cmd_args(cmd_args('a', prepend = '-p'), format = '[{}]')", "[-p]|[a]"),
        ("['a', cmd_args(delimiter = ','), 'b']", "a||b"),
        ("cmd_args('a', '', 'b $c\"', quote = 'shell')", r#"a|""|"b \$c\"""#),
        ("cmd_args('abc', replace_regex = [('a(.)', '${1}x'), (regex('c$'), 'd')])", "bxd"),
        (
            "[src, ctx.label.path, ctx.label.cell_root, ctx.label.raw_target()]",
            "pkg/dir/in.txt|./pkg|.|root//pkg:x",
        ),
        ("cmd_args(cmd_args(src, parent = 1), parent = 1)", "./pkg"),
        (
            "cmd_args(src, 'a', absolute_prefix = '$R/', absolute_suffix = '!')",
            "$R/pkg/dir/in.txt!|a",
        ),
        ("cmd_args(out.project('in'), relative_to = (out, 2))", "sub/out/in"),
        ("cmd_args(src).relative_to(src.project('a/b'), parent = 1)", "./.."),
        (
            "[src.short_path, src.basename, src.extension, out.short_path, out.owner.name]",
            "dir/in.txt|in.txt|.txt|sub/out|x",
        ),
    ] {
        assert_eq!(arguments(expression), expected, "{expression}");
    }
}

#[test]
fn a_command_line_is_read_when_the_rule_returns() {
    assert_eq!(
        contents(
            "line = cmd_args('a')\nactions.write(out, line)\nline.add('b')\nline.copy().add('c')"
        ),
        "a\nb"
    );
}

#[test]
fn transitive_sets_project_and_reduce() {
    let written = contents(
        "low = actions.tset(Set, value = 'low')
        top = actions.tset(Set, value = 'top', children = [low, actions.tset(Set, value = 'mid', children = [low])])
        top = actions.tset(Set, children = [top])
        actions.write_json(out, [top.project_as_args('flags', ordering = 'topological'), top.project_as_json('rows'), list(top.traverse(ordering = 'postorder')), top.reduce('depth')])",
    );
    assert_snapshot!(written, @r#"[["-f","top","-f","mid","-f","low"],[{"word":"top"},{"word":"low"},{"word":"mid"}],["low","mid","top"],4]"#);
}

#[test]
fn json_holds_data_and_paths() {
    let value = "{'s': struct(z = 0, a = (1, None, True)), src: cmd_args('a', src), 2: cmd_args('a', 'b', delimiter = '')}";
    assert_snapshot!(contents(&format!("actions.write_json(out, {value})")), @r#"{"s":{"z":0,"a":[1,null,true]},"pkg/dir/in.txt":["a","pkg/dir/in.txt"],"2":"ab"}"#);
}

#[test]
fn json_keeps_the_order_of_fields_and_names_what_it_cannot_hold() {
    let value = "[Row(z = 1, a = 2), WorkerRunInfo(exe = src)]";
    assert_snapshot!(contents(&format!("actions.write_json(out, {value})")), @r#"[{"z":1,"a":2},{"worker":null,"remote_worker":null,"exe":["pkg/dir/in.txt"]}]"#);
    assert_snapshot!(error("actions.write_json(out, actions.tset(Set))"), @"error: a value of type `TransitiveSet` cannot be written as JSON");
}

#[test]
fn a_transitive_set_takes_children_from_another_cell() {
    let project = Fixture::native(
        r#"
        -- .buckconfig.local --
        [cells]
        other = other
        -- defs.bzl --
        Names = transitive_set()
        Info = provider(fields = ["names"])
        def _impl(ctx):
            names = ctx.actions.tset(Names, value = ctx.label.name, children = [dep[Info].names for dep in ctx.attrs.deps])
            print(list(names.traverse()))
            return [DefaultInfo(), Info(names = names)]
        named = rule(impl = _impl, attrs = {"deps": attrs.list(attrs.dep(), default = [])})
        -- BUCK --
        load(":defs.bzl", "named")
        named(name = "top", deps = ["other//:low"])
        -- other/BUCK --
        load("@root//:defs.bzl", "named")
        named(name = "low", visibility = ["PUBLIC"])
        "#,
    );
    assert_snapshot!(project.run("aquery //:top").stderr, @r#"
    ["low"]
    ["top", "low"]
    "#);
}

#[test]
fn aquery_shows_commands_files_and_platforms() {
    let project = project(
        "listing = actions.write('listing', src, with_inputs = True)
        line = cmd_args('tool', 'a b', listing, cmd_args(out, ignore_artifacts = True), hidden = out.as_output())
        actions.run(line, category = 'pack', identifier = 'all', env = {'K': 'v'}, exec_group = 'link', local_only = True)",
    );
    assert_snapshot!(masked(&project.ok("aquery //pkg:x")), @r"
    root//pkg:x (write listing)
      outputs             OUT/pkg/__x__/listing
      execution_platform  prelude//platforms:default
    root//pkg:x (pack all)
      cmd                 env -- K=v tool 'a b' OUT/pkg/__x__/listing OUT/pkg/__x__/sub/out
      inputs              OUT/pkg/__x__/listing
                          pkg/dir/in.txt
      outputs             OUT/pkg/__x__/sub/out
      exec_group          link
      execution_platform  prelude//platforms:default
    ");
    assert_eq!(project.ok("aquery 'inputs(//pkg:x)'"), "pkg/dir/in.txt\n");
    let below =
        project.json("aquery 'deps(all_outputs(//pkg:x)) - kind(run, //pkg:x)' -a category");
    assert_eq!(
        masked(&below.to_string()),
        r#"{"root//pkg:x (write listing)":{"category":"write"}}"#
    );
}

#[test]
fn macros_name_outputs_and_programs_in_the_right_configuration() {
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        sh_binary(name = "tool", main = "hello.cpp")
        genrule(name = "x", out = "x", cmd = "", env = {
            "LOCATION": "-I$(location :tool)!",
            "EXE": "$(exe :tool)",
            "EXE_TARGET": "$(exe_target :tool)",
        })
        "#,
    );
    let actions = project.json("aquery 'kind(run, //:x?opt)' --json");
    let env = &actions.as_object().unwrap().values().next().unwrap()["env"];
    assert_eq!(env["LOCATION"], "-I../../__tool__/hello.cpp!");
    assert_eq!(env["EXE_TARGET"], "../../__tool__/hello.cpp");
    assert!(
        Regex::new("^(../){3}[0-9a-f]{16}/__tool__/hello.cpp$")
            .unwrap()
            .is_match(env["EXE"].as_str().unwrap())
    );
}

#[test]
fn macros_name_a_toolchains_outputs_and_a_querys_targets() {
    let project = Fixture::native(
        r#"
        -- defs.bzl --
        sdk = rule(impl = lambda ctx: [DefaultInfo(ctx.actions.write("sdk.txt", ""))], attrs = {}, is_toolchain_rule = True)
        -- BUCK --
        load(":defs.bzl", "sdk")
        sdk(name = "sdk")
        alias(name = "near", actual = "//old (copy):far")
        genrule(name = "x", out = "x", cmd = "", env = {
            "SDK": "$(location_toolchain :sdk)",
            "TARGETS": "$(query_targets deps(:near))",
        })
        -- old (copy)/BUCK --
        filegroup(name = "far", visibility = ["PUBLIC"])
        "#,
    );
    let actions = project.json("aquery 'kind(run, //:x)' --json");
    let env = &actions.as_object().unwrap().values().next().unwrap()["env"];
    assert!(env["SDK"].as_str().unwrap().ends_with("/__sdk__/sdk.txt"), "{env}");
    assert!(env["TARGETS"].as_str().unwrap().contains("root//old (copy):far"), "{env}");
}

#[test]
fn outputs_stay_in_their_folder_and_have_one_maker() {
    let errors = [
        "actions.declare_output('../x')",
        "actions.declare_output('/tmp', 'x')",
        "out.project('../../x')",
        "actions.symlinked_dir(out, {'../x': src})",
        "actions.symlinked_dir(out, {'a': src, 'a/b': src})",
        "src.as_output()",
        "actions.write('sub/out', '')",
        "actions.write('sub', '')",
        "actions.write(out, '')\nactions.run(['x', out.project('in').as_output()], category = 'x')",
        "actions.run(['x', out], category = 'x')",
        "pass",
    ];
    assert_snapshot!(errors.map(error).join("\n"), @r#"
    error: the path "../x" has a `..`
    error: the path "/tmp/x" is absolute
    error: the path "../../x" has a `..`
    error: the path "../x" has a `..`
    error: the outputs `a` and `a/b` overlap
    error: `pkg/dir/in.txt` is a source, so it cannot be an action's output
    error: the output `sub/out` is declared twice
    error: the outputs `sub/out` and `sub` overlap
    error: two actions make the output `sub/out`
    error: this action has no output
    error: no action makes the output `sub/out`
    "#);
}

#[test]
fn mistakes_are_named() {
    let errors = [
        "actions.dynamic_output(dynamic = [], inputs = [], outputs = [], f = len)",
        "dynamic_actions(impl = len, attrs = {'a': dynattrs.list(dynattrs.output())})(a = [out])",
        "actions.anon_target(r, {})",
        "cmd_args(1)",
        "actions.run(out.as_output(), category = 'x', exec_group = 'lnk')",
        "actions.run(out.as_output(), category = 'x', local_onyl = True)",
        "actions.run(cmd_args(hidden = out.as_output()), category = 'x')",
        "actions.write(out, cmd_args(src, parent = 4))",
        "actions.tset(Set).reduce('dept')",
        "line = cmd_args()\nactions.write(out, line.add(line))",
        "items = []\nitems.append(items)\ncmd_args(items)",
        "items = []\nitems.append(items)\nactions.write_json(out, items)",
    ];
    assert_snapshot!(errors.map(error).join("\n"), @r"
    error: a `dynamic_output` needs at least one output
    error: `<build artifact sub/out bound to root//pkg:x>` does not fit `dynattrs.output()`
    error: `r` needs the attribute `src`
    error: a value of type `int` cannot stand in a command line
    error: the rule has no execution group `lnk`
    error: there is no parameter `local_onyl`
    error: the command line is empty
    error: going up 4 folders from `pkg/dir/in.txt` leads out of the project
    error: `Set` has no `dept` among its `reductions`
    error: this value contains itself
    error: this value contains itself
    error: this value contains itself
    ");
}

#[test]
fn actions_in_a_cycle_are_refused() {
    let project = project("actions.copy_file(out, actions.copy_file('copy', out))");
    let error = masked(&project.fails("build //pkg:x"));
    assert!(
        error.contains("in a cycle")
            && error.contains("(copy sub/out)")
            && error.contains("(copy copy)"),
        "{error}"
    );
}

#[test]
fn a_rule_runs_once_however_many_literals_and_anonymous_callers_lead_to_it() {
    let project = Fixture::native(
        r#"
        -- defs.bzl --
        def _helper(_ctx):
            print("helper")
            return [DefaultInfo()]
        helper = anon_rule(impl = _helper, attrs = {}, artifact_promise_mappings = {})
        def _impl(ctx):
            print(ctx.label.name)
            ctx.actions.anon_target(helper, {})
            return [DefaultInfo(ctx.actions.write("out", ""))]
        noisy = rule(impl = _impl, attrs = {"deps": attrs.list(attrs.dep(), default = [])})
        -- BUCK --
        load(":defs.bzl", "noisy")
        noisy(name = "shared")
        noisy(name = "left", deps = [":shared"])
        noisy(name = "right", deps = [":shared"])
        "#,
    );
    let printed = project.run("aquery '//:left + deps(//:right) + all_actions(//:shared)'").stderr;
    let mut printed: Vec<_> = printed.lines().collect();
    printed.sort();
    assert_eq!(printed, ["helper", "left", "right", "shared"]);
}

#[test]
fn on_the_built_in_prelude_written_inputs_reach_the_declared_output() {
    let project = project(
        "script = actions.declare_output('script')
        actions.run([script, out.as_output()], category = 'Any Name')
        actions.write(script.as_output(), src, with_inputs = True)",
    );
    let actions = project.json("aquery 'kind(run, //pkg:x)' -a inputs");
    let inputs = &actions.as_object().unwrap().values().next().unwrap()["inputs"];
    assert_eq!(masked(&inputs.to_string()), r#"["OUT/pkg/__x__/script","pkg/dir/in.txt"]"#);
}

#[test]
fn settings_that_contradict_each_other_are_refused() {
    let errors = [
        "local_only = True, prefer_remote = True",
        "weight = 0",
        "weight = 2, weight_percentage = 50",
        "timeout_seconds = 0",
        "metadata_env_var = 'LIST'",
        "metadata_env_var = 'LIST', metadata_path = 'sub'",
        "dep_files = {'headers': actions.artifact_tag()}",
    ];
    let error =
        |settings| error(&format!("actions.run(out.as_output(), category = 'x', {settings})"));
    assert_snapshot!(errors.map(error).join("\n"), @r"
    error: at most one of `local_only`, `prefer_local` and `prefer_remote` can be true
    error: `weight` must be at least 1
    error: give `weight` or `weight_percentage`, but not both
    error: `timeout_seconds` must be at least 1
    error: give both `metadata_env_var` and `metadata_path`, or neither
    error: the outputs `sub/out` and `sub` overlap
    error: each tag in `dep_files` must be on exactly one output
    ");
}
