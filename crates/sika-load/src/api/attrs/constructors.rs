//! The `attrs` namespace.

use std::sync::Arc;

use either::Either;
use itertools::Itertools;
use sika_core::{Diagnostic, Dialect, Interned, Modifiers, Name};
use sika_graph::{DepKind, Edge, PluginFlow, TransitionId};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::tuple::UnpackTuple;

use super::{Attr, AttrSpec, AttrType, CoerceState, Coercer, Selects};
use crate::api::context::Context;
use crate::api::rule::transition_of;
use sika_values::error::{fail, raise};
use sika_values::evaluation::Evaluation;
use sika_values::plugins::{self, AllPlugins};
use sika_values::{limits, providers};

type Values<'v> = UnpackListOrTuple<Value<'v>>;

pub(super) fn register(attrs: &mut GlobalsBuilder, dialect: &Dialect) {
    scalars(attrs);
    labels(attrs);
    containers(attrs);
    if dialect.selected_defaults {
        unresolved(attrs);
    }
    if dialect.modifiers == Modifiers::Layered {
        function(attrs);
    }
}

fn make<'v>(
    ty: AttrType,
    default: Option<Value<'v>>,
    doc: &str,
    eval: &Evaluator<'v, '_, '_>,
) -> starlark::Result<Attr> {
    let Some(default) = default else { return Ok(Attr::new(ty, None, doc)) };
    let site = Context::of(eval)?.site_without_package("attrs")?;
    let default = Coercer::new(&site, &mut CoerceState::default(), Selects::Allowed)
        .value(&ty, default, None)
        .map_err(|error| raise(error.explain("the attribute's default")))?;
    Ok(Attr::new(ty, Some(default), doc))
}

/// The type of an attribute that stands inside another.
fn inner(attr: &Attr) -> starlark::Result<AttrType> {
    let AttrSpec { ty, default_only, .. } = &*attr.0;
    if *default_only || matches!(ty, AttrType::Function | AttrType::Unresolved(_)) {
        return Err(fail(
            "`attrs.default_only`, `attrs.function` and `attrs.unresolved` cannot stand inside another attribute",
        ));
    }
    let mut size = 0;
    ty.walk(&mut |_| size += 1);
    if size > limits::TYPE_PARTS {
        return Err(fail(format_args!(
            "this attribute's type has more than {} parts",
            limits::TYPE_PARTS
        )));
    }
    Ok(ty.clone())
}

fn kind(edge: Edge, providers: Values<'_>) -> starlark::Result<Interned<DepKind>> {
    let providers = providers.into_iter().map(|value| {
        providers::provider_key(value).map_err(|_| {
            fail(format_args!(
                "`providers` takes providers that have a name, and `{value}` is not one"
            ))
        })
    });
    Ok(Interned::new(DepKind { edge, providers: providers.try_collect()? }))
}

fn group(name: Option<&str>, eval: &Evaluator) -> starlark::Result<Option<Name>> {
    if name.is_some() && !Context::of(eval)?.dialect().exec_groups {
        return Err(fail("`exec_group` needs `[sika] configuration = native`"));
    }
    Ok(name.map(Name::new))
}

fn may_be_none(value: &sika_graph::Value) -> bool {
    match value {
        sika_graph::Value::None => true,
        sika_graph::Value::Select(select) => {
            select.branches.iter().map(|(_, branch)| branch).chain(&select.default).any(may_be_none)
        }
        _ => false,
    }
}

