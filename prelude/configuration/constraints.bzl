"""Settings, their values, and the conditions that selects test."""

load("//:errors.bzl", "reject")

ClosedSettingInfo = provider(
    doc = "Marks a `constraint` that takes no values but its own.",
    fields = {},
)

ListedValuesInfo = provider(
    doc = "The values that a `config_setting` lists, which its opaque constraints do not tell.",
    fields = {"values": list[ConstraintValueInfo]},
)

_EXECUTION_MODIFIER = attrs.bool(
    default = False,
    doc = "Accepted because Buck2's prelude has it. It does nothing: modifiers never apply to exec deps.",
)

def _value_providers(setting: ConstraintSettingInfo, label: TargetLabel | ProvidersLabel) -> list[Provider]:
    value = ConstraintValueInfo(setting = setting, label = label)
    return [DefaultInfo(), value, configuration_of([value])]

def configuration_of(values: list[ConstraintValueInfo], buckconfig: dict[str, str] = {}) -> ConfigurationInfo:
    """The condition that all of `values` hold. Of two values of one setting, the later wins."""
    return ConfigurationInfo(constraints = {value.setting.label: value for value in values}, values = buckconfig)

def name_of(dep: Dependency) -> str:
    """The label of a dependency as it was written, without a configuration."""
    return str(dep.label.raw_target().with_sub_target(dep.label.sub_target or []))

def _values_behind(entry: Dependency) -> list[ConstraintValueInfo]:
    if ConstraintValueInfo in entry:
        return [entry[ConstraintValueInfo]]
    if ListedValuesInfo in entry:
        return entry[ListedValuesInfo].values

    hint = "list values, such as `:os[linux]`"
    if PlatformInfo in entry:
        hint = "a platform takes another platform in its `deps`"
    elif ConstraintSettingInfo in entry and entry[DefaultInfo].sub_targets:
        hint = "name one of its values: " + ", ".join(["{}[{}]".format(name_of(entry), name) for name in entry[DefaultInfo].sub_targets])
    reject("`{}` is in `constraint_values`, but is not a constraint value".format(name_of(entry)), hint)

def listed_values(entries: list[Dependency]) -> list[ConstraintValueInfo]:
    """The values of a `constraint_values` attribute, which may have only one for each setting."""
    by_setting = {}
    for entry in entries:
        for value in _values_behind(entry):
            first = by_setting.setdefault(value.setting.label, value)
            if first.label != value.label:
                reject(
                    "`constraint_values` has two values of `{}`: `{}` and `{}`".format(value.setting.label, first.label, value.label),
                    "keep one of them; a platform's own values override those of its `deps`",
                )
    return by_setting.values()

def _constraint(ctx: AnalysisContext) -> list[Provider]:
    label = ctx.label.raw_target()
    values = {}
    for name in ctx.attrs.values:
        if name in values:
            reject("`values` has \"{}\" twice".format(name), "list each value once")
        values[name] = label.with_sub_target(name)
    if not values:
        reject("a `constraint` needs at least one value", "for a setting whose values are all defined elsewhere, use `constraint_setting`")

    def label_of(name: str | None) -> ProvidersLabel | None:
        if name != None and name not in values:
            reject("the default \"{}\" is not one of `values`".format(name), "write `None`, or one of: " + ", ".join(values))
        return values.get(name)

    default = ctx.attrs.default
    setting = ConstraintSettingInfo(
        label = label,
        default = label_of(default) if isinstance(default, str | None) else default.map(label_of),
    )
    sub_targets = {name: _value_providers(setting, value) for name, value in values.items()}
    for alias, name in ctx.attrs.aliases.items():
        if alias in values:
            reject("the alias \"{}\" is also one of `values`".format(alias), "give it a name of its own")
        if name not in values:
            reject("the alias \"{}\" stands for \"{}\", which is not one of `values`".format(alias, name), "write one of: " + ", ".join(values))
        sub_targets[alias] = sub_targets[name]
    return [
        DefaultInfo(sub_targets = sub_targets),
        setting,
    ] + ([] if ctx.attrs.allow_external_definitions_of_constraint_values else [ClosedSettingInfo()])

