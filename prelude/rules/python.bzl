"""Python."""

load("//:errors.bzl", "reject")
load("//toolchains:common.bzl", "toolchain_attr")
load("//toolchains:python.bzl", "PythonToolchainInfo")
load(":common.bzl", "LABELS", "by_path", "files_attr")
load(":resources.bzl", "ResourceInfo", "Resources", "resources_attr", "resources_of")
load(":test.bzl", "TEST_ATTRS", "as_test")

_Modules = record(
    # The folder that they are imported from, with a `/` at its end unless it is the top one.
    folder = field(str),
    srcs = field(dict[str, Artifact]),
    resources = field(Resources),
)

_ModuleSet = transitive_set()

PythonLibraryInfo = provider(
    doc = "Python modules, and all that they import.",
    fields = {"modules": provider_field(_ModuleSet)},
)

def _with_deps(ctx: AnalysisContext, folder: str, srcs: dict[str, Artifact]) -> _ModuleSet:
    own = _Modules(folder = folder, srcs = srcs, resources = resources_of(ctx))
    return ctx.actions.tset(_ModuleSet, value = own, children = [dep[PythonLibraryInfo].modules for dep in ctx.attrs.deps])

def _python_library(ctx: AnalysisContext) -> list[Provider]:
    folder = ctx.label.package if ctx.attrs.base_module == None else ctx.attrs.base_module.replace(".", "/")
    modules = _with_deps(ctx, folder + "/" if folder else "", by_path(ctx.attrs.srcs))
    return [DefaultInfo(), PythonLibraryInfo(modules = modules)]

def _assemble(ctx: AnalysisContext, main: str, srcs: dict[str, Artifact]) -> (Artifact, list):
    """Puts a program and its libraries into one folder. Returns that, and what else its resources need."""
    own = _with_deps(ctx, "", srcs)

    # Python looks for modules in the folder of the script.
    top = main[: main.rfind("/") + 1]
    files, entries, needs, packages = {}, {}, [], set()
    for index, modules in enumerate(list(own.traverse())):
        folder = "" if index == 0 else top + modules.folder
        needs.extend(modules.resources.needs)

        # Modules are copies, since Python would follow a link, and look for modules beside the source.
        # Resources are links, since a program among them finds its own files from where it was built.
        for entry, members in [(assembled_dir.copy, modules.srcs), (assembled_dir.symlink, modules.resources.files)]:
            for path, file in members.items():
                if files.setdefault(folder + path, file) != file:
                    reject("two files of the program are `{}`".format(folder + path), "give one of the libraries another `base_module`")
                entries[folder + path] = entry(file)
        names = modules.folder.split("/")
        packages.update([top + "/".join(names[:count]) + "/__init__.py" for count in range(1, len(names))])

    # Without an `__init__.py`, a package that is installed under the same name would win.
    missing = [path for path in packages if path not in entries]
    if missing:
        empty = ctx.actions.write("launch.dir/__init__.py", "")
        entries.update({path: assembled_dir.copy(empty) for path in missing})
    return ctx.actions.assembled_dir("srcs.dir", contents = entries), needs

def _program(ctx: AnalysisContext, main: str, srcs: dict[str, Artifact]) -> list[Provider]:
    folder, needs = _assemble(ctx, main, srcs)
    interpreter = ctx.attrs._toolchain[PythonToolchainInfo].interpreter
    command = cmd_args(interpreter, "-B", folder.project(main), hidden = [folder, needs])

    # The default output has absolute paths, so that it can be copied anywhere on this machine.
    line = cmd_args("exec", cmd_args(command, quote = "shell"), '"$@"', delimiter = " ")
    script = ctx.actions.write(ctx.label.name, ["#!/bin/sh", line, ""], is_executable = True, absolute = True, with_inputs = True)

    # As a resource it may be sent to another machine, so this one has relative paths. Both name this target's own
    # interpreter, whatever that of the program which holds the resource.
    words = cmd_args(command, relative_to = (folder, 1), absolute_prefix = "@TARGET@/", quote = "shell")
    launcher = ctx.actions.write(
        "launch.dir/run",
        [
            "#!/usr/bin/env bash",
            'target=$(dirname "$(readlink -f "$0")")/..',
            cmd_args("words=(", words, ")", delimiter = " "),
            'exec "${words[@]/@TARGET@/"$target"}" "$@"',
            "",
        ],
        is_executable = True,
        with_inputs = True,
    )
    return [DefaultInfo(default_output = script), RunInfo(args = command), ResourceInfo(file = launcher)]

def _python_binary(ctx: AnalysisContext) -> list[Provider]:
    main = ctx.attrs.main
    return _program(ctx, main.short_path, by_path(ctx.attrs.srcs) | {main.short_path: main})

_TEST_MAIN = """\
import unittest

def load_tests(loader, _tests, _pattern):
    return loader.loadTestsFromNames({})

unittest.main()
"""

def _python_test(ctx: AnalysisContext) -> list[Provider]:
    if ctx.attrs.main:
        return as_test(ctx, "custom", _python_binary(ctx))
    srcs = by_path(ctx.attrs.srcs)
    modules = [path.removesuffix(".py").replace("/", ".") for path in srcs if path.endswith(".py") and not path.endswith("__init__.py")]
    if not modules:
        reject("the test has no Python file", "list the files with its `unittest` cases in `srcs`, or name a script in `main`")
    main = ctx.actions.write("launch.dir/__test_main__.py", _TEST_MAIN.format(json.encode(modules)))
    return as_test(ctx, "pyunit", _program(ctx, main.basename, srcs | {main.basename: main}))

_ATTRS = {
    "srcs": files_attr("Its modules and data: a list, or a dict from each one's path."),
    "deps": attrs.list(attrs.dep(providers = [PythonLibraryInfo]), default = [], doc = "The libraries that it imports."),
    "resources": resources_attr("beside its modules"),
    "labels": LABELS,
}

_PROGRAM_ATTRS = _ATTRS | {"_toolchain": toolchain_attr("python", PythonToolchainInfo)}

python_library = rule(
    doc = "Python modules. They are imported by their path in the cell: `tools/text/wrap.py` is `tools.text.wrap`.",
    impl = _python_library,
    attrs = _ATTRS | {
        "base_module": attrs.option(
            attrs.string(), default = None, doc = "The Python package that they are in, if not the one of their folder. `\"\"` is the top."
        ),
    },
)

python_binary = rule(
    doc = "A Python program.",
    impl = _python_binary,
    supports_incoming_transition = True,
    attrs = _PROGRAM_ATTRS | {"main": attrs.source(doc = "The script to start.")},
)

python_test = rule(
    doc = "Runs the `unittest` cases of `srcs`, in the project's root.",
    impl = _python_test,
    supports_incoming_transition = True,
    attrs = _PROGRAM_ATTRS | TEST_ATTRS | {
        "main": attrs.option(attrs.source(), default = None, doc = "A script to start in place of `unittest`. The test passes if its exit status is 0."),
    },
)
