//! Completion of targets and modifiers: `sika complete`, and the scripts that run it.

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::native(
        r#"
        -- .buckconfig.local --
        [alias]
        opt = prelude//settings:mode[opt]
        orders = root//shop:cart
        -- config/BUCK --
        constraint(name = "tier", values = ["free", "pro"], default = "free")
        platform(name = "till", constraint_values = [":tier[pro]"])
        filegroup(name = "tables")
        -- shop/BUCK --
        [filegroup(name = name) for name in ["cart", "catalogue", "till"]]
        -- shop/web/BUCK --
        "#,
    )
}

#[test]
fn a_label_completes_one_step_at_a_time() {
    let fixture = project();
    for (start, expected) in [
        ("root//shop:ca", "root//shop:cart root//shop:catalogue"),
        ("//sh", "//shop/ //shop:"),
        ("shop/", "shop/web:"),
        ("//shop/.", "//shop/..."),
        ("pre", "prelude//"),
        ("o", "orders"),
        ("//config:tier[", "//config:tier[free] //config:tier[pro]"),
        ("../", ""),
        ("/", "//"),
    ] {
        let found = fixture.ok(&format!("complete --timeout 300000 --target '{start}'"));
        assert_eq!(found.lines().collect::<Vec<_>>().join(" "), expected, "{start}");
    }
}

#[test]
fn the_words_before_the_cursor_say_what_completes() {
    let fixture = project();
    let complete = |line: &str| {
        fixture
            .run(&format!("complete --timeout 300000 --line {}", shlex::try_quote(line).unwrap()))
    };
    for (line, expected) in [
        ("sika build -j 2 //shop:till //shop:car", "//shop:cart"),
        ("sika -C shop targets :t", ":till"),
        ("sika build '//shop:cart?o", "//shop:cart?opt"),
        ("sika build //shop:cart\\?opt,//config:tier[p", "//shop:cart?opt,//config:tier[pro]"),
        ("sika build -m //config:t", "//config:tier[free] //config:tier[pro] //config:till"),
        ("sika build --cfg=o", "--cfg=opt"),
        ("sika build -c alias.other=root//config:till -m ot", "other"),
        ("sika cquery --target-platforms //config:til", "//config:till"),
        ("sika cquery 'deps(//shop:t", "deps(//shop:till"),
        ("sika audit cfg-modifiers //shop:t", "//shop:till"),
        ("sika docs genru", "genrule"),
    ] {
        let found = complete(line).stdout;
        assert_eq!(found.lines().collect::<Vec<_>>().join(" "), expected, "{line}");
    }
    for line in [
        "sika ",
        "sika bui",
        "sika build --sh",
        "sika graph -o ",
        "sika run :a -- ",
        "sika build @",
    ] {
        let run = complete(line);
        assert!(run.status == 1 && run.stdout.is_empty(), "{line}: {run}");
    }
}

/// What a shell prints when it runs `script` with sika on its `PATH`.
#[cfg(unix)]
fn in_shell(shell: &str, script: &str) -> String {
    let fixture = project();
    let sika = fixture.command("");
    let folder = std::path::Path::new(sika.get_program()).parent().unwrap();
    let output = std::process::Command::new(shell)
        .args(["-c", script])
        .current_dir(fixture.root())
        .env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()))
        .env("HOME", fixture.root().with_file_name("home"))
        .env("BUCK2_COMPLETION_TIMEOUT", "300000")
        .output()
        .unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[cfg(unix)]
fn bash_completes_behind_a_colon_and_leaves_flags_to_the_static_script() {
    if !crate::programs::on_path(&["bash"]) {
        return;
    }
    let script = r#"
        eval "$(sika completion bash)"
        ask() { COMP_LINE="$1"; COMP_POINT=${#1}; _sika_with_project sika "$2" ""; echo "${COMPREPLY[@]}"; }
        ask "sika build //shop:ca" ca
        COMP_WORDS=(sika cqu); COMP_CWORD=1; ask "sika cqu" cqu
    "#;
    assert_eq!(in_shell("bash", script), "cart catalogue\ncquery\n");
}

#[test]
#[cfg(unix)]
fn fish_completes_targets_and_modifiers() {
    if !crate::programs::on_path(&["fish"]) {
        return;
    }
    let script = "sika completion fish | source; complete -C 'sika build //shop:t'; complete -C 'sika build -m op'";
    let found = in_shell("fish", script);
    let words: Vec<_> = found.lines().map(|line| line.split('\t').next().unwrap()).collect();
    assert_eq!(words, ["//shop:till", "opt"]);
}
