"""What a C or C++ library hands to its dependents, and how a program in any language links against it."""

load("//toolchains:cxx.bzl", "CxxToolchainInfo")

Includes = record(
    # For the compiler. The headers are not among their inputs.
    flags = field(cmd_args),
    headers = field(list[Artifact]),
)

IncludeSet = transitive_set(
    args_projections = {
        "flags": lambda includes: includes.flags,
        "headers": lambda includes: includes.headers,
    }
)

Library = record(
    # For the linker: the library's file, if it has one, and its exported flags.
    flags = field(cmd_args),
    # What a program loads when it starts, by the name that it asks for.
    shared = field(dict[str, Artifact]),
    toolchain = field(CxxToolchainInfo),
)

LibrarySet = transitive_set(args_projections = {"flags": lambda library: library.flags})

CxxLibraryInfo = provider(
    doc = "What it takes to compile and link against a C or C++ library, and all that it depends on.",
    fields = {"includes": provider_field(IncludeSet), "libraries": provider_field(LibrarySet)},
)

def library_info(ctx: AnalysisContext, includes: Includes, library: Library, deps: list[Dependency]) -> CxxLibraryInfo:
    """The provider of a library that links against `deps`, and whose headers may include those of its `exported_deps`."""
    return CxxLibraryInfo(
        includes = ctx.actions.tset(IncludeSet, value = includes, children = [dep[CxxLibraryInfo].includes for dep in ctx.attrs.exported_deps]),
        libraries = ctx.actions.tset(LibrarySet, value = library, children = [dep[CxxLibraryInfo].libraries for dep in deps]),
    )

def library_flags(libraries: LibrarySet) -> cmd_args:
    """For the linker, which wants each library before those that it uses."""
    return cmd_args(libraries.project_as_args("flags", ordering = "topological"))

def rpath(toolchain: CxxToolchainInfo, folder: str) -> str:
    """The flag by which a file looks for shared libraries in `folder`, which is relative to its own."""
    return "-Wl,-rpath,{}/{}".format("@loader_path" if toolchain.mach_o else "$ORIGIN", folder)

def link_program(ctx: AnalysisContext, toolchain: CxxToolchainInfo, libraries: LibrarySet) -> (cmd_args, list[Artifact]):
    """The linker's flags for a program, and the folder of shared libraries that it needs beside it, if any."""
    shared = {}
    for library in libraries.traverse():
        shared.update(library.shared)
    if not shared:
        return library_flags(libraries), []
    folder = ctx.actions.symlinked_dir("libraries.dir", shared)
    return cmd_args(library_flags(libraries), rpath(toolchain, folder.basename)), [folder]
