"""The rules that every build file sees without a `load`."""

load("//configuration:constraints.bzl", "config_setting", "configuration_alias", "constraint", "constraint_setting", "constraint_value")
load("//configuration:execution.bzl", "execution_platform", execution_platforms = "execution_platforms_by_name")
load("//configuration:platforms.bzl", "cfg_override", "platform")

# Macros that were written for Buck2 say `native.platform(…)` and `native.glob(…)`.
native = struct(
    cfg_override = cfg_override,
    config_setting = config_setting,
    configuration_alias = configuration_alias,
    constraint = constraint,
    constraint_setting = constraint_setting,
    constraint_value = constraint_value,
    execution_platform = execution_platform,
    execution_platforms = execution_platforms,
    platform = platform,
    **{name: getattr(__buck2_builtins__, name) for name in dir(__buck2_builtins__)}
)
