//! `sika init`: a new project.

mod templates;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sika_core::{Diagnostic, Result};

use crate::{Console, Outcome, Status};

/// Start a project, with toolchains for this machine's compilers and a program with a test
#[derive(clap::Args)]
#[command(after_help = "\
A file that is already there is never changed.

Examples:
  sika init
  sika init my-project --prelude upstream")]
pub struct Args {
    /// The project's root, which is made if need be
    #[arg(value_name = "DIR", default_value = ".", value_hint = clap::ValueHint::DirPath)]
    folder: PathBuf,
    /// The rules that build files call
    #[arg(long, value_enum, default_value = "builtin")]
    prelude: Prelude,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Prelude {
    /// sika's own, for C, C++, Rust, Python and shell
    Builtin,
    /// Buck2's, for many more languages and options, with sika's configuration model
    Upstream,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let exists = |name: &str| self.folder.join(name).symlink_metadata().is_ok();
        if exists(".buckconfig") {
            let path = self.folder.join(".buckconfig");
            return Err(Diagnostic::error(format_args!(
                "`{}` exists, so this is a project already",
                path.display()
            ))
            .hint("nothing was written; `sika configure` shows its targets")
            .into());
        }

        let template = match self.prelude {
            Prelude::Builtin => templates::BUILTIN,
            Prelude::Upstream => templates::UPSTREAM,
        };
        let hello = templates::hello(&template);
        // The program is written whole or not at all.
        let with_hello = !hello.iter().any(|(name, _)| exists(name));
        let mut files = Vec::new();
        if with_hello {
            files.extend(hello.iter().map(|(name, text)| (*name, text.as_str())));
        }
        // `.buckconfig` comes last, so that a run that failed can be repeated.
        files.extend([
            ("toolchains/BUCK", template.toolchains),
            (".gitignore", "/buck-out/\n/compile_commands.json\n/.buckconfig.local\n"),
            (".buckroot", ""),
            (".buckconfig", template.buckconfig),
        ]);
        for (name, text) in files {
            let verb = if create(&self.folder.join(name), text)? { "wrote" } else { "kept " };
            console.note(format_args!("{verb} {name}"));
        }
        if with_hello {
            console.note(
                "Now try `sika run //:hello`, `sika run '//:hello?opt'` and `sika test //...`.",
            );
        }
        Ok(Status::Success)
    }
}

/// Whether the file is new.
fn create(path: &Path, text: &str) -> Result<bool> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        match File::create_new(path) {
            Ok(mut file) => {
                file.write_all(text.as_bytes())?;
                if text.starts_with("#!") {
                    sika_exec::set_executable(path, true)?;
                }
                Ok(true)
            }
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            Err(error) => Err(error),
        }
    };
    write().map_err(|error| {
        Diagnostic::error(format_args!("cannot write `{}`: {error}", path.display()))
    })
}
