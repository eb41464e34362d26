"""The toolchain of the Python rules."""

load(":common.bzl", "tool", "tool_attr")

PythonToolchainInfo = provider(
    doc = "How to run Python.",
    fields = {"interpreter": provider_field(RunInfo)},
)

def _system_python_toolchain(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), PythonToolchainInfo(interpreter = tool(ctx.attrs.interpreter))]

system_python_toolchain = rule(
    doc = "A Python interpreter.",
    impl = _system_python_toolchain,
    is_toolchain_rule = True,
    attrs = {"interpreter": tool_attr("python3", "Runs the programs.")},
)
