"""The rules that every build file sees without a `load`."""

load("//configuration:constraints.bzl", "config_setting", "configuration_alias", "constraint", "constraint_setting", "constraint_value")
load("//configuration:execution.bzl", "execution_platform", execution_platforms = "execution_platforms_by_name")
load("//configuration:platforms.bzl", "cfg_override", "platform")
load("//rules:alias.bzl", "alias", "configured_alias")
load("//rules:cxx.bzl", "cxx_binary", "cxx_library", "cxx_test", "prebuilt_cxx_library")
load("//rules:files.bzl", "export_file", "filegroup")
load("//rules:genrule.bzl", "genrule")
load("//rules:http_archive.bzl", "http_archive")
load("//rules:python.bzl", "python_binary", "python_library", "python_test")
load("//rules:rust.bzl", "rust_binary", "rust_library", "rust_test")
load("//rules:sh.bzl", "sh_binary", "sh_test")
load("//rules:test.bzl", "test_suite")
load("//toolchains:cxx.bzl", "system_cxx_toolchain")
load("//toolchains:python.bzl", "system_python_toolchain")
load("//toolchains:rust.bzl", "system_rust_toolchain")

# Macros that were written for Buck2 say `native.platform(…)` and `native.glob(…)`.
native = struct(
    alias = alias,
    cfg_override = cfg_override,
    config_setting = config_setting,
    configuration_alias = configuration_alias,
    configured_alias = configured_alias,
    constraint = constraint,
    constraint_setting = constraint_setting,
    constraint_value = constraint_value,
    cxx_binary = cxx_binary,
    cxx_library = cxx_library,
    cxx_test = cxx_test,
    execution_platform = execution_platform,
    execution_platforms = execution_platforms,
    export_file = export_file,
    filegroup = filegroup,
    genrule = genrule,
    http_archive = http_archive,
    platform = platform,
    prebuilt_cxx_library = prebuilt_cxx_library,
    python_binary = python_binary,
    python_library = python_library,
    python_test = python_test,
    rust_binary = rust_binary,
    rust_library = rust_library,
    rust_test = rust_test,
    sh_binary = sh_binary,
    sh_test = sh_test,
    system_cxx_toolchain = system_cxx_toolchain,
    system_python_toolchain = system_python_toolchain,
    system_rust_toolchain = system_rust_toolchain,
    test_suite = test_suite,
    **{name: getattr(__buck2_builtins__, name) for name in dir(__buck2_builtins__)},
)
