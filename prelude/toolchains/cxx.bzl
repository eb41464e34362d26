"""The toolchain of `cxx_library` and `cxx_binary`."""

load(":common.bzl", "MODE", "OPT_LEVEL", "setting_attr", "tool", "tool_attr")

CxxToolchainInfo = provider(
    doc = "How to compile and link C and C++. The programs take the options of GCC and Clang.",
    fields = {
        "archiver": provider_field(RunInfo),
        "c_compiler": provider_field(cmd_args),
        "cxx_compiler": provider_field(cmd_args),
        "linker": provider_field(cmd_args),
        # Whether the linker makes Apple's format, which names and finds shared libraries in its own way.
        "mach_o": provider_field(bool, default = False),
        "shared": provider_field(bool, default = False),
    },
)

_MODES = {"dev": ["-g"], "opt": ["-DNDEBUG"]}

_SANITIZERS = {
    "none": [],
    "asan": ["-fsanitize=address", "-fno-omit-frame-pointer"],
    "tsan": ["-fsanitize=thread"],
    "ubsan": ["-fsanitize=undefined"],
}

def _system_cxx_toolchain(ctx: AnalysisContext) -> list[Provider]:
    sanitizer = _SANITIZERS[ctx.attrs._sanitizer]
    flags = ["-fPIC", "-O" + ctx.attrs._opt_level[1:], _MODES[ctx.attrs._mode], sanitizer]
    return [
        DefaultInfo(),
        CxxToolchainInfo(
            archiver = tool(ctx.attrs.archiver),
            c_compiler = cmd_args(tool(ctx.attrs.compiler), flags, ctx.attrs.c_flags),
            cxx_compiler = cmd_args(tool(ctx.attrs.cxx_compiler), flags, ctx.attrs.cxx_flags),
            linker = cmd_args(tool(ctx.attrs.cxx_compiler), sanitizer, ctx.attrs.link_flags),
            mach_o = ctx.attrs._mach_o,
            shared = ctx.attrs._link_style == "shared",
        ),
    ]

system_cxx_toolchain = rule(
    doc = "GCC or Clang, with the flags that the mode, optimisation level, sanitizer and link style call for.",
    impl = _system_cxx_toolchain,
    is_toolchain_rule = True,
    attrs = {
        "compiler": tool_attr("cc", "Compiles C and assembly."),
        "cxx_compiler": tool_attr("c++", "Compiles C++, and links."),
        "archiver": tool_attr("ar", "Makes static libraries."),
        "c_flags": attrs.list(attrs.arg(), default = [], doc = "For each C file."),
        "cxx_flags": attrs.list(attrs.arg(), default = [], doc = "For each C++ file."),
        "link_flags": attrs.list(attrs.arg(), default = [], doc = "For each link."),
        "_link_style": setting_attr("link_style", ["static", "shared"]),
        "_mach_o": attrs.default_only(attrs.bool(default = select({"prelude//os:os[macos]": True, "DEFAULT": False}))),
        "_mode": MODE,
        "_opt_level": OPT_LEVEL,
        "_sanitizer": setting_attr("sanitizer", _SANITIZERS.keys()),
    },
)
