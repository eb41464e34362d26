"""Shell scripts that are linked from parts, and a rule that releases one."""

ShellInfo = provider(fields = {"linker": RunInfo, "preamble": list[str], "suffix": str})
PartsInfo = provider(fields = {"parts": list[Artifact]})

def _shell_toolchain(ctx: AnalysisContext) -> list[Provider]:
    info = ShellInfo(linker = ctx.attrs.linker[RunInfo], preamble = ctx.attrs.preamble, suffix = ctx.attrs.suffix)
    return [DefaultInfo(), info]

shell_toolchain = rule(
    doc = "How to write scripts for one system. Its linker is a tool, built for the machine that runs the build.",
    impl = _shell_toolchain,
    attrs = {"linker": attrs.exec_dep(), "preamble": attrs.list(attrs.string()), "suffix": attrs.string()},
    is_toolchain_rule = True,
)

def _script(ctx: AnalysisContext) -> list[Provider]:
    shell = ctx.attrs._shell[ShellInfo]
    parts = [part for dep in ctx.attrs.deps for part in dep[PartsInfo].parts]
    parts.append(ctx.actions.write("lines", ctx.attrs.lines))
    script = ctx.actions.declare_output(ctx.label.name + shell.suffix)
    preamble = ctx.actions.write("preamble", shell.preamble)
    ctx.actions.run([shell.linker, script.as_output(), preamble, parts], category = "link")
    return [DefaultInfo(default_output = script), RunInfo(args = script), PartsInfo(parts = parts)]

script = rule(
    doc = "A script: the lines of its `deps`, then its own.",
    impl = _script,
    attrs = {
        "deps": attrs.list(attrs.dep(providers = [PartsInfo]), default = []),
        "lines": attrs.list(attrs.string(), default = []),
        "_shell": attrs.toolchain_dep(default = "//tools:shell"),
    },
)

def _optimise(platform: PlatformInfo, refs: struct) -> PlatformInfo:
    platform.configuration.constraints.insert(refs.opt)
    return platform

optimise = transition(impl = _optimise, refs = {"opt": "prelude//settings:mode[opt]"})

release = rule(
    doc = "`actual`, in the mode `opt`.",
    impl = lambda ctx: ctx.attrs.actual.providers,
    attrs = {"actual": attrs.transition_dep(cfg = optimise)},
)
