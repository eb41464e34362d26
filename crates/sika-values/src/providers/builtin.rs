//! The built-in providers that say what a target builds, runs and installs, and which macros it defines.

use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::values::dict::{AllocDict, DictRef};
use starlark::values::list::{AllocList, UnpackList};
use starlark::values::none::NoneOr;
use starlark::values::{Heap, Value, ValueTyped};

use super::fields::{dict_of, is_command_line, wrong};
use super::label::LabelValue;
use super::{Builtin, Collection};
use crate::actions::{ArtifactValue, cmd_args_of};
use crate::error::{fail, raise};

pub static DEFAULT_INFO: Builtin<3> =
    Builtin::new("DefaultInfo", ["sub_targets", "default_outputs", "other_outputs"]);
pub static RUN_INFO: Builtin<1> = Builtin::new("RunInfo", ["args"]);
pub static TEMPLATE_PLACEHOLDER_INFO: Builtin<2> =
    Builtin::new("TemplatePlaceholderInfo", ["unkeyed_variables", "keyed_variables"]);
static INSTALL_INFO: Builtin<2> = Builtin::new("InstallInfo", ["installer", "files"]);
static DEP_ONLY_INCOMPATIBLE_INFO: Builtin<1> =
    Builtin::new("DepOnlyIncompatibleInfo", ["custom_soft_errors"]);
static DEP_ONLY_INCOMPATIBLE_ROLLOUT: Builtin<2> =
    Builtin::new("DepOnlyIncompatibleRollout", ["target_patterns", "exclusions"]);

pub(super) fn empty_default_info(heap: Heap) -> Value {
    let list = || heap.alloc(AllocList::EMPTY);
    DEFAULT_INFO.alloc(heap, [heap.alloc(AllocDict::EMPTY), list(), list()])
}

/// Checks one of the two dicts of a `TemplatePlaceholderInfo`.
fn check_variables(parameter: &str, variables: Value) -> starlark::Result<()> {
    if variables.is_none() {
        return Err(wrong(parameter, "a dict", variables));
    }
    // A keyed variable may be a dict itself, from the macro's argument to a value.
    let is_variable = |value: Value| match DictRef::from_value(value) {
        Some(by_argument) => by_argument.values().all(is_command_line),
        None => is_command_line(value),
    };
    dict_of(parameter, variables, "arguments, or dicts of arguments", is_variable)?;
    Ok(())
}

#[starlark_module]
pub(super) fn constructors(globals: &mut GlobalsBuilder) {
    /// What building a target makes, and its subtargets. Every rule returns one.
    fn DefaultInfo<'v>(
        #[starlark(default = NoneOr::None)] default_output: NoneOr<Value<'v>>,
        #[starlark(default = NoneOr::None)] default_outputs: NoneOr<UnpackList<Value<'v>>>,
        #[starlark(default = UnpackList::default())] other_outputs: UnpackList<Value<'v>>,
        #[starlark(default = SmallMap::new())] sub_targets: SmallMap<&'v str, Value<'v>>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let outputs = match (default_output.into_option(), default_outputs.into_option()) {
            (Some(_), Some(_)) => {
                return Err(fail("give `default_output` or `default_outputs`, but not both"));
            }
            (one, many) => one.into_iter().chain(many.into_iter().flatten()).collect::<Vec<_>>(),
        };
        if let Some(other) =
            outputs.iter().find(|&&output| ArtifactValue::from_value(output).is_none())
        {
            return Err(fail(format_args!("a default output must be an artifact, not `{other}`")));
        }
        let sub_targets = sub_targets
            .into_iter()
            .map(|(name, list)| Ok((name, Collection::of_subtarget(list, heap).map_err(raise)?)));
        let sub_targets = heap.alloc(AllocDict(sub_targets.collect::<starlark::Result<Vec<_>>>()?));
        cmd_args_of(heap, heap.alloc(other_outputs.items.clone())).map_err(raise)?;
        let other_outputs = heap.alloc(other_outputs.items);
        Ok(DEFAULT_INFO.alloc(heap, [sub_targets, heap.alloc(outputs), other_outputs]))
    }

    /// The command that runs a target.
    fn RunInfo<'v>(args: Option<Value<'v>>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let args = args.unwrap_or_else(|| heap.alloc(AllocList::EMPTY));
        Ok(RUN_INFO.alloc(heap, [cmd_args_of(heap, args).map_err(raise)?]))
    }

    /// The values of string macros that a rule defines: `$(name)` in its dependents, and `$(name :target)`.
    fn TemplatePlaceholderInfo<'v>(
        #[starlark(default = AllocDict::EMPTY)] unkeyed_variables: Value<'v>,
        #[starlark(default = AllocDict::EMPTY)] keyed_variables: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        check_variables("unkeyed_variables", unkeyed_variables)?;
        check_variables("keyed_variables", keyed_variables)?;
        Ok(TEMPLATE_PLACEHOLDER_INFO.alloc(heap, [unkeyed_variables, keyed_variables]))
    }

    /// What `buck2 install` hands to an installer. sika carries it from rule to rule.
    fn InstallInfo<'v>(
        installer: ValueTyped<'v, LabelValue>,
        files: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        if files.is_none() {
            return Err(wrong("files", "a dict", files));
        }
        dict_of("files", files, "artifacts", |file| ArtifactValue::from_value(file).is_some())?;
        Ok(INSTALL_INFO.alloc(heap, [installer.to_value(), files]))
    }

    /// Which soft errors Buck2 reports for targets that only a dependency makes incompatible. sika does not read it.
    fn DepOnlyIncompatibleInfo<'v>(
        custom_soft_errors: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let is_rollout = |value| DEP_ONLY_INCOMPATIBLE_ROLLOUT.unpack(value).is_some();
        dict_of(
            "custom_soft_errors",
            custom_soft_errors,
            "`DepOnlyIncompatibleRollout`",
            is_rollout,
        )?;
        Ok(DEP_ONLY_INCOMPATIBLE_INFO.alloc(heap, [custom_soft_errors]))
    }

    /// The targets to which one soft error of a `DepOnlyIncompatibleInfo` applies.
    fn DepOnlyIncompatibleRollout<'v>(
        target_patterns: UnpackList<&'v str>,
        exclusions: UnpackList<&'v str>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let fields = [heap.alloc(target_patterns.items), heap.alloc(exclusions.items)];
        Ok(DEP_ONLY_INCOMPATIBLE_ROLLOUT.alloc(heap, fields))
    }
}
