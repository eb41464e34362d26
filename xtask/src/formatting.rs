//! Measures how long `sika fmt` takes for every Starlark file of a prelude.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{fs, io};

use anyhow::{Result, ensure};

/// How many files there are, and the time of one run. `--check` lays each file out, and leaves the prelude as it is.
pub fn seconds_to_format(sika: &Path, prelude: &Path) -> Result<(usize, f64)> {
    let mut files = Vec::new();
    collect_starlark_files(prelude, &mut files)?;
    let start = Instant::now();
    let output = Command::new(sika).args(["fmt", "--check"]).args(&files).output()?;
    let seconds = start.elapsed().as_secs_f64();

    // The status only says that some file would change or does not parse. The summary shows that all were read.
    let stderr = String::from_utf8_lossy(&output.stderr);
    let summary = format!("of {} files would change", files.len());
    ensure!(stderr.contains(&summary), "`sika fmt` did not finish: {stderr}");
    Ok((files.len(), seconds))
}

fn collect_starlark_files(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if entry.file_type()?.is_dir() {
            collect_starlark_files(&entry.path(), files)?;
        } else if name.ends_with(".bzl") || ["BUCK", "BUCK.v2", "PACKAGE"].contains(&name.as_str())
        {
            files.push(entry.path());
        }
    }
    Ok(())
}
