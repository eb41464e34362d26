//! The files of a new project.

/// What differs between the preludes.
pub struct Template {
    pub buckconfig: &'static str,
    pub toolchains: &'static str,
    /// The setting with the values `dev` and `opt`.
    mode: &'static str,
}

pub const BUILTIN: Template = Template {
    buckconfig: BUILTIN_CONFIG,
    toolchains: BUILTIN_TOOLCHAINS,
    mode: "prelude//settings:mode",
};

pub const UPSTREAM: Template = Template {
    buckconfig: UPSTREAM_CONFIG,
    toolchains: UPSTREAM_TOOLCHAINS,
    mode: "toolchains//:mode",
};

const BUILTIN_CONFIG: &str = "\
[cells]
root = .
prelude = prelude
toolchains = toolchains

[external_cells]
prelude = builtin

# Build for this machine, and on it.
[parser]
target_platform_detector_spec = target:root//...->prelude//platforms:default target:toolchains//...->prelude//platforms:default

[build]
execution_platforms = prelude//platforms:default

[project]
ignore = .git

# Short names for modifiers, as in `sika run '//:hello?opt,asan'`.
[alias]
dev = prelude//settings:mode[dev]
opt = prelude//settings:mode[opt]
o0 = prelude//settings:opt_level[o0]
o1 = prelude//settings:opt_level[o1]
o2 = prelude//settings:opt_level[o2]
o3 = prelude//settings:opt_level[o3]
nosan = prelude//settings:sanitizer[none]
asan = prelude//settings:sanitizer[asan]
tsan = prelude//settings:sanitizer[tsan]
ubsan = prelude//settings:sanitizer[ubsan]
static = prelude//settings:link_style[static]
shared = prelude//settings:link_style[shared]
linux = prelude//os:os[linux]
macos = prelude//os:os[macos]
windows = prelude//os:os[windows]
arm64 = prelude//cpu:cpu[arm64]
x86_64 = prelude//cpu:cpu[x86_64]
";

const BUILTIN_TOOLCHAINS: &str = r#"# The rules find their compilers here. Name other programs or add flags, with `select()` if you like.

system_cxx_toolchain(
    name = "cxx",
    compiler = "cc",
    cxx_compiler = "c++",
    visibility = ["PUBLIC"],
)

system_rust_toolchain(
    name = "rust",
    compiler = "rustc",
    visibility = ["PUBLIC"],
)

system_python_toolchain(
    name = "python",
    interpreter = "python3",
    visibility = ["PUBLIC"],
)
"#;

const UPSTREAM_CONFIG: &str = "\
[cells]
root = .
prelude = prelude
toolchains = toolchains
none = none

# Names that the upstream prelude uses.
[cell_aliases]
config = prelude
ovr_config = prelude
fbcode = none
fbsource = none
fbcode_macros = none
buck = none

# Buck2's own rules, which sika fetches once.
[external_cells]
prelude = bundled

# Modifiers that compose, overrides and defaults. Buck2 itself has none of these.
[sika]
configuration = native

# Build for this machine, and on it.
[parser]
target_platform_detector_spec = target:root//...->prelude//platforms:default target:prelude//...->prelude//platforms:default target:toolchains//...->prelude//platforms:default

[build]
execution_platforms = prelude//platforms:default

[project]
ignore = .git

# Short names for modifiers, as in `sika run '//:hello?opt'`.
[alias]
dev = toolchains//:mode[dev]
opt = toolchains//:mode[opt]
";

const UPSTREAM_TOOLCHAINS: &str = r#"# The rules find their compilers here. The prelude has toolchains for more languages in `@prelude//toolchains`.

load("@prelude//tests:test_toolchain.bzl", "noop_test_toolchain")
load("@prelude//toolchains:cxx.bzl", "system_cxx_toolchain")
load("@prelude//toolchains:genrule.bzl", "system_genrule_toolchain")
load("@prelude//toolchains:python.bzl", "system_python_bootstrap_toolchain", "system_python_toolchain")
load("@prelude//toolchains:remote_test_execution.bzl", "remote_test_execution_toolchain")
load("@prelude//toolchains:rust.bzl", "system_rust_toolchain")

constraint(
    name = "mode",
    values = ["dev", "opt"],
    default = "dev",
    visibility = ["PUBLIC"],
)

CXX_FLAGS = select({
    ":mode[dev]": ["-g"],
    ":mode[opt]": ["-O2", "-DNDEBUG"],
})

system_cxx_toolchain(
    name = "cxx",
    compiler = "cc",
    cxx_compiler = "c++",
    linker = "c++",
    compiler_type = "gcc" if host_info().os.is_linux else "clang",
    c_flags = CXX_FLAGS,
    cxx_flags = CXX_FLAGS,
    visibility = ["PUBLIC"],
)

system_rust_toolchain(
    name = "rust",
    default_edition = "2021",
    rustc_flags = select({
        ":mode[dev]": ["-g"],
        ":mode[opt]": ["-Copt-level=2"],
    }),
    visibility = ["PUBLIC"],
)

system_python_toolchain(name = "python", visibility = ["PUBLIC"])

system_python_bootstrap_toolchain(name = "python_bootstrap", visibility = ["PUBLIC"])

system_genrule_toolchain(name = "genrule", visibility = ["PUBLIC"])

remote_test_execution_toolchain(name = "remote_test_execution", visibility = ["PUBLIC"])

noop_test_toolchain(name = "test", visibility = ["PUBLIC"])
"#;

/// A program and its test: the paths of their files, and the texts.
pub fn hello(template: &Template) -> [(&'static str, String); 3] {
    [
        ("BUCK", BUILD_FILE.replace("{mode}", template.mode)),
        ("hello.cpp", HELLO.to_owned()),
        ("hello_test.sh", HELLO_TEST.to_owned()),
    ]
}

const BUILD_FILE: &str = r#"cxx_binary(
    name = "hello",
    srcs = ["hello.cpp"],
    preprocessor_flags = select({
        "{mode}[dev]": ['-DMODE="dev"'],
        "{mode}[opt]": ['-DMODE="opt"'],
    }),
)

sh_test(
    name = "hello_test",
    test = "hello_test.sh",
    args = ["$(location :hello)"],
)
"#;

const HELLO: &str = r#"#include <cstdio>

int main() {
  std::puts("Hello, world! This is the " MODE " build.");
}
"#;

const HELLO_TEST: &str = r#"#!/bin/sh
# A test passes if its exit status is 0.
"$1" | grep "Hello, world!"
"#;
