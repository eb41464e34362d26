"""Files as targets."""

load(":common.bzl", "LABELS", "by_path", "files_attr")
load(":exported.bzl", _exported = "export_file")
load(":sh.bzl", _sh_binary = "sh_binary")

# A project may load it from this file too.
sh_binary = _sh_binary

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
