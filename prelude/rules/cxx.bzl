"""C and C++."""

load("//toolchains:common.bzl", "toolchain_attr")
load("//toolchains:cxx.bzl", "CxxToolchainInfo")
load(":common.bzl", "LABELS", "program_info")
load(
    ":linking.bzl",
    "IncludeSet",
    "Includes",
    "Library",
    "LibrarySet",
    "library_flags",
    "library_info",
    "link_program",
    "rpath",
    _CxxLibraryInfo = "CxxLibraryInfo",
)
load(":resources.bzl", "link_resources", "resources_attr")
load(":test.bzl", "TEST_ATTRS", "as_test")

# A project may load it from this file too.
CxxLibraryInfo = _CxxLibraryInfo

_C_EXTENSIONS = [".c", ".s", ".S"]
_HEADER_EXTENSIONS = [".h", ".hh", ".hpp", ".hxx", ".inc"]

def _includes(ctx: AnalysisContext, headers: list[Artifact], folders: list[str], flags: list) -> Includes:
    # A generated header is included by the name that its rule gave it.
    generated = {header.owner: header for header in headers if not header.is_source}
    roots = [cmd_args(header, parent = header.short_path.count("/") + 1, ignore_artifacts = True) for header in generated.values()]
    own = [ctx.label.path.add(folder) if folder != "." else ctx.label.path for folder in folders]
    if any([header.is_source for header in headers]):
        own.append(ctx.label.path)
    return Includes(flags = cmd_args(cmd_args(own, roots, format = "-I{}"), flags), headers = headers)

def _compile(ctx: AnalysisContext, deps: list[Dependency], exported: list[Includes]) -> (list[Artifact], dict):
    """Compiles `srcs`. Returns the objects, and the target's subtargets."""
    toolchain = ctx.attrs._toolchain[CxxToolchainInfo]
    listed = ctx.attrs.headers + [src for src in ctx.attrs.srcs if src.extension in _HEADER_EXTENSIONS]
    own = [_includes(ctx, listed, ctx.attrs.include_directories, [])] + exported
    below = ctx.actions.tset(IncludeSet, children = [dep[CxxLibraryInfo].includes for dep in deps])
    headers = cmd_args(hidden = [[includes.headers for includes in own], below.project_as_args("headers")])
    flags = cmd_args(
        [includes.flags for includes in own],
        below.project_as_args("flags"),
        cmd_args(ctx.label.cell_root, format = "-I{}"),
        ctx.attrs.preprocessor_flags,
        ctx.attrs.compiler_flags,
    )

    # A file is compiled again only for the headers that the compiler says it read.
    tag = ctx.actions.artifact_tag()
    objects, database = [], []
    for src in ctx.attrs.srcs:
        if src.extension in _HEADER_EXTENSIONS:
            continue
        name = src.short_path if src.is_source else src.owner.name + "/" + src.short_path
        object = ctx.actions.declare_output("objects.dir", name + ".o")
        compile = cmd_args(toolchain.c_compiler if src.extension in _C_EXTENSIONS else toolchain.cxx_compiler, flags, "-c", src)
        command = cmd_args(compile, "-o", object.as_output(), tag.tag_inputs(headers))

        # Plain assembly is not preprocessed, so it has no headers to list.
        dep_files = {} if src.extension == ".s" else {"headers": tag}
        if dep_files:
            # `-MMD` would leave out a declared header that is found through `-isystem`.
            dep_file = ctx.actions.declare_output("objects.dir", name + ".d")
            command.add("-MD", "-MF", tag.tag_artifacts(dep_file.as_output()))
        ctx.actions.run(command, category = "cxx_compile", identifier = name, dep_files = dep_files, allow_cache_upload = True)
        objects.append(object)
        database.append({"arguments": compile, "directory": cmd_args(ctx.label.project_root, delimiter = ""), "file": src})

    # An editor needs the generated headers and sources too, but nothing compiled.
    file = ctx.actions.write_json("database.dir/compile_commands.json", database, absolute = True, pretty = True)
    needs = cmd_args(headers, flags, ctx.attrs.srcs)
    return objects, {"compilation-database": [DefaultInfo(default_output = file, other_outputs = [needs])]}

