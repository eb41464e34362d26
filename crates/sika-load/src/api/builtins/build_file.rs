//! The functions that ask about the package being loaded.

use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::list::AllocList;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::none::{NoneOr, NoneType};

use crate::api::context::Context;
use sika_values::error::raise;

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// The package's files that match a pattern of `include` and none of `exclude`, sorted. `*` stays within a
    /// folder and `**` crosses folders; neither matches a name that starts with a dot.
    fn glob<'v>(
        include: UnpackListOrTuple<&'v str>,
        #[starlark(require = named, default = UnpackListOrTuple::default())]
        exclude: UnpackListOrTuple<&'v str>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let listing = &Context::of(eval)?.build_file("glob")?.listing;
        Ok(eval
            .heap()
            .alloc(AllocList(listing.glob(&include.items, &exclude.items).map_err(raise)?)))
    }

    /// The package's folder within its cell, such as `lib/net`.
    fn package_name(eval: &mut Evaluator) -> starlark::Result<&'static str> {
        Ok(Context::of(eval)?.folder("package_name")?.path())
    }

    /// The same as `package_name`.
    fn get_base_path(eval: &mut Evaluator) -> starlark::Result<&'static str> {
        Ok(Context::of(eval)?.folder("get_base_path")?.path())
    }

    /// Whether the build file has declared a target of this name so far.
    fn rule_exists(name: &str, eval: &mut Evaluator) -> starlark::Result<bool> {
        Ok(Context::of(eval)?.build_file("rule_exists")?.has_target(name))
    }

    /// Names the team that answers for the package's targets. Call it once, before the first of them.
    fn oncall(
        #[starlark(require = pos)] name: &str,
        eval: &mut Evaluator,
    ) -> starlark::Result<NoneType> {
        Context::of(eval)?.build_file("oncall")?.set_oncall(name).map_err(raise)?;
        Ok(NoneType)
    }

    /// What `oncall` was given, or `None`.
    fn read_oncall(eval: &mut Evaluator) -> starlark::Result<NoneOr<&'static str>> {
        let oncall = Context::of(eval)?.build_file("read_oncall")?.read_oncall();
        Ok(NoneOr::from_option(oncall.map(|name| name.as_str())))
    }

    /// What the nearest `PACKAGE` file wrote under this key, or `None`.
    fn read_package_value<'v>(
        #[starlark(require = pos)] key: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let file = Context::of(eval)?.build_file("read_package_value")?;
        file.inherited.value(key, eval.module()).map_err(raise)
    }

    /// A symbol of the file that `[buildfile] package_includes` gives this package, or else `default`.
    fn implicit_package_symbol<'v>(
        name: &str,
        #[starlark(default = NoneType)] default: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let symbol =
            Context::of(eval)?.build_file("implicit_package_symbol")?.implicit_symbol(name);
        Ok(symbol.map_or(default, |symbol| eval.heap().access_owned_frozen_value(&symbol)))
    }
}

#[starlark_module]
pub(super) fn register_internal(globals: &mut GlobalsBuilder) {
    /// The folders of the nearest packages below this one.
    fn sub_packages<'v>(eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>> {
        let listing = &Context::of(eval)?.build_file("sub_packages")?.listing;
        Ok(eval.heap().alloc(AllocList(listing.subpackages())))
    }
}
