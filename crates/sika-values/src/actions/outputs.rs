//! Reads what to build and what to run from a target's providers.

use sika_core::Result;
use sika_graph::{Outputs, Program};
use sika_project::Project;
use starlark::values::{Heap, Value};

use super::artifact::ArtifactValue;
use super::files::Files;
use super::render::Paths;
use crate::error::diagnose;

pub fn outputs_of<'v>(
    default_info: Value<'v>,
    run_info: Option<Value<'v>>,
    project: &Project,
    heap: Heap<'v>,
) -> Result<Outputs> {
    let listed = field(default_info, "default_outputs", heap)?;
    let artifacts = listed.iterate(heap).map_err(diagnose)?.filter_map(ArtifactValue::from_value);
    let default: Vec<_> = artifacts.map(ArtifactValue::file).collect();

    let mut other = Files::of([listed, field(default_info, "other_outputs", heap)?], &[])?.inputs;
    other.retain(|file| !default.contains(file));

    let program = run_info.map(|run_info| -> Result<Program> {
        let arguments = Paths { project, absolute: true }.render(run_info)?;
        Ok(Program { arguments, inputs: Files::of([run_info], &[])?.inputs.into_iter().collect() })
    });
    Ok(Outputs { default, other: other.into_iter().collect(), program: program.transpose()? })
}

pub fn field<'v>(value: Value<'v>, name: &str, heap: Heap<'v>) -> Result<Value<'v>> {
    value.get_attr_error(name, heap).map_err(diagnose)
}
