//! The next steps from the start of a label: cells, folders, packages, targets and subtargets.

use std::sync::Arc;

use sika_configure::Frontend;
use sika_core::{CellPath, Label, Modifiers, Result};
use sika_graph::RuleKind;
use sika_project::{FileKind, Project, is_normal_path};

use crate::Session;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Any,
    /// Configuration targets, such as platforms and settings.
    Configuration,
    /// Those of them that can be modifiers: a setting's values stand in for the setting.
    Modifier,
}

/// Its answers may include some that do not start with what was typed.
pub struct Completer<'s> {
    project: &'s Project,
    frontend: Arc<dyn Frontend>,
}

impl Completer<'_> {
    pub fn new(session: &Session) -> Completer<'_> {
        Completer { project: &session.project, frontend: session.frontend() }
    }

    /// Aliases first, since they are what most people type.
    pub fn modifiers(&self, start: &str) -> Result<Vec<String>> {
        let aliases = self.aliases(start, Wanted::Modifier)?;
        if aliases.is_empty() { self.labels(start, Wanted::Modifier) } else { Ok(aliases) }
    }

    pub fn labels(&self, start: &str, wanted: Wanted) -> Result<Vec<String>> {
        if let Some((package, name)) = start.split_once(':') {
            return self.targets(package, name, wanted);
        }
        let mut found = self.folders(start)?;
        // Buck2 takes no alias for a platform.
        if wanted == Wanted::Any || self.project.dialect().modifiers == Modifiers::Layered {
            found.extend(self.aliases(start, wanted)?);
        }
        if !start.contains("//") {
            let cells = self.project.cell_aliases(self.project.working_dir().cell())?;
            // Before a letter is typed, a dozen names of cells would bury the folders.
            if !start.is_empty() {
                found.extend(cells.map(|(name, _)| format!("{name}//")));
            }
            found.push("//".to_owned());
        }
        Ok(found)
    }

    fn aliases(&self, start: &str, wanted: Wanted) -> Result<Vec<String>> {
        let mut found = Vec::new();
        for (alias, _) in self.project.config(self.project.root_cell())?.section("alias") {
            if !alias.starts_with(start) {
                continue;
            }
            let label = self.project.parse_modifier(alias);
            let target = label.and_then(|label| self.frontend.target(label.target()));
            let configures = target.is_ok_and(|target| target.rule.kind == RuleKind::Configuration);
            if configures == (wanted != Wanted::Any) {
                found.push(alias.to_owned());
            }
        }
        Ok(found)
    }

    /// The folder that the part of a label before its colon names.
    fn folder(&self, text: &str) -> Option<CellPath> {
        let here = self.project.working_dir();
        let (top, path) = match text.split_once("//") {
            Some((alias, path)) => {
                (self.project.resolve_cell(here.cell(), alias).ok()?.root(), path)
            }
            None => (here, text),
        };
        match path.trim_end_matches('/') {
            "" if text != "/" => Some(top),
            path if !path.is_empty() && is_normal_path(path) => Some(top.join(path)),
            _ => None,
        }
    }

    /// A folder ends in `/` if it holds more folders, and in `:` if it is a package. It may be offered both ways.
    fn folders(&self, start: &str) -> Result<Vec<String>> {
        let (before, name) = start.split_at(start.rfind('/').map_or(0, |slash| slash + 1));
        let Some(parent) = self.folder(before) else { return Ok(Vec::new()) };
        let mut found = Vec::new();
        if (before.is_empty() || before.ends_with("//")) && self.is_package(parent) {
            found.push(format!("{before}:"));
        }
        if name.starts_with('.') {
            found.push(format!("{before}..."));
        }
        for subfolder in self.subfolders(parent)? {
            if !subfolder.starts_with(name) {
                continue;
            }
            let folder = parent.join(&subfolder);
            if self.is_package(folder) {
                found.push(format!("{before}{subfolder}:"));
            }
            if !self.subfolders(folder)?.is_empty() {
                found.push(format!("{before}{subfolder}/"));
            }
        }
        Ok(found)
    }

    fn is_package(&self, folder: CellPath) -> bool {
        self.project.build_file(folder).is_ok_and(|file| file.is_some())
    }

    fn subfolders(&self, folder: CellPath) -> Result<Vec<Box<str>>> {
        let mut names = Vec::new();
        for entry in self.project.entries(folder)? {
            if entry.kind == FileKind::Folder && !entry.name.starts_with('.') {
                names.push(entry.name);
            }
        }
        Ok(names)
    }

    fn targets(&self, package: &str, start: &str, wanted: Wanted) -> Result<Vec<String>> {
        let Some(folder) = self.folder(package) else { return Ok(Vec::new()) };
        let (name, wants_subtarget) = match start.split_once('[') {
            Some((name, _)) => (name, true),
            None => (start, wanted == Wanted::Modifier),
        };
        let mut found = Vec::new();
        for target in self.frontend.package(folder)?.targets() {
            let configures = target.rule.kind == RuleKind::Configuration;
            if !target.label.name().starts_with(name) || (wanted != Wanted::Any && !configures) {
                continue;
            }
            let label = format!("{package}:{}", target.label.name());
            // Other rules' subtargets are known only once they are configured and analysed.
            if configures
                && wants_subtarget
                && let Ok(providers) =
                    self.frontend.configuration_providers(Label::from(target.label))
            {
                found.extend(providers.subtargets.iter().map(|value| format!("{label}[{value}]")));
                if providers.setting.is_some() && providers.value.is_none() {
                    continue;
                }
            }
            found.push(label);
        }
        Ok(found)
    }
}
