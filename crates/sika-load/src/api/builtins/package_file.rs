//! The functions of `PACKAGE` files.

use sika_core::{Diagnostic, Place};
use sika_graph::PackageModifier;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::typing::StarlarkCallable;

use crate::api::attrs::visibility::{self, PRIVATE};
use crate::api::context::Context;
use crate::api::context::outermost_call;
use crate::api::package_file::{PackageFile, PackageSettings};
use sika_values::error::{fail, place_of_call, raise};

/// The project's root `PACKAGE` file, which must be the one loading. `None` if the call is to do nothing.
fn root_file<'i>(
    function: &str,
    eval: &Evaluator<'_, '_, 'i>,
) -> starlark::Result<Option<&'i PackageFile<'i>>> {
    let context = Context::of(eval)?;
    let file = context.package_file(function)?;
    if file.folder != context.project().root_cell().root() {
        // The cell may be a project of its own, where this file is the root.
        if file.folder == file.folder.cell().root()
            && context.project().dialect().root_calls_in_cells
        {
            return Ok(None);
        }
        return Err(raise(
            Diagnostic::error(format_args!(
                "`{function}` works only in the project's root `PACKAGE` file"
            ))
            .note(format_args!("it was called from {}", file.path))
            .hint("move the call there; it holds for the whole project"),
        ));
    }
    Ok(Some(file))
}

fn call_in(file: &PackageFile, eval: &Evaluator) -> Place {
    outermost_call(eval, file.path).unwrap_or(Place::line(file.path, 1))
}

fn add_modifiers(function: &str, labels: &[&str], eval: &Evaluator) -> starlark::Result<NoneType> {
    let file = Context::of(eval)?.package_file(function)?;
    let place = call_in(file, eval);
    for text in labels {
        let label = file.relative.modifier(text).map_err(raise)?;
        file.own.borrow_mut().modifiers.push(PackageModifier { label, place });
    }
    Ok(NoneType)
}

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// Sets the default `visibility` and `within_view` of the targets in and below this folder. With `inherit`, they
    /// add to those of the `PACKAGE` file above.
    fn package<'v>(
        #[starlark(require = named, default = false)] inherit: bool,
        #[starlark(require = named, default = NoneOr::None)] visibility: NoneOr<Value<'v>>,
        #[starlark(require = named)] within_view: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let file = Context::of(eval)?.package_file("package")?;
        let read = |given: Option<Value<'v>>, subject| {
            let patterns = given.map(|given| visibility::coerce(given, &file.absolute));
            patterns.transpose().map_err(|error| raise(error.explain(subject)))
        };
        let listed = read(visibility.into_option(), "`visibility`")?;
        let view = read(within_view, "`within_view`")?;
        let mut views = [listed.unwrap_or(*PRIVATE), visibility::as_view(view.unwrap_or(*PRIVATE))];
        if inherit {
            let above = &file.parent.settings;
            views = [
                visibility::union(above.visibility, views[0]),
                visibility::union(above.within_view, views[1]),
            ];
        }
        let mut own = file.own.borrow_mut();
        if own.views.replace(views).is_some() {
            return Err(fail("`package` can be called only once in a file"));
        }
        own.listed = listed;
        Ok(NoneType)
    }

    /// Makes the `visibility` of this file's `package()` a limit for every target in and below this folder.
    fn enforce_visibility_intersection(eval: &mut Evaluator) -> starlark::Result<NoneType> {
        let file = Context::of(eval)?.package_file("enforce_visibility_intersection")?;
        if place_of_call(eval).is_none_or(|call| call.file != file.path) {
            return Err(fail(
                "`enforce_visibility_intersection` must be called by the `PACKAGE` file itself",
            ));
        }
        if std::mem::replace(&mut file.own.borrow_mut().enforces_intersection, true) {
            return Err(fail(
                "`enforce_visibility_intersection` can be called only once in a file",
            ));
        }
        Ok(NoneType)
    }

    /// Stores a value, which must fit JSON, for the files in and below this folder. The key has the form
    /// `group.name`. Replacing the value of a `PACKAGE` file above takes `overwrite`.
    fn write_package_value<'v>(
        #[starlark(require = pos)] key: &str,
        #[starlark(require = pos)] value: Value<'v>,
        #[starlark(require = named, default = false)] overwrite: bool,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let file = Context::of(eval)?.package_file("write_package_value")?;
        file.write_value(key, value, overwrite, eval.module()).map_err(raise)?;
        if key == PackageSettings::MODIFIERS_KEY {
            file.own.borrow_mut().constructor_place = Some(call_in(file, eval));
        }
        Ok(NoneType)
    }

    /// What the nearest `PACKAGE` file above this one wrote under this key, or `None`.
    fn read_parent_package_value<'v>(
        #[starlark(require = pos)] key: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let file = Context::of(eval)?.package_file("read_parent_package_value")?;
        file.parent.value(key, eval.module()).map_err(raise)
    }

    /// Does nothing: it concerns only how Buck2 runs tests.
    fn test_config_unification_rollout(
        enabled: bool,
        eval: &mut Evaluator,
    ) -> starlark::Result<NoneType> {
        let _ = enabled;
        Context::of(eval)?.package_file("test_config_unification_rollout").map(|_| NoneType)
    }
}

