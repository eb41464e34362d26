//! What Buck2 has and sika does not. The names exist, so that files which mention them load; using them is an error.

use std::fmt;

use allocative::Allocative;
use sika_core::Diagnostic;
use starlark::environment::{GlobalsBuilder, MethodsBuilder};
use starlark::eval::{Arguments, Evaluator};
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::Actions;
use sika_values::error::raise;

/// The names that annotations can use. All stand for [`Unsupported`].
pub(super) const TYPES: &[&str] = &[
    "ActionErrorCtx",
    "ActionSubError",
    "AnonTarget",
    "AnonTargets",
    "ArtifactValue",
    "DynamicActions",
    "DynamicActionsCallable",
    "DynamicAttrType",
    "DynamicValue",
    "PromiseArtifact",
    "ResolvedDynamicValue",
];

#[derive(Clone, Copy, Debug, Allocative)]
enum Feature {
    Dynamic,
    Anonymous,
    Store,
}

impl Feature {
    fn refuse(self, method: &str) -> starlark::Error {
        let (feature, hint) = match self {
            Feature::Dynamic => (
                "dynamic outputs",
                "all actions are handed to Ninja before any runs, so do the work that depends on a file's content inside one action",
            ),
            Feature::Anonymous => (
                "anonymous targets",
                "in a rule of your own, depend on an ordinary target instead; others' rules that use them need Buck2 to build",
            ),
            Feature::Store => {
                ("Buck2's content store", "fetch the file with `ctx.actions.download_file()`")
            }
        };
        raise(
            Diagnostic::error(format_args!(
                "sika does not support {feature}, which `{method}` needs"
            ))
            .hint(hint),
        )
    }
}

impl Actions<'_> {
    /// Anonymous targets run only where nothing is built, which is where no configuration is bound.
    pub(crate) fn allow_anonymous(&self, method: &str) -> starlark::Result<()> {
        if self.owner.configuration.is_unbound() {
            Ok(())
        } else {
            Err(Feature::Anonymous.refuse(method))
        }
    }
}

/// What `dynamic_actions()` and `dynattrs` give, since those are called when a file loads.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct Unsupported;
starlark_simple_value!(Unsupported);

impl fmt::Display for Unsupported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<unsupported>")
    }
}

#[starlark_value(type = "Unsupported")]
impl<'v> StarlarkValue<'v> for Unsupported {
    fn invoke(
        &self,
        _: Value<'v>,
        _: &Arguments<'v, '_>,
        _: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Err(Feature::Dynamic.refuse("dynamic_actions"))
    }
}

/// A function that takes anything, and gives [`Unsupported`].
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct Declaration;
starlark_simple_value!(Declaration);

impl fmt::Display for Declaration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<function>")
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for Declaration {
    fn invoke(
        &self,
        _: Value<'v>,
        _: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Ok(eval.heap().alloc(Unsupported))
    }
}

pub(super) fn register(globals: &mut GlobalsBuilder) {
    globals.set("dynamic_actions", Declaration);
    globals.namespace("dynattrs", |globals| {
        for name in [
            "artifact_value",
            "dict",
            "dynamic_value",
            "list",
            "option",
            "output",
            "tuple",
            "value",
        ] {
            globals.set(name, Declaration);
        }
    });
}

/// Gives `ctx.actions` methods that take any arguments and fail.
macro_rules! refused {
    ($($method:ident: $feature:ident,)*) => {
        #[starlark_module]
        pub(super) fn action_methods(builder: &mut MethodsBuilder) {
            $(
                /// Not supported by sika.
                fn $method<'v>(
                    #[starlark(this)] _this: Value<'v>,
                    _arguments: &Arguments<'v, '_>,
                ) -> starlark::Result<Value<'v>> {
                    Err(Feature::$feature.refuse(stringify!($method)))
                }
            )*
        }
    };
}

refused! {
    dynamic_output: Dynamic,
    dynamic_output_new: Dynamic,
    assert_short_path: Anonymous,
    assert_has_content_based_path: Anonymous,
    cas_artifact: Store,
}
