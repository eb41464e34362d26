"""Modifiers that set several values at once: platforms, and functions."""

load("//:errors.bzl", "reject")
load(":constraints.bzl", "configuration_of", "listed_values", "name_of")

def _platform(ctx: AnalysisContext) -> list[Provider]:
    constraints = ConstraintsInfo.new()
    for dep in ctx.attrs.deps:
        if PlatformInfo not in dep:
            reject("`{}` is in `deps`, but is not a platform".format(name_of(dep)), "values belong in `constraint_values`")
        constraints.insert(dep[PlatformInfo])
    constraints.insert(configuration_of(listed_values(ctx.attrs.constraint_values)))

    for entry in ctx.attrs.constraint_values:
        if entry[ConfigurationInfo].values:
            reject("`{}` reads buckconfig, which a platform cannot hold".format(name_of(entry)), "list its constraint values instead")

    configuration = ConfigurationInfo(constraints = constraints, values = {})
    return [DefaultInfo(), PlatformInfo(label = str(ctx.label.raw_target()), configuration = configuration)]

platform = rule(
    doc = "A named set of values: a target platform, a modifier, or the configuration of an execution platform.",
    impl = _platform,
    attrs = {
        "constraint_values": attrs.list(attrs.dep(), default = [], doc = "Values, at most one for each setting. They override those of `deps`."),
        "deps": attrs.list(attrs.dep(), default = [], doc = "Platforms to start from. Later ones override earlier ones."),
    },
    is_configuration_rule = True,
)

def _cfg_override(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), CfgOverrideInfo(impl = ctx.attrs.impl, refs = ctx.attrs.refs)]

cfg_override = rule(
    doc = "A modifier that is a function, so that it can look at the configuration before it changes it.",
    impl = _cfg_override,
    attrs = {
        "impl": attrs.function(doc = "Given `cfg` and `refs`, it returns the `Configuration` that it was given."),
        "refs": attrs.dict(
            attrs.string(), attrs.dep(), default = {}, doc = "The settings, values, `config_setting`s, platforms and overrides that `impl` uses, by name."
        ),
    },
    is_configuration_rule = True,
)
