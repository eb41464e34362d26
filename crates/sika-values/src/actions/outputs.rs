//! Reads what to build, run, test and validate from a target's providers.

use std::sync::Arc;

use dupe::Dupe;
use sika_action::{Command, InputSet, Platform, Program, TargetOutputs, Test, Validation};
use sika_core::{ConfiguredLabel, Result};
use sika_project::Project;
use starlark::values::Value;
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;

use super::artifact::ArtifactValue;
use super::lowering::Node;
use crate::configuration::execution::executor_config_of;
use crate::providers::{
    Collection, DEFAULT_INFO, EXTERNAL_RUNNER_TEST_INFO, RUN_INFO, VALIDATION_INFO, VALIDATION_SPEC,
};

/// `platform` is the target's execution platform.
pub fn outputs_of(
    providers: &Collection<'_>,
    platform: &Platform,
    project: &Project,
) -> Result<TargetOutputs> {
    let mut outputs = TargetOutputs::default();
    let mut other = Vec::new();
    for &output in providers.default_outputs() {
        if let Some(output) = ArtifactValue::from_value(output) {
            outputs.default.push(output.artifact().dupe());
            other.push(output.associated());
        }
    }
    if let Some([_, _, other_outputs]) = DEFAULT_INFO.find(providers) {
        other.push(Node::Arg(other_outputs).inputs()?);
    }
    outputs.other = InputSet::union(other);

    if let Some([arguments]) = RUN_INFO.find(providers) {
        outputs.run = Some(program(&[arguments], Value::new_none(), project)?);
    }
    if let Some(fields) = EXTERNAL_RUNNER_TEST_INFO.find(providers) {
        let [test_type, command, env, labels, contacts, relative, from_root, executor, .., caching] =
            fields;
        let strings = |list| items(list).iter().map(|item| item.to_str()).collect();
        outputs.test = Some(Box::new(Test {
            test_type: test_type.to_str(),
            program: program(items(command), env, project)?,
            labels: strings(labels),
            contacts: strings(contacts),
            use_project_relative_paths: relative.unpack_bool().unwrap_or(true),
            run_from_project_root: from_root.unpack_bool().unwrap_or(true),
            supports_test_execution_caching: caching.unpack_bool().unwrap_or(false),
            platform: platform.dupe(),
            default_executor: executor_config_of(executor).map(Arc::new),
        }));
    }
    Ok(outputs)
}

/// `env` is a dict or `None`.
fn program<'v>(arguments: &[Value<'v>], env: Value<'v>, project: &Project) -> Result<Program> {
    let mut inputs = Vec::new();
    let mut lower = |value| {
        inputs.push(Node::Arg(value).inputs()?);
        Node::Arg(value).text(project)
    };
    let arguments = arguments.iter().map(|&value| lower(value)).collect::<Result<Vec<_>>>()?;
    let mut command = Command { arguments: sika_action::Arg::line(arguments), env: Vec::new() };
    if let Some(env) = DictRef::from_value(env) {
        for (name, value) in env.iter() {
            command.env.push((name.to_str(), lower(value)?));
        }
    }
    Ok(Program { command, inputs: InputSet::union(inputs) })
}

/// The validations that a target itself provides.
pub fn validations_of(providers: &Collection<'_>, target: ConfiguredLabel) -> Vec<Validation> {
    let mut validations = Vec::new();
    let Some([specs]) = VALIDATION_INFO.find(providers) else { return validations };
    for &spec in items(specs) {
        if let Some([name, result, optional]) = VALIDATION_SPEC.unpack(spec)
            && let Some(result) = ArtifactValue::from_value(result)
        {
            let (name, result) = (name.to_str(), result.artifact().dupe());
            validations.push(Validation { target, name, result, optional: optional.to_bool() });
        }
    }
    validations
}

/// The items of a list or a tuple, and none for any other value.
pub fn items<'v>(value: Value<'v>) -> &'v [Value<'v>] {
    match ListRef::from_value(value) {
        Some(list) => list.content(),
        None => TupleRef::from_value(value).map_or(&[], TupleRef::content),
    }
}
