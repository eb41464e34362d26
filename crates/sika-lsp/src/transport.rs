//! Reads the protocol's messages, and goes on after one that is malformed.

use std::io::{self, BufRead, Read};

use lsp_server::{Message, Notification, Request, RequestId, Response};
use serde_json::Value;

/// The body of the next message, or `None` at the end of the input.
pub(crate) fn read_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let invalid = |what: &str| io::Error::new(io::ErrorKind::InvalidData, what.to_owned());
    let mut length = None;
    loop {
        let mut line = String::new();
        if input.read_line(&mut line)? == 0 {
            return Ok(None);
        }
        let line = line.trim_end();
        if line.is_empty() {
            break;
        }
        let (name, value) = line.split_once(':').ok_or_else(|| invalid("a header has no colon"))?;
        if name.eq_ignore_ascii_case("Content-Length") {
            length = value.trim().parse::<u64>().ok();
        }
    }
    let length = length.ok_or_else(|| invalid("a message has no `Content-Length`"))?;
    // The buffer grows with what arrives, so that a wrong length cannot ask for all memory.
    let mut body = Vec::new();
    input.take(length).read_to_end(&mut body)?;
    Ok(if body.len() as u64 == length { Some(body) } else { None })
}

/// Why a body is no message.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Malformed {
    NotJson,
    NotAMessage,
}

pub(crate) fn parse(body: &[u8]) -> Result<Message, Malformed> {
    let text = replace_lone_surrogates(&String::from_utf8_lossy(body));
    let mut value: Value = serde_json::from_str(&text).map_err(|_| Malformed::NotJson)?;
    let fields = value.as_object_mut().ok_or(Malformed::NotAMessage)?;
    let id = match fields.get("id") {
        None | Some(Value::Null) => None,
        Some(id) => Some(
            serde_json::from_value::<RequestId>(id.clone()).map_err(|_| Malformed::NotAMessage)?,
        ),
    };
    let params = fields.remove("params").unwrap_or_default();
    match (id, fields.remove("method")) {
        (Some(id), Some(Value::String(method))) => Ok(Request { id, method, params }.into()),
        (None, Some(Value::String(method))) => Ok(Notification { method, params }.into()),
        (Some(id), None) => {
            let response_result = match fields.remove("error") {
                Some(error) => {
                    Err(serde_json::from_value(error).map_err(|_| Malformed::NotAMessage)?)
                }
                None => Ok(fields.remove("result").unwrap_or_default()),
            };
            Ok(Response { id, response_result }.into())
        }
        _ => Err(Malformed::NotAMessage),
    }
}

/// An editor that holds UTF-16 can send half of a surrogate pair, which no Rust string can hold. The replacement
/// character is one code unit long too, so positions stay right.
fn replace_lone_surrogates(json: &str) -> String {
    const ESCAPE: usize = r"\u0000".len();
    let code_unit = |text: &str| u16::from_str_radix(text.strip_prefix(r"\u")?.get(..4)?, 16).ok();

    let mut repaired = String::with_capacity(json.len());
    let mut rest = json;
    while let Some(backslash) = rest.find('\\') {
        repaired.push_str(&rest[..backslash]);
        rest = &rest[backslash..];
        let length = match code_unit(rest) {
            Some(0xD800..=0xDBFF)
                if matches!(code_unit(&rest[ESCAPE..]), Some(0xDC00..=0xDFFF)) =>
            {
                2 * ESCAPE
            }
            Some(0xD800..=0xDFFF) => {
                repaired.push(char::REPLACEMENT_CHARACTER);
                rest = &rest[ESCAPE..];
                continue;
            }
            // The second of two backslashes starts no escape.
            _ if rest.starts_with(r"\\") => 2,
            _ => 1,
        };
        repaired.push_str(&rest[..length]);
        rest = &rest[length..];
    }
    repaired + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lone_surrogate_is_replaced() {
        assert_eq!(replace_lone_surrogates(r"\ud83d\ude00 \\ud83d \n"), r"\ud83d\ude00 \\ud83d \n");
        assert_eq!(replace_lone_surrogates(r"\ude00\ud83d\u0041\u"), "\u{fffd}\u{fffd}\\u0041\\u");
    }

    #[test]
    fn a_message_that_is_cut_short_ends_the_input() {
        let mut input = &b"Content-Length: 2\r\n\r\n{}Content-Length: 99999999999999\r\n\r\n{"[..];
        assert_eq!(read_body(&mut input).unwrap(), Some(b"{}".to_vec()));
        assert_eq!(read_body(&mut input).unwrap(), None);
    }
}
