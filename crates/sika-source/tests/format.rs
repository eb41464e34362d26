//! The formatter's layout, and what it promises for any layout of the same code.

use sika_source::{FormatError, format};

#[track_caller]
fn assert_formats(before: &str, after: &str) {
    assert_eq!(format(before).unwrap(), after);
    assert_eq!(format(after).unwrap(), after, "a second run changes it");
}

#[test]
fn spaces() {
    assert_formats(
        "x=f( a,b =-1,* c,** d )[ 1 : 2 ] . y\ny=not-a in(1,)and b not  in{ 'k':lambda p,q=1:p*q }\nz=a[i+1:]+a[::-1]\n",
        "x = f(a, b = -1, *c, **d)[1:2].y\ny = not -a in (1,) and b not in {\"k\": lambda p, q = 1: p * q}\nz = a[i + 1 :] + a[::-1]\n",
    );
}

#[test]
fn annotations_and_f_strings() {
    assert_formats(
        "def f(a:dict[str,int]={},*,b:str|None=None,c:'Old'=1)->list[ str ]:\n  return [f'{ a }!{b!r}']\n",
        "def f(a: dict[str, int] = {}, *, b: str | None = None, c: \"Old\" = 1) -> list[str]:\n    return [f\"{ a }!{b!r}\"]\n",
    );
}

#[test]
fn quotes_change_only_where_no_escape_does() {
    assert_formats(
        r#"x = ['a', 'say "b"', 'it\'s', r'\d', '', '''c''', "//lib:lib"]"#,
        concat!(r#"x = ["a", 'say "b"', 'it\'s', r"\d", "", """c""", "//lib:lib"]"#, "\n"),
    );
}

#[test]
fn a_trailing_comma_asks_for_one_element_a_line() {
    assert_formats(
        "a(name = 'a', deps = [':x',] + select({':k': [':y'], 'DEFAULT': [],}))\nb(\n  name = 'b'\n)\n",
        r#"a(
    name = "a",
    deps = [
        ":x",
    ] + select({
        ":k": [":y"],
        "DEFAULT": [],
    }),
)
b(name = "b")
"#,
    );
}

#[test]
fn long_lines_break_at_the_outermost_place() {
    let (a, b) = ("a".repeat(80), "b".repeat(80));
    assert_formats(&format!("f({a}, [{b}])"), &format!("f(\n    {a},\n    [{b}],\n)\n"));
    assert_formats(&format!("x = ({a} and {b})"), &format!("x = (\n    {a}\n    and {b}\n)\n"));
    assert_formats(
        &format!("x = [{a} for a, b in {b} if a]"),
        &format!("x = [\n    {a}\n    for a, b in {b}\n    if a\n]\n"),
    );
    assert_formats(&format!("x = ({a}{b})"), &format!("x = (\n    {a}{b}\n)\n"));
}

#[test]
fn comments_stay_with_their_code() {
    assert_formats(
        "f( # open\n  # above\n  a # first\n  , b + # plus\n  c, # second\n\n\n  # last\n) # end\n",
        "f(  # open\n    # above\n    a,  # first\n    b  # plus\n    + c,  # second\n\n    # last\n)  # end\n",
    );
    assert_formats(
        "def f():\n\n  if a: b; c # both\n  # of f\n# of g\ndef g(): pass\nx = 1\n\n\n\n# end",
        "def f():\n    if a:\n        b\n        c  # both\n    # of f\n\n# of g\ndef g():\n    pass\n\nx = 1\n\n# end\n",
    );
}

#[test]
fn fmt_off_keeps_the_authors_layout() {
    let kept = "# fmt: off\nGRID = [1,0,\n        0,1]\n\n\nb  =  2\n# fmt: on\n";
    assert_formats(
        &format!("a=1\n{kept}c=3\nd  =  4  # fmt: skip\n"),
        &format!("a = 1\n{kept}c = 3\nd  =  4  # fmt: skip\n"),
    );
    assert_formats(
        "def f():\n  a=1\n  # fmt: off\n  b  =  2\n",
        "def f():\n    a = 1\n    # fmt: off\n    b  =  2\n",
    );
}

#[test]
fn the_text_of_a_string_is_never_touched() {
    assert_formats(
        "def f():\n  \"\"\"One.  \n\n  Two.\n  \"\"\"\n",
        "def f():\n    \"\"\"One.  \n\n  Two.\n  \"\"\"\n",
    );
}

#[test]
fn what_does_not_parse_is_refused() {
    for text in ["f(", "x = = 1", "\tx = 1", "x = 'é", &"(".repeat(100_000)] {
        assert!(matches!(format(text), Err(FormatError::Syntax(_))));
    }
    assert_formats("", "");
    assert_formats("\n\n", "");
}

/// Tokens of a random expression. A `§` marks each gap that lies inside brackets.
fn random_expression(rng: &mut fastrand::Rng, depth: u32) -> String {
    if depth == 0 {
        let atoms = [
            "a",
            "1",
            "'s'",
            "f'{a}'",
            "'''m\n n'''",
            "a_rather_long_name_that_fills_a_good_part_of_a_line",
        ];
        return (*rng.choice(&atoms).unwrap()).to_owned();
    }
    let shapes = [
        "f(§@§,§k§=§@§)",
        "f(§@§)",
        "[§@§,§@§,§]",
        "[§@§,§@§,§@§]",
        "{§@§:§@§}",
        "(§@§,§)",
        "(§)",
        "(§@§+§@§*§-§@§)",
        "(§@§ and §not §@§ or §@§)",
        "(§@§ not § in §@§)",
        "f(§k§=§@§ if §@§ else §@§)",
        "f(§k§=§[§@§]§+§select§(§{§@§:§@§}§)§)",
        "[§@§ for §a§,§b§ in §@§ if §@§]",
        "(§lambda §a§,§b§=§@§:§@§)",
        "(§a§.§b§(§)§[§@§:§@§]§)",
        "a[§@§,§@§]",
    ];
    let shape = rng.choice(&shapes).unwrap();
    let mut parts = shape.split('@');
    let mut text = parts.next().unwrap().to_owned();
    for part in parts {
        let depth = rng.u32(0..depth);
        text += &random_expression(rng, depth);
        text += part;
    }
    text
}

/// `format` fails if the syntax tree or the comments would change, or if the layout does not settle.
#[test]
fn comments_and_line_breaks_may_stand_in_any_gap() {
    let seeds = std::env::var("SIKA_FORMAT_SEEDS").map_or(400, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let code = format!("def f():\n  x = {}\n", random_expression(&mut rng, 3));
        let noise = rng.u32(0..30);
        let mut text = String::new();
        let mut comments = Vec::new();
        for letter in code.chars() {
            if letter != '§' {
                text.push(letter);
                continue;
            }
            while rng.u32(0..100) < noise {
                let gap = rng.choice([" #", "\n#", "\n\n", " \\\n"]).unwrap();
                text += gap;
                if gap.ends_with('#') {
                    comments.push(format!("#<{}>", comments.len()));
                    text += &format!("<{}>\n", comments.len() - 1);
                }
            }
        }

        let formatted =
            format(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
        assert_eq!(format(&formatted).unwrap(), formatted, "seed {seed}");
        assert!(comments.iter().all(|comment| formatted.contains(comment)), "seed {seed}");
        assert!(!formatted.contains(" \n"), "seed {seed}:\n{formatted}");
    }
}
