//! The select of an `attrs.unresolved()`, which a configuration rule hands on for the engine to resolve.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use itertools::Itertools;
use sika_core::Diagnostic;
use sika_graph::{self as graph, Dep, DepKind, Edge, Select};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use crate::error::{fail, raise};
use crate::providers::label::bare_label;

#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
pub struct UnresolvedSelect(pub graph::Value);
starlark_simple_value!(UnresolvedSelect);

impl UnresolvedSelect {
    /// Stands for the default of a setting that came from a configuration. Only the setting's target has the select.
    pub(super) fn elsewhere() -> UnresolvedSelect {
        UnresolvedSelect(graph::Value::None)
    }

    /// Whether each branch is a label or `None`.
    pub(super) fn holds_labels(&self) -> bool {
        let mut holds = true;
        self.0.walk(&mut |value| {
            holds &= matches!(
                value,
                graph::Value::None | graph::Value::Dep(_) | graph::Value::Select(_)
            );
        });
        holds
    }
}

impl fmt::Display for UnresolvedSelect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("select(…)")
    }
}

#[starlark_value(type = "UnresolvedSelect")]
impl<'v> StarlarkValue<'v> for UnresolvedSelect {
    fn get_methods() -> Option<&'static Methods> {
        starlark::methods_static!(METHODS = methods);
        Some(METHODS.methods())
    }

    /// They are compared as the defaults of settings, and a setting is known by its label.
    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(UnresolvedSelect::from_value(other).is_some())
    }

    fn write_hash(&self, _: &mut starlark::collections::StarlarkHasher) -> starlark::Result<()> {
        Ok(())
    }
}

fn map_branches<'v>(
    value: &graph::Value,
    function: Value<'v>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> starlark::Result<graph::Value> {
    let branch = match value {
        graph::Value::Select(select) => {
            let mut map = |branch| map_branches(branch, function, eval);
            let branches = select.branches.iter();
            let branches = branches.map(|(key, branch)| map(branch).map(|branch| (*key, branch)));
            let branches = branches.try_collect()?;
            let default = select.default.as_ref().map(map).transpose()?;
            return Ok(graph::Value::Select(Arc::new(Select { branches, default, ..**select })));
        }
        graph::Value::None => Value::new_none(),
        graph::Value::String(text) => eval.heap().alloc(text.as_str()),
        _ => {
            let error =
                Diagnostic::error("each branch of a default must be a value's name or `None`");
            return Err(raise(error.hint("write a name, `None` or another select")));
        }
    };
    let mapped = eval.eval_function(function, &[branch], &[])?;
    match bare_label(mapped) {
        Some(label) => Ok(graph::Value::Dep(Dep { label, kind: DepKind::of(Edge::Compatibility) })),
        None if mapped.is_none() => Ok(graph::Value::None),
        None => Err(fail(format_args!("a branch must become a label or `None`, not `{mapped}`"))),
    }
}

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    /// The same select, with each branch turned into a value's label or `None` by `function`.
    fn map<'v>(
        this: &UnresolvedSelect,
        #[starlark(require = pos)] function: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<UnresolvedSelect> {
        map_branches(&this.0, function, eval).map(UnresolvedSelect)
    }
}
