"""Python."""

load("//toolchains:common.bzl", "toolchain_attr")
load("//toolchains:python.bzl", "PythonToolchainInfo")
load(":common.bzl", "LABELS", "by_path", "files_attr")

def _python_binary(ctx: AnalysisContext) -> list[Provider]:
    # Copies, since Python would follow a link, and look for modules beside the source.
    main = ctx.attrs.main
    folder = ctx.actions.copied_dir("srcs.dir", by_path(ctx.attrs.srcs) | {main.short_path: main})
    interpreter = ctx.attrs._toolchain[PythonToolchainInfo].interpreter
    command = cmd_args(interpreter, "-B", folder.project(main.short_path))

    line = cmd_args("exec", cmd_args(command, quote = "shell"), '"$@"', delimiter = " ")
    script = ctx.actions.write(ctx.label.name, ["#!/bin/sh", line, ""], is_executable = True, absolute = True, with_inputs = True)
    return [DefaultInfo(default_output = script), RunInfo(args = command)]

python_binary = rule(
    doc = "A Python program.",
    impl = _python_binary,
    supports_incoming_transition = True,
    attrs = {
        "main": attrs.source(doc = "The script to start."),
        "srcs": files_attr("Its modules and data: a list, or a dict from each one's path."),
        "labels": LABELS,
        "_toolchain": toolchain_attr("python", PythonToolchainInfo),
    },
)
