"""The few configuration rules that `config/BUCK` needs, in the Buck2 dialect."""

def _holding(values: list[ConstraintValueInfo]) -> ConfigurationInfo:
    return ConfigurationInfo(constraints = {value.setting.label: value for value in values}, values = {})

def _constraint(ctx: AnalysisContext) -> list[Provider]:
    label = ctx.label.raw_target()
    default = label.with_sub_target(ctx.attrs.default) if ctx.attrs.default else None
    setting = ConstraintSettingInfo(label = label, default = default)
    sub_targets = {}
    for name in ctx.attrs.values:
        value = ConstraintValueInfo(setting = setting, label = label.with_sub_target(name))
        sub_targets[name] = [DefaultInfo(), value, _holding([value])]
    return [DefaultInfo(sub_targets = sub_targets), setting]

def _config_setting(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), _holding([dep[ConstraintValueInfo] for dep in ctx.attrs.constraint_values])]

def _platform(ctx: AnalysisContext) -> list[Provider]:
    default_info, configuration = _config_setting(ctx)
    return [default_info, PlatformInfo(label = str(ctx.label.raw_target()), configuration = configuration)]

def _execution_platform(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), ExecutionPlatformInfo(
        label = ctx.label.raw_target(),
        configuration = ctx.attrs.platform[PlatformInfo].configuration,
        executor_config = CommandExecutorConfig(local_enabled = True, remote_enabled = False),
    )]

def _execution_platforms(ctx: AnalysisContext) -> list[Provider]:
    platforms = [dep[ExecutionPlatformInfo] for dep in ctx.attrs.platforms]
    return [DefaultInfo(), ExecutionPlatformRegistrationInfo(platforms = platforms)]

_RULES = {
    "config_setting": (_config_setting, {"constraint_values": attrs.list(attrs.dep())}),
    "constraint": (_constraint, {"default": attrs.option(attrs.string(), default = None), "values": attrs.list(attrs.string())}),
    "execution_platform": (_execution_platform, {"platform": attrs.dep()}),
    "execution_platforms": (_execution_platforms, {"platforms": attrs.list(attrs.dep())}),
    "platform": (_platform, {"constraint_values": attrs.list(attrs.dep())}),
}

def _rule(name: str) -> typing.Callable:
    impl, attributes = _RULES[name]
    return rule(impl = impl, attrs = attributes, is_configuration_rule = True)

config_setting = _rule("config_setting")
constraint = _rule("constraint")
execution_platform = _rule("execution_platform")
execution_platforms = _rule("execution_platforms")
platform = _rule("platform")
