"""Files and scripts as targets."""

load(":common.bzl", "LABELS", "by_path", "files_attr")
load(":exported.bzl", _exported = "export_file")

def _filegroup(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(default_output = ctx.actions.copied_dir(ctx.label.name, by_path(ctx.attrs.srcs)))]

filegroup = rule(
    doc = "A folder with copies of some files.",
    impl = _filegroup,
    attrs = {
        "srcs": files_attr("The files: a list, or a dict from each one's path in the folder."),
        "labels": LABELS,
    },
)

def export_file(*, name: str, src: str | Select | None = None, **kwargs) -> None:
    """Lets other packages use a file.

    Args:
        name: The target's name.
        src: The file, if its path is not `name`.
        **kwargs: `out`, the name of the copy, which is `name` unless given; `mode = "reference"`, for the file itself
            and no copy; `labels`; and the attributes of every rule.
    """
    _exported(name = name, src = name if src == None else src, **kwargs)

def _sh_binary(ctx: AnalysisContext) -> list[Provider]:
    # A copy, since the source need not be executable.
    script = ctx.actions.copy_file(ctx.attrs.main.short_path, ctx.attrs.main, executable_bit_override = True)
    resources = [ctx.actions.symlink_file(path, file) for path, file in by_path(ctx.attrs.resources).items()]
    return [
        DefaultInfo(default_output = script, other_outputs = resources),
        RunInfo(args = cmd_args(script, hidden = resources)),
    ]

sh_binary = rule(
    doc = "A script that can be run, or used as a tool.",
    impl = _sh_binary,
    attrs = {
        "main": attrs.source(doc = "The script, which starts with a `#!` line."),
        "resources": files_attr("Files that it finds from its own folder, as it does in the package."),
        "labels": LABELS,
    },
)
