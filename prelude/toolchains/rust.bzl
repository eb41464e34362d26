"""The toolchain of the Rust rules."""

load(":common.bzl", "MODE", "OPT_LEVEL", "tool", "tool_attr")
load(":target.bzl", "ARCHITECTURES", "HOST", "TARGET_ATTRS", "Target", "describe", "foreign_triple", "is_custom", "is_foreign", "needs_check", "target_of")

RustToolchainInfo = provider(
    doc = "How to compile Rust.",
    fields = {
        "compiler": provider_field(cmd_args),
        # Whether the compiler was given a `--target`, and so cannot load what it makes.
        "cross_compiles": provider_field(bool, default = False),
        "default_edition": provider_field(str),
        # More flags, for a crate that is linked.
        "link_flags": provider_field(cmd_args | None, default = None),
        # How the name of a procedural macro's file ends.
        "shared_extension": provider_field(str, default = ".so"),
    },
)

_MODES = {"dev": ["-g", "-Cdebug-assertions=on"], "opt": ["-Cdebug-assertions=off"]}

def _condition(target: Target) -> str:
    parts = []
    if target.os in ["linux", "macos", "windows"]:
        parts.append('target_os = "{}"'.format(target.os))
    if target.cpu in ARCHITECTURES:
        parts.append('target_arch = "{}"'.format(ARCHITECTURES[target.cpu]))
    return "all({})".format(", ".join(parts))

def _require(ctx: AnalysisContext, compiler: cmd_args, name: str, condition: str, problem: str) -> Artifact:
    """Declares an action that fails with `problem` unless a `cfg` condition holds, so that only a build can fail."""
    source = ctx.actions.write(name + ".rs", ["#![no_std]", "#[cfg(not({}))]".format(condition), "compile_error!({});".format(json.encode(problem)), ""])
    checked = ctx.actions.declare_output(name + ".checked")
    command = cmd_args(compiler, source, "--crate-type=lib", "--cap-lints=allow", "--emit=metadata", "-o", checked.as_output())
    ctx.actions.run(command, category = "rustc_check_target", identifier = name, allow_cache_upload = True)
    return checked

def _has_flag(ctx: AnalysisContext, text: str) -> bool:
    return any([text in str(flag) for flag in ctx.attrs.rustc_flags])

def _system_rust_toolchain(ctx: AnalysisContext) -> list[Provider]:
    target, name = target_of(ctx), ctx.label.raw_target()
    compiler = cmd_args(tool(ctx.attrs.compiler), "-Copt-level=" + ctx.attrs._opt_level[1:], _MODES[ctx.attrs._mode], ctx.attrs.rustc_flags)

    # rustc refuses a second `--target`.
    triple = None if _has_flag(ctx, "--target") else ctx.attrs.target or foreign_triple(target)
    if triple:
        compiler.add("--target=" + triple)

    checked = []
    if needs_check(target):
        condition = _condition(target)
        if is_custom(target) and not ctx.attrs.target:
            # All that is known of such a target is that it is not this machine.
            condition = "all({}, not({}))".format(condition, _condition(HOST))
        problem = "this compiler does not make programs for {}: in {}, set `target` to its triple".format(describe(target), name)
        checked.append(_require(ctx, compiler, "target", condition, problem))

    link_flags = cmd_args()
    if ctx.attrs.linker:
        link_flags.add(cmd_args(tool(ctx.attrs.linker), format = "-Clinker={}"))
    elif triple and not ctx.attrs.target and is_foreign(target) and not _has_flag(ctx, "linker="):
        problem = "this machine's linker does not make programs for {}: in {}, set `linker` to a C compiler that does".format(describe(target), name)
        link_flags.add(cmd_args(hidden = _require(ctx, compiler, "linker", "any()", problem)))

    return [
        DefaultInfo(),
        RustToolchainInfo(
            compiler = cmd_args(compiler, hidden = checked),
            cross_compiles = triple != None and is_foreign(target),
            default_edition = ctx.attrs.default_edition,
            link_flags = link_flags,
            shared_extension = ".dylib" if (target.os or HOST.os) == "macos" else ".so",
        ),
    ]

system_rust_toolchain = rule(
    doc = "`rustc`, with the flags that the mode, optimisation level, system and processor call for.",
    impl = _system_rust_toolchain,
    is_toolchain_rule = True,
    attrs = TARGET_ATTRS | {
        "compiler": tool_attr("rustc", "Compiles and links."),
        "default_edition": attrs.string(default = "2021", doc = "For a crate that names none."),
        "linker": tool_attr("", "The C compiler that links, such as `aarch64-linux-gnu-gcc`. A foreign system needs one."),
        "rustc_flags": attrs.list(attrs.arg(), default = [], doc = "For each crate."),
        "target": attrs.option(
            attrs.string(),
            default = None,
            doc = "The target's triple, such as `aarch64-unknown-linux-musl`, if not the usual one for its system and processor.",
        ),
        "_mode": MODE,
        "_opt_level": OPT_LEVEL,
    },
)
