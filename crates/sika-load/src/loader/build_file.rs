//! Evaluates a build file into a package.

use dupe::Dupe;
use sika_core::{CellPath, Result};
use sika_project::Listing;
use starlark::environment::Module;
use std::sync::Arc;
use std::time::Instant;

use super::Loader;
use super::plain::Plain;
use super::source::FileKind;
use crate::api::attrs::Site;
use crate::api::build_file::{BuildFile, LoadedPackage};
use crate::api::context::Activity;
use crate::api::modules::Import;

impl Loader {
    pub(crate) fn load_package(&self, package: CellPath) -> Result<LoadedPackage> {
        self.packages.get_or_compute(package, || {
            let listing = self.project.listing(package)?;
            let text = self.read(listing.build_file())?;
            if self.options.shortcuts
                && self.project.shortcuts().plain_parser
                && let Some(loaded) = self.load_plain(package, &listing, &text)
            {
                return loaded;
            }
            self.load_compiled(package, &listing, &text, None)
        })
    }

    /// `None` leaves the file to Starlark, which is also what words its errors.
    fn load_plain(
        &self,
        package: CellPath,
        listing: &Arc<Listing>,
        text: &str,
    ) -> Option<Result<LoadedPackage>> {
        let (path, start) = (listing.build_file(), Instant::now());
        let plain = Plain::parse(path, text)?;
        let time = start.elapsed();
        let mut imports = self.implicit_imports(path, FileKind::Build).ok()?;
        for load in &plain.loads {
            imports.push(self.import_of(path, load, None, package.cell()).ok()?);
        }
        let file = self.begin(package, listing, &imports).ok()?;
        self.timed(path, time, || {
            Module::with_temp_heap(|module| {
                let running = self.start(Activity::BuildFile(&file)).ok()?;
                let ran = plain.run(
                    &file.imported,
                    &self.globals,
                    running.context(),
                    &mut running.evaluator(&module),
                );
                if ran.is_none() {
                    running.context().abandon();
                    return None;
                }
                Some(file.finish(module))
            })
        })
    }

    /// `stop_at` is for the second run of a file that ran out of steps, which finds the place to show.
    fn load_compiled(
        &self,
        package: CellPath,
        listing: &Arc<Listing>,
        text: &str,
        stop_at: Option<u64>,
    ) -> Result<LoadedPackage> {
        let path = listing.build_file();
        let parsed = self.parse(path, text.to_owned(), FileKind::Build, package.cell())?;
        let file = self.begin(package, listing, &parsed.imports)?;
        let mut run_again_until = None;
        let result = self.timed(path, parsed.time, || {
            Module::with_temp_heap(|module| {
                let running = self.start(Activity::BuildFile(&file))?;
                let context = running.context();
                if let Some(check) = stop_at {
                    context.allowance.stop_at(check);
                }
                let ran = self.run(&module, parsed.ast, &file.imported, &running);
                if stop_at.is_none()
                    && let Some(check) = context.allowance.check_before_last_step()
                {
                    run_again_until = Some(check);
                    context.abandon();
                }
                ran?;
                file.finish(module)
            })
        });
        match run_again_until {
            Some(check) => self.load_compiled(package, listing, text, Some(check)),
            None => result,
        }
    }

    pub(super) fn begin(
        &self,
        package: CellPath,
        listing: &Arc<Listing>,
        imports: &[Import],
    ) -> Result<BuildFile<'_>> {
        let imported = self.import(imports)?;
        let inherited = self.inherited_by(package, listing)?;
        let site = Site::new(&self.project, self.project.scope(package)?, Some(listing.dupe()));
        Ok(BuildFile::new(package, listing.dupe(), imported, inherited, site))
    }
}
