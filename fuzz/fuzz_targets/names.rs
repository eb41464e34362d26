//! Any text, as a label, a pattern, a glob or the path of a `load`, gives an error or something that reads back.

#![no_main]

use std::sync::LazyLock;

use sika_project::{OpenOptions, Project, is_normal_path};

const CONFIG: &str = "[cells]\nroot = .\nlib = a/lib\nprelude = p\n[alias]\nx = //a:b\ny = x\n";
const LAX: &str = "[external_cells]\nprelude = builtin\n\
                   [buck2]\ninfer_target_names = true\ndirectories_to_allow_relative_paths = root//a";

static PROJECTS: LazyLock<[Project; 2]> = LazyLock::new(|| {
    ["", LAX].map(|more| {
        let files = [
            (".buckconfig", CONFIG),
            (".buckconfig.local", more),
            ("a/b/BUCK", ""),
            ("a/b/é/x.c", ""),
        ];
        Project::open(&OpenOptions::in_memory(files)).unwrap()
    })
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    for project in &*PROJECTS {
        let package = project.cell_path("a/b");
        let scope = project.scope(package).unwrap();
        let typed = project.parse_request(text).map(|request| request.pattern);
        for pattern in [scope.pattern(text), typed].into_iter().flatten() {
            assert_eq!(scope.pattern(&pattern.to_string()), Ok(pattern));
        }
        let files = [project.resolve_load(package.join("BUCK"), text), project.parse_file(text)];
        assert!(files.into_iter().flatten().all(|file| is_normal_path(file.path())));
        let _ = project.parse_modifier(text);
        let _ = project.listing(package).unwrap().glob(&[text], &[text]);
    }
});
