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
