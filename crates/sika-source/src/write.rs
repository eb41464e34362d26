//! Writes edited files: all of them or none, each with the encoding, line ends and mode that it had.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sika_core::{Diagnostic, Result};
use similar::{DiffOp, TextDiff};
use tempfile::TempPath;

/// A file's text before and after an edit, with `\n` for each line end.
pub struct Rewrite<'a> {
    pub path: PathBuf,
    /// The path as the user knows it.
    pub name: String,
    /// `None` for a new file.
    pub before: Option<&'a str>,
    pub after: &'a str,
}

/// A file whose new contents wait beside it, under another name.
struct Staged<'a> {
    name: &'a str,
    /// Behind any symlinks, so that they stay links.
    path: PathBuf,
    old_bytes: Option<Vec<u8>>,
    draft: TempPath,
}

/// Fails, and changes nothing, if a file no longer holds its text from before or cannot be written.
pub fn write_all(rewrites: &[Rewrite]) -> Result<()> {
    let mut staged: Vec<Staged> = Vec::new();
    for rewrite in rewrites {
        staged.push(stage(rewrite)?);
    }
    // Staging takes a while, so look once more just before the renames, which take none.
    for file in &staged {
        if read(&file.path).map_err(|error| cannot_write(file.name, &error))? != file.old_bytes {
            return Err(changed_meanwhile(file.name));
        }
    }

    let mut replaced = Vec::new();
    for Staged { name, path, old_bytes, draft } in staged {
        if let Err(failure) = draft.persist(&path) {
            return Err(restore(&replaced, cannot_write(name, &failure.error)));
        }
        replaced.push((name, path, old_bytes));
    }
    Ok(())
}

fn stage<'a>(rewrite: &'a Rewrite) -> Result<Staged<'a>> {
    let name = &*rewrite.name;
    let path = fs::canonicalize(&rewrite.path).unwrap_or_else(|_| rewrite.path.clone());
    let old_bytes = read(&path).map_err(|error| cannot_write(name, &error))?;
    let old_text = old_bytes.clone().and_then(|bytes| sika_project::decode_text(bytes).ok());
    if old_text.as_deref() != rewrite.before || old_bytes.is_some() != rewrite.before.is_some() {
        return Err(changed_meanwhile(name));
    }
    let new_bytes = match &old_bytes {
        Some(old_bytes) => {
            encode_like(old_bytes, rewrite.before.unwrap_or_default(), rewrite.after)
        }
        None => rewrite.after.as_bytes().to_vec(),
    };
    let draft = write_beside(&path, &new_bytes).map_err(|error| cannot_write(name, &error))?;
    Ok(Staged { name, path, old_bytes, draft })
}

fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

/// Makes a temporary file in the folder of `path`, with its mode and, where the system allows, its owner.
fn write_beside(path: &Path, bytes: &[u8]) -> io::Result<TempPath> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| metadata.permissions().readonly()) {
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is read-only"));
    }
    let folder = path.parent().unwrap_or(Path::new("."));
    // `File::create_new` gives a new file the user's usual mode, where `tempfile` would keep it private.
    let mut draft =
        tempfile::Builder::new().prefix(".sika-").make_in(folder, |path| File::create_new(path))?;
    if let Some(metadata) = existing {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(draft.as_file(), Some(metadata.uid()), Some(metadata.gid()));
        }
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.write_all(bytes)?;
    draft.as_file().sync_data()?;
    Ok(draft.into_temp_path())
}

/// Puts back the files that were replaced before `error` happened.
fn restore(replaced: &[(&str, PathBuf, Option<Vec<u8>>)], mut error: Diagnostic) -> Diagnostic {
    for (name, path, old_bytes) in replaced {
        let restored = match old_bytes {
            Some(bytes) => write_beside(path, bytes).and_then(|draft| Ok(draft.persist(path)?)),
            None => fs::remove_file(path),
        };
        if let Err(failure) = restored {
            error = error
                .note(format_args!("`{name}` has its new text, and cannot be put back: {failure}"));
        }
    }
    error
}

fn cannot_write(name: &str, error: &io::Error) -> Diagnostic {
    Diagnostic::error(format_args!("cannot write `{name}`: {error}"))
}

fn changed_meanwhile(name: &str) -> Diagnostic {
    Diagnostic::error(format_args!("`{name}` changed while sika was working on it"))
        .hint("run the command again")
}

/// `after` in the encoding and with the line ends of `old_bytes`, whose text is `before`.
pub fn encode_like(old_bytes: &[u8], before: &str, after: &str) -> Vec<u8> {
    let utf16 = |decode: fn([u8; 2]) -> u16, encode: fn(u16) -> [u8; 2]| {
        let units: Vec<u16> = old_bytes.as_chunks().0.iter().copied().map(decode).collect();
        let text = with_line_ends_of(&String::from_utf16_lossy(&units), before, after);
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(encode).collect()
    };
    match old_bytes {
        [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes, u16::to_le_bytes),
        [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes, u16::to_be_bytes),
        _ => {
            let old_text = String::from_utf8_lossy(old_bytes);
            let mark = if old_text.starts_with('\u{feff}') { "\u{feff}" } else { "" };
            (mark.to_owned() + &with_line_ends_of(&old_text, before, after)).into_bytes()
        }
    }
}

/// `old_text` is `before` with its own line ends.
fn with_line_ends_of(old_text: &str, before: &str, after: &str) -> String {
    if !old_text.contains('\r') {
        return after.to_owned();
    }
    if !old_text.contains('\n') {
        return after.replace('\n', "\r");
    }

    // Where the two kinds are mixed, a line that stays keeps its end, and a new one gets the more common.
    let had_crlf: Vec<bool> =
        old_text.split_inclusive('\n').map(|line| line.ends_with("\r\n")).collect();
    let crlf_count = had_crlf.iter().filter(|crlf| **crlf).count();
    let lf_count = old_text.matches('\n').count() - crlf_count;
    if lf_count == 0 {
        return after.replace('\n', "\r\n");
    }
    let old_lines: Vec<&str> = before.split_inclusive('\n').collect();
    let new_lines: Vec<&str> = after.split_inclusive('\n').collect();
    let mut gets_crlf = vec![crlf_count > lf_count; new_lines.len()];
    for operation in TextDiff::from_slices(&old_lines, &new_lines).ops() {
        if let DiffOp::Equal { .. } | DiffOp::Replace { .. } = operation {
            for (old, new) in operation.old_range().zip(operation.new_range()) {
                gets_crlf[new] = had_crlf[old];
            }
        }
    }
    let mut text = String::with_capacity(old_text.len());
    for (line, crlf) in new_lines.iter().zip(gets_crlf) {
        text.push_str(&if crlf { line.replace('\n', "\r\n") } else { (*line).to_owned() });
    }
    text
}
