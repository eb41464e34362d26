//! Buck2's commands and flags that sika lacks, each with what to use instead.

use clap::error::{ContextKind, ContextValue, Error, ErrorKind};
use sika_core::Diagnostic;

const COMMANDS: &[(&[&str], &str)] = &[
    (&["install"], "`sika build --out PATH` copies an output to where you want it"),
    (&["bxl"], "`sika cquery --json` and `sika configure --json` give the graph to any script"),
    (&["server", "status", "subscribe", "daemon"], "sika has no daemon"),
    (
        &["log", "rage", "debug", "perf"],
        "sika keeps no event log; `--profile` shows what a run did",
    ),
    (&["profile"], "give `--profile` to the command that you want to measure"),
    (&["starlark"], "`sika lint` and `sika starlark typecheck` find errors in Starlark files"),
    (&["help-env"], "see `sika help`"),
    (
        &["expand-external-cell"],
        "copy the cell's files into its folder, and set it to `disabled` under `[external_cells]`",
    ),
    // Those of `audit`.
    (&["file-package"], "use `sika uquery 'owner(FILE)'`"),
    (&["prelude"], "`sika audit includes BUCK` lists the files that a package loads"),
    (&["analysis-queries", "classpath"], "`sika aquery` shows the commands that these end up in"),
    (&["parse"], "`sika audit output` gives the target and the action behind a path"),
    (&["dep-files", "deferred-materializer"], "that is state of Buck2's daemon, and sika has none"),
];

const FLAGS: &[(&[&str], &str)] = &[
    (&["--skip-targets-with-duplicate-names"], "give the targets distinct names"),
    (&["--disable-starlark-types"], "sika always checks annotations when a function is called"),
    (
        &["--profile-patterns", "--profile-patterns-output", "--profile-patterns-mode"],
        "use `--profile`",
    ),
    (&["--profile-mode", "--profile-output"], "use `--profile`"),
    (&["--show-providers"], "`sika audit providers` prints them"),
    (
        &["--build-report", "--build-report-options", "--streaming-build-report"],
        "use `--show-json-output`",
    ),
    (
        &["--write-to-cache-anyway", "--upload-all-actions", "--upload-final-artifacts"],
        "the execution platform's `allow_cache_uploads` says what is uploaded",
    ),
    (
        &[
            "-M",
            "--materializations",
            "--materialize-failed-inputs",
            "--materialize-failed-outputs",
        ],
        "leave it out: the outputs of the targets that you name are written to disk",
    ),
    (
        &["--skip-missing-targets"],
        "filter the patterns with `sika ctargets --skip-missing-targets`",
    ),
    (&["--unstable-no-execution"], "`sika aquery` prints the actions without running them"),
    (&["--overall-timeout"], "run sika under `timeout`"),
    (&["--command-args-file"], "`sika run --emit-shell` prints the command"),
    (
        &["--dry-run", "--stale", "--keep-since-time", "--tracked-only", "--background"],
        "`sika clean` removes all of `buck-out/sika`, and nothing else",
    ),
    (
        &["--no-prelude", "--allow-dirty", "--git"],
        "leave it out: `sika init` changes no file that exists, and `--prelude` chooses the rules",
    ),
    (&["--output-attributes"], "give `--output-attribute` once for each"),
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
