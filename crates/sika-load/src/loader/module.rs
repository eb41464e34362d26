//! Evaluates a file whose imports are ready, and freezes those that others load.

use std::time::Instant;

use itertools::Itertools;
use sika_core::{Cell, CellPath, Diagnostic, Result};
use sika_project::DataFormat;
use starlark::environment::Module;
use starlark::syntax::AstModule;

use super::deferred::Split;
use super::implicit;
use super::schedule::Progress;
use super::source::{FileKind, Parsed};
use crate::Loader;
use crate::api::context::{Activity, Running};
use crate::api::modules::{Import, Imported, ModuleId, Part, Role, freeze};
use sika_values::error::diagnose;
use sika_values::limits::Watch;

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

    pub(super) fn wait_for(&mut self, bodies: &[ModuleId]) {
        if let Prepared::Starlark(parsed) = self {
            parsed
                .imports
                .extend(bodies.iter().map(|&module| Import { module, role: Role::Bodies }));
        }
    }
}

impl Loader {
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
        let malformed = |why: &dyn std::fmt::Display, line: usize| {
            Diagnostic::error(format_args!("`{file}` is malformed: {why}"))
                .at(sika_core::Place::line(file, line.max(1) as u32))
        };
        match format {
            Some(DataFormat::Json) => serde_json::from_str(&text)
                .map(Prepared::Data)
                .map_err(|why| malformed(&why, why.line())),
            Some(DataFormat::Toml) => {
                let table = toml::from_str(&text).map_err(|why: toml::de::Error| {
                    let before = why.span().and_then(|span| text.get(..span.start));
                    malformed(&why.message(), 1 + before.unwrap_or("").matches('\n').count())
                })?;
                Ok(Prepared::Data(json_of(toml::Value::Table(table))))
            }
            _ => {
                let (text, shared) = match part {
                    Part::Top if whole || !self.defers(file, &text) => (text.to_string(), None),
                    Part::Top => (Split::new(&text).outline(), None),
                    Part::Bodies => {
                        let (text, names) = Split::new(&text).bodies();
                        (text, Some(Role::Outline(names)))
                    }
                };
                let mut parsed = self.parse(file, text, FileKind::Module, cell)?;
                let module = ModuleId { part: Part::Top, ..id };
                parsed.imports.extend(shared.map(|role| Import { module, role }));
                Ok(Prepared::Starlark(Box::new(parsed)))
            }
        }
    }

    pub(super) fn evaluate(
        &self,
        id: ModuleId,
        prepared: Prepared,
        imported: &Imported,
    ) -> Progress {
        Module::with_temp_heap(|module| match prepared {
            Prepared::Data(mut data) => {
                data.sort_all_objects();
                let _watch = Watch::start(Some(id.file));
                module.set("value", module.heap().alloc(data));
                Progress::Done(freeze(module, id.file))
            }
            Prepared::Starlark(parsed) => self.timed(id.file, parsed.time, || {
                let running = match self.start(Activity::Module(id)) {
                    Ok(running) => running,
                    Err(error) => return Progress::Done(Err(error)),
                };
                let ran = self.run(&module, parsed.ast, imported, &running);
                if let Some(missing) = running.context().missing.get() {
                    running.context().abandon();
                    return Progress::Missing(missing);
                }
                Progress::Done(ran.and_then(|()| freeze(module, id.file)))
            }),
        })
    }

    /// Runs a file's top level in `module`.
    pub(super) fn run(
        &self,
        module: &Module,
        ast: AstModule,
        imported: &Imported,
        running: &Running,
    ) -> Result<()> {
        let kind = match running.context().activity {
            Activity::BuildFile(_) => FileKind::Build,
            Activity::PackageFile(_) => FileKind::Package,
            _ => FileKind::Module,
        };
        for (import, frozen) in &imported.0 {
            implicit::import(module, kind, &import.role, frozen)?;
        }
        let mut eval = running.evaluator(module);
        eval.set_loader(imported);
        let error = eval.eval_module(ast, &self.globals).err();
        let error = error.map(|error| match (diagnose(error), running.context().activity.file()) {
            (error, Some(file)) if error.place.is_none() => error.note(format_args!("in {file}")),
            (error, _) => self.suggest_load(error),
        });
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