#[starlark_module]
pub(super) fn register_constructor(globals: &mut GlobalsBuilder) {
    /// Registers the two functions that turn modifiers into a configuration. Only the root `PACKAGE` file may.
    fn set_cfg_constructor<'v>(
        #[starlark(require = named)] stage0: Value<'v>,
        #[starlark(require = named)] stage1: Value<'v>,
        #[starlark(require = named)] key: &str,
        #[starlark(require = named, default = NoneType)] aliases: Value<'v>,
        #[starlark(require = named, default = NoneType)] extra_data: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        if let Some(file) = root_file("set_cfg_constructor", eval)? {
            file.set_constructor(key, [stage0, stage1, aliases, extra_data], eval.module())
                .map_err(raise)?;
        }
        Ok(NoneType)
    }

    /// Sets the modifiers that the constructor gets for targets in and below this folder.
    fn set_modifiers<'v>(
        #[starlark(require = pos)] modifiers: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let file = Context::of(eval)?.package_file("set_modifiers")?;
        file.write_value(PackageSettings::MODIFIERS_KEY, modifiers, true, eval.module())
            .map_err(raise)?;
        file.own.borrow_mut().constructor_place = Some(call_in(file, eval));
        Ok(NoneType)
    }

    /// What the nearest `PACKAGE` file above this one gave to `set_modifiers`, or `None`.
    fn get_parent_modifiers<'v>(eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>> {
        let file = Context::of(eval)?.package_file("get_parent_modifiers")?;
        file.parent.value(PackageSettings::MODIFIERS_KEY, eval.module()).map_err(raise)
    }
}

#[starlark_module]
pub(super) fn register_layers(globals: &mut GlobalsBuilder) {
    /// Adds a modifier for the top-level targets in and below this folder. A relative label starts here.
    fn add_default_cfg(modifier: &str, eval: &mut Evaluator) -> starlark::Result<NoneType> {
        add_modifiers("add_default_cfg", &[modifier], eval)
    }

    /// The same as `add_default_cfg` on each of these.
    fn set_cfg_modifiers<'v>(
        cfg_modifiers: UnpackListOrTuple<&'v str>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        add_modifiers("set_cfg_modifiers", &cfg_modifiers.items, eval)
    }

    /// Registers the function that names configurations. It takes a dict from setting label to value label, and
    /// returns a name, or `""` for the usual one. Only the root `PACKAGE` file may call this.
    fn set_cfg_naming<'v>(
        #[starlark(require = pos)] function: StarlarkCallable<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        if let Some(file) = root_file("set_cfg_naming", eval)? {
            file.set_naming(function.0, eval.module()).map_err(raise)?;
        }
        Ok(NoneType)
    }
}
