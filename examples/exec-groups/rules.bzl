"""An app that is compiled on any machine, and signed on one that can."""

CompilerInfo = provider(fields = {"command": cmd_args})

def _compiler_toolchain(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), CompilerInfo(command = cmd_args(ctx.attrs.compiler[RunInfo], "-target", ctx.attrs.triple))]

compiler_toolchain = rule(
    doc = "A `compiler` for the execution platform, with the `triple` of the target platform.",
    impl = _compiler_toolchain,
    attrs = {"compiler": attrs.exec_dep(), "triple": attrs.string()},
    is_toolchain_rule = True,
)

def _installed_tool(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), RunInfo(args = ctx.attrs.command)]

installed_tool = rule(
    doc = "A program that the machine already has.",
    impl = _installed_tool,
    attrs = {"command": attrs.list(attrs.string())},
)

def _app(ctx: AnalysisContext) -> list[Provider]:
    program = ctx.actions.declare_output(ctx.label.name)
    signature = ctx.actions.declare_output(ctx.label.name + ".sig")
    compile = ctx.attrs._toolchain[CompilerInfo].command
    ctx.actions.run([compile, ctx.attrs.srcs, "-o", program.as_output()], category = "compile")
    sign = ctx.attrs._signer[RunInfo]
    ctx.actions.run([sign, "--detached", signature.as_output(), program], category = "sign", exec_group = "sign")
    return [DefaultInfo(default_outputs = [program, signature])]

app = rule(
    doc = "A program and its signature.",
    impl = _app,
    exec_groups = {"sign": exec_group()},
    attrs = {
        "srcs": attrs.list(attrs.source()),
        "_signer": attrs.exec_dep(default = "//:codesign", exec_group = "sign"),
        "_toolchain": attrs.toolchain_dep(default = "//:toolchain"),
    },
)
