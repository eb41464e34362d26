"""A rule with two actions, which may run on two kinds of machine."""

def _announcement(ctx: AnalysisContext) -> list[Provider]:
    draft = ctx.actions.declare_output("draft.txt")
    ctx.actions.run(["sh", "-c", "cat $1 > $0", draft.as_output(), ctx.attrs.src], category = "draft")

    loud = ctx.actions.declare_output("loud.txt")
    ctx.actions.run(["sh", "-c", "tr a-z A-Z < $1 > $0", loud.as_output(), draft], category = "shout", exec_group = "shout")
    return [DefaultInfo(default_output = loud), RunInfo(args = ["cat", loud])]

announcement = rule(
    doc = "A text in capitals.",
    impl = _announcement,
    exec_groups = {"shout": exec_group()},
    attrs = {"src": attrs.source()},
)
