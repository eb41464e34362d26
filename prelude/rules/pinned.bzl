"""The rule behind the function `configured_alias`, in a file of its own so that it can have the same name."""

load(":common.bzl", "LABELS")

def _configured_alias(ctx: AnalysisContext) -> list[Provider]:
    return ctx.attrs.actual.providers

configured_alias = rule(
    impl = _configured_alias,
    attrs = {
        "actual": attrs.configured_dep(),
        "labels": LABELS,
    },
)