#[starlark_module]
fn scalars(attrs: &mut GlobalsBuilder) {
    /// `None`, a boolean, an integer, a string, or a list, tuple or dict of those.
    fn any<'v>(
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::Any, default, doc, eval)
    }

    /// A string that may hold macros, such as `$(location :target)` and `$(exe :tool)`.
    fn arg<'v>(
        #[starlark(require = named, default = false)] json: bool,
        #[starlark(require = named, default = false)] anon_target_compatible: bool,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let _ = (json, anon_target_compatible);
        make(AttrType::Arg, default, doc, eval)
    }

    /// `True` or `False`.
    fn bool<'v>(
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::Bool, default, doc, eval)
    }

    /// One of these strings, which are in lower case. A target may write it in any case.
    fn r#enum<'v>(
        #[starlark(require = pos)] variants: UnpackListOrTuple<&'v str>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let variants = variants.items;
        if let Some(variant) = variants.iter().find(|variant| **variant != variant.to_lowercase()) {
            return Err(fail(format_args!("the variant `{variant}` must be in lower case")));
        }
        if let Some(variant) = variants.iter().duplicates().next() {
            return Err(fail(format_args!("the variant `{variant}` is listed twice")));
        }
        make(AttrType::Enum(variants.into_iter().map(Name::new).collect()), default, doc, eval)
    }

    /// An integer of 64 bits.
    fn int<'v>(
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::Int, default, doc, eval)
    }

    /// A query, whose literals are dependencies.
    fn query(#[starlark(require = named, default = "")] doc: &str) -> starlark::Result<Attr> {
        Ok(Attr::new(AttrType::Query, None, doc))
    }

    /// The same as `attrs.string`.
    fn regex<'v>(
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::String, default, doc, eval)
    }

    /// A file of the package, or the label of a target that makes one.
    fn source<'v>(
        #[starlark(require = named, default = false)] allow_directory: bool,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::Source { allow_directory }, default, doc, eval)
    }

    /// A string.
    fn string<'v>(
        #[starlark(require = named)] validate: Option<Value<'v>>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let _ = validate;
        make(AttrType::String, default, doc, eval)
    }
}

#[starlark_module]
fn labels(attrs: &mut GlobalsBuilder) {
    /// The same as `attrs.dep`, without a default.
    fn configuration_label(
        #[starlark(require = named, default = "")] doc: &str,
    ) -> starlark::Result<Attr> {
        Ok(Attr::new(AttrType::label(Edge::Target(PluginFlow::default())), None, doc))
    }

    /// `(label, platform)`: a dependency in that platform's configuration.
    fn configured_dep<'v>(
        #[starlark(require = named, default = Values::default())] providers: Values<'v>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::ConfiguredDep(kind(Edge::Label, providers)?), default, doc, eval)
    }

    /// A dependency in the same configuration.
    fn dep<'v>(
        #[starlark(require = named, default = Values::default())] providers: Values<'v>,
        #[starlark(require = named)] pulls_plugins: Option<Values<'v>>,
        #[starlark(require = named)] pulls_and_pushes_plugins: Option<
            Either<Values<'v>, &'v AllPlugins>,
        >,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let mut flow = PluginFlow::default();
        match pulls_and_pushes_plugins.map(Either::left) {
            Some(None) => flow.all = true,
            pushed => {
                for (kinds, pushes) in [(pulls_plugins, false), (pushed.flatten(), true)] {
                    for kind in kinds.into_iter().flatten() {
                        flow.kinds.push((plugins::kind_of(kind).map_err(raise)?, pushes));
                    }
                }
            }
        }
        make(AttrType::Dep(kind(Edge::Target(flow), providers)?), default, doc, eval)
    }

    /// A tool, configured for the execution platform.
    fn exec_dep<'v>(
        #[starlark(require = named, default = Values::default())] providers: Values<'v>,
        #[starlark(require = named)] exec_group: Option<&str>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let edge = Edge::Exec { group: group(exec_group, eval)? };
        make(AttrType::Dep(kind(edge, providers)?), default, doc, eval)
    }

    /// A label that is no dependency.
    fn label<'v>(
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::label(Edge::Label), default, doc, eval)
    }

    /// A plugin, which becomes a tool of the rules above that use its kind.
    fn plugin_dep<'v>(
        #[starlark(require = named)] kind: Value<'v>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let kind = plugins::kind_of(kind).map_err(raise)?;
        make(AttrType::label(Edge::Plugin(kind)), default, doc, eval)
    }

    /// A dependency in each of the configurations that a split transition makes.
    fn split_transition_dep<'v>(
        #[starlark(require = named, default = Values::default())] providers: Values<'v>,
        #[starlark(require = named)] cfg: Value<'v>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::Dep(kind(Edge::Split(transition_of(cfg)?), providers)?), default, doc, eval)
    }

    /// A toolchain, which shares its user's configuration and execution platform.
    fn toolchain_dep<'v>(
        #[starlark(require = named, default = Values::default())] providers: Values<'v>,
        #[starlark(require = named)] exec_group: Option<&str>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let edge = Edge::Toolchain { group: group(exec_group, eval)? };
        make(AttrType::Dep(kind(edge, providers)?), default, doc, eval)
    }

    /// A dependency in the configuration that `cfg` makes. Without `cfg`, a target writes `(label, transition)`.
    fn transition_dep<'v>(
        #[starlark(require = named, default = Values::default())] providers: Values<'v>,
        #[starlark(require = named)] cfg: Option<Value<'v>>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let Some(cfg) = cfg else {
            return make(
                AttrType::DepWithTransition(kind(Edge::Label, providers)?),
                default,
                doc,
                eval,
            );
        };
        let id = match cfg.unpack_str() {
            Some(text) => TransitionId::Target(Context::of(eval)?.label(text).map_err(raise)?),
            None => transition_of(cfg)?,
        };
        let edge = Edge::Transition { id, in_value: false };
        make(AttrType::Dep(kind(edge, providers)?), default, doc, eval)
    }
}