constraint = rule(
    doc = "A setting with its values. `:os` is the setting, and `:os[linux]` one of its values.",
    impl = _constraint,
    attrs = {
        "aliases": attrs.dict(attrs.string(), attrs.string(), default = {}, doc = "More subtargets, each with the name of the value that it stands for."),
        "allow_external_definitions_of_constraint_values": attrs.bool(
            default = False,
            doc = "Whether a `constraint_value` may add to `values`.",
        ),
        "allow_trivial_constraint": attrs.bool(default = False, doc = "Accepted because Buck2's prelude has it. One value is always enough."),
        "default": attrs.unresolved(
            attrs.option(attrs.string()),
            doc = "The value that holds when nothing sets one: one of `values`, `None`, or a select of those.",
        ),
        "execution_modifier": _EXECUTION_MODIFIER,
        "values": attrs.list(attrs.string(), doc = "Distinct names, at least one."),
    },
    is_configuration_rule = True,
)

def _constraint_setting(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), ConstraintSettingInfo(label = ctx.label.raw_target())]

constraint_setting = rule(
    doc = "A setting without a default, whose values are `constraint_value` targets.",
    impl = _constraint_setting,
    attrs = {"execution_modifier": _EXECUTION_MODIFIER},
    is_configuration_rule = True,
)

def _constraint_value(ctx: AnalysisContext) -> list[Provider]:
    setting = ctx.attrs.constraint_setting
    if ConstraintSettingInfo not in setting:
        reject("`{}` is not a setting".format(name_of(setting)), "name a `constraint` or a `constraint_setting`")
    if ClosedSettingInfo in setting:
        reject(
            "`{}` cannot be a value of `{}`, which lists all of its own".format(ctx.label.name, name_of(setting)),
            "add it to that constraint's `values`, or give the constraint `allow_external_definitions_of_constraint_values = True`",
        )
    return _value_providers(setting[ConstraintSettingInfo], ctx.label.raw_target())

constraint_value = rule(
    doc = "A value that is defined apart from its setting.",
    impl = _constraint_value,
    attrs = {
        "constraint_setting": attrs.dep(doc = "A `constraint_setting`, or a `constraint` that allows external definitions."),
    },
    is_configuration_rule = True,
)

def _config_setting(ctx: AnalysisContext) -> list[Provider]:
    values = listed_values(ctx.attrs.constraint_values)
    buckconfig = dict(ctx.attrs.values)
    for entry in ctx.attrs.constraint_values:
        for key, text in entry[ConfigurationInfo].values.items():
            if buckconfig.setdefault(key, text) != text:
                reject("`{}` must be both \"{}\" and \"{}\"".format(key, buckconfig[key], text), "keep one of them")
    return [DefaultInfo(), configuration_of(values, buckconfig), ListedValuesInfo(values = values)]

config_setting = rule(
    doc = "A select key that matches when all its conditions hold. Without `values` it is a modifier too.",
    impl = _config_setting,
    attrs = {
        "constraint_values": attrs.list(attrs.dep(), default = [], doc = "Values, at most one for each setting."),
        "values": attrs.dict(attrs.string(), attrs.string(), default = {}, doc = "The text that each buckconfig `section.key` must have."),
    },
    is_configuration_rule = True,
)

def _configuration_alias(ctx: AnalysisContext) -> list[Provider]:
    return ctx.attrs.actual.providers

configuration_alias = rule(
    doc = "Another name for a value, or for any other configuration target.",
    impl = _configuration_alias,
    attrs = {"actual": attrs.dep(doc = "What it stands for.")},
    is_configuration_rule = True,
)
