"""Scripts."""

load("//:errors.bzl", "reject")
load(":common.bzl", "LABELS", "program_info")
load(":resources.bzl", "link_resources", "resources_attr")
load(":test.bzl", "TEST_ATTRS", "as_test")

def _script(ctx: AnalysisContext, source: Artifact) -> list[Provider]:
    # A copy, since the source need not be executable.
    script = ctx.actions.copy_file(source.short_path, source, executable_bit_override = True)
    return program_info(script, link_resources(ctx))

def _sh_binary(ctx: AnalysisContext) -> list[Provider]:
    return _script(ctx, ctx.attrs.main)

def _sh_test(ctx: AnalysisContext) -> list[Provider]:
    test = ctx.attrs.test
    if isinstance(test, Artifact):
        return as_test(ctx, "custom", _script(ctx, test))

    outputs = list(test[DefaultInfo].default_outputs)
    if RunInfo in test:
        resources = link_resources(ctx)
        run = RunInfo(args = cmd_args(test[RunInfo], hidden = resources))
        return as_test(ctx, "custom", [DefaultInfo(default_outputs = outputs, other_outputs = resources), run])
    if len(outputs) != 1:
        reject("`{}` is neither a program nor one file".format(test.label.raw_target()), "name a script or a program in `test`")
    return as_test(ctx, "custom", _script(ctx, outputs[0]))

_ATTRS = {"labels": LABELS, "resources": resources_attr("in its own folder")}

sh_binary = rule(
    doc = "A script that can be run, or used as a tool.",
    impl = _sh_binary,
    attrs = _ATTRS | {"main": attrs.source(doc = "The script, which starts with a `#!` line.")},
)

sh_test = rule(
    doc = "A script, or any other program, as a test. It runs in the project's root, and passes if its exit status is 0.",
    impl = _sh_test,
    attrs = _ATTRS | TEST_ATTRS | {
        "test": attrs.one_of(attrs.dep(), attrs.source(), doc = "The script, which starts with a `#!` line, or a program."),
    },
)
