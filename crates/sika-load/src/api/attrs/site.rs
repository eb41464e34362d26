//! The place where values are written, which gives labels and file names their meaning.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use sika_core::{
    CellPath, Diagnostic, Dialect, Label, Name, Pattern, Result, TargetLabel, nearest,
};
use sika_graph::{Dep, DepKind, Edge, Source, Value};
use sika_project::{Listing, Project, Scope, is_normal_path};

pub(crate) struct Site<'p> {
    project: &'p Project,
    scope: Scope,
    /// Only a build file has files.
    listing: Option<Arc<Listing>>,
    keys: RefCell<FxHashMap<Box<str>, Label>>,
}

impl<'p> Site<'p> {
    pub(crate) fn new(project: &'p Project, scope: Scope, listing: Option<Arc<Listing>>) -> Self {
        Site { project, scope, listing, keys: RefCell::default() }
    }

    pub(crate) fn dialect(&self) -> &'static Dialect {
        self.project.dialect()
    }

    pub(super) fn is_build_file(&self, file: CellPath) -> bool {
        self.listing.as_ref().is_some_and(|listing| listing.build_file() == file)
    }

    pub(crate) fn label(&self, text: &str) -> Result<Label> {
        self.scope.label(text).map_err(|error| self.suggest_label(error, text))
    }

    /// A modifier in a build file or a `PACKAGE` file.
    pub(crate) fn modifier(&self, text: &str) -> Result<Label> {
        self.label(text).map_err(|error| self.project.refuse_alias(text).unwrap_or(error))
    }

    /// A select's key. Unlike a file's other labels, these are few and come again and again.
    pub(super) fn key(&self, text: &str) -> Result<Label> {
        let mut keys = self.keys.borrow_mut();
        if let Some(label) = keys.get(text) {
            return Ok(*label);
        }
        let label = self.scope.label(text).map_err(|error| or_keyword(error, text, "DEFAULT"))?;
        keys.insert(text.into(), label);
        Ok(label)
    }

    fn suggest_label(&self, error: Diagnostic, text: &str) -> Diagnostic {
        match &self.listing {
            Some(listing) if listing.has_file(text) => {
                error.note(format_args!("`{text}` is a file, and only targets can stand here"))
            }
            _ => error,
        }
    }

    /// As in Buck2, a flavour that stands for no subtarget is dropped.
    pub(super) fn target(&self, text: &str) -> Result<TargetLabel> {
        let label = self.scope.label(text)?;
        match label.subtarget() {
            [] => Ok(label.target()),
            [flavour] if flavour.starts_with('#') => Ok(label.target()),
            _ => self.scope.target(text),
        }
    }

    pub(super) fn pattern(&self, text: &str) -> Result<Pattern> {
        match self.scope.pattern(text)? {
            Pattern::Target(label) if !label.subtarget().is_empty() => Err(Diagnostic::error(
                format_args!("`{text}` is a subtarget, where a target or a pattern must be named"),
            )),
            pattern => Ok(pattern),
        }
    }

    /// A label, or else a path.
    pub(super) fn source(&self, text: &str, allow_folder: bool) -> Result<Value> {
        // If it looks like a label and is not a file either, what is wrong with the label says more.
        let mut not_a_label = None;
        if text.contains(':') || text.contains("//") {
            match self.label(text) {
                Ok(label) => return Ok(Value::Dep(Dep { label, kind: DepKind::of(Edge::Source) })),
                Err(error) => not_a_label = Some(error),
            }
        }
        let path = text.strip_prefix("./").unwrap_or(text);
        let path = path.strip_suffix('/').unwrap_or(path);
        self.path(if path == "." { "" } else { path }, allow_folder)
            .map_err(|not_a_path| not_a_label.unwrap_or(not_a_path))
    }

    pub(super) fn path(&self, path: &str, allow_folder: bool) -> Result<Value> {
        let Some(listing) = &self.listing else {
            return Err(Diagnostic::error(format_args!(
                "only a build file can name the file `{path}`"
            ))
            .hint("name a target that provides the file"));
        };
        if !is_normal_path(path) {
            return Err(Diagnostic::error(format_args!(
                "`{path}` is not a path within the package"
            ))
            .hint("a file of another package is reached through one of that package's targets"));
        }
        let source = |files| Ok(Value::Source(Source { path: Name::new(path), files }));
        if listing.has_file(path) {
            return source(None);
        }
        let package = listing.build_file().parent().unwrap_or(listing.build_file());
        let is_lax = || self.project.boundary_exception(package).map(|found| found.is_some());
        if !listing.has_folder(path) {
            return if is_lax()? { source(None) } else { Err(missing(path, package, listing)) };
        }
        if !allow_folder {
            return Err(Diagnostic::error(format_args!(
                "`{path}` is a folder, where a file is expected"
            ))
            .hint(format_args!("for its files, write `glob([\"{path}/**\"])`")));
        }
        if let Some(inner) = listing.subpackages_within(path).next()
            && !is_lax()?
        {
            return Err(Diagnostic::error(format_args!(
                "the folder `{path}` holds the package `{}`, so it cannot be a source",
                package.join(inner)
            )));
        }
        source(Some(Arc::new(listing.files_within(path).map(Name::new).collect())))
    }
}

fn missing(path: &str, package: CellPath, listing: &Listing) -> Diagnostic {
    let error = Diagnostic::error(format_args!("the package `{package}` has no file `{path}`"));
    let holds = |inner: &&str| path.strip_prefix(inner).is_some_and(|rest| rest.starts_with('/'));
    if let Some(inner) = listing.subpackages().find(holds) {
        error.hint(format_args!(
            "it belongs to the package `{}`: depend on a target there",
            package.join(inner)
        ))
    } else if path.contains('*') {
        error.hint(format_args!("wildcards work only in `glob([\"{path}\"])`"))
    } else {
        error.suggest(path, listing.files())
    }
}

/// If `text` looks like a slip for `keyword`, offers that in place of all that `error` says about labels.
pub(super) fn or_keyword(error: Diagnostic, text: &str, keyword: &str) -> Diagnostic {
    match nearest(text, [keyword]) {
        Some(_) => Diagnostic::error(format_args!("`{text}` is neither a label nor `{keyword}`"))
            .suggest(text, [keyword]),
        None => error,
    }
}
