//! Anonymous targets in configuration rules, where versions of Buck2's prelude make constraint values of them.
//!
//! No action runs there, so nothing is gained by sharing or delaying one: its rule runs at once, and every promise
//! is already kept.

use std::fmt;

use allocative::Allocative;
use sika_core::{Cell, CellPath, Configuration, ConfiguredLabel, Label, TargetLabel};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::dict::UnpackDictEntries;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::structs::AllocStruct;
use starlark::values::tuple::UnpackTuple;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, UnpackValue, Value, ValueLike,
    starlark_value,
};
use starlark::{methods_static, starlark_module};

use crate::actions::Actions;
use crate::attrs::inert_value;
use crate::context::{AnalysisContext, Plugins};
use sika_load::api::rule::RuleValue;
use sika_values::error::{fail, raise};
use sika_values::providers::Collection;
use sika_values::providers::label::LabelValue;

type Given<'v> = UnpackDictEntries<&'v str, Value<'v>>;

#[derive(Debug, Trace, NoSerialize, ProvidesStaticType, Allocative)]
pub(crate) struct Promise<'v>(Value<'v>);

impl<'v> Promise<'v> {
    /// What a promise holds, or any other value as it is.
    pub(crate) fn kept(value: Value<'v>) -> Value<'v> {
        value.downcast_ref::<Promise>().map_or(value, |promise| promise.0)
    }

    fn alloc(value: Value<'v>, heap: Heap<'v>) -> Value<'v> {
        heap.alloc_complex_no_freeze(Promise(Promise::kept(value)))
    }
}

impl fmt::Display for Promise<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "promise({})", self.0)
    }
}

#[starlark_value(type = "Promise")]
impl<'v> StarlarkValue<'v> for Promise<'v> {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = promise_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn promise_methods(builder: &mut MethodsBuilder) {
    /// A promise of what the function makes of this one's value.
    fn map<'v>(
        this: Value<'v>,
        #[starlark(require = pos)] function: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let value = eval.eval_function(function, &[Promise::kept(this)], &[])?;
        Ok(Promise::alloc(value, eval.heap()))
    }

    /// A promise of a list, with the values of this one and the others.
    fn join<'v>(
        this: Value<'v>,
        #[starlark(args)] others: UnpackTuple<Value<'v>>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let values: Vec<Value> = [this].into_iter().chain(others).map(Promise::kept).collect();
        Ok(Promise::alloc(heap.alloc(values), heap))
    }
}

#[starlark_module]
pub(crate) fn action_methods(builder: &mut MethodsBuilder) {
    /// Runs an `anon_rule`, and gives its providers as `.promise`. Only a configuration rule can.
    fn anon_target<'v>(
        this: &Actions<'v>,
        rule: Value<'v>,
        attrs: Given<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        this.allow_anonymous("anon_target")?;
        let providers = run(rule, attrs, eval)?;
        Ok(promising(providers, eval.heap()))
    }

    /// The same for a list of rules with their attributes.
    fn anon_targets<'v>(
        this: &Actions<'v>,
        rules: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        this.allow_anonymous("anon_targets")?;
        let calls = UnpackListOrTuple::<(Value, Given)>::unpack_value_err(rules)?.into_iter();
        let each = calls.map(|(rule, attrs)| run(rule, attrs, eval));
        let each = each.collect::<starlark::Result<Vec<_>>>()?;
        let heap = eval.heap();
        let targets: Vec<Value> =
            each.iter().map(|&providers| promising(providers, heap)).collect();
        let promise = Promise::alloc(heap.alloc(each), heap);
        Ok(heap.alloc(AllocStruct([("anon_targets", heap.alloc(targets)), ("promise", promise)])))
    }
}

fn promising<'v>(providers: Value<'v>, heap: Heap<'v>) -> Value<'v> {
    heap.alloc(AllocStruct([("promise", Promise::alloc(providers, heap))]))
}

fn run<'v>(
    rule: Value<'v>,
    given: Given<'v>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> starlark::Result<Value<'v>> {
    let heap = eval.heap();
    let rule = (rule.downcast_ref::<RuleValue>())
        .ok_or_else(|| fail(format_args!("`{rule}` is not an `anon_rule`")))?;
    let (rule_name, declared) = (rule.signature.symbol.name, rule.signature.own_attrs());
    let find =
        |name: &str| given.entries.iter().find(|(key, _)| *key == name).map(|&(_, value)| value);
    let is_known = |key: &str| key == "name" || declared.iter().any(|(name, _)| &**name == key);
    if let Some((key, _)) = given.entries.iter().find(|(key, _)| !is_known(key)) {
        return Err(fail(format_args!("`{rule_name}` has no attribute `{key}`")));
    }
    let mut attrs = Vec::new();
    for (name, attr) in declared {
        let value = match (find(name), &attr.0.default) {
            (Some(value), _) => value,
            (None, Some(default)) => inert_value(default, heap).map_err(raise)?,
            (None, None) => {
                return Err(fail(format_args!("`{rule_name}` needs the attribute `{name}`")));
            }
        };
        attrs.push((name.as_str(), value));
    }
    let target = match find("name") {
        Some(name) => target_named(name)?,
        None => TargetLabel::new(CellPath::new(Cell::new("anon"), ""), rule_name),
    };
    let label = ConfiguredLabel::new(target, Configuration::unspecified());
    let ctx = heap.alloc_complex_no_freeze(AnalysisContext {
        attrs: heap.alloc(AllocStruct(attrs)),
        actions: Actions::alloc(heap, label, Vec::new()),
        label: heap.alloc(LabelValue(label.into())),
        plugins: heap.alloc_complex_no_freeze(Plugins { kinds: Vec::new(), lists: Vec::new() }),
    });
    let returned = eval.eval_function(rule.implementation.to_value(), &[ctx], &[])?;
    Ok(heap.alloc(Collection::of_target(Promise::kept(returned)).map_err(raise)?))
}

/// The name need not exist. Without a cell, it is in one called `anon`.
fn target_named(name: Value<'_>) -> starlark::Result<TargetLabel> {
    let label = match name.unpack_str() {
        None => name.downcast_ref::<LabelValue>().map(|label| label.0.label),
        Some(text) if text.starts_with("//") => Label::from_canonical(&format!("anon{text}")),
        Some(text) if text.contains("//") => Label::from_canonical(text.trim_start_matches('@')),
        Some(text) => Label::from_canonical(&format!("anon//{text}")),
    };
    let refuse = || fail(format_args!("an anonymous target's `name` is a label, not `{name}`"));
    label.map(Label::target).ok_or_else(refuse)
}
