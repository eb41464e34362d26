"""Where actions run, and what tools are built for."""

load("//:errors.bzl", "reject")
load(":constraints.bzl", "configuration_of", "listed_values", "name_of")

def _execution_platform(ctx: AnalysisContext) -> list[Provider]:
    if PlatformInfo not in ctx.attrs.platform:
        reject("`{}` is not a platform".format(name_of(ctx.attrs.platform)), "name a `platform` that lists the machine's values")
    return [
        DefaultInfo(),
        ExecutionPlatformInfo(
            label = ctx.label.raw_target(),
            configuration = ctx.attrs.platform[PlatformInfo].configuration,
            executor_config = CommandExecutorConfig(
                local_enabled = ctx.attrs.local_enabled,
                remote_enabled = ctx.attrs.remote_enabled,
                remote_cache_enabled = ctx.attrs.remote_cache_enabled,
                allow_cache_uploads = ctx.attrs.allow_cache_uploads,
                max_cache_upload_mebibytes = ctx.attrs.max_cache_upload_mebibytes,
                use_limited_hybrid = ctx.attrs.use_limited_hybrid,
                allow_limited_hybrid_fallbacks = ctx.attrs.allow_limited_hybrid_fallbacks,
                allow_hybrid_fallbacks_on_failure = ctx.attrs.allow_hybrid_fallbacks_on_failure,
                remote_execution_queue_time_threshold_s = ctx.attrs.remote_execution_queue_time_threshold_s,
                remote_execution_use_case = ctx.attrs.remote_execution_use_case,
                remote_execution_properties = ctx.attrs.remote_execution_properties,
            ),
        ),
    ]

execution_platform = rule(
    doc = "A kind of machine that runs actions. Tools are built in its platform's configuration.",
    impl = _execution_platform,
    attrs = {
        "allow_cache_uploads": attrs.bool(default = False, doc = "Whether results that were made on this machine go to the server's cache."),
        "allow_hybrid_fallbacks_on_failure": attrs.bool(default = False, doc = "Whether a command that ran and failed in one place is run again in the other."),
        "allow_limited_hybrid_fallbacks": attrs.bool(
            default = False, doc = "With `use_limited_hybrid`: whether to run an action here after all, if the server cannot."
        ),
        "local_enabled": attrs.bool(default = True, doc = "Whether its actions may run on this machine."),
        "max_cache_upload_mebibytes": attrs.option(attrs.int(), default = None, doc = "The size of the largest result to upload."),
        "platform": attrs.dep(doc = "The values of the machine, and of the tools that are built for it."),
        "remote_cache_enabled": attrs.option(
            attrs.bool(), default = None, doc = "Whether to look in the server's cache before an action runs. `None` follows `remote_enabled`."
        ),
        "remote_enabled": attrs.bool(default = False, doc = "Whether its actions may run on the server's workers."),
        "remote_execution_properties": attrs.dict(
            attrs.string(), attrs.string(), default = {}, doc = "What the server chooses a worker by. They are part of each action's key in the cache."
        ),
        "remote_execution_queue_time_threshold_s": attrs.option(
            attrs.int(), default = None, doc = "How many seconds an action may wait for a worker, if not for ever."
        ),
        "remote_execution_use_case": attrs.option(attrs.string(), default = None, doc = "Accepted for Buck2's sake. It is not sent to the server."),
        "use_limited_hybrid": attrs.bool(default = False, doc = "Whether an action that the server cannot run is an error, and is not run here."),
    },
    is_configuration_rule = True,
)

def _candidate(dep: Dependency) -> ExecutionPlatformInfo:
    if ExecutionPlatformInfo not in dep:
        hint = "wrap it: `execution_platform(name = …, platform = \"{}\")`" if PlatformInfo in dep else "name an `execution_platform` in place of `{}`"
        reject("`{}` is not an execution platform".format(name_of(dep)), hint.format(name_of(dep)))
    return dep[ExecutionPlatformInfo]

def _execution_platforms(ctx: AnalysisContext) -> list[Provider]:
    fallback = ctx.attrs.fallback
    return [
        DefaultInfo(),
        ExecutionPlatformRegistrationInfo(
            platforms = [_candidate(dep) for dep in ctx.attrs.platforms],
            fallback = fallback if fallback == "error" else _candidate(fallback),
        ),
    ]

execution_platforms = rule(
    doc = "The list that `[build] execution_platforms` names. Each target takes the first platform that fits it.",
    impl = _execution_platforms,
    attrs = {
        "fallback": attrs.one_of(attrs.enum(["error"]), attrs.dep(), default = "error", doc = "The `execution_platform` to take when none fits, or \"error\"."),
        "platforms": attrs.list(attrs.dep(), doc = "`execution_platform` targets, in order of preference. A bare name is one of this package."),
    },
    is_configuration_rule = True,
)

def execution_platforms_by_name(**kwargs: typing.Any) -> None:
    """Calls `execution_platforms`, reading each entry without `:` or `//` as a target of this package."""
    if isinstance(kwargs.get("platforms"), list | tuple):
        kwargs["platforms"] = [_as_label(entry) for entry in kwargs["platforms"]]
    if kwargs.get("fallback", "error") != "error":
        kwargs["fallback"] = _as_label(kwargs["fallback"])
    execution_platforms(**kwargs)

def _as_label(entry: typing.Any) -> typing.Any:
    return ":" + entry if isinstance(entry, str) and ":" not in entry and "//" not in entry else entry

def _host_platform(ctx: AnalysisContext) -> list[Provider]:
    label = ctx.label.raw_target()
    configuration = configuration_of(listed_values(ctx.attrs.constraint_values))
    executor = CommandExecutorConfig(local_enabled = True, remote_enabled = False)
    host = ExecutionPlatformInfo(label = label, configuration = configuration, executor_config = executor)
    return [
        DefaultInfo(),
        PlatformInfo(label = str(label), configuration = configuration),
        host,
        ExecutionPlatformRegistrationInfo(platforms = [host], fallback = "error"),
    ]

host_platform = rule(
    doc = "This machine, all in one: a target platform, an execution platform, and a list of that alone.",
    impl = _host_platform,
    attrs = {"constraint_values": attrs.list(attrs.dep(), doc = "The values that describe it.")},
    is_configuration_rule = True,
)
