//! A project with all its own packages loaded: as it is on disk, or as it would be after some changes.

use std::collections::BTreeMap;
use std::sync::Arc;

use dupe::Dupe;
use rayon::prelude::*;
use sika_configure::{Frontend, Semantics};
use sika_core::{CellPath, Diagnostic, Result, TargetLabel};
use sika_graph::{Package, RuleKind, Target};
use sika_project::{OpenOptions, Overlay, Project};
use sika_session::Session;

use crate::{Changes, own_cells};

pub struct Snapshot {
    pub(crate) options: OpenOptions,
    pub(crate) project: Arc<Project>,
    pub(crate) frontend: Arc<dyn Frontend>,
    pub(crate) semantics: Arc<Semantics>,
    pub(crate) packages: BTreeMap<CellPath, Result<Arc<Package>>>,
}

impl Snapshot {
    pub fn open(options: OpenOptions) -> Result<Snapshot> {
        let session = open_session(&options)?;
        let (project, frontend) = (session.project().dupe(), session.frontend());
        let mut folders = Vec::new();
        for cell in own_cells(&project) {
            // Projects name cells such as `none` that have no folder.
            if options.files.exists(&project.absolute_path(cell.root())) {
                folders.extend(project.packages_below(cell.root())?);
            }
        }
        let packages =
            folders.into_par_iter().map(|folder| (folder, frontend.package(folder))).collect();
        Ok(Snapshot { options, project, frontend, semantics: session.semantics().dupe(), packages })
    }

    pub fn project(&self) -> &Arc<Project> {
        &self.project
    }

    /// Its options, with the changed texts laid over the files.
    pub(crate) fn options_with(&self, changes: &Changes) -> OpenOptions {
        let files =
            Overlay { unsaved: changes.in_memory(&self.project), saved: self.options.files.dupe() };
        OpenOptions { files: Arc::new(files), ..self.options.clone() }
    }

    pub(crate) fn with(&self, changes: &Changes) -> Result<Snapshot> {
        Snapshot::open(self.options_with(changes))
    }

    /// One package of [`Snapshot::with`].
    pub(crate) fn package_with(&self, changes: &Changes, folder: CellPath) -> Result<Arc<Package>> {
        open_session(&self.options_with(changes))?.frontend().package(folder)
    }

    /// Those of the packages that load.
    pub(crate) fn targets(&self) -> impl Iterator<Item = &Arc<Target>> {
        self.packages.values().flatten().flat_map(|package| package.targets())
    }

    /// Those that are built in some configuration, and are not themselves part of one.
    pub(crate) fn configurable_targets(&self) -> impl Iterator<Item = &Arc<Target>> {
        self.targets().filter(|target| target.rule.kind != RuleKind::Configuration)
    }

    /// `None` if the file does not load, or if its folder has another build file that takes precedence.
    pub(crate) fn package_of_build_file(&self, file: CellPath) -> Option<&Arc<Package>> {
        let package = self.packages.get(&file.parent()?)?.as_ref().ok()?;
        if package.info.build_file == file { Some(package) } else { None }
    }

    pub(crate) fn target(&self, label: TargetLabel) -> Option<&Arc<Target>> {
        self.packages.get(&label.package())?.as_ref().ok()?.find(label.name())
    }

    /// The error of the first package that loaded in `before` and does not load here.
    pub(crate) fn newly_broken(&self, before: &Snapshot) -> Option<&Diagnostic> {
        let mut loaded_before = before.packages.iter().filter(|(_, package)| package.is_ok());
        loaded_before.find_map(|(folder, _)| self.packages.get(folder)?.as_ref().err())
    }

    /// A warning that names the packages that do not load, if there are any.
    pub(crate) fn warn_of_broken_packages(&self, consequence: &str) -> Option<Diagnostic> {
        let broken: Vec<_> = self.packages.iter().filter(|(_, package)| package.is_err()).collect();
        let (first, Err(error)) = broken.first()? else { return None };
        let subject = match broken.len() {
            1 => format!("the package `{first}` does not load"),
            count => format!("{count} packages do not load, `{first}` among them"),
        };
        Some(
            Diagnostic::warning(format_args!("{subject}, so {consequence}"))
                .at(error.place)
                .note(&error.message),
        )
    }
}

/// It has no cache, which must not see files that are not on disk, and what build files print is dropped.
pub(crate) fn open_session(options: &OpenOptions) -> Result<Session> {
    Session::open(options, sika_session::Options::default())
}