def _link(ctx: AnalysisContext, output: Artifact, arguments: list) -> None:
    linker = ctx.attrs._toolchain[CxxToolchainInfo].linker
    command = cmd_args(linker, "-o", output.as_output(), arguments, ctx.attrs.linker_flags)
    ctx.actions.run(command, category = "cxx_link", allow_cache_upload = True)

def _libraries_of(ctx: AnalysisContext, deps: list[Dependency]) -> LibrarySet:
    return ctx.actions.tset(LibrarySet, children = [dep[CxxLibraryInfo].libraries for dep in deps])

def _cxx_library(ctx: AnalysisContext) -> list[Provider]:
    toolchain = ctx.attrs._toolchain[CxxToolchainInfo]
    deps = ctx.attrs.deps + ctx.attrs.exported_deps
    exported = _includes(ctx, ctx.attrs.exported_headers, ctx.attrs.public_include_directories, ctx.attrs.exported_preprocessor_flags)
    objects, sub_targets = _compile(ctx, deps, [exported])

    files, shared = [], {}
    if objects and toolchain.shared:
        # A program finds all its shared libraries in one folder, so the name must tell targets apart.
        name = "lib{}-{}".format(ctx.label.name.replace("/", "_"), sha1(str(ctx.label))[:8])
        name += ".dylib" if toolchain.mach_o else ".so"
        file = ctx.actions.declare_output(name)
        naming = ["-install_name", "@rpath/" + name] if toolchain.mach_o else ["-soname", name]
        flags = ["-shared", cmd_args(naming, prepend = "-Xlinker"), rpath(toolchain, "."), ctx.attrs.exported_linker_flags]
        _link(ctx, file, [objects, library_flags(_libraries_of(ctx, deps)), flags])
        files, shared = [file], {name: file}
    elif objects:
        file = ctx.actions.declare_output("lib{}.a".format(ctx.label.name))
        ctx.actions.run(cmd_args(toolchain.archiver, "qcs", file.as_output(), objects), category = "cxx_archive", allow_cache_upload = True)
        files = [file]

    library = Library(flags = cmd_args(files, ctx.attrs.exported_linker_flags), shared = shared, toolchain = toolchain)
    return [DefaultInfo(default_outputs = files, sub_targets = sub_targets), library_info(ctx, exported, library, deps)]

def _prebuilt_cxx_library(ctx: AnalysisContext) -> list[Provider]:
    toolchain = ctx.attrs._toolchain[CxxToolchainInfo]
    folders = cmd_args(ctx.attrs.header_dirs, prepend = "-isystem", ignore_artifacts = True)
    listed = _includes(ctx, ctx.attrs.exported_headers, [], [folders, ctx.attrs.exported_preprocessor_flags])
    includes = Includes(flags = listed.flags, headers = listed.headers + ctx.attrs.header_dirs)

    file, shared = ctx.attrs.static_lib, {}
    flags = cmd_args(file or [])
    if ctx.attrs.shared_lib and (toolchain.shared or not file):
        file = ctx.attrs.shared_lib
        shared = {ctx.attrs.soname or file.basename: file}

        # Given a path, the linker would make the program ask for that path if the library has no name of its own.
        flags = cmd_args(file) if toolchain.mach_o else cmd_args(cmd_args(file, parent = 1, format = "-L{}"), "-l:" + file.basename)

    library = Library(flags = cmd_args(flags, ctx.attrs.exported_linker_flags), shared = shared, toolchain = toolchain)
    return [DefaultInfo(default_output = file), library_info(ctx, includes, library, ctx.attrs.exported_deps)]

