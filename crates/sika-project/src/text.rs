//! Turns a file, however an editor saved it, into UTF-8 with plain line ends.

use std::fmt::Display;
use std::io;
use std::path::Path;

use sika_core::Diagnostic;
use thiserror::Error;

use crate::FileSystem;

/// Why a file gave no text. Each message fits after "cannot read FILE: ".
#[derive(Debug, Error)]
pub enum TextError {
    #[error(transparent)]
    Unreadable(#[from] io::Error),
    #[error(
        "line {line} is not UTF-8: its byte 0x{byte:02X} looks like a letter of a legacy code page"
    )]
    CodePage { line: u32, byte: u8 },
    #[error("it is marked as UTF-16, but line {line} is not")]
    BrokenUtf16 { line: u32 },
    #[error("line {line} holds a zero byte, so it is binary, or UTF-16 without a byte-order mark")]
    ZeroByte { line: u32 },
}

impl TextError {
    pub fn line(&self) -> Option<u32> {
        match *self {
            TextError::Unreadable(_) => None,
            TextError::CodePage { line, .. }
            | TextError::BrokenUtf16 { line }
            | TextError::ZeroByte { line } => Some(line),
        }
    }

    pub fn in_file(&self, file: impl Display) -> Diagnostic {
        let error = Diagnostic::error(format_args!("cannot read `{file}`: {self}"));
        if self.line().is_some() { error.hint("save the file as UTF-8") } else { error }
    }
}

/// A file's text, or `None` if nothing is there.
pub fn read_text(files: &dyn FileSystem, path: &Path) -> Result<Option<String>, TextError> {
    files.read(path)?.map(|contents| decode_text(contents.bytes)).transpose()
}

/// The text in bytes that did not come from a file.
pub fn decode_text(mut bytes: Vec<u8>) -> Result<String, TextError> {
    let text = match bytes.as_slice() {
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes)?,
        [0xEF, 0xBB, 0xBF, ..] => decode_utf8(bytes.split_off(3))?,
        _ => decode_utf8(bytes)?,
    };
    // One scan serves the usual file, which has neither.
    if memchr::memchr2(0, b'\r', text.as_bytes()).is_none() {
        return Ok(text);
    }
    if let Some(zero) = text.find('\0') {
        return Err(TextError::ZeroByte { line: line_after(&text.as_bytes()[..zero]) });
    }
    Ok(if text.contains('\n') { text.replace("\r\n", "\n") } else { text.replace('\r', "\n") })
}

fn decode_utf8(bytes: Vec<u8>) -> Result<String, TextError> {
    String::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
        match memchr::memchr(0, valid) {
            Some(zero) => TextError::ZeroByte { line: line_after(&valid[..zero]) },
            None => TextError::CodePage { line: line_after(valid), byte: rest[0] },
        }
    })
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (pairs, odd) = bytes.as_chunks();
    let broken = |text: &str| TextError::BrokenUtf16 { line: line_after(text.as_bytes()) };
    let mut text = String::with_capacity(pairs.len());
    for letter in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(letter.map_err(|_| broken(&text))?);
    }
    if odd.is_empty() { Ok(text) } else { Err(broken(&text)) }
}

fn line_after(bytes: &[u8]) -> u32 {
    memchr::memchr_iter(b'\n', bytes).count() as u32 + 1
}
