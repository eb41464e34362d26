"""Rules that do something: each library runs one small command, behind a transitive set of headers."""

def _as_argument(header: Artifact) -> Artifact:
    return header

Headers = transitive_set(args_projections = {"paths": _as_argument})

LibraryInfo = provider(fields = ["archive", "headers"])

def _library(ctx: AnalysisContext) -> list[Provider]:
    deps = [dep[LibraryInfo] for dep in ctx.attrs.deps if LibraryInfo in dep]
    headers = ctx.actions.tset(
        Headers,
        value = ctx.actions.write("api.h", ctx.label.name),
        children = [dep.headers for dep in deps],
    )
    archive = ctx.actions.declare_output("lib.a")
    command = cmd_args(
        ["sh", "-c", 'cat /dev/null "$@" | cksum >"$0"', archive.as_output()],
        ctx.attrs.srcs,
        [dep.archive for dep in deps],
        hidden = headers.project_as_args("paths"),
    )
    ctx.actions.run(command, category = "archive")
    return [DefaultInfo(default_output = archive), LibraryInfo(archive = archive, headers = headers)]

def _release(ctx: AnalysisContext) -> list[Provider]:
    return [ctx.attrs.binary[DefaultInfo]]

def _tool(_ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), RunInfo(args = ["true"])]

IMPLEMENTATIONS = {"library": _library, "release": _release, "tool": _tool}
