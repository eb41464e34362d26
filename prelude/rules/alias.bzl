"""Other names for targets."""

load(":common.bzl", "LABELS")
load(":pinned.bzl", _pinned = "configured_alias")

def _alias(ctx: AnalysisContext) -> list[Provider]:
    return ctx.attrs.actual.providers

alias = rule(
    doc = "Another name for a target, or for one of several that a `select()` chooses from.",
    impl = _alias,
    supports_incoming_transition = True,
    attrs = {
        "actual": attrs.dep(doc = "The target that it stands for."),
        "labels": LABELS,
    },
)

def configured_alias(*, name: str, actual: str, platform: str, **kwargs) -> None:
    """Another name for a target, built for one platform whatever depends on it.

    Args:
        name: The new name.
        actual: The target that it stands for.
        platform: The platform to configure `actual` for.
        **kwargs: `labels`, and the attributes of every rule.
    """
    _pinned(name = name, actual = (actual, platform), **kwargs)
