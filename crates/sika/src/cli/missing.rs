//! Buck2's commands and flags that sika lacks, each with what to use instead.

use clap::error::{ContextKind, ContextValue, Error, ErrorKind};
use sika_core::Diagnostic;

const BUILD_RULES: &str =
    "sika does not analyse the build rules of a Buck2 repository; use `buck2`";

const COMMANDS: &[(&[&str], &str)] = &[
    (&["test", "install"], "`sika run` builds and starts one program; otherwise use `buck2`"),
    (&["bxl"], "`sika cquery --json` and `sika configure --json` give the graph to any script"),
    (&["server", "status", "subscribe", "daemon"], "sika has no daemon"),
    (
        &["log", "rage", "debug", "perf"],
        "sika keeps no event log; `--profile` shows what a run did",
    ),
    (&["profile"], "give `--profile` to the command that you want to measure"),
    (&["starlark"], "`sika lsp` reports errors in Starlark files; otherwise use `buck2`"),
    (&["docs", "help-env"], "see `sika help`, and hover over a name with `sika lsp`"),
    (&["complete"], "use `sika completion`"),
    (&["expand-external-cell"], "use `buck2`; sika reads an expanded cell like any other"),
    // Those of `audit`.
    (&["file-package"], "use `sika uquery 'owner(FILE)'`"),
    (&["prelude"], "`sika audit includes BUCK` lists the files that a package loads"),
    (&["providers", "subtargets", "analysis-queries", "classpath"], BUILD_RULES),
    (&["output", "parse"], "`sika configure --json` gives each node's `output_dir`"),
    (&["dep-files", "deferred-materializer"], "that is state of Buck2's daemon; use `buck2`"),
];

const FLAGS: &[(&[&str], &str)] = &[
    (&["--stack"], "`sika explain` gives the line that declares a target"),
    (&["--skip-targets-with-duplicate-names"], "give the targets distinct names"),
    (&["--disable-starlark-types"], "sika always checks annotations when a function is called"),
    (
        &["--profile-patterns", "--profile-patterns-output", "--profile-patterns-mode"],
        "use `--profile`",
    ),
    (&["--profile-mode", "--profile-output"], "use `--profile`"),
    (
        &[
            "--show-output",
            "--show-full-output",
            "--show-simple-output",
            "--show-full-simple-output",
            "--show-json-output",
            "--show-full-json-output",
            "--show-providers",
        ],
        BUILD_RULES,
    ),
    (&["--compression"], "pipe the output through `gzip` or `zstd`"),
];

/// The error to give in place of the parser's, if that is about something that Buck2 would have taken.
pub fn recognise(error: &Error) -> Option<Diagnostic> {
    let (what, context, table) = match error.kind() {
        ErrorKind::InvalidSubcommand => ("command", ContextKind::InvalidSubcommand, COMMANDS),
        ErrorKind::UnknownArgument => ("flag", ContextKind::InvalidArg, FLAGS),
        _ => return None,
    };
    let ContextValue::String(given) = error.get(context)? else { return None };
    let name = given.split('=').next()?;
    let (_, advice) = table.iter().find(|(names, _)| names.contains(&name))?;
    Some(
        Diagnostic::usage(format_args!("`{name}` is a {what} of Buck2 that sika lacks"))
            .hint(advice),
    )
}
