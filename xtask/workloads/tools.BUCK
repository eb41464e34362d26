load(":rules.bzl", "tool", "toolchain")

tool(name = "codegen", visibility = ["PUBLIC"])

# It rules out the first execution platform for every library.
tool(name = "compiler", target_compatible_with = ["//config:os[linux]"], visibility = ["PUBLIC"])

toolchain(
    name = "toolchain",
    compiler = ":compiler",
    flags = select({"//config:mode[dev]": ["-g"], "//config:mode[opt]": ["-O2"]}),
    visibility = ["PUBLIC"],
)
