"""Pins a program to one version of Python."""

def _set_version(platform: PlatformInfo, refs: struct, attrs: struct) -> PlatformInfo:
    platform.configuration.constraints.insert(getattr(refs, attrs.version))
    return platform

_version = transition(
    impl = _set_version,
    refs = {"py310": "root//versions:python[py310]", "py312": "root//versions:python[py312]"},
    attrs = ["version"],
)

def _with_python(ctx: AnalysisContext) -> list[Provider]:
    return ctx.attrs.actual.providers

with_python = rule(
    doc = "`actual` and all below it, built for `version`, whatever was asked for.",
    impl = _with_python,
    cfg = _version,
    attrs = {"actual": attrs.dep(), "version": attrs.enum(["py310", "py312"])},
)