#[starlark_module]
fn containers(attrs: &mut GlobalsBuilder) {
    /// An attribute that always has its default.
    fn default_only(
        #[starlark(require = pos)] inner: &Attr,
        #[starlark(require = named, default = "")] doc: &str,
    ) -> starlark::Result<Attr> {
        let AttrSpec { ty, default: default @ Some(_), .. } = &*inner.0 else {
            return Err(fail("the attribute inside `attrs.default_only` needs a default"));
        };
        let (ty, default) = (ty.clone(), default.clone());
        Ok(Attr(Arc::new(AttrSpec { ty, default, default_only: true, doc: Name::new(doc) })))
    }

    /// A dict, in the order written unless `sorted`.
    fn dict<'v>(
        key: &Attr,
        value: &Attr,
        #[starlark(require = named, default = false)] sorted: bool,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::dict(inner(key)?, inner(value)?, sorted), default, doc, eval)
    }

    /// A list.
    fn list<'v>(
        #[starlark(require = pos)] item: &Attr,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(inner(item)?.list(), default, doc, eval)
    }

    /// A list, or a dict from strings to the same items.
    fn named_set<'v>(
        #[starlark(require = pos)] item: &Attr,
        #[starlark(require = named, default = false)] sorted: bool,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let forms = [AttrType::dict(AttrType::String, inner(item)?, sorted), inner(item)?.list()];
        make(AttrType::OneOf(forms.into()), default, doc, eval)
    }

    /// The first of these types that fits.
    fn one_of<'v>(
        #[starlark(args)] types: UnpackTuple<&Attr>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::OneOf(types.into_iter().map(inner).try_collect()?), default, doc, eval)
    }

    /// A value or `None`. The default, if there is one, is `None`.
    fn option<'v>(
        #[starlark(require = pos)] item: &Attr,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let attr = make(inner(item)?.optional(), default, doc, eval)?;
        if !attr.0.default.as_ref().is_none_or(may_be_none) {
            return Err(raise(
                Diagnostic::error("the default of `attrs.option` must be `None`").note(
                    "writing `None` picks an attribute's default, so no target could get `None`",
                ),
            ));
        }
        Ok(attr)
    }

    /// The same as `attrs.list`.
    fn set<'v>(
        #[starlark(require = pos)] item: &Attr,
        #[starlark(require = named, default = false)] sorted: bool,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        let _ = sorted;
        make(inner(item)?.list(), default, doc, eval)
    }

    /// A tuple of these types. Items that are missing at its end are `None`.
    fn tuple<'v>(
        #[starlark(args)] types: UnpackTuple<&Attr>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::Tuple(types.into_iter().map(inner).try_collect()?), default, doc, eval)
    }

    /// A list of pairs, each a dict of versions and a value.
    fn versioned(
        value_type: &Attr,
        #[starlark(require = named, default = "")] doc: &str,
    ) -> starlark::Result<Attr> {
        let versions = AttrType::dict(AttrType::String, AttrType::String, false);
        let ty = AttrType::Tuple([versions, inner(value_type)?].into()).list();
        Ok(Attr::new(ty, Some(sika_graph::Value::List(Default::default())), doc))
    }
}

#[starlark_module]
fn unresolved(attrs: &mut GlobalsBuilder) {
    /// An attribute of a configuration rule that may hold a select, which the rule gets as it was written.
    fn unresolved<'v>(
        #[starlark(require = pos)] item: &Attr,
        #[starlark(require = named)] default: Option<Value<'v>>,
        #[starlark(require = named, default = "")] doc: &str,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Attr> {
        make(AttrType::Unresolved(Arc::new(inner(item)?)), default, doc, eval)
    }
}

#[starlark_module]
fn function(attrs: &mut GlobalsBuilder) {
    /// A function or a lambda.
    fn function(#[starlark(require = named, default = "")] doc: &str) -> starlark::Result<Attr> {
        Ok(Attr::new(AttrType::Function, None, doc))
    }
}
