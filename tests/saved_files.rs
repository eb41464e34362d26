//! Files as people save them give the same answer as clean ones.

use insta::assert_snapshot;

use crate::fixture::Fixture;
use crate::opaque::advice;

const FILES: [(&str, &str); 5] = [
    (".buckconfig.local", "[site]\nname = Zoë \\\n    Müller\n"),
    ("défs/my defs.bzl", "def total(items):\n    return 1 + \\\n        len(items)\n"),
    ("a b/PACKAGE", "write_package_value('site.owner', 'José')\n"),
    (
        "a b/BUCK",
        "load('//défs:my defs.bzl', 'total')\n\nlib(\n    name = 'x',\n    labels = [str(total('ab')), \
         read_config('site', 'name'), read_config('site', 'dish'), read_package_value('site.owner')],\n)\n",
    ),
    ("flags", "-c\nsite.dish=crème brûlée\n//a b:x\n"),
];

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(bytes).collect()
}

#[test]
fn marks_line_ends_and_trailing_spaces_change_nothing() {
    let savers: [fn(&str) -> Vec<u8>; 6] = [
        |text| text.into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
        |text| text.trim_end().into(),
        |text| text.replace('\n', "  \n").into(),
    ];
    let fixture = Fixture::buck2("");
    for (index, save) in savers.into_iter().enumerate() {
        for (path, text) in FILES {
            fixture.write(path, save(text));
        }
        assert_eq!(
            fixture.json("targets @flags -a labels")[0]["labels"],
            serde_json::json!(["3", "Zoë Müller", "crème brûlée", "José"]),
            "saved in way {index}"
        );
    }
}

#[test]
fn a_legacy_code_page_is_named_with_its_line() {
    let fixture = Fixture::buck2("");
    for (path, text) in FILES {
        for (path, text) in FILES {
            fixture.write(path, text);
        }
        fixture.write(path, [b"\n# caf\xE9\n", text.as_bytes()].concat());
        let error = fixture.fails("targets @flags");
        assert!(error.contains(path) && error.contains("line 2 is not UTF-8"), "{error}");
    }
}

#[test]
fn a_character_that_came_with_pasted_text_is_named() {
    let fixture = Fixture::buck2("");
    let errors = ['\u{a0}', '\u{200b}', '\u{feff}', '”', '‘', '\u{3000}', 'é'].map(|stray| {
        fixture.write("BUCK", format!("# {stray}\nlib(name = {stray}'a')"));
        advice(&fixture.fails("targets //:"), "BUCK:2:12")
    });
    assert_snapshot!(errors.join("\n"), @r#"
    error: a no-break space (U+00A0) can stand only in a string or a comment
    = help: write a plain space
    error: a zero-width space (U+200B) can stand only in a string or a comment
    = help: delete it
    error: a byte-order mark (U+FEFF) can stand only in a string or a comment
    = help: delete it: only the start of a file may have one
    error: a curly quote (U+201D) can stand only in a string or a comment
    = help: write a plain `"`
    error: a curly quote (U+2018) can stand only in a string or a comment
    = help: write a plain `'`
    error: an unusual space (U+3000) can stand only in a string or a comment
    = help: write a plain space
    error: `é` (U+00E9) can stand only in a string or a comment
    = help: names are written in ASCII
    "#);
}
