"""What the build rules have in common."""

load("//:errors.bzl", "reject")

LABELS = attrs.list(attrs.string(), default = [], doc = "Words for queries to filter by.")

def files_attr(doc: str) -> Attr:
    """Files that are put into one folder: a list, or a dict from the path in that folder to the file."""
    return attrs.one_of(
        attrs.list(attrs.source(allow_directory = True)), attrs.dict(attrs.string(), attrs.source(allow_directory = True)), default = [], doc = doc
    )

def by_path(files: list[Artifact] | dict[str, Artifact]) -> dict[str, Artifact]:
    """The value of a `files_attr` as a dict."""
    if isinstance(files, dict):
        return files
    found = {}
    for file in files:
        if found.setdefault(file.short_path, file) != file:
            reject("two files are called `{}`".format(file.short_path), "write a dict, to give them different paths")
    return found

def program_info(program: Artifact, runtime: list, sub_targets: dict = {}) -> list[Provider]:
    """The providers of a program that needs the files of `runtime` to run."""
    return [
        DefaultInfo(default_output = program, other_outputs = runtime, sub_targets = sub_targets),
        RunInfo(args = cmd_args(program, hidden = runtime)),
    ]
