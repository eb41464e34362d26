//! Evaluates a file whose imports are ready, and freezes those that others load.

use std::time::Instant;

use itertools::Itertools;
use sika_core::{Cell, CellPath, Diagnostic, Frame, Result};
use starlark::environment::{FrozenModule, Module};
use starlark::eval::FileLoader;
use starlark::syntax::AstModule;
use starlark::values::OwnedFrozenValue;

use super::implicit;
use super::source::{FileKind, Import, Parsed, Role};
use crate::Interpreter;
use crate::context::{Activity, Context};
use crate::error::{diagnose, fail};

/// A file that others load. As in Buck2, it is evaluated once for each cell whose build files reach it, since its
/// top level reads that cell's buckconfig. The prelude's files are evaluated only for their own cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ModuleId {
    pub(crate) file: CellPath,
    pub(crate) cell: Cell,
}

/// A module that has been read.
pub(super) enum Prepared {
    Starlark(Box<Parsed>),
    Data(serde_json::Value),
}

impl Prepared {
    pub(super) fn imports(&self) -> &[Import] {
        match self {
            Prepared::Starlark(parsed) => &parsed.imports,
            Prepared::Data(_) => &[],
        }
    }
}

/// A file's imports, evaluated.
pub(super) struct Imported(pub(super) Vec<(Import, FrozenModule)>);

impl Imported {
    /// `results` are those of `imports`. The first failure is the file's own.
    pub(super) fn new(
        imports: &[Import],
        results: impl IntoIterator<Item = Result<FrozenModule>>,
    ) -> Result<Imported> {
        let modules = imports.iter().zip(results).map(|(import, result)| match result {
            Ok(module) => Ok((import.clone(), module)),
            Err(error) if error.place.is_none() => Err(error.at(import.place())),
            Err(error) => Err(error
                .called_from(import.place().map(|place| Frame { callee: "load".into(), place }))),
        });
        modules.try_collect().map(Imported)
    }

    pub(super) fn files(&self) -> Vec<CellPath> {
        self.0.iter().map(|(import, _)| import.module.file).unique().collect()
    }
}

impl FileLoader for Imported {
    fn load(&self, path: &str) -> starlark::Result<FrozenModule> {
        let is_it =
            |import: &Import| matches!(&import.role, Role::Load(text, _) if **text == *path);
        let found = self.0.iter().find(|(import, _)| is_it(import));
        found
            .map(|(_, module)| module.clone())
            .ok_or_else(|| fail("`load` must stand at the top level"))
    }
}

impl Interpreter {
    pub(crate) fn module_id(&self, file: CellPath, cell: Cell) -> Result<ModuleId> {
        if !matches!(extension(file), "bzl" | "json" | "toml") || file.path().contains('?') {
            return Err(Diagnostic::error(format_args!("`{file}` cannot be loaded"))
                .note("only .bzl, .json and .toml files can"));
        }
        let in_prelude =
            self.project.prelude().is_some_and(|prelude| prelude.cell() == file.cell());
        Ok(ModuleId { file, cell: if in_prelude { file.cell() } else { cell } })
    }

    pub(super) fn prepare(&self, ModuleId { file, cell }: ModuleId) -> Result<Prepared> {
        let malformed = |why: &dyn std::fmt::Display, line: usize| {
            Diagnostic::error(format_args!("`{file}` is malformed: {why}"))
                .at(sika_core::Place::line(file, line.max(1) as u32))
        };
        match extension(file) {
            "json" => serde_json::from_str(&self.read(file)?)
                .map(Prepared::Data)
                .map_err(|why| malformed(&why, why.line())),
            "toml" => {
                let text = self.read(file)?;
                let table = toml::from_str(&text).map_err(|why: toml::de::Error| {
                    let before = why.span().and_then(|span| text.get(..span.start));
                    malformed(&why.message(), 1 + before.unwrap_or("").matches('\n').count())
                })?;
                Ok(Prepared::Data(json_of(toml::Value::Table(table))))
            }
            _ => Ok(Prepared::Starlark(Box::new(self.parse(file, FileKind::Module, cell)?))),
        }
    }

    pub(super) fn evaluate(
        &self,
        id: ModuleId,
        prepared: Prepared,
        imported: &Imported,
    ) -> Result<FrozenModule> {
        Module::with_temp_heap(|module| match prepared {
            Prepared::Data(data) => {
                module.set("value", module.heap().alloc(data));
                freeze(module, id.file)
            }
            Prepared::Starlark(parsed) => self.timed(id.file, parsed.time, || {
                self.run(&module, parsed.ast, imported, Activity::Module(id))?;
                freeze(module, id.file)
            }),
        })
    }

    /// Runs a file's top level in `module`.
    pub(super) fn run<'i>(
        &'i self,
        module: &Module,
        ast: AstModule,
        imported: &Imported,
        activity: Activity<'i>,
    ) -> Result<()> {
        let kind = match activity {
            Activity::BuildFile(_) => FileKind::Build,
            Activity::PackageFile(_) => FileKind::Package,
            _ => FileKind::Module,
        };
        for (import, frozen) in &imported.0 {
            implicit::import(module, kind, &import.role, frozen)?;
        }
        let context = Context { interpreter: self, activity };
        let mut eval = context.evaluator(module);
        eval.set_loader(imported);
        let error = eval.eval_module(ast, &self.globals).err().map(diagnose);
        // With no caller, it is the prelude's own top level that failed.
        let blame = |error: Diagnostic| self.blame_caller(error.clone()).at(error.place);
        error.map(blame).map_or(Ok(()), Err)
    }

    /// Tells the profiler what a file took: `before`, and then `work`.
    pub(super) fn timed<T>(
        &self,
        file: CellPath,
        before: std::time::Duration,
        work: impl FnOnce() -> T,
    ) -> T {
        let Some(profile) = &self.options.profile else { return work() };
        let start = Instant::now();
        let result = work();
        profile(file, before + start.elapsed());
        result
    }
}

pub(super) fn freeze(module: Module, file: CellPath) -> Result<FrozenModule> {
    module.freeze().map_err(|error| diagnose(error).note(format_args!("while finishing {file}")))
}

/// A module's variable, even a private one.
pub(crate) fn variable(module: &FrozenModule, name: &str) -> Result<OwnedFrozenValue> {
    module.get_any_visibility(name).map(|(value, _)| value).map_err(Diagnostic::error)
}

fn extension(file: CellPath) -> &'static str {
    file.file_name().rsplit_once('.').map_or("", |(_, extension)| extension)
}

fn json_of(value: toml::Value) -> serde_json::Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(json_of).collect(),
        toml::Value::Table(table) => {
            table.into_iter().map(|(key, value)| (key, json_of(value))).collect()
        }
    }
}
