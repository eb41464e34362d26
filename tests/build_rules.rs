//! The prelude's build rules, by what they build.

use std::fs;
use std::process::Command;

use crate::fixture::Fixture;
use crate::programs::have;

#[test]
fn files_pass_through_genrules_groups_and_aliases() {
    if !have(&["bash"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        export_file(name = "a.txt")
        export_file(name = "itself", src = "a.txt", mode = "reference")
        alias(name = "other", actual = ":a.txt")
        genrule(name = "two", outs = {"x": ["x"], "y": ["in/y"]}, cmd = "echo x > $OUT/x; echo y > $OUT/in/y")
        genrule(name = "folder", out = ".", cmd = "echo z > $TMP/z; mv $TMP/z $OUT")
        filegroup(name = "group", srcs = {"deep/b.txt": "a.txt", "y": ":two[y]", "data": "data"})
        sh_binary(name = "tool", main = "tool.sh", resources = ["data/d.txt"])
        genrule(name = "mode", out = "mode", cmd = select({"prelude//settings:mode[opt]": "echo opt", "DEFAULT": "echo dev"}) + " > $OUT")
        platform(name = "release", constraint_values = ["prelude//settings:mode[opt]"])
        configured_alias(name = "released", actual = ":mode", platform = ":release")
        genrule(
            name = "all",
            srcs = [":other", ":two[x]"],
            out = "all.txt",
            env = {"GROUP": "$(location :group)"},
            cmd = "{ cat $SRCS $GROUP/deep/b.txt $GROUP/y $GROUP/data/d.txt $(location :folder)/z $(location :released); $(exe :tool); } > $OUT",
        )
        -- a.txt --
        a
        -- data/d.txt --
        d
        -- tool.sh --
        #!/bin/sh
        cat "$(dirname "$0")/data/d.txt"
        "#,
    );
    assert_eq!(project.built("//:all").replace('\n', " "), "a x a y d z opt d ");
    assert_eq!(project.built("//:two[y]"), "y\n");
    assert_eq!(project.output("//:itself"), project.root().join("a.txt"));

    project.write("data/d.txt", "e\n");
    assert_eq!(project.built("//:all").replace('\n', " "), "a x a y e z opt e ");
    project.write("data/new.txt", "");
    assert!(project.output("//:group").join("data/new.txt").exists());
}

#[test]
fn a_default_output_of_a_genrule_is_one_of_its_outs() {
    let project = Fixture::native(
        "-- BUCK --\ngenrule(name = 'x', outs = {'key': ['a']}, default_outs = ['key'], cmd = '')",
    );
    let error = project.fails("aquery //:x");
    assert!(error.starts_with("error: `default_outs` has \"key\", which is not in"), "{error}");
}

#[test]
fn libraries_link_in_order_in_both_styles() {
    if !have(&["cc", "c++", "ar"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        cxx_binary(name = "app", srcs = ["main.cpp"], deps = ["//base:util", "//top:util"])
        -- main.cpp --
        #include "top/top.h"
        int main() { return top() + BONUS; }
        -- top/BUCK --
        cxx_library(name = "util", srcs = ["top.cpp"], exported_headers = ["top.h"], exported_deps = [":flags"], deps = ["//base:util"], visibility = ["PUBLIC"])
        cxx_library(name = "flags", exported_preprocessor_flags = ["-DBONUS=10"])
        -- top/top.h --
        int top();
        -- top/top.cpp --
        extern "C" {
        #include <base.h>
        }
        int top() { return base(9); }
        -- base/BUCK --
        cxx_library(name = "util", srcs = ["base.c"], public_include_directories = ["include"], exported_linker_flags = ["-lm"], visibility = ["PUBLIC"])
        -- base/include/base.h --
        int base(double class_);
        -- base/base.c --
        #include <math.h>
        int base(double class) { return sqrt(class); }
        "#,
    );
    for style in ["static", "shared"] {
        assert_eq!(project.run(&format!("run //:app?{style}")).status, 13, "{style}");
    }
    let libraries = project.output("//:app?shared").with_file_name("libraries.dir");
    assert_eq!(fs::read_dir(libraries).unwrap().count(), 2);
}

#[test]
fn a_toolchain_can_name_a_compiler_that_is_built() {
    if !have(&["c++"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- toolchains/BUCK --
        sh_binary(name = "wrapper", main = "wrapper.sh")
        system_cxx_toolchain(name = "cxx", cxx_compiler = ":wrapper", visibility = ["PUBLIC"])
        -- toolchains/wrapper.sh --
        #!/bin/sh
        exec c++ -DSTATUS=9 "$@"
        -- hello.cpp --
        int main() { return STATUS; }
        "#,
    );
    assert_eq!(project.run("run //:hello").status, 9);
}

#[test]
fn crates_use_generated_modules_and_indirect_dependencies() {
    if !have(&["rustc"]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- BUCK --
        genrule(name = "number", out = "number.rs", cmd = "echo 'pub const N: u8 = 3;' > $OUT")
        rust_library(name = "low-level", srcs = ["lib.rs", ":number"])
        rust_library(name = "middle", srcs = ["middle.rs"], deps = [":low-level"])
        rust_binary(name = "app", srcs = ["src/main.rs"], deps = [":middle"], env = {"WORD": "a b"})
        -- lib.rs --
        pub mod number;
        -- middle.rs --
        pub use low_level::number::N;
        -- src/main.rs --
        fn main() { println!("{} {} {}", middle::N, env!("WORD"), file!()) }
        "#,
    );
    assert_eq!(project.ok("run //:app"), "3 a b ./src/main.rs\n");
}

#[test]
fn a_python_program_is_a_tool_and_a_file_to_run() {
    if !have(&["python3"]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- BUCK --
        python_binary(name = "tool", main = "tool.py", srcs = {"words.py": "lib/w.py"})
        genrule(name = "made", out = "made", cmd = "$(exe :tool) there > $OUT")
        -- tool.py --
        import sys, words
        print(words.HELLO, *sys.argv[1:])
        -- lib/w.py --
        HELLO = "hello"
        "#,
    );
    assert_eq!(project.built("//:made"), "hello there\n");
    let output = Command::new(project.output("//:tool")).arg("a  b").output().unwrap();
    assert_eq!(output.stdout, b"hello a  b\n");
}

#[test]
fn python_libraries_are_imported_by_their_path() {
    if !have(&["python3"]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- BUCK --
        python_binary(name = "tool", main = "bin/tool.py", deps = ["//text/words:words"])
        python_library(name = "one", srcs = {"x.py": "bin/tool.py"})
        python_library(name = "two", srcs = {"x.py": "other.py"})
        python_binary(name = "clash", main = "other.py", deps = [":one", ":two"])
        -- other.py --
        -- bin/tool.py --
        from text.words import hello
        print(hello.WORD)
        -- text/words/BUCK --
        python_library(name = "words", srcs = ["hello.py"], resources = ["word.txt"], deps = [":loud"], visibility = ["PUBLIC"])
        python_library(name = "loud", srcs = ["loud.py"], base_module = "")
        -- text/words/hello.py --
        import loud, pathlib
        WORD = loud.up(pathlib.Path(__file__).with_name("word.txt").read_text().strip())
        -- text/words/loud.py --
        up = str.upper
        -- text/words/word.txt --
        hello
        "#,
    );
    assert_eq!(project.ok("run //:tool"), "HELLO\n");
    assert!(project.fails("build //:clash").contains("two files of the program are `x.py`"));
}

#[test]
fn a_python_program_among_the_resources_keeps_its_interpreter() {
    if !have(&["python3", "bash"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- toolchains/BUCK --
        sh_binary(name = "old", main = "old.sh")
        system_python_toolchain(
            name = "python",
            interpreter = select({"prelude//settings:mode[opt]": ":old", "DEFAULT": "python3"}),
            visibility = ["PUBLIC"],
        )
        -- toolchains/old.sh --
        #!/bin/sh
        echo old
        exec python3 "$@"
        -- BUCK --
        platform(name = "old", constraint_values = ["prelude//settings:mode[opt]"])
        python_binary(name = "inner", main = "inner.py")
        configured_alias(name = "pinned", actual = ":inner", platform = ":old")
        python_binary(name = "outer", main = "outer.py", resources = {"bin/inner": ":pinned"})
        -- inner.py --
        import sys
        print(sys.argv[1:])
        -- outer.py --
        import pathlib, subprocess
        subprocess.run([pathlib.Path(__file__).resolve().parent / "bin/inner", "a b"], cwd="/", check=True)
        "#,
    );
    assert_eq!(project.ok("run //:outer"), "old\n['a b']\n");
}

#[test]
fn rust_uses_macros_and_links_cxx() {
    if !have(&["rustc", "c++", "ar"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        cxx_library(name = "parse", srcs = ["parse.cpp"])
        rust_library(name = "one", srcs = ["one.rs"], proc_macro = True)
        rust_library(name = "sum", srcs = ["sum.rs"], deps = [":one", ":parse"])
        rust_binary(name = "app", srcs = ["main.rs"], deps = [":sum"])
        -- parse.cpp --
        #include <string>
        extern "C" int parse() { return std::stoi(std::string("41")); }
        -- one.rs --
        use proc_macro::TokenStream;
        #[proc_macro]
        pub fn one(_: TokenStream) -> TokenStream { "1".parse().unwrap() }
        -- sum.rs --
        extern "C" { fn parse() -> i32; }
        pub fn sum() -> i32 { one::one!() + unsafe { parse() } }
        -- main.rs --
        fn main() { println!("{}", sum::sum()) }
        "#,
    );
    assert_eq!(project.ok("run //:app?static"), "42\n");
    assert_eq!(project.ok("run //:app?shared"), "42\n");
}

#[test]
fn a_prebuilt_library_comes_out_of_an_archive() {
    if !have(&["cc", "c++", "ar", "tar", "sha256sum"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        http_archive(
            name = "sdk",
            urls = [read_config("sdk", "url")],
            sha256 = read_config("sdk", "sha256"),
            strip_prefix = read_config("sdk", "prefix", "sdk-1"),
            sub_targets = ["include", "libn.a", "libn.so"],
        )
        prebuilt_cxx_library(name = "n", static_lib = ":sdk[libn.a]", shared_lib = ":sdk[libn.so]", header_dirs = [":sdk[include]"])
        cxx_binary(name = "app", srcs = ["main.c"], deps = [":n"])
        -- main.c --
        #include <n.h>
        int main(void) { return n(); }
        -- sdk-1/include/n.h --
        int n(void);
        -- sdk-1/n.c --
        int n(void) { return N; }
        "#,
    );
    let script =
        "cd sdk-1; cc -DN=1 -c n.c; ar rcs libn.a n.o; cc -DN=2 -shared -fPIC n.c -o libn.so; cd ..
                  tar czf sdk.tgz sdk-1; rm -r sdk-1; sha256sum sdk.tgz";
    let packed =
        Command::new("sh").args(["-ec", script]).current_dir(project.root()).output().unwrap();
    let (root, digest) = (project.root().display(), String::from_utf8_lossy(&packed.stdout[..64]));
    project.write(
        ".buckconfig.local",
        format!("[sdk]\nurl = file://{root}/sdk.tgz\nsha256 = {digest}\n"),
    );

    assert_eq!(project.run("run //:app?static").status, 1);
    assert_eq!(project.run("run //:app?shared --chdir /").status, 2);
    let error = project.run("build //:sdk -c sdk.prefix=sdk-2").stderr;
    assert!(
        error.contains("no folder 'sdk-2', which is its strip_prefix. It has: sdk-1"),
        "{error}"
    );
}

#[test]
fn a_compilation_database_has_commands_that_work() {
    if !have(&["c++", "bash"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        genrule(name = "made", out = "made.h", cmd = "echo 'int made;' > $OUT")
        cxx_library(name = "lib", srcs = ["lib.cpp"], headers = [":made"], preprocessor_flags = ["-DN=1"])
        -- lib.cpp --
        #include "made.h"
        int f() { return made + N; }
        "#,
    );
    let database: serde_json::Value =
        serde_json::from_str(&project.built("//:lib[compilation-database]")).unwrap();
    assert_eq!(database[0]["file"], project.root().join("lib.cpp").to_str().unwrap());
    let arguments: Vec<String> = serde_json::from_value(database[0]["arguments"].clone()).unwrap();
    let mut compile = Command::new(&arguments[0]);
    compile.args(&arguments[1..]).current_dir(database[0]["directory"].as_str().unwrap());
    assert!(compile.status().unwrap().success());
}

#[test]
fn system_headers_and_files_of_flags_are_inputs() {
    if !have(&["cc", "c++", "bash"]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- BUCK --
        genrule(name = "flags", srcs = ["flags.txt"], out = "flags", cmd = "cp flags.txt $OUT")
        cxx_library(name = "lib", exported_headers = ["vendor/v.h"], exported_preprocessor_flags = ["-isystem", "vendor", "@$(location :flags)"])
        cxx_binary(name = "app", srcs = ["main.c"], deps = [":lib"])
        -- flags.txt --
        -DF=10
        -- vendor/v.h --
        #define V 1
        -- main.c --
        #include <v.h>
        int main(void) { return F + V; }
        "#,
    );
    assert_eq!(project.run("run //:app").status, 11);
    project.write("vendor/v.h", "#define V 2\n");
    assert_eq!(project.run("run //:app").status, 12);
    project.write("flags.txt", "-DF=20\n");
    assert_eq!(project.run("run //:app").status, 22);
}

#[test]
fn a_genrule_starts_in_a_clean_folder() {
    if !have(&["bash"]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- BUCK --
        genrule(name = "x", srcs = ["in"], out = "out", cmd = "mkdir tmp; cp in tmp; rm in; cat tmp/in > $OUT")
        -- in --
        1
        "#,
    );
    assert_eq!(project.built("//:x"), "1\n");
    project.write("in", "2\n");
    assert_eq!(project.built("//:x"), "2\n");
}

#[test]
fn each_kind_of_test_passes_and_fails() {
    if !have(&["c++", "rustc", "python3"]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- BUCK --
        COMMON = {"resources": ["word.txt"], "env": {"WORD": read_config("test", "word", "yes")}}
        cxx_test(name = "cxx", srcs = ["t.c"], **COMMON)
        rust_test(name = "rust", srcs = ["t.rs"], **COMMON)
        python_test(name = "python", srcs = ["t.py"], **COMMON)
        sh_test(name = "sh", test = "t.sh", **COMMON)
        sh_test(name = "program", test = ":cxx", **COMMON)
        test_suite(name = "compiled", tests = [":cxx", ":rust"])
        test_suite(name = "all", tests = [":compiled", ":python", ":sh", ":program"])
        -- word.txt --
        yes
        -- t.c --
        #include <stdio.h>
        #include <stdlib.h>
        int main(void) { return fgetc(fopen("word.txt", "r")) != getenv("WORD")[0]; }
        -- t.rs --
        #[test]
        fn word() -> Result<(), String> {
            let file = std::env::current_exe().unwrap().with_file_name("word.txt");
            // A panic here would be taken for one of sika's.
            let word = std::fs::read_to_string(file).unwrap();
            if word.trim() == std::env::var("WORD").unwrap() { Ok(()) } else { Err(word) }
        }
        -- t.py --
        import os, pathlib, unittest
        class Word(unittest.TestCase):
            def test(self):
                self.assertEqual(pathlib.Path(__file__).with_name("word.txt").read_text().strip(), os.environ["WORD"])
        -- t.sh --
        #!/bin/sh
        grep "$WORD" "$(dirname "$0")/word.txt"
        "#,
    );
    for (flag, status, word) in [("", 0, "PASS "), ("-c test.word=no", 32, "FAIL ")] {
        let run = project.run(&format!("test //:all {flag}"));
        let count = run.stderr.lines().filter(|line| line.starts_with(word)).count();
        assert!(run.status == status && count >= 5, "{run}");
    }
}
