"""The transition of `release`, where constraints are opaque."""

def optimise(platform: PlatformInfo, refs: struct) -> PlatformInfo:
    """Sets the mode to `opt`, and keeps all else."""
    constraints = platform.configuration.constraints
    constraints.insert(refs.opt)
    return PlatformInfo(label = "release", configuration = ConfigurationInfo(constraints = constraints, values = {}))
