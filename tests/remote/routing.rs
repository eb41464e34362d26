//! Which commands go to the server.

use crate::mock::Mock;
use crate::project::{CACHE, CHAIN, HYBRID, LIMITED, REMOTE_ONLY, project};

const LOCAL: &str = "remote_enabled = False";

#[test]
fn the_platform_the_action_and_the_flags_decide() {
    let mock = Mock::start();
    for (executor, option, flag, expected) in [
        (REMOTE_ONLY, "prefer_local = True", "--prefer-local", Ok("remote")),
        (REMOTE_ONLY, "local_only = True", "", Err("it is `local_only`")),
        (REMOTE_ONLY, "", "--local-only", Err("`--local-only` is given")),
        (LIMITED, "", "", Ok("remote")),
        (LIMITED, "local_only = True", "--prefer-remote", Ok("local")),
        (LIMITED, "prefer_local = True", "", Ok("local")),
        (LIMITED, "prefer_local = True", "--prefer-remote", Ok("remote")),
        (LIMITED, "prefer_local = True", "--remote-only", Ok("remote")),
        (HYBRID, "prefer_remote = True", "--prefer-local", Ok("local")),
        (HYBRID, "prefer_remote = True", "--local-only", Ok("local")),
        (HYBRID, "local_only = True", "--remote-only", Err("`--remote-only` is given")),
        (HYBRID, "", "-c buck2_re_client.address=", Ok("local")),
        (REMOTE_ONLY, "", "-c buck2_re_client.address=", Err("the project names no server")),
        (LOCAL, "prefer_remote = True", "--prefer-remote", Ok("local")),
        (LOCAL, "", "--remote-only", Err("is not `remote_enabled`")),
    ] {
        let project = project(mock.port, executor, &format!("step('x', ': > $0', {option})"));
        let run = project.run(&format!("build //:x --no-remote-cache {flag}"));
        match expected {
            Ok(place) => assert_eq!(run.places(), [place], "{executor}; {option}; {flag}"),
            Err(words) => run.assert_error(words),
        }
    }
    assert_eq!(mock.calls("GetActionResult"), 0);
    assert!(mock.state().results.is_empty());
}

#[test]
fn a_command_that_fails_is_run_again_only_if_the_platform_says() {
    let mock = Mock::start();
    let targets = "step('here', '[ -z \"$ON_WORKER\" ]; : > $0')\nstep('there', '[ -n \"$ON_WORKER\" ]; : > $0', prefer_local = True)";
    project(mock.port, HYBRID, targets).run("build //:here").assert_error("exit status 1");
    let forgiving =
        project(mock.port, &format!("{HYBRID}, allow_hybrid_fallbacks_on_failure = True"), targets);
    assert_eq!(forgiving.run("build //:here").places(), ["local"]);
    assert_eq!(forgiving.run("build //:there").places(), ["remote"]);
}

#[test]
fn a_local_command_gets_its_remote_inputs() {
    let mock = Mock::start();
    let targets = format!(
        "{CHAIN}\nstep('here', 'cp $1 $0', [':top'], local_only = True)\nstep('last', 'cp $1 $0', [':here'])"
    );
    let project = project(mock.port, LIMITED, &targets);
    assert_eq!(project.run("build //:last").places(), ["remote", "remote", "local", "remote"]);
    assert_eq!(project.built("//:last"), "a\nm\nt\n");
}

#[test]
fn a_local_result_is_uploaded_only_if_all_allow_it() {
    let mock = Mock::start();
    for (executor, option, flag) in [
        ("remote_cache_enabled = True", "", ""),
        (CACHE, "allow_cache_upload = False", ""),
        (CACHE, "allow_cache_upload = None", ""),
        (CACHE, "", "--no-remote-cache"),
        (&format!("{CACHE}, max_cache_upload_mebibytes = 0"), "", ""),
    ] {
        project(mock.port, executor, &format!("step('x', 'echo > $0', {option})"))
            .ok(&format!("build //:x {flag}"));
        assert_eq!(mock.calls("UpdateActionResult"), 0, "{executor}; {option}; {flag}");
    }
    let project = project(mock.port, CACHE, "step('x', 'echo > $0', allow_cache_upload = None)");
    project.ok("build //:x -c buck2.default_allow_cache_upload=true");
    assert_eq!(mock.calls("UpdateActionResult"), 1);
}

#[test]
fn each_exec_group_goes_out_with_its_own_properties() {
    let mock = Mock::start();
    let project = crate::project::example(mock.port);
    assert_eq!(project.ok("run //:greeting"), "HELLO\n");
    let pools = |action: &crate::mock::api::Action| {
        let properties = action.platform.iter().flat_map(|platform| &platform.properties);
        properties
            .map(|property| format!("{}={}", property.name, property.value))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        mock.state().executed.iter().map(pools).collect::<Vec<_>>(),
        [["pool=red"], ["pool=blue"]]
    );
}

#[test]
fn explain_and_aquery_say_where_actions_run() {
    let executor = format!("{LIMITED}, remote_execution_properties = {{'pool': 'red'}}");
    let page = project(1, &executor, CHAIN).ok("explain //:top");
    assert!(
        page.contains(
            "its actions run remotely, or here if they ask to; the worker needs pool=red"
        ),
        "{page}"
    );

    let project = project(1, HYBRID, "step('a', '')\nstep('b', '', local_only = True)");
    for (target, route) in
        [("//:a", "cache, then remote, then local on an error"), ("//:b", "cache, then local")]
    {
        let actions = project.json(&format!("aquery {target} -a ^executor$"));
        assert_eq!(actions.as_object().unwrap().values().next().unwrap()["executor"], route);
    }
}
