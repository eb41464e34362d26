"""The toolchain of `rust_library` and `rust_binary`."""

load(":common.bzl", "MODE", "OPT_LEVEL", "tool", "tool_attr")

RustToolchainInfo = provider(
    doc = "How to compile Rust.",
    fields = {
        "compiler": provider_field(cmd_args),
        "default_edition": provider_field(str),
    },
)

_MODES = {"dev": ["-g", "-Cdebug-assertions=on"], "opt": ["-Cdebug-assertions=off"]}

def _system_rust_toolchain(ctx: AnalysisContext) -> list[Provider]:
    flags = ["-Copt-level=" + ctx.attrs._opt_level[1:], _MODES[ctx.attrs._mode], ctx.attrs.rustc_flags]
    return [
        DefaultInfo(),
        RustToolchainInfo(
            compiler = cmd_args(tool(ctx.attrs.compiler), flags),
            default_edition = ctx.attrs.default_edition,
        ),
    ]

system_rust_toolchain = rule(
    doc = "`rustc`, with the flags that the mode and optimisation level call for.",
    impl = _system_rust_toolchain,
    is_toolchain_rule = True,
    attrs = {
        "compiler": tool_attr("rustc", "Compiles and links."),
        "default_edition": attrs.string(default = "2021", doc = "For a crate that names none."),
        "rustc_flags": attrs.list(attrs.arg(), default = [], doc = "For each crate."),
        "_mode": MODE,
        "_opt_level": OPT_LEVEL,
    },
)
