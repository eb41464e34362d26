"""The system that a toolchain must make programs for, and how a compiler is told about it."""

Target = record(
    # The names of the configuration's values of `prelude//os:os` and `prelude//cpu:cpu`, where it has them.
    os = field(str | None),
    cpu = field(str | None),
)

_SYSTEMS = ["linux", "macos", "windows"]
_PROCESSORS = ["x86_64", "arm64"]

def _host() -> Target:
    host = host_info()
    os = "linux" if host.os.is_linux else "macos" if host.os.is_macos else "windows" if host.os.is_windows else None
    cpu = "x86_64" if host.arch.is_x86_64 else "arm64" if host.arch.is_aarch64 else None
    return Target(os = os, cpu = cpu)

HOST = _host()

def _value_attr(setting: str, values: list[str]) -> Attr:
    branches = {"{}[{}]".format(setting, value): value for value in values}
    return attrs.default_only(attrs.option(attrs.string(), default = select(branches | {"DEFAULT": None})))

TARGET_ATTRS = {
    "_cpu": _value_attr("prelude//cpu:cpu", _PROCESSORS),
    "_os": _value_attr("prelude//os:os", _SYSTEMS),
}

def _custom_value(ctx: AnalysisContext, setting: str) -> str | None:
    label = ctx.label.configured_target().config().value_of(setting)
    return label.split(":")[-1] if label else None

def target_of(ctx: AnalysisContext) -> Target:
    """The target of a toolchain that has `TARGET_ATTRS`."""
    return Target(os = ctx.attrs._os or _custom_value(ctx, "prelude//os:os"), cpu = ctx.attrs._cpu or _custom_value(ctx, "prelude//cpu:cpu"))

def describe(target: Target) -> str:
    """Such as `arm64-linux`."""
    return "-".join([value for value in [target.cpu, target.os] if value])

def is_foreign(target: Target) -> bool:
    """Whether this machine is not the target."""
    return target.os not in [None, HOST.os] or target.cpu not in [None, HOST.cpu]

def is_custom(target: Target) -> bool:
    """Whether the target has a system or a processor that the project defined, of which the prelude knows nothing."""
    return target.os not in _SYSTEMS + [None] or target.cpu not in _PROCESSORS + [None]

# Where the project has execution platforms of its own, the compiler may run on another kind of machine than this.
_COMPILES_HERE = read_root_config("build", "execution_platforms", "prelude//platforms:default") == "prelude//platforms:default"

def needs_check(target: Target) -> bool:
    """Whether a compiler that is left to itself may make programs for another system than the target."""
    return is_foreign(target) or (not _COMPILES_HERE and describe(target) != "")

_TRIPLE_ENDS = {"linux": "unknown-linux-gnu", "macos": "apple-darwin", "windows": "pc-windows-gnu"}
ARCHITECTURES = {"arm64": "aarch64", "x86_64": "x86_64"}

def foreign_triple(target: Target) -> str | None:
    """What Clang and rustc call the target, if it is foreign. What the configuration leaves unset is as on this machine."""
    architecture = ARCHITECTURES.get(target.cpu or HOST.cpu)
    end = _TRIPLE_ENDS.get(target.os or HOST.os)
    if is_foreign(target) and architecture and end:
        return architecture + "-" + end
    return None
