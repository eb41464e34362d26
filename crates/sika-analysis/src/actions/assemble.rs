//! The methods of `ctx.actions` that copy and link.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use sika_action::{Entry, InputSet, OutputKind, Transfer, Work};
use sika_core::Result;
use sika_values::actions::ArtifactValue;
use sika_values::actions::claims::Claims;
use sika_values::error::raise;
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::none::NoneOr;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::declare::{Destination, Hints};
use super::recipe::Recipe;
use super::registry::AnalysisActions;

type Sources<'v> = SmallMap<&'v str, &'v ArtifactValue>;

impl<'v> AnalysisActions<'v> {
    /// An entry's path is inside the output, or `""` or `"."` for the output itself.
    fn assemble(
        &self,
        category: &str,
        output: ArtifactValue,
        sources: Vec<(&str, &ArtifactValue, Transfer)>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let declare = || -> Result<_> {
            let mut claims = Claims::default();
            let mut entries = Vec::with_capacity(sources.len());
            for &(mut path, from, transfer) in &sources {
                self.check_bound(from)?;
                if matches!(path, "" | ".") && sources.len() == 1 {
                    path = "";
                } else {
                    claims.claim(path)?;
                }
                entries.push(Entry {
                    path: path.to_owned(),
                    from: from.artifact().dupe(),
                    transfer,
                });
            }
            let mut inputs = InputSet::from_iter(entries.iter().map(|entry| entry.from.dupe()));
            // What the originals bring along, the result brings along.
            let associated = InputSet::union(sources.iter().map(|(_, from, _)| from.associated()));
            if !self.site.is_strict {
                inputs = InputSet::union([inputs, associated.dupe()]);
            }
            self.make(
                category,
                &output,
                None,
                Recipe::Ready(Work::Assemble(entries), inputs),
                eval,
            )?;
            Ok(output.with_associated(associated))
        };
        declare().map_err(raise)
    }
}

fn all<'v>(
    sources: Sources<'v>,
    transfer: Transfer,
) -> Vec<(&'v str, &'v ArtifactValue, Transfer)> {
    sources.into_iter().map(|(path, from)| (path, from, transfer)).collect()
}

fn copy(executable: NoneOr<bool>) -> Transfer {
    Transfer::Copy { executable: executable.into_option() }
}

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// Copies a file.
    fn copy_file<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] dest: Destination<'v>,
        #[starlark(require = pos)] src: &'v ArtifactValue,
        #[starlark(require = named, default = NoneOr::None)] executable_bit_override: NoneOr<bool>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let output = this.output(dest, OutputKind::FileOrDirectory, &hints, eval)?;
        this.assemble("copy", output, vec![("", src, copy(executable_bit_override))], eval)
    }

    /// Copies a folder.
    fn copy_dir<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] dest: Destination<'v>,
        #[starlark(require = pos)] src: &'v ArtifactValue,
        #[starlark(require = named, default = NoneOr::None)] executable_bit_override: NoneOr<bool>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let output = this.output(dest, OutputKind::Directory, &hints, eval)?;
        this.assemble("copy", output, vec![("", src, copy(executable_bit_override))], eval)
    }

    /// Makes a symbolic link to a file or folder.
    fn symlink_file<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] dest: Destination<'v>,
        #[starlark(require = pos)] src: &'v ArtifactValue,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let output = this.output(dest, OutputKind::FileOrDirectory, &hints, eval)?;
        this.assemble("symlink", output, vec![("", src, Transfer::Link)], eval)
    }

    /// Makes a folder of symbolic links. `srcs` maps each link's path to what it leads to.
    fn symlinked_dir<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] srcs: Sources<'v>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let output = this.output(output, OutputKind::Directory, &hints, eval)?;
        this.assemble("symlinked_dir", output, all(srcs, Transfer::Link), eval)
    }

    /// Makes a folder of copies. `srcs` maps each copy's path to its original.
    fn copied_dir<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] srcs: Sources<'v>,
        #[starlark(require = named, default = NoneOr::None)] executable_bit_override: NoneOr<bool>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let output = this.output(output, OutputKind::Directory, &hints, eval)?;
        this.assemble("copied_dir", output, all(srcs, copy(executable_bit_override)), eval)
    }

    /// Makes a folder from `assembled_dir.copy()` and `assembled_dir.symlink()` entries.
    fn assembled_dir<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = named)] contents: SmallMap<&'v str, &'v DirEntry>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let output = this.output(output, OutputKind::Directory, &hints, eval)?;
        let entries = contents.into_iter().map(|(path, entry)| (path, &entry.0, entry.1));
        this.assemble("assembled_dir", output, entries.collect(), eval)
    }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct DirEntry(ArtifactValue, Transfer);
starlark_simple_value!(DirEntry);

impl fmt::Display for DirEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let function = if self.1 == Transfer::Link { "symlink" } else { "copy" };
        write!(f, "assembled_dir.{function}({})", self.0)
    }
}

#[starlark_value(type = "AssembledDirEntry")]
impl<'v> StarlarkValue<'v> for DirEntry {}

#[starlark_module]
pub(super) fn register_entries(globals: &mut GlobalsBuilder) {
    /// An entry that is a copy of `artifact`.
    fn copy(#[starlark(require = pos)] artifact: &ArtifactValue) -> starlark::Result<DirEntry> {
        Ok(DirEntry(artifact.dupe(), Transfer::Copy { executable: None }))
    }

    /// An entry that is a link to `artifact`.
    fn symlink(#[starlark(require = pos)] artifact: &ArtifactValue) -> starlark::Result<DirEntry> {
        Ok(DirEntry(artifact.dupe(), Transfer::Link))
    }
}
