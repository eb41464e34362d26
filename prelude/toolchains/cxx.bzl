"""The toolchain of the C and C++ rules."""

load(":common.bzl", "MODE", "OPT_LEVEL", "setting_attr", "tool", "tool_attr")
load(":target.bzl", "HOST", "TARGET_ATTRS", "Target", "describe", "foreign_triple", "is_custom", "needs_check", "target_of")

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

# What a compiler's own macros say when it makes programs for a system or a processor.
_CONDITIONS = {
    "arm64": "defined __aarch64__",
    "linux": "(defined __linux__ && !defined __ANDROID__)",
    "macos": "defined __ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__",
    "windows": "defined _WIN32",
    "x86_64": "defined __x86_64__",
}

def _condition(target: Target) -> str:
    return " && ".join([_CONDITIONS.get(value, "1") for value in [target.os, target.cpu]])

def _check_target(ctx: AnalysisContext, compiler: cmd_args, attribute: str, extension: str) -> list[Artifact]:
    """Declares an action that fails if `compiler` makes programs for another system than the configuration's.

    The compiler is asked, since its name says nothing sure. And it is an action, so that only a build can fail.
    """
    target = target_of(ctx)
    if not needs_check(target):
        return []
    condition = _condition(target)
    fix = "set `{}` to Clang or to a cross compiler".format(attribute)
    if is_custom(target) and not ctx.attrs.target:
        # All that is known of such a target is that it is not this machine.
        condition += " && !({})".format(_condition(HOST))
        fix += ", and `target` to its triple"
    error = "this compiler does not make programs for {}: in {}, {}".format(describe(target), ctx.label.raw_target(), fix)
    source = ctx.actions.write("target" + extension, ["#if !({})".format(condition), "#error " + json.encode(error), "#endif", ""])
    checked = ctx.actions.declare_output("target" + extension + ".checked")
    ctx.actions.run([compiler, "-E", source, "-o", checked.as_output()], category = "cxx_check_target", identifier = attribute, allow_cache_upload = True)
    return [checked]

def _driver(ctx: AnalysisContext, program: Dependency | str) -> cmd_args:
    """A compiler, with the flag that names the target if it takes one. GCC has one target, and no such flag."""
    if ctx.attrs.compiler_type:
        is_clang = ctx.attrs.compiler_type == "clang"
    else:
        is_clang = isinstance(program, str) and "clang" in program.split("/")[-1]

    # Clang finds the linker by the triple as it is written, and `aarch64-linux-gnu-ld` has no vendor in its name.
    triple = ctx.attrs.target or (foreign_triple(target_of(ctx)) or "").replace("-unknown-", "-")
    return cmd_args(tool(program), ["--target=" + triple] if is_clang and triple else [])

def _system_cxx_toolchain(ctx: AnalysisContext) -> list[Provider]:
    sanitizer = _SANITIZERS[ctx.attrs._sanitizer]
    flags = ["-fPIC", "-O" + ctx.attrs._opt_level[1:], _MODES[ctx.attrs._mode], sanitizer]
    c = cmd_args(_driver(ctx, ctx.attrs.compiler), flags, ctx.attrs.c_flags)
    cxx = cmd_args(_driver(ctx, ctx.attrs.cxx_compiler), flags, ctx.attrs.cxx_flags)
    c_checked = _check_target(ctx, c, "compiler", ".c")
    cxx_checked = _check_target(ctx, cxx, "cxx_compiler", ".cpp")
    return [
        DefaultInfo(),
        CxxToolchainInfo(
            archiver = tool(ctx.attrs.archiver),
            c_compiler = cmd_args(c, hidden = c_checked),
            cxx_compiler = cmd_args(cxx, hidden = cxx_checked),
            linker = cmd_args(_driver(ctx, ctx.attrs.cxx_compiler), sanitizer, ctx.attrs.link_flags, hidden = cxx_checked),
            mach_o = ctx.attrs._os == "macos",
            shared = ctx.attrs._link_style == "shared",
        ),
    ]

system_cxx_toolchain = rule(
    doc = "GCC or Clang, with the flags that the mode, optimisation level, sanitizer and link style call for.",
    impl = _system_cxx_toolchain,
    is_toolchain_rule = True,
    attrs = TARGET_ATTRS | {
        "compiler": tool_attr("cc", "Compiles C and assembly."),
        "cxx_compiler": tool_attr("c++", "Compiles C++, and links."),
        "archiver": tool_attr("ar", "Makes static libraries."),
        "compiler_type": attrs.option(
            attrs.enum(["clang", "gcc"]),
            default = None,
            doc = "Which kind the compilers are, if their names do not say. Clang is given `--target` for a foreign system.",
        ),
        "target": attrs.option(
            attrs.string(),
            default = None,
            doc = "The target's triple, such as `aarch64-unknown-linux-musl`, if not the usual one for its system and processor.",
        ),
        "c_flags": attrs.list(attrs.arg(), default = [], doc = "For each C file."),
        "cxx_flags": attrs.list(attrs.arg(), default = [], doc = "For each C++ file."),
        "link_flags": attrs.list(attrs.arg(), default = [], doc = "For each link."),
        "_link_style": setting_attr("link_style", ["static", "shared"]),
        "_mode": MODE,
        "_opt_level": OPT_LEVEL,
        "_sanitizer": setting_attr("sanitizer", _SANITIZERS.keys()),
    },
)
