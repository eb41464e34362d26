"""Rust."""

load("//:errors.bzl", "reject")
load("//toolchains:common.bzl", "toolchain_attr")
load("//toolchains:rust.bzl", "RustToolchainInfo")
load(":common.bzl", "LABELS", "by_path", "files_attr", "program_info")
load(":linking.bzl", "CxxLibraryInfo", "LibrarySet", "link_program")
load(":resources.bzl", "link_resources", "resources_attr")
load(":test.bzl", "TEST_ATTRS", "as_test")

# Each member is a crate's file. The compiler looks for the dependencies of dependencies by itself.
_Crates = transitive_set(args_projections = {"search": lambda file: cmd_args(file, parent = 1, format = "-Ldependency={}")})

RustLibraryInfo = provider(
    doc = "A crate, and all that it depends on.",
    fields = {
        "crate": provider_field(str),
        "crates": provider_field(_Crates),
        # The C and C++ libraries below it.
        "libraries": provider_field(LibrarySet | None, default = None),
        "proc_macro": provider_field(bool, default = False),
        # An `.rlib`, or the shared library of a procedural macro.
        "rlib": provider_field(Artifact),
    },
)

_Deps = record(direct = field(list[RustLibraryInfo]), crates = field(_Crates), libraries = field(LibrarySet))

def _deps(ctx: AnalysisContext) -> _Deps:
    direct, libraries = [dep[RustLibraryInfo] for dep in ctx.attrs.proc_macro_deps], []
    for dep in ctx.attrs.deps:
        name = dep.label.raw_target()
        if RustLibraryInfo in dep:
            crate = dep[RustLibraryInfo]
            if crate.proc_macro and ctx.attrs._toolchain[RustToolchainInfo].cross_compiles:
                reject("the compiler cannot load the macro `{}`, which would be built for the target".format(name), "move it from `deps` to `proc_macro_deps`")
            direct.append(crate)
            if crate.libraries:
                libraries.append(crate.libraries)
        elif CxxLibraryInfo in dep:
            libraries.append(dep[CxxLibraryInfo].libraries)
        else:
            reject("`{}` is in `deps`, but is not a library".format(name), "name a `rust_library`, a `cxx_library` or a `prebuilt_cxx_library`")
    return _Deps(
        direct = direct,
        crates = ctx.actions.tset(_Crates, children = [crate.crates for crate in direct]),
        libraries = ctx.actions.tset(LibrarySet, children = libraries),
    )

def _crate_name(ctx: AnalysisContext) -> str:
    return ctx.attrs.crate or ctx.label.name.replace("-", "_")

def _crate_root(ctx: AnalysisContext, paths: list[str], usual: list[str]) -> str:
    candidates = [ctx.attrs.crate_root] if ctx.attrs.crate_root else usual + ["src/" + name for name in usual] + (paths if len(paths) == 1 else [])
    for candidate in candidates:
        if candidate in paths:
            return candidate
    reject("`srcs` has no `{}`".format(candidates[0]), "name the crate's first file in `crate_root`, and list it in `srcs`")

def _compile(ctx: AnalysisContext, deps: _Deps, usual_roots: list[str], flags: list, output: Artifact) -> None:
    toolchain = ctx.attrs._toolchain[RustToolchainInfo]

    # In one folder, `mod` finds a generated file as it does a written one.
    srcs = by_path(ctx.attrs.srcs)
    folder = ctx.actions.symlinked_dir("srcs.dir", srcs)
    command = cmd_args(
        toolchain.compiler,
        cmd_args(folder.project(_crate_root(ctx, srcs.keys(), usual_roots)), hidden = folder),
        cmd_args("--remap-path-prefix", folder, ctx.label.path, delimiter = "="),
        flags,
        "--crate-name=" + _crate_name(ctx),
        "--edition=" + (ctx.attrs.edition or toolchain.default_edition),
        # Two targets may give their crates one name.
        "-Cmetadata=" + sha1(str(ctx.label))[:16],
        cmd_args(ctx.attrs.features, format = '--cfg=feature="{}"'),
        [cmd_args("--extern", dep.crate, dep.rlib, delimiter = "=") for dep in deps.direct],
        deps.crates.project_as_args("search"),
        ctx.attrs.rustc_flags,
        "-o",
        output.as_output(),
    )
    ctx.actions.run(command, env = ctx.attrs.env, category = "rustc", allow_cache_upload = True)

