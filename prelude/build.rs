//! Lists the prelude's Starlark files, for the library to embed.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let folder = |variable| env::var_os(variable).map(PathBuf::from).ok_or(io::ErrorKind::NotFound);
    // Cargo scans a named folder in full, so it sees new files too.
    println!("cargo::rerun-if-changed=.");

    let mut files = Vec::new();
    collect(&folder("CARGO_MANIFEST_DIR")?, "", &mut files)?;
    files.sort();

    let mut table = "&[\n".to_owned();
    for file in files {
        let path = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {file:?})");
        let _ = writeln!(table, "    ({file:?}, include_str!({path})),");
    }
    fs::write(folder("OUT_DIR")?.join("files.rs"), table + "]\n")
}

fn collect(folder: &Path, prefix: &str, files: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || name == "target" {
            continue;
        }
        if entry.file_type()?.is_dir() {
            collect(&entry.path(), &format!("{prefix}{name}/"), files)?;
        } else if name == "BUCK" || name == "PACKAGE" || name.ends_with(".bzl") {
            files.push(format!("{prefix}{name}"));
        }
    }
    Ok(())
}
