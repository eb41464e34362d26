"""What the toolchain rules, and the rules that use them, have in common."""

def toolchain_attr(name: str, info: typing.Any) -> Attr:
    """A rule's dependency on `toolchains//:NAME`, or on the prelude's own where a project has no such cell."""
    sections = ["cells", "cell_aliases", "repositories", "repository_aliases"]
    declared = any([read_root_config(section, "toolchains") for section in sections])
    package = "toolchains//" if declared else "prelude//toolchains"
    return attrs.default_only(attrs.toolchain_dep(default = package + ":" + name, providers = [info]))

def tool_attr(default: str, doc: str) -> Attr:
    """A program: a target that provides `RunInfo`, or else a name on the `PATH`."""
    return attrs.one_of(attrs.exec_dep(providers = [RunInfo]), attrs.string(), default = default, doc = doc)

def tool(value: Dependency | str) -> RunInfo:
    """The command that the value of a `tool_attr` stands for."""
    return RunInfo(args = [value]) if isinstance(value, str) else value[RunInfo]

def setting_attr(name: str, values: list[str]) -> Attr:
    """An attribute that holds the value of `prelude//settings:NAME`."""
    branches = {"prelude//settings:{}[{}]".format(name, value): value for value in values}
    return attrs.default_only(attrs.string(default = select(branches)))

MODE = setting_attr("mode", ["dev", "opt"])
OPT_LEVEL = setting_attr("opt_level", ["o0", "o1", "o2", "o3"])
