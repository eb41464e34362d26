//! Any text, as an `attrs.arg()`, gives pieces or an error, and text without a macro stays as it is.

#![no_main]

// The parser is private to `sika-load`, and taking its file spares the fuzzer all of Starlark.
#[path = "../../crates/sika-load/src/api/attrs/macros.rs"]
mod macros;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let pieces = macros::parse(text);
    if !text.is_empty() && !text.contains("$(") {
        assert_eq!(pieces, Ok(vec![macros::Piece::Text(text.to_owned())]));
    }
});
