"""Rules with the attributes and edges of real ones. `implementations.bzl` says what they build."""

load(":implementations.bzl", "IMPLEMENTATIONS")
load(":optimise.bzl", "optimise")

def _no_outputs(_ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo()]

_optimised = transition(impl = optimise, refs = {"opt": "root//config:mode[opt]"})

_LIBRARY_ATTRS = {
    "_toolchain": attrs.default_only(attrs.toolchain_dep(default = "root//tools:toolchain")),
    "deps": attrs.list(attrs.dep(), default = []),
    "flags": attrs.list(attrs.arg(), default = []),
    "labels": attrs.list(attrs.string(), default = []),
    "srcs": attrs.list(attrs.source(), default = []),
}

# Real rules have many attributes that few targets write.
_LIBRARY_ATTRS.update({"rare_%d" % n: attrs.option(attrs.string(), default = None) for n in range(30)})

library = rule(impl = IMPLEMENTATIONS.get("library", _no_outputs), attrs = _LIBRARY_ATTRS)
generated = rule(impl = _no_outputs, attrs = {"cmd": attrs.arg()})
release = rule(impl = IMPLEMENTATIONS.get("release", _no_outputs), attrs = {"binary": attrs.transition_dep(cfg = _optimised)})
tool = rule(impl = IMPLEMENTATIONS.get("tool", _no_outputs), attrs = {})
toolchain = rule(
    impl = _no_outputs,
    attrs = {"compiler": attrs.exec_dep(), "flags": attrs.list(attrs.string())},
    is_toolchain_rule = True,
)
