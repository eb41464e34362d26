# The implementations of the rules in `supplied.rs`.

def cfg_override(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), CfgOverrideInfo(impl = ctx.attrs.impl, refs = ctx.attrs.refs)]

def constraint(ctx: AnalysisContext) -> list[Provider]:
    label = ctx.label.raw_target()
    names = ctx.attrs.values
    if not names or len(set(names)) < len(names):
        fail("`values` must be distinct names, at least one")
    if ctx.attrs.default not in names:
        fail("the default \"{}\" is not one of `values`".format(ctx.attrs.default))

    # A default that is `None` or a select comes here as a stand-in, which `ConstraintSettingInfo` replaces.
    setting = ConstraintSettingInfo(label = label, default = label.with_sub_target(ctx.attrs.default))
    sub_targets = {}
    for name in names:
        value = ConstraintValueInfo(setting = setting, label = label.with_sub_target(name))
        sub_targets[name] = [DefaultInfo(), value, ConfigurationInfo(constraints = {label: value}, values = {})]
    return [DefaultInfo(sub_targets = sub_targets), setting]
