"""C and C++."""

load("//toolchains:common.bzl", "toolchain_attr")
load("//toolchains:cxx.bzl", "CxxToolchainInfo")
load(":common.bzl", "LABELS")

# Each member is a `cmd_args`: flags for the compiler, with the headers that they lead to.
_Includes = transitive_set(args_projections = {"flags": lambda flags: flags})

# Each member is a `struct` of a library's file, or `None`, and its flags for the linker.
_Libraries = transitive_set(args_projections = {"flags": lambda library: [library.file or [], library.flags]})

CxxLibraryInfo = provider(
    doc = "What it takes to compile and link against a C or C++ library, and all that it depends on.",
    fields = {"includes": provider_field(_Includes), "libraries": provider_field(_Libraries)},
)

_C_EXTENSIONS = [".c", ".s", ".S"]
_HEADER_EXTENSIONS = [".h", ".hh", ".hpp", ".hxx", ".inc"]

def _include_flags(ctx: AnalysisContext, headers: list[Artifact], folders: list[str], flags: list) -> cmd_args:
    # A generated header is included by the name that its rule gave it.
    generated = {header.owner: header for header in headers if not header.is_source}
    roots = [cmd_args(header, parent = header.short_path.count("/") + 1) for header in generated.values()]
    own = [ctx.label.path.add(folder) if folder != "." else ctx.label.path for folder in folders]
    if [header for header in headers if header.is_source]:
        own.append(ctx.label.path)
    return cmd_args(cmd_args(own, roots, format = "-I{}"), flags, hidden = headers)

def _compile(ctx: AnalysisContext, deps: list[Dependency], exported: cmd_args) -> list[Artifact]:
    toolchain = ctx.attrs._toolchain[CxxToolchainInfo]
    headers = ctx.attrs.headers + [src for src in ctx.attrs.srcs if src.extension in _HEADER_EXTENSIONS]
    own = _include_flags(ctx, headers, ctx.attrs.include_directories, [])
    below = ctx.actions.tset(_Includes, children = [dep[CxxLibraryInfo].includes for dep in deps])

    # A file is compiled again only for the headers that the compiler says it read.
    tag = ctx.actions.artifact_tag()
    flags = [
        tag.tag_inputs(cmd_args(own, exported, below.project_as_args("flags"))),
        cmd_args(ctx.label.cell_root, format = "-I{}"),
        ctx.attrs.preprocessor_flags,
        ctx.attrs.compiler_flags,
    ]

    objects = []
    for src in ctx.attrs.srcs:
        if src.extension in _HEADER_EXTENSIONS:
            continue
        name = src.short_path if src.is_source else src.owner.name + "/" + src.short_path
        object = ctx.actions.declare_output("objects.dir", name + ".o")
        command = cmd_args(toolchain.c_compiler if src.extension in _C_EXTENSIONS else toolchain.cxx_compiler, flags)
        command.add("-c", src, "-o", object.as_output())

        # Plain assembly is not preprocessed, so it has no headers to list.
        dep_files = {} if src.extension == ".s" else {"headers": tag}
        if dep_files:
            dep_file = ctx.actions.declare_output("objects.dir", name + ".d")
            command.add("-MMD", "-MF", tag.tag_artifacts(dep_file.as_output()))
        ctx.actions.run(command, category = "cxx_compile", identifier = name, dep_files = dep_files)
        objects.append(object)
    return objects

def _link(ctx: AnalysisContext, output: Artifact, objects: list[Artifact], below: _Libraries, flags: list) -> None:
    linker = ctx.attrs._toolchain[CxxToolchainInfo].linker
    libraries = below.project_as_args("flags", ordering = "topological")
    command = cmd_args(linker, "-o", output.as_output(), objects, libraries, flags, ctx.attrs.linker_flags)
    ctx.actions.run(command, category = "cxx_link")

def _rpath(toolchain: CxxToolchainInfo, folder: str) -> str:
    return "-Wl,-rpath,{}/{}".format("@loader_path" if toolchain.mach_o else "$ORIGIN", folder)

