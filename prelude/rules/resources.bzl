"""Files that a program reads, and other programs that it starts, while it runs."""

load("//:errors.bzl", "reject")

ResourceInfo = provider(
    doc = "The file that stands for a target among `resources`, where its default output would not do.",
    fields = {"file": provider_field(Artifact)},
)

Resources = record(
    # By the path where the program looks for each.
    files = field(dict[str, Artifact]),
    # What those files need in their turn, such as a program's shared libraries.
    needs = field(list),
)

_RESOURCE = attrs.one_of(attrs.dep(), attrs.source(allow_directory = True))

def resources_attr(where: str) -> Attr:
    """The attribute `resources` of a program that finds them `where`."""
    doc = "Files and programs that it finds {}: a list, or a dict from each one's path.".format(where)
    return attrs.one_of(attrs.list(_RESOURCE), attrs.dict(attrs.string(), _RESOURCE), default = [], doc = doc)

def _outputs(resource: Dependency | Artifact) -> list[Artifact]:
    return [resource] if isinstance(resource, Artifact) else list(resource[DefaultInfo].default_outputs)

def resources_of(ctx: AnalysisContext) -> Resources:
    """The value of a `resources_attr`."""
    given = ctx.attrs.resources
    files, needs = {}, []
    for path, resource in given.items() if isinstance(given, dict) else [(None, resource) for resource in given]:
        outputs = _outputs(resource)
        if path and len(outputs) != 1:
            reject("the resource `{}` is {} files".format(path, len(outputs)), "name a subtarget with one output, or write `resources` as a list")
        for output in outputs:
            file = output
            if isinstance(resource, Dependency):
                needs.extend(resource[DefaultInfo].other_outputs)
                if ResourceInfo in resource:
                    file = resource[ResourceInfo].file
            if files.setdefault(path or output.short_path, file) != file:
                reject("two resources are called `{}`".format(output.short_path), "write a dict, to give them different paths")
    return Resources(files = files, needs = needs)

def link_resources(ctx: AnalysisContext) -> list:
    """Puts the resources into the target's own folder, and returns all that the program needs at run time for them."""
    resources = resources_of(ctx)
    return [ctx.actions.symlink_file(path, file) for path, file in resources.files.items()] + resources.needs
