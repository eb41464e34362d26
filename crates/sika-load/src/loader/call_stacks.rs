//! The calls that led to each target of a package, for `--stack`.
//!
//! Call stacks are slow to make and large to keep, so loading records none. Whoever wants them has the build file
//! evaluated once more.

use std::cell::RefCell;
use std::collections::BTreeMap;

use sika_core::{CellPath, Frame, Name, Result};
use starlark::environment::Module;

use super::source::FileKind;
use crate::Loader;
use crate::api::context::Activity;

impl Loader {
    /// For the name of each target, the calls from the build file's top level down to that of its rule.
    pub fn call_stacks(&self, package: CellPath) -> Result<BTreeMap<Name, Vec<Frame>>> {
        let listing = self.project.listing(package)?;
        let path = listing.build_file();
        let text = self.read(path)?.to_string();
        let parsed = self.parse(path, text, FileKind::Build, package.cell())?;
        let mut file = self.begin(package, &listing, &parsed.imports)?;
        file.call_stacks = Some(RefCell::default());
        Module::with_temp_heap(|module| {
            let running = self.start(Activity::BuildFile(&file))?;
            let ran = self.run(&module, parsed.ast, &file.imported, &running);
            // What the file prints was shown when it first loaded.
            running.context().abandon();
            ran
        })?;
        Ok(file.call_stacks.take().unwrap_or_default().into_inner())
    }
}
