"""Archives that are downloaded."""

load("//:errors.bzl", "reject")
load(":common.bzl", "LABELS")

# `tar` finds the compression by itself.
_TAR = 'tar -xf "$1" -C "$into"'

_UNPACK = {
    "tar": _TAR,
    "tar.bz2": _TAR,
    "tar.gz": _TAR,
    "tar.xz": _TAR,
    "tar.zst": _TAR,
    "zip": 'unzip -q "$1" -d "$into"',
}

# Takes the archive, the output, and the folder of the archive that becomes the output.
_SCRIPT = """\
into=$BUCK_SCRATCH_PATH/archive; rm -rf "$into"; mkdir -p "$into"; {}
[ -d "$into/$3" ] || {{ echo "error: the archive has no folder '$3', which is its strip_prefix. It has:" $(ls -A "$into") >&2; exit 1; }}
mv "$into/$3" "$2"
"""

def _http_archive(ctx: AnalysisContext) -> list[Provider]:
    if len(ctx.attrs.urls) != 1:
        reject("`urls` has {} entries".format(len(ctx.attrs.urls)), "give exactly one")
    prefix = ctx.attrs.strip_prefix
    if prefix.startswith("/") or ".." in prefix.split("/"):
        reject("`strip_prefix` leads out of the archive", "name a folder in it, such as \"zlib-1.3.1\"")
    url = ctx.attrs.urls[0]
    kind = ctx.attrs.type or ("zip" if url.split("?")[0].endswith(".zip") else "tar")

    archive = ctx.actions.download_file("download.dir/archive", url, sha256 = ctx.attrs.sha256)
    folder = ctx.actions.declare_output(ctx.attrs.out or ctx.label.name, dir = True)
    command = cmd_args("sh", "-ec", _SCRIPT.format(_UNPACK[kind]), "sh", archive, folder.as_output(), prefix)
    ctx.actions.run(command, category = "http_archive", allow_cache_upload = True)
    sub_targets = {path: [DefaultInfo(default_output = folder.project(path))] for path in ctx.attrs.sub_targets}
    return [DefaultInfo(default_output = folder, sub_targets = sub_targets)]

http_archive = rule(
    doc = "A folder with the contents of an archive, which is downloaded and checked. It needs `tar` or `unzip`.",
    impl = _http_archive,
    attrs = {
        "urls": attrs.list(attrs.string(), doc = "One address."),
        "sha256": attrs.string(doc = "The archive's digest."),
        "strip_prefix": attrs.string(default = "", doc = "The folder of the archive to take, if not all of it."),
        "sub_targets": attrs.list(attrs.string(), default = [], doc = "Files and folders in it that other targets can name, as in `:zlib[zlib.h]`."),
        "type": attrs.option(attrs.enum(_UNPACK.keys()), default = None, doc = "The archive's format, if the address does not end in it."),
        "out": attrs.option(attrs.string(), default = None, doc = "The name of the folder, if not `name`."),
        "labels": LABELS,
    },
)