def _link_flags(ctx: AnalysisContext, deps: _Deps) -> (list, list[Artifact]):
    """The flags for a crate that is linked, and the shared libraries that it needs at run time."""
    libraries = list(deps.libraries.traverse())
    if not libraries:
        return [ctx.attrs._toolchain[RustToolchainInfo].link_flags or []], []

    # The C++ toolchain links, since it knows the run-time libraries of C++ and of the sanitizers.
    # rustc takes a linker without arguments, so a script stands for it, whose name says which options it takes.
    toolchain = libraries[0].toolchain
    line = cmd_args("exec", cmd_args(toolchain.linker, quote = "shell"), '"$@"', delimiter = " ")
    linker = ctx.actions.write("link.dir/gcc", ["#!/bin/sh", line, ""], is_executable = True, with_inputs = True)
    flags, runtime = link_program(ctx, toolchain, deps.libraries)
    return [cmd_args(linker, format = "-Clinker={}"), "-Cdefault-linker-libraries=yes", cmd_args(flags, format = "-Clink-arg={}")], runtime

def _rust_library(ctx: AnalysisContext) -> list[Provider]:
    crate, deps = _crate_name(ctx), _deps(ctx)
    if ctx.attrs.proc_macro:
        file = ctx.actions.declare_output("lib{}{}".format(crate, ctx.attrs._toolchain[RustToolchainInfo].shared_extension))
        flags, runtime = _link_flags(ctx, deps)
        _compile(ctx, deps, ["lib.rs"], ["--crate-type=proc-macro", "--extern=proc_macro", flags], file)

        # The compiler loads a macro whole, so its dependents need nothing that is below it.
        crates = ctx.actions.tset(_Crates, value = file.with_associated_artifacts(runtime))
        return [DefaultInfo(default_output = file), RustLibraryInfo(crate = crate, rlib = file, crates = crates, proc_macro = True)]

    file = ctx.actions.declare_output("lib{}.rlib".format(crate))
    _compile(ctx, deps, ["lib.rs"], ["--crate-type=rlib"], file)
    crates = ctx.actions.tset(_Crates, value = file, children = [dep.crates for dep in deps.direct])
    return [DefaultInfo(default_output = file), RustLibraryInfo(crate = crate, rlib = file, crates = crates, libraries = deps.libraries)]

def _program(ctx: AnalysisContext, usual_roots: list[str], kind: str) -> list[Provider]:
    program, deps = ctx.actions.declare_output(ctx.label.name), _deps(ctx)
    flags, runtime = _link_flags(ctx, deps)
    _compile(ctx, deps, usual_roots, [kind, flags], program)
    return program_info(program, runtime + link_resources(ctx))

def _rust_binary(ctx: AnalysisContext) -> list[Provider]:
    return _program(ctx, ["main.rs"], "--crate-type=bin")

def _rust_test(ctx: AnalysisContext) -> list[Provider]:
    return as_test(ctx, "rust", _program(ctx, ["lib.rs", "main.rs"], "--test"))

_ATTRS = {
    "srcs": files_attr("All files of the crate: a list, or a dict from each one's path in the crate."),
    "crate": attrs.option(attrs.string(), default = None, doc = "The crate's name, if not the target's."),
    "crate_root": attrs.option(attrs.string(), default = None, doc = "Its first file, if not `lib.rs` or `main.rs`, perhaps in `src`, or the only one."),
    "edition": attrs.option(attrs.string(), default = None, doc = "If not the toolchain's."),
    "deps": attrs.list(attrs.dep(), default = [], doc = "The crates that it uses, and the C or C++ libraries that it calls."),
    "proc_macro_deps": attrs.list(
        attrs.exec_dep(providers = [RustLibraryInfo]),
        default = [],
        doc = "Procedural macros, which are built for the machine that compiles. Unless you cross-compile, `deps` takes them too.",
    ),
    "features": attrs.list(attrs.string(), default = [], doc = "For `cfg(feature = …)`."),
    "rustc_flags": attrs.list(attrs.arg(), default = [], doc = "Such as `-Dwarnings`."),
    "env": attrs.dict(attrs.string(), attrs.arg(), default = {}, doc = "For `env!()`, and for a test while it runs."),
    "labels": LABELS,
    "_toolchain": toolchain_attr("rust", RustToolchainInfo),
}

_PROGRAM_ATTRS = _ATTRS | {"resources": resources_attr("in its own folder")}

rust_library = rule(
    doc = "A Rust library.",
    impl = _rust_library,
    supports_incoming_transition = True,
    attrs = _ATTRS | {"proc_macro": attrs.bool(default = False, doc = "Whether it defines procedural macros.")},
)

rust_binary = rule(doc = "A Rust program.", impl = _rust_binary, supports_incoming_transition = True, attrs = _PROGRAM_ATTRS)

rust_test = rule(
    doc = "Runs the `#[test]` functions of a crate, in the project's root.",
    impl = _rust_test,
    supports_incoming_transition = True,
    attrs = TEST_ATTRS | _PROGRAM_ATTRS,
)
