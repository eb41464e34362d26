//! Reads and evaluates one module: a `.bzl`, `.json` or `.toml` file that others load.

use std::time::{Duration, Instant};

use sika_core::{Cell, CellPath, Diagnostic, Result};
use sika_project::DataFormat;
use sika_values::error::diagnose;
use starlark::environment::{FrozenModule, Module};
use starlark::syntax::AstModule;
use starlark::values::Value;

use super::deferred::{self, Function, Split};
use super::schedule::Progress;
use super::source::{FileKind, Parsed};
use super::{data, implicit};
use crate::Loader;
use crate::api::context::{Activity, Running};
use crate::api::modules::{Import, Imported, ModuleId, Part, Role, freeze};

/// A module that has been read and parsed.
pub(super) enum Prepared {
    Starlark(Box<Parsed>, Extent),
    Data(serde_json::Value),
}

/// How much of its file a module holds. See [`deferred`].
pub(super) enum Extent {
    Whole,
    TopLevel { own_types: Vec<Box<str>> },
    Deferred { functions: Vec<Function> },
}

impl Prepared {
    pub(super) fn imports(&self) -> &[Import] {
        match self {
            Prepared::Starlark(parsed, _) => &parsed.imports,
            Prepared::Data(_) => &[],
        }
    }

    /// Has it wait for the deferred parts that its top level is known to call into.
    pub(super) fn wait_for(&mut self, deferred_parts: &[ModuleId]) {
        if let Prepared::Starlark(parsed, _) = self {
            for &module in deferred_parts {
                parsed.imports.push(Import { module, role: Role::Called });
            }
        }
    }
}

impl Loader {
    /// The module that a `load` of `file` gives to the build files of `cell`.
    pub(crate) fn module_id(&self, file: CellPath, cell: Cell) -> Result<ModuleId> {
        self.module_id_as(file, cell, None)
    }

    /// `format` is the one that a `load` names. Without it, the file's extension decides.
    pub(crate) fn module_id_as(
        &self,
        file: CellPath,
        cell: Cell,
        format: Option<DataFormat>,
    ) -> Result<ModuleId> {
        let format = format.or(DataFormat::named(extension(file)));
        if format.is_none() && extension(file) != "bzl" || file.path().contains('?') {
            let error = Diagnostic::error(format_args!("`{file}` cannot be loaded"))
                .note("only .bzl, .json and .toml files can");
            if self.dialect.load_formats {
                return Err(
                    error.hint("for data, end the path with `?format=json` or `?format=toml`")
                );
            }
            return Err(error);
        }
        let in_prelude =
            self.project.prelude().is_some_and(|prelude| prelude.cell() == file.cell());
        let cell = if in_prelude { file.cell() } else { cell };
        Ok(ModuleId { file, cell, format, part: Part::Top })
    }

    /// With `whole`, none of its functions is deferred.
    pub(super) fn prepare(&self, id: ModuleId, whole: bool) -> Result<Prepared> {
        let ModuleId { file, cell, format, part } = id;
        let text = self.read(file)?;
        match format {
            Some(DataFormat::Json) => return data::from_json(file, &text).map(Prepared::Data),
            Some(DataFormat::Toml) => return data::from_toml(file, &text).map(Prepared::Data),
            None => {}
        }
        let parse = |text| self.parse(file, text, FileKind::Module, cell).map(Box::new);

        if part == Part::Deferred {
            let split = Split::new(&text).ok_or_else(|| {
                Diagnostic::error(format_args!("`{file}` changed while it was being read"))
            })?;
            let (text, functions) = split.deferred_part();
            let mut parsed = parse(text)?;
            let top_level = ModuleId { part: Part::Top, ..id };
            parsed.imports.push(Import { module: top_level, role: Role::TopLevel });
            return Ok(Prepared::Starlark(parsed, Extent::Deferred { functions }));
        }
        // If the top level does not parse, the error to show is the first of the whole file.
        if !whole
            && self.may_defer(file)
            && let Some(split) = Split::new(&text)
            && let Ok(parsed) = parse(split.top_level())
        {
            let own_types = split.own_types();
            return Ok(Prepared::Starlark(parsed, Extent::TopLevel { own_types }));
        }
        Ok(Prepared::Starlark(parse(text.to_string())?, Extent::Whole))
    }

