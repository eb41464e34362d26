"""One transition of each kind: incoming, outgoing and split."""

def _nothing(_ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo()]

def _set_edition(platform: PlatformInfo, refs: struct, attrs: struct) -> PlatformInfo:
    platform.configuration.constraints.insert(getattr(refs, attrs.edition))
    return platform

set_edition = transition(
    impl = _set_edition,
    refs = {"new": "//:edition[new]", "old": "//:edition[old]"},
    attrs = ["edition"],
)

program = rule(
    doc = "Incoming: a program, with all that it depends on, is built in its own `edition`.",
    impl = _nothing,
    attrs = {"deps": attrs.list(attrs.dep()), "edition": attrs.enum(["new", "old"])},
    cfg = set_edition,
)

def _unsanitize(platform: PlatformInfo, refs: struct) -> PlatformInfo:
    platform.configuration.constraints.pop(refs.sanitizer)
    return platform

unsanitize = transition(impl = _unsanitize, refs = {"sanitizer": "prelude//settings:sanitizer"})

test = rule(
    doc = "Outgoing: the subject of a test keeps its sanitizer, and the helper loses it.",
    impl = _nothing,
    attrs = {"helper": attrs.transition_dep(cfg = unsanitize), "subject": attrs.dep()},
)

def _each_cpu(platform: PlatformInfo, refs: struct) -> dict[str, PlatformInfo]:
    sides = {}
    for cpu in ["arm64", "x86_64"]:
        configuration = platform.configuration.copy()
        configuration.constraints.insert(getattr(refs, cpu))
        sides[cpu] = PlatformInfo(label = cpu, configuration = configuration)
    return sides

each_cpu = transition(
    impl = _each_cpu,
    refs = {"arm64": "prelude//cpu:cpu[arm64]", "x86_64": "prelude//cpu:cpu[x86_64]"},
    split = True,
)

universal = rule(
    doc = "Split: `actual` is built once for each processor.",
    impl = _nothing,
    attrs = {"actual": attrs.split_transition_dep(cfg = each_cpu)},
)
