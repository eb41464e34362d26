"""What the test rules have in common, and suites of tests."""

load(":common.bzl", "LABELS")

TEST_ATTRS = {
    "args": attrs.list(attrs.arg(), default = [], doc = "The test's arguments. They may use `$(location …)`."),
    "env": attrs.dict(attrs.string(), attrs.arg(), default = {}, doc = "The test's variables. They may use `$(location …)`."),
}

def as_test(ctx: AnalysisContext, kind: str, providers: list[Provider]) -> list[Provider]:
    """Makes a test of a program's providers. It runs in the project's root, and passes if its exit status is 0."""
    [run] = [provider for provider in providers if isinstance(provider, RunInfo)]
    return providers + [
        ExternalRunnerTestInfo(
            type = kind,
            command = [run.args] + ctx.attrs.args,
            env = ctx.attrs.env,
            labels = ctx.attrs.labels,
            run_from_project_root = True,
            use_project_relative_paths = True,
        ),
    ]

def _test_suite(_ctx: AnalysisContext) -> list[Provider]:
    # `sika test` follows the attribute `tests` of any target, so there is nothing to do.
    return [DefaultInfo()]

test_suite = rule(
    doc = "One name for all the tests, and other suites, in its `tests`.",
    impl = _test_suite,
    attrs = {"labels": LABELS},
)
