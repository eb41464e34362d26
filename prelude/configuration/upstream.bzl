"""The labels that Buck2's prelude has for systems and processors, so that platforms and selects written for it work."""

load(":constraints.bzl", "configuration_alias", "constraint_value")

BUILT_IN_SYSTEMS = ["linux", "macos", "windows"]
BUILT_IN_PROCESSORS = ["x86_64", "arm64"]

# These are defined apart from their settings, so that `sika check` does not expect every select to cover them.
OTHER_SYSTEMS = ["android", "freebsd", "fuchsia", "illumos", "iphoneos", "netbsd", "none", "tvos", "wasi", "watchos"]
OTHER_PROCESSORS = ["arm32", "arm64_32", "riscv64", "wasm32", "x86_32"]

def _setting_alias(ctx: AnalysisContext) -> list[Provider]:
    sub_targets = {name: value.providers for name, value in ctx.attrs.values.items()}
    return [DefaultInfo(sub_targets = sub_targets), ctx.attrs.actual[ConstraintSettingInfo]]

setting_alias = rule(
    doc = "Another name for a setting, with a subtarget for each of the values given.",
    impl = _setting_alias,
    attrs = {
        "actual": attrs.dep(doc = "The setting."),
        "values": attrs.dict(attrs.string(), attrs.dep(), doc = "Its values, by name."),
    },
    is_configuration_rule = True,
)

def upstream_labels(name: str, setting: str, built_in: list[str], others: list[str]) -> None:
    """Declares `:name` for the setting, and both `:value` and `:name[value]` for each of its values."""
    for value in built_in:
        configuration_alias(name = value, actual = "{}[{}]".format(setting, value))
    for value in others:
        constraint_value(name = value, constraint_setting = setting)
    setting_alias(name = name, actual = setting, values = {value: ":" + value for value in built_in + others})
