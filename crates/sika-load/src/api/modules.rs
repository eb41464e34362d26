//! The files that others load: how they are told apart, and how their variables are read.

use dupe::Dupe;
use itertools::Itertools;
use sika_core::{Cell, CellPath, Diagnostic, Frame, Place, Result};
use sika_values::error::{diagnose, fail};
use starlark::environment::{FrozenModule, Module};
use starlark::eval::FileLoader;
use starlark::values::OwnedFrozenValue;

/// How many calls and loads an error names.
const LONGEST_STACK: usize = 250;

/// A file that others load. As in Buck2, it is evaluated once for each cell whose build files reach it, since its
/// top level reads that cell's buckconfig. The prelude's files are evaluated only for their own cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ModuleId {
    pub(crate) file: CellPath,
    pub(crate) cell: Cell,
    /// `None` for Starlark.
    pub(crate) format: Option<sika_project::DataFormat>,
    pub(crate) part: Part,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    /// What `load` gives: the whole file, or its top level with stand-ins for functions.
    Top,
    /// The functions behind those stand-ins, which are compiled when one is first called.
    Deferred,
}

#[derive(Clone)]
pub(crate) struct Import {
    pub(crate) module: ModuleId,
    pub(crate) role: Role,
}

#[derive(Clone)]
pub(crate) enum Role {
    /// A `load` statement, with its first argument.
    Load(Box<str>, Option<Place>),
    Prelude,
    /// `[buildfile] includes`
    Include,
    /// `[buildfile] package_includes`, with each name that stands for another.
    PackageInclude(Vec<(String, String)>),
    /// For a file's deferred part, the top level whose variables it shares.
    TopLevel,
    /// The deferred part of another file, which this one's top level calls into.
    Called,
}

impl Import {
    pub(crate) fn place(&self) -> Option<Place> {
        if let Role::Load(_, place) = self.role { place } else { None }
    }
}

/// A file's imports, evaluated.
pub(crate) struct Imported(pub(crate) Vec<(Import, FrozenModule)>);

impl Imported {
    /// `results` are those of `imports`. The first failure is the file's own.
    pub(crate) fn new(
        imports: &[Import],
        results: impl IntoIterator<Item = Result<FrozenModule>>,
    ) -> Result<Imported> {
        let mut modules = Vec::with_capacity(imports.len());
        for (import, result) in imports.iter().zip(results) {
            match result {
                Ok(module) => modules.push((import.clone(), module)),
                Err(error) if error.place.is_none() => return Err(error.at(import.place())),
                // Each file keeps its own copy of the stack, which along a long chain would add up.
                Err(error) if error.stack.len() >= LONGEST_STACK => return Err(error),
                Err(error) => {
                    let load = import.place().map(|place| Frame { callee: "load".into(), place });
                    return Err(error.called_from(load));
                }
            }
        }
        Ok(Imported(modules))
    }

    /// The module that is imported as [`Role::TopLevel`].
    pub(crate) fn top_level(&self) -> Option<&FrozenModule> {
        let (_, module) =
            self.0.iter().find(|(import, _)| matches!(import.role, Role::TopLevel))?;
        Some(module)
    }

    pub(crate) fn files(&self) -> Vec<CellPath> {
        self.0.iter().map(|(import, _)| import.module.file).unique().collect()
    }
}

impl FileLoader for Imported {
    fn load(&self, path: &str) -> starlark::Result<FrozenModule> {
        for (import, module) in &self.0 {
            if matches!(&import.role, Role::Load(written, _) if **written == *path) {
                return Ok(module.dupe());
            }
        }
        Err(fail("`load` must stand at the top level"))
    }
}

pub(crate) fn freeze(module: Module, file: CellPath) -> Result<FrozenModule> {
    module.freeze().map_err(|error| diagnose(error).note(format_args!("while finishing {file}")))
}

/// A module's variable, even a private one.
pub(crate) fn variable(module: &FrozenModule, name: &str) -> Result<OwnedFrozenValue> {
    module.get_any_visibility(name).map(|(value, _)| value).map_err(Diagnostic::error)
}

/// The way to evaluated modules, for a function whose compilation was deferred.
pub(crate) trait ModuleSource {
    /// Evaluates the module if nobody has, or waits for whoever is at it.
    fn module(&self, id: ModuleId) -> Result<FrozenModule>;

    /// Never waits.
    fn module_if_done(&self, id: ModuleId) -> Option<Result<FrozenModule>>;
}
