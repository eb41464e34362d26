//! Any bytes, as a `.buckconfig` and a file that it may include, give a project or an error.

#![no_main]

use std::sync::Arc;

use sika_project::{Memory, OpenOptions, Project};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files = Memory::default();
    for (path, bytes) in ["/project/.buckconfig", "/project/other"]
        .into_iter()
        .zip(bytes.splitn(2, |&byte| byte == 1))
    {
        files.insert(path.into(), bytes);
    }
    let Ok(project) =
        Project::open(&OpenOptions { files: Arc::new(files), ..OpenOptions::in_memory([]) })
    else {
        return;
    };
    for cell in project.cells() {
        assert_eq!(project.cell_path(&project.relative_path(cell.root())), cell.root());
        let _ = project.scope(cell.root());
        let _ = project.listing(cell.root());
        let _ = project.packages_around(cell.root().join("a/b"));
    }
    let _ = project.parse_request("a");
});
