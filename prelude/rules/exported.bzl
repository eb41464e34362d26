"""The rule behind the function `export_file`, in a file of its own so that it can have the same name."""

load(":common.bzl", "LABELS")

def _export_file(ctx: AnalysisContext) -> list[Provider]:
    if ctx.attrs.mode == "reference":
        return [DefaultInfo(default_output = ctx.attrs.src)]
    return [DefaultInfo(default_output = ctx.actions.copy_file(ctx.attrs.out or ctx.label.name, ctx.attrs.src))]

export_file = rule(
    impl = _export_file,
    attrs = {
        "src": attrs.source(allow_directory = True),
        "out": attrs.option(attrs.string(), default = None, doc = "The name of the copy, if not `name`."),
        "mode": attrs.enum(["copy", "reference"], default = "copy", doc = "With \"reference\" it stands for the file itself, and makes no copy."),
        "labels": LABELS,
    },
)
