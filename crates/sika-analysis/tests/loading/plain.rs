//! Running a plain build file without compiling it changes no answer.

use fastrand::Rng;

use crate::agreed_outcome;

const MACROS: &str = "
LIST = [1]
def wrap(x, y = 0):
    print('wrap')
    return [x, y]
def declare(name, **more):
    probe(name = name, **more)
";

fn expression(rng: &mut Rng, depth: u32) -> String {
    const ATOMS: &[&str] = &[
        "1",
        "0",
        "'é'",
        "\"a\"",
        r#""q\"\n\\""#,
        "'''a\n'b'''",
        "True",
        "None",
        "LIST",
        "own",
        "()",
        "[]",
        "dedupe(['ab', 'ab'])",
        "'a'.upper()",
        "package_name()",
        "struct(a = 2).a",
        "len(call_stack())",
    ];
    let shape = if depth == 0 { 0 } else { rng.usize(..8) };
    let atom = ATOMS[rng.usize(..ATOMS.len())];
    let mut inner = || expression(rng, depth - 1);
    match shape {
        1 => format!("[{}, # note\n {},]", inner(), inner()),
        2 => format!("({}, {})", inner(), inner()),
        3 => format!("{{'k': {}, 'l' : {}}}", inner(), inner()),
        4 => format!("[{}] + [{}]", inner(), inner()),
        5 => format!("wrap({}, y={})", inner(), inner()),
        _ => atom.to_owned(),
    }
}

fn build_file(rng: &mut Rng) -> String {
    let mut text = "load(':m.bzl', 'LIST', 'wrap', made = \"declare\")\n\nown = [2]\n".to_owned();
    for index in 0..rng.usize(1..4) {
        let value = expression(rng, 2);
        text += &match rng.usize(..4) {
            0 => format!("own = {value}  # again\n"),
            1 => format!("made('t{index}', got = {value})\n"),
            2 => format!("probe(got = ['é'] + select({{':c': [{value}]}}), name = 't{index}')\n"),
            _ => format!("probe(\n    name = 't{index}',\n    got = {value},\n)\n"),
        };
    }
    text
}

/// Deletes or inserts a little, which mostly makes text that only one of the two might take.
fn damage(rng: &mut Rng, text: &mut String) {
    const BITS: &[&str] = &[
        " ", "\n", ",", "(", ")", "=", "+", ".", "0", "'", "\\", "#", "r", "_", " in ", ";", "own",
    ];
    let at = text.floor_char_boundary(rng.usize(..text.len()));
    if rng.bool() {
        text.remove(at);
    } else {
        text.insert_str(at, BITS[rng.usize(..BITS.len())]);
    }
}

#[test]
fn a_plain_build_file_means_what_it_would_if_compiled() {
    let mut rng = Rng::with_seed(1);
    let mut loaded = 0;
    for round in 0..400 {
        let mut text = build_file(&mut rng);
        (0..round % 3).for_each(|_| damage(&mut rng, &mut text));
        loaded +=
            usize::from(agreed_outcome(&[("BUCK", &text), ("m.bzl", MACROS)]).starts_with("Ok"));
    }
    assert!((150..350).contains(&loaded), "{loaded} of 400 loaded");
}

#[test]
fn what_only_looks_plain_is_left_to_starlark() {
    for text in [
        "x = len('a')\nlen = 1",
        "probe = wrap(probe)",
        "probe(name = 'a') probe(name = 'b')",
        "probe(name = 'a', got = {'k': 1, 'k': 2})",
        "probe(name = 'a', got = 010)",
        "probe(name = 'a', got = struct(class = 1).a)",
        "probe(name = 'a', got = 1 == 1)",
        "probe(name = 'a', name = 'b')",
        "load_symbols({'make': 1})\nprobe(name = 'a', got = make)",
        "x = '''\n''' y = 1",
        "x = '''\n'''y = 1",
        " probe(name = 'a')",
        &format!("x = {}1", "1 + ".repeat(2500)),
    ] {
        agreed_outcome(&[("BUCK", text)]);
    }
}
