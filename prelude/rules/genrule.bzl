"""Files that a shell command makes."""

load("//:errors.bzl", "reject")
load(":common.bzl", "LABELS", "by_path", "files_attr")

# Linux starts no program with a variable of more than 128 KiB.
_LONGEST_VARIABLE = 120000

def _genrule(ctx: AnalysisContext) -> list[Provider]:
    if (ctx.attrs.out == None) == (not ctx.attrs.outs):
        reject("a `genrule` needs either `out` or `outs`", "name its one output, as in `out = \"version.h\"`")

    listed = [path for paths in ctx.attrs.outs.values() for path in paths]
    for path in ctx.attrs.default_outs:
        if path not in listed:
            reject("`default_outs` has \"{}\", which is not in `outs`".format(path), "name a file that `outs` lists, and not its key")

    # The command works in a new copy of the folder of links, so that nothing is left of its last run.
    setup = 'export TMP="$PWD/$BUCK_SCRATCH_PATH"; rm -rf "$1.work"; cp -RP "$1" "$1.work"; cd "$1.work";'
    sub_targets = {}
    if ctx.attrs.outs:
        declared = {path: ctx.actions.declare_output("out", path) for path in set(listed)}
        for name, paths in ctx.attrs.outs.items():
            sub_targets[name] = [DefaultInfo(default_outputs = [declared[path] for path in paths])]
        outputs, out = declared.values(), "../out"
        shown = [declared[path] for path in ctx.attrs.default_outs] or outputs
    elif ctx.attrs.out == ".":
        setup += ' mkdir "$OUT";'
        outputs = [ctx.actions.declare_output("out", dir = True)]
        shown, out = outputs, "../out"
    else:
        outputs = [ctx.actions.declare_output("out", ctx.attrs.out)]
        shown, out = outputs, "../out/" + ctx.attrs.out

    srcs = by_path(ctx.attrs.srcs)
    folder = ctx.actions.symlinked_dir("srcs", srcs)
    env = {"OUT": out, "SRCDIR": ".", "SRCS": " ".join(["./" + path for path in srcs])}
    hidden = [file.as_output() for file in outputs]
    if len(env["SRCS"]) > _LONGEST_VARIABLE:
        # The shell itself can hold a longer one, as long as it does not pass it on.
        hidden.append(ctx.actions.write("srcs.txt", env.pop("SRCS")))
        setup += " SRCS=$(<../srcs.txt);"
    env |= {name: cmd_args(value, relative_to = folder) for name, value in ctx.attrs.env.items()}
    script = cmd_args(setup, ctx.attrs.cmd, delimiter = " ", relative_to = folder)
    ctx.actions.run(
        cmd_args("bash", "-ec", script, ctx.label.name, folder, hidden = hidden),
        env = env,
        category = "genrule",
        allow_cache_upload = ctx.attrs.cacheable,
    )

    runnable = [RunInfo(args = cmd_args(shown[0], hidden = outputs))] if ctx.attrs.executable else []
    return [DefaultInfo(default_outputs = shown, sub_targets = sub_targets)] + runnable

genrule = rule(
    doc = "Runs a Bash command in a folder that holds `srcs`. It writes to `$OUT`, and may read `$SRCS` and use `$TMP`.",
    impl = _genrule,
    supports_incoming_transition = True,
    attrs = {
        "cmd": attrs.arg(doc = "The command. It may use `$(location …)` and `$(exe …)`; write `\\$(…)` for the shell's own."),
        "srcs": files_attr("The files that it reads: a list, or a dict from each one's path in the folder."),
        "out": attrs.option(attrs.string(), default = None, doc = "The name of the one file or folder that it makes."),
        "outs": attrs.dict(
            attrs.string(),
            attrs.list(attrs.string()),
            default = {},
            doc = "In place of `out`: for each subtarget, its files inside the folder `$OUT`.",
        ),
        "default_outs": attrs.list(attrs.string(), default = [], doc = "Those of `outs` that the target itself stands for, if not all."),
        "env": attrs.dict(attrs.string(), attrs.arg(), default = {}, doc = "More variables. A path passed here needs no quoting."),
        "cacheable": attrs.bool(default = True, doc = "Whether a result that was made on this machine may go to a shared cache."),
        "executable": attrs.bool(default = False, doc = "Whether the output is a program."),
        "labels": LABELS,
    },
)