    /// Evaluates a module whose imports are ready.
    pub(super) fn evaluate(
        &self,
        id: ModuleId,
        prepared: Prepared,
        imported: &Imported,
    ) -> Progress {
        match prepared {
            Prepared::Data(mut data) => Module::with_temp_heap(|module| {
                let _watch = self.watch(id.file);
                data.sort_all_objects();
                module.set("value", module.heap().alloc(data));
                Progress::Done(freeze(module, id.file))
            }),
            Prepared::Starlark(parsed, extent) => self.timed(id.file, parsed.time, || {
                let running = match self.start(Activity::Module(id)) {
                    Ok(running) => running,
                    Err(error) => return Progress::Done(Err(error)),
                };
                let result = self.run_module(id.file, parsed.ast, &extent, imported, &running);
                let progress = what_next(id, &extent, result, running.context().missing.get());
                if !matches!(progress, Progress::Done(_)) {
                    running.context().abandon();
                }
                progress
            }),
        }
    }

    fn run_module(
        &self,
        file: CellPath,
        ast: AstModule,
        extent: &Extent,
        imported: &Imported,
        running: &Running,
    ) -> Result<FrozenModule> {
        Module::with_temp_heap(|module| {
            match extent {
                Extent::Whole => self.run(&module, ast, imported, running)?,
                Extent::TopLevel { .. } => {
                    self.run(&module, ast, imported, running)?;
                    deferred::list_variables(&module);
                }
                Extent::Deferred { functions } => {
                    let top_level = imported.top_level().expect("`prepare` imports it");
                    deferred::share_variables(&module, top_level, functions)?;
                    let compiled = self.run_for_value(&module, ast, imported, running)?;
                    deferred::hide_functions(&module, compiled, top_level, functions)?;
                }
            }
            freeze(module, file)
        })
    }

    /// Runs a file's statements in `module`.
    pub(super) fn run(
        &self,
        module: &Module,
        ast: AstModule,
        imported: &Imported,
        running: &Running,
    ) -> Result<()> {
        self.run_for_value(module, ast, imported, running).map(drop)
    }

    /// The same, but gives the value of the last statement.
    fn run_for_value<'v>(
        &self,
        module: &Module<'v>,
        ast: AstModule,
        imported: &Imported,
        running: &Running,
    ) -> Result<Value<'v>> {
        let activity = running.context().activity;
        let kind = match activity {
            Activity::BuildFile(_) => FileKind::Build,
            Activity::PackageFile(_) => FileKind::Package,
            _ => FileKind::Module,
        };
        for (import, frozen) in &imported.0 {
            implicit::import(module, kind, &import.role, frozen)?;
        }
        let mut eval = running.evaluator(module);
        eval.set_loader(imported);
        let error = match eval.eval_module(ast, &self.globals) {
            Ok(value) => return Ok(value),
            Err(error) => diagnose(error),
        };

        let error = match activity.file() {
            Some(file) if error.place.is_none() => error.note(format_args!("in {file}")),
            _ => self.suggest_load(error),
        };
        // If there is no caller to blame, the prelude's own top level failed, and its place stays.
        let place = error.place;
        Err(self.blame_caller(error).at(place))
    }

    /// Tells the profiler what a file took: `before`, and then `work`.
    pub(super) fn timed<T>(&self, file: CellPath, before: Duration, work: impl FnOnce() -> T) -> T {
        let Some(profile) = &self.options.profile else { return work() };
        let start = Instant::now();
        let result = work();
        profile(file, before + start.elapsed());
        result
    }
}

/// Whether a module's result stands, or it must be evaluated again. `missing` is a deferred part that it called into
/// before that was ready.
fn what_next(
    id: ModuleId,
    extent: &Extent,
    result: Result<FrozenModule>,
    missing: Option<ModuleId>,
) -> Progress {
    match (missing, extent, result) {
        // A file cannot wait for its own deferred part, since that waits for the file.
        (Some(part), ..) if part.file == id.file => Progress::RetryWhole,
        (Some(part), ..) => Progress::RetryAfter(part),
        (None, Extent::TopLevel { own_types }, result) => match result {
            Ok(module) if deferred::can_be_shared(&module, own_types) => Progress::Done(Ok(module)),
            _ => Progress::RetryWhole,
        },
        (None, _, result) => Progress::Done(result),
    }
}

fn extension(file: CellPath) -> &'static str {
    file.file_name().rsplit_once('.').map_or("", |(_, extension)| extension)
}