def _cxx_library(ctx: AnalysisContext) -> list[Provider]:
    toolchain = ctx.attrs._toolchain[CxxToolchainInfo]
    deps = ctx.attrs.deps + ctx.attrs.exported_deps
    below = ctx.actions.tset(_Libraries, children = [dep[CxxLibraryInfo].libraries for dep in deps])
    exported = _include_flags(ctx, ctx.attrs.exported_headers, ctx.attrs.public_include_directories, ctx.attrs.exported_preprocessor_flags)
    objects = _compile(ctx, deps, exported)

    file = None
    if objects and toolchain.shared:
        # A program finds all its shared libraries in one folder, so the name must tell targets apart.
        name = "lib{}-{}".format(ctx.label.name.replace("/", "_"), sha1(str(ctx.label))[:8])
        name += ".dylib" if toolchain.mach_o else ".so"
        file = ctx.actions.declare_output(name)
        naming = ["-install_name", "@rpath/" + name] if toolchain.mach_o else ["-soname", name]
        flags = ["-shared", cmd_args(naming, prepend = "-Xlinker"), _rpath(toolchain, "."), ctx.attrs.exported_linker_flags]
        _link(ctx, file, objects, below, flags)
    elif objects:
        file = ctx.actions.declare_output("lib{}.a".format(ctx.label.name))
        ctx.actions.run(cmd_args(toolchain.archiver, "qcs", file.as_output(), objects), category = "cxx_archive")

    return [
        DefaultInfo(default_outputs = [file] if file else []),
        CxxLibraryInfo(
            includes = ctx.actions.tset(_Includes, value = exported, children = [dep[CxxLibraryInfo].includes for dep in ctx.attrs.exported_deps]),
            libraries = ctx.actions.tset(_Libraries, value = struct(file = file, flags = ctx.attrs.exported_linker_flags), children = below.children),
        ),
    ]

def _cxx_binary(ctx: AnalysisContext) -> list[Provider]:
    toolchain = ctx.attrs._toolchain[CxxToolchainInfo]
    below = ctx.actions.tset(_Libraries, children = [dep[CxxLibraryInfo].libraries for dep in ctx.attrs.deps])
    shared = {library.file.basename: library.file for library in below.traverse() if library.file and toolchain.shared}
    runtime = [ctx.actions.symlinked_dir("libraries.dir", shared)] if shared else []

    program = ctx.actions.declare_output(ctx.label.name.replace("/", "_"))
    objects = _compile(ctx, ctx.attrs.deps, cmd_args())
    _link(ctx, program, objects, below, [_rpath(toolchain, folder.basename) for folder in runtime])
    return [
        DefaultInfo(default_output = program, other_outputs = runtime),
        RunInfo(args = cmd_args(program, hidden = runtime)),
    ]

def _flags(doc: str) -> Attr:
    return attrs.list(attrs.arg(), default = [], doc = doc)

_ATTRS = {
    "srcs": attrs.list(attrs.source(), default = [], doc = "The files to compile, written or generated."),
    "headers": attrs.list(attrs.source(), default = [], doc = "Headers for this target alone."),
    "deps": attrs.list(attrs.dep(providers = [CxxLibraryInfo]), default = [], doc = "The libraries that it uses."),
    "include_directories": attrs.list(attrs.string(), default = [], doc = "Folders of the package to look for headers in."),
    "preprocessor_flags": _flags("Such as `-DNAME`."),
    "compiler_flags": _flags("Such as `-Wall`."),
    "linker_flags": _flags("For linking this target itself."),
    "labels": LABELS,
    "_toolchain": toolchain_attr("cxx", CxxToolchainInfo),
}

cxx_library = rule(
    doc = "A C or C++ library: static or shared, as `prelude//settings:link_style` says.",
    impl = _cxx_library,
    supports_incoming_transition = True,
    attrs = _ATTRS | {
        "exported_headers": attrs.list(attrs.source(), default = [], doc = "Headers for its dependents too."),
        "exported_deps": attrs.list(attrs.dep(providers = [CxxLibraryInfo]), default = [], doc = "Libraries that its exported headers include."),
        "public_include_directories": attrs.list(attrs.string(), default = [], doc = "As `include_directories`, for its dependents too."),
        "exported_preprocessor_flags": _flags("For its dependents too."),
        "exported_linker_flags": _flags("For whatever links it, such as `-lm`."),
    },
)

cxx_binary = rule(
    doc = "A C or C++ program.",
    impl = _cxx_binary,
    supports_incoming_transition = True,
    attrs = _ATTRS,
)