def _cxx_binary(ctx: AnalysisContext) -> list[Provider]:
    program = ctx.actions.declare_output(ctx.label.name.replace("/", "_"))
    flags, runtime = link_program(ctx, ctx.attrs._toolchain[CxxToolchainInfo], _libraries_of(ctx, ctx.attrs.deps))
    objects, sub_targets = _compile(ctx, ctx.attrs.deps, [])
    _link(ctx, program, [objects, flags])
    return program_info(program, runtime + link_resources(ctx), sub_targets)

def _cxx_test(ctx: AnalysisContext) -> list[Provider]:
    return as_test(ctx, "custom", _cxx_binary(ctx))

def _flags(doc: str) -> Attr:
    return attrs.list(attrs.arg(), default = [], doc = doc)

def _libraries(doc: str) -> Attr:
    return attrs.list(attrs.dep(providers = [CxxLibraryInfo]), default = [], doc = doc)

_ATTRS = {"labels": LABELS, "_toolchain": toolchain_attr("cxx", CxxToolchainInfo)}

_COMPILED_ATTRS = _ATTRS | {
    "srcs": attrs.list(attrs.source(), default = [], doc = "The files to compile, written or generated."),
    "headers": attrs.list(attrs.source(), default = [], doc = "Headers for this target alone."),
    "deps": _libraries("The libraries that it uses."),
    "include_directories": attrs.list(attrs.string(), default = [], doc = "Folders of the package to look for headers in."),
    "preprocessor_flags": _flags("Such as `-DNAME`."),
    "compiler_flags": _flags("Such as `-Wall`."),
    "linker_flags": _flags("For linking this target itself."),
}

_EXPORTED_ATTRS = {
    "exported_headers": attrs.list(attrs.source(), default = [], doc = "Headers for its dependents too."),
    "exported_deps": _libraries("Libraries that its exported headers include."),
    "exported_preprocessor_flags": _flags("For its dependents too."),
    "exported_linker_flags": _flags("For whatever links it, such as `-lm`."),
}

_PROGRAM_ATTRS = _COMPILED_ATTRS | {"resources": resources_attr("in its own folder")}

cxx_library = rule(
    doc = "A C or C++ library: static or shared, as `prelude//settings:link_style` says. The subtarget `[compilation-database]` is its `compile_commands.json`.",
    impl = _cxx_library,
    supports_incoming_transition = True,
    attrs = _COMPILED_ATTRS | _EXPORTED_ATTRS | {
        "public_include_directories": attrs.list(attrs.string(), default = [], doc = "As `include_directories`, for its dependents too."),
    },
)

prebuilt_cxx_library = rule(
    doc = "A C or C++ library that is compiled already, or has only headers. Given both kinds of file, it takes the one that `prelude//settings:link_style` asks for.",
    impl = _prebuilt_cxx_library,
    attrs = _ATTRS | _EXPORTED_ATTRS | {
        "header_dirs": attrs.list(attrs.source(allow_directory = True), default = [], doc = "Folders of headers, for its dependents."),
        "shared_lib": attrs.option(attrs.source(), default = None, doc = "The shared library."),
        "soname": attrs.option(attrs.string(), default = None, doc = "The name that programs load `shared_lib` by, such as `libz.so.1`, if not its file's."),
        "static_lib": attrs.option(attrs.source(), default = None, doc = "The archive."),
    },
)

cxx_binary = rule(
    doc = "A C or C++ program. The subtarget `[compilation-database]` is its `compile_commands.json`.",
    impl = _cxx_binary,
    supports_incoming_transition = True,
    attrs = _PROGRAM_ATTRS,
)

cxx_test = rule(
    doc = "A C or C++ program as a test. It runs in the project's root, and passes if its exit status is 0.",
    impl = _cxx_test,
    supports_incoming_transition = True,
    attrs = _PROGRAM_ATTRS | TEST_ATTRS,
)
