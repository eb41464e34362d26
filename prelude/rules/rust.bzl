"""Rust."""

load("//:errors.bzl", "reject")
load("//toolchains:common.bzl", "toolchain_attr")
load("//toolchains:rust.bzl", "RustToolchainInfo")
load(":common.bzl", "LABELS", "by_path", "files_attr")

# Each member is an `.rlib`. The compiler looks for the dependencies of dependencies by itself.
_Crates = transitive_set(args_projections = {"search": lambda rlib: cmd_args(rlib, parent = 1, format = "-Ldependency={}")})

RustLibraryInfo = provider(
    doc = "A crate, and all that it depends on.",
    fields = {"crate": provider_field(str), "rlib": provider_field(Artifact), "crates": provider_field(_Crates)},
)

def _crate_name(ctx: AnalysisContext) -> str:
    return ctx.attrs.crate or ctx.label.name.replace("-", "_")

def _crate_root(ctx: AnalysisContext, paths: list[str], usual: str) -> str:
    candidates = [ctx.attrs.crate_root] if ctx.attrs.crate_root else [usual, "src/" + usual] + (paths if len(paths) == 1 else [])
    for candidate in candidates:
        if candidate in paths:
            return candidate
    reject("`srcs` has no `{}`".format(candidates[0]), "name the crate's first file in `crate_root`, and list it in `srcs`")

def _compile(ctx: AnalysisContext, kind: str, usual_root: str, output: Artifact) -> list[_Crates]:
    toolchain = ctx.attrs._toolchain[RustToolchainInfo]
    deps = [dep[RustLibraryInfo] for dep in ctx.attrs.deps]
    below = ctx.actions.tset(_Crates, children = [dep.crates for dep in deps])

    # In one folder, `mod` finds a generated file as it does a written one.
    srcs = by_path(ctx.attrs.srcs)
    folder = ctx.actions.symlinked_dir("srcs.dir", srcs)
    command = cmd_args(
        toolchain.compiler,
        folder.project(_crate_root(ctx, srcs.keys(), usual_root)),
        cmd_args("--remap-path-prefix", folder, ctx.label.path, delimiter = "="),
        "--crate-type=" + kind,
        "--crate-name=" + _crate_name(ctx),
        "--edition=" + (ctx.attrs.edition or toolchain.default_edition),
        # Two targets may give their crates one name.
        "-Cmetadata=" + sha1(str(ctx.label))[:16],
        cmd_args(ctx.attrs.features, format = '--cfg=feature="{}"'),
        [cmd_args("--extern", dep.crate, dep.rlib, delimiter = "=") for dep in deps],
        below.project_as_args("search"),
        ctx.attrs.rustc_flags,
        "-o",
        output.as_output(),
    )
    ctx.actions.run(command, env = ctx.attrs.env, category = "rustc")
    return below.children

def _rust_library(ctx: AnalysisContext) -> list[Provider]:
    crate = _crate_name(ctx)
    rlib = ctx.actions.declare_output("lib{}.rlib".format(crate))
    crates = ctx.actions.tset(_Crates, value = rlib, children = _compile(ctx, "rlib", "lib.rs", rlib))
    return [DefaultInfo(default_output = rlib), RustLibraryInfo(crate = crate, rlib = rlib, crates = crates)]

def _rust_binary(ctx: AnalysisContext) -> list[Provider]:
    program = ctx.actions.declare_output(ctx.label.name)
    _compile(ctx, "bin", "main.rs", program)
    return [DefaultInfo(default_output = program), RunInfo(args = [program])]

_ATTRS = {
    "srcs": files_attr("All files of the crate: a list, or a dict from each one's path in the crate."),
    "crate": attrs.option(attrs.string(), default = None, doc = "The crate's name, if not the target's."),
    "crate_root": attrs.option(attrs.string(), default = None, doc = "Its first file, if not `lib.rs` or `main.rs`, perhaps in `src`, or the only one."),
    "edition": attrs.option(attrs.string(), default = None, doc = "If not the toolchain's."),
    "deps": attrs.list(attrs.dep(providers = [RustLibraryInfo]), default = [], doc = "The crates that it uses."),
    "features": attrs.list(attrs.string(), default = [], doc = "For `cfg(feature = …)`."),
    "rustc_flags": attrs.list(attrs.arg(), default = [], doc = "Such as `-Dwarnings`."),
    "env": attrs.dict(attrs.string(), attrs.arg(), default = {}, doc = "For `env!()`."),
    "labels": LABELS,
    "_toolchain": toolchain_attr("rust", RustToolchainInfo),
}

rust_library = rule(doc = "A Rust library.", impl = _rust_library, supports_incoming_transition = True, attrs = _ATTRS)

rust_binary = rule(doc = "A Rust program.", impl = _rust_binary, supports_incoming_transition = True, attrs = _ATTRS)
