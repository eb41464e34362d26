//! `sika init`: a new project on the built-in prelude.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sika_core::{Diagnostic, Result};

use crate::{Console, Outcome, Status};

/// Start a project, with toolchains for this machine's compilers and a program to run
#[derive(clap::Args)]
#[command(after_help = "\
A file that is already there is never changed.

Examples:
  sika init
  sika init my-project")]
pub struct Args {
    /// The project's root, which is made if need be
    #[arg(value_name = "DIR", default_value = ".", value_hint = clap::ValueHint::DirPath)]
    folder: PathBuf,
}

const BUCKCONFIG: &str = "\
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

const TOOLCHAINS: &str = r#"# The rules find their compilers here. Name other programs or add flags, with `select()` if you like.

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

const BUILD_FILE: &str = r#"cxx_binary(
    name = "hello",
    srcs = ["hello.cpp"],
    preprocessor_flags = select({
        "prelude//settings:mode[dev]": ['-DMODE="dev"'],
        "prelude//settings:mode[opt]": ['-DMODE="opt"'],
    }),
)
"#;

const HELLO: &str = r#"#include <cstdio>

int main() {
  std::puts("Hello, world! This is the " MODE " build.");
}
"#;

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let exists = |name| self.folder.join(name).symlink_metadata().is_ok();
        if exists(".buckconfig") {
            let path = self.folder.join(".buckconfig");
            return Err(Diagnostic::error(format_args!(
                "`{}` exists, so this is a project already",
                path.display()
            ))
            .hint("nothing was written; `sika configure` shows its targets")
            .into());
        }

        // The program is written whole or not at all.
        let with_hello = !exists("BUCK") && !exists("hello.cpp");
        let hello = [("BUCK", BUILD_FILE), ("hello.cpp", HELLO)].into_iter().filter(|_| with_hello);
        // `.buckconfig` comes last, so that a run that failed can be repeated.
        let rest = [
            ("toolchains/BUCK", TOOLCHAINS),
            (".gitignore", "/buck-out/\n/compile_commands.json\n"),
            (".buckroot", ""),
            (".buckconfig", BUCKCONFIG),
        ];
        for (name, text) in hello.chain(rest) {
            let verb = if create(&self.folder.join(name), text)? { "wrote" } else { "kept " };
            console.note(format_args!("{verb} {name}"));
        }
        if with_hello {
            console.note("Now try `sika run //:hello`, and `sika run '//:hello?opt'`.");
        }
        Ok(Status::Success)
    }
}

/// Whether the file is new.
fn create(path: &Path, text: &str) -> Result<bool> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        match File::create_new(path) {
            Ok(mut file) => file.write_all(text.as_bytes()).map(|()| true),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            Err(error) => Err(error),
        }
    };
    write().map_err(|error| {
        Diagnostic::error(format_args!("cannot write `{}`: {error}", path.display()))
    })
}
