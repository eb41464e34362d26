"""The transition of `release`, where constraints are a dict."""

def optimise(platform: PlatformInfo, refs: struct) -> PlatformInfo:
    """Sets the mode to `opt`, and keeps all else."""
    opt = refs.opt[ConstraintValueInfo]
    constraints = platform.configuration.constraints | {opt.setting.label: opt}
    return PlatformInfo(label = "release", configuration = ConfigurationInfo(constraints = constraints, values = {}))
