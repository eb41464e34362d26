//! `provider()`, and providers as types: what a rule calls to make an instance, and indexes a dependency with.

use std::fmt;
use std::sync::{LazyLock, OnceLock};

use allocative::Allocative;
use either::Either;
use itertools::Itertools;
use pagable::{Pagable, pagable_typetag};
use sika_core::{Diagnostic, Interned, Name, Result};
use sika_graph::Symbol;
use starlark::collections::SmallMap;
use starlark::docs::{
    DocFunction, DocItem, DocMember, DocParam, DocParams, DocReturn, DocString, DocStringKind,
};
use starlark::environment::{Globals, GlobalsBuilder};
use starlark::eval::{Arguments, Evaluator, ParametersSpec, ParametersSpecParam};
use starlark::typing::{Ty, TyStarlarkValue, TyUser, TyUserFields, TyUserParams};
use starlark::values::dict::{AllocDict, DictRef};
use starlark::values::list::{AllocList, ListRef};
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::type_repr::StarlarkTypeRepr;
use starlark::values::typing::{
    TypeCompiled, TypeInstanceId, TypeMatcher, TypeMatcherDyn, TypeMatcherFactory,
};
use starlark::values::{
    Freeze, FreezeError, FreezeResult, Freezer, FrozenValue, NoSerialize, ProvidesStaticType,
    StarlarkValue, Trace, Value, ValueLike, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::instance::{Instance, Shape, builtin_symbol, symbol_of};
use crate::error::{fail, raise};
use crate::evaluation;
use crate::export::Export;
use crate::string_types::without_strings;

/// The provider that `value` is, as in `dep[RunInfo]` and `attrs.dep(providers = [RunInfo])`.
pub fn provider_key(value: Value) -> Result<Symbol> {
    if let Some(checked) = Checked::from_value(value) {
        return Ok(checked.symbol);
    }
    match value.downcast_ref::<Definition>() {
        Some(definition) => Ok(definition.named()?.shape.symbol),
        None => Err(Diagnostic::error(format_args!(
            "expected a provider such as `RunInfo`, but got a value of type `{}`",
            value.get_type()
        ))),
    }
}

/// Matches the instances of one provider, or of any if it names none.
#[derive(Clone, Debug, Allocative, Pagable)]
#[pagable_typetag(TypeMatcherDyn)]
struct Matcher {
    #[pagable(discard = "None")]
    symbol: Option<Symbol>,
}

impl TypeMatcher for Matcher {
    fn matches(&self, value: Value) -> bool {
        symbol_of(value).is_some_and(|found| self.symbol.is_none_or(|wanted| wanted == found))
    }
}

fn new_type(symbol: Option<Symbol>) -> Ty {
    let name = symbol.map_or("Provider", |symbol| symbol.name.as_str());
    let params = TyUserParams {
        supertypes: symbol.map_or_else(Vec::new, |_| ANY_PROVIDER.iter_union().to_vec()),
        matcher: Some(TypeMatcherFactory::new(Matcher { symbol })),
        fields: TyUserFields::unknown(),
        ..TyUserParams::default()
    };
    // It fails only for types that are called, indexed or iterated.
    TyUser::new(
        name.to_owned(),
        TyStarlarkValue::new::<Instance>(),
        TypeInstanceId::r#gen(),
        params,
    )
    .map_or_else(|_| Ty::any(), Ty::custom)
}

static ANY_PROVIDER: LazyLock<Ty> = LazyLock::new(|| new_type(None));

/// The type of a built-in provider's instances. Types compare by identity, so there is one for each.
pub(crate) fn provider_type(symbol: Symbol) -> Ty {
    static TYPES: LazyLock<dashmap::DashMap<Symbol, Ty>> = LazyLock::new(Default::default);
    TYPES.entry(symbol).or_insert_with(|| new_type(Some(symbol))).clone()
}

struct AnyProvider;

impl StarlarkTypeRepr for AnyProvider {
    type Canonical = AnyProvider;

    fn starlark_type_repr() -> Ty {
        ANY_PROVIDER.clone()
    }
}

/// What `provider_field()` gives.
#[derive(Clone, Debug, Allocative, NoSerialize, ProvidesStaticType)]
struct Field {
    ty: TypeCompiled<FrozenValue>,
    default: Option<FrozenValue>,
}
starlark_simple_value!(Field);

impl Field {
    fn optional() -> Field {
        Field { ty: TypeCompiled::any(), default: Some(FrozenValue::new_none()) }
    }

    fn required<'v>(ty: Value<'v>, eval: &Evaluator<'v, '_, '_>) -> starlark::Result<Field> {
        let ty = TypeCompiled::new(without_strings(ty, eval.heap()), eval.heap())?
            .to_frozen(eval.frozen_heap());
        Ok(Field { ty, default: None })
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.default {
            Some(default) => write!(f, "provider_field({}, default={default})", self.ty),
            None => write!(f, "provider_field({})", self.ty),
        }
    }
}

#[starlark_value(type = "ProviderField")]
impl<'v> StarlarkValue<'v> for Field {}

/// What `provider()` gives.
#[derive(Debug, Trace, Allocative, NoSerialize, ProvidesStaticType)]
struct Definition {
    #[trace(static)]
    export: Export,
    doc: String,
    #[trace(static)]
    fields: Vec<(Name, Field)>,
    #[trace(static)]
    #[allocative(skip)]
    named: OnceLock<Named>,
}

#[derive(Debug)]
struct Named {
    shape: Interned<Shape>,
    ty: Ty,
    signature: ParametersSpec<FrozenValue>,
}

impl Definition {
    /// A provider has no identity until it is assigned to a variable, so this part is made on first use.
    fn named(&self) -> Result<&Named> {
        if let Some(named) = self.named.get() {
            return Ok(named);
        }
        let symbol = self.export.symbol("provider")?;
        let parameters = self.fields.iter().map(|(name, field)| match field.default {
            Some(default) => (name.as_str(), ParametersSpecParam::Defaulted(default)),
            None => (name.as_str(), ParametersSpecParam::Required),
        });
        let signature = ParametersSpec::new_parts(&symbol.name, [], [], false, parameters, false);
        let fields = self.fields.iter().map(|(name, _)| *name).collect();
        Ok(self.named.get_or_init(|| Named {
            shape: Interned::new(Shape { symbol, fields }),
            ty: new_type(Some(symbol)),
            signature,
        }))
    }
}

impl Freeze for Definition {
    type Frozen = Definition;

    fn freeze(self, _: &Freezer) -> FreezeResult<Definition> {
        self.named().map_err(|error| FreezeError::new(error.to_string()))?;
        Ok(self)
    }
}

impl fmt::Display for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("provider")?;
        if let Ok(named) = self.named() {
            write!(f, "[{}]", named.shape.symbol.name)?;
        }
        let fields = self.fields.iter().map(|(name, field)| format!("\"{name}\": {field}"));
        write!(f, "(fields={{{}}})", fields.format(", "))
    }
}

#[starlark_value(type = "ProviderCallable")]
impl<'v> StarlarkValue<'v> for Definition {
    fn export_as(&self, name: &str, _: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.export.bind(name);
        Ok(())
    }

    fn invoke(
        &self,
        _: Value<'v>,
        args: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let Named { shape, signature, .. } = self.named().map_err(raise)?;
        signature.parser(args, eval, |parser, eval| {
            let values = self.fields.iter().map(|(name, field)| {
                let value: Value = parser.next()?;
                if field.ty.matches(value) {
                    return Ok(value);
                }
                Err(fail(format_args!(
                    "the field `{name}` of `{}` must be of type `{}`, but got `{value}`",
                    shape.symbol.name, field.ty
                )))
            });
            Ok(Instance { shape: *shape, values: values.try_collect()? }.alloc(eval.heap()))
        })
    }

    fn name_for_call_stack(&self, _: Value<'v>) -> String {
        self.named().map_or("provider", |named| named.shape.symbol.name.as_str()).to_owned()
    }

    fn eval_type(&self) -> Option<Ty> {
        Some(self.named().ok()?.ty.clone())
    }

    /// Describes the provider as the function that makes its instances.
    fn documentation(&self) -> DocItem {
        let mut params = DocParams::default();
        for (name, field) in &self.fields {
            params.named_only.push(DocParam {
                name: name.to_string(),
                docs: None,
                typ: field.ty.as_ty().clone(),
                default_value: field.default.map(|default| default.to_value().to_repr()),
            });
        }
        DocItem::Member(DocMember::Function(DocFunction {
            docs: DocString::from_docstring(DocStringKind::Starlark, &self.doc),
            params,
            ret: DocReturn { docs: None, typ: self.eval_type().unwrap_or_else(Ty::any) },
        }))
    }
}

/// A built-in provider whose instances come from a native function, which checks their fields.
#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
struct Checked {
    symbol: Symbol,
    constructor: FrozenValue,
}
starlark_simple_value!(Checked);

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.symbol.fmt(f)
    }
}

#[starlark_value(type = "ProviderCallable")]
impl<'v> StarlarkValue<'v> for Checked {
    fn invoke(
        &self,
        _: Value<'v>,
        args: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let positional = args.positions(eval.heap())?.collect_vec();
        let named = args.names_map()?;
        let named = named.iter().map(|(name, value)| (name.as_str(), *value)).collect_vec();
        eval.eval_function(self.constructor.to_value(), &positional, &named)
    }

    fn eval_type(&self) -> Option<Ty> {
        Some(provider_type(self.symbol))
    }

    fn documentation(&self) -> DocItem {
        self.constructor.to_value().documentation()
    }
}

/// Makes each function that `constructors` defines a provider of the same name.
pub(crate) fn register_constructors(
    globals: &mut GlobalsBuilder,
    constructors: fn(&mut GlobalsBuilder),
) {
    let constructors: Globals = GlobalsBuilder::new().with(constructors).build();
    globals.frozen_heap().add_reference(constructors.heap());
    for (name, constructor) in constructors.iter() {
        globals.set(name, Checked { symbol: builtin_symbol(name), constructor });
    }
}

#[starlark_module]
#[starlark_types(AnyProvider as Provider no_docs)]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// A field of a provider, with its type and perhaps a default.
    fn provider_field<'v>(
        #[starlark(require = pos)] ty: Value<'v>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Field> {
        let mut field = Field::required(ty, eval)?;
        let Some(default) = default else { return Ok(field) };
        if !field.ty.matches(default) {
            return Err(fail(format_args!(
                "the default `{default}` is not of type `{}`",
                field.ty
            )));
        }
        field.default = Some(match default.unpack_frozen() {
            Some(frozen) => frozen,
            None if ListRef::from_value(default).is_some_and(|list| list.is_empty()) => {
                eval.frozen_heap().alloc(AllocList::EMPTY)
            }
            None if DictRef::from_value(default).is_some_and(|dict| dict.is_empty()) => {
                eval.frozen_heap().alloc(AllocDict::EMPTY)
            }
            None => return Err(fail("a field's default must be a constant, `[]` or `{}`")),
        });
        Ok(field)
    }

    /// Defines a kind of record that a rule can return. `fields` lists names, or maps each to a type or a
    /// `provider_field`.
    fn provider<'v>(
        #[starlark(require = named, default = "")] doc: &str,
        #[starlark(require = named)] fields: Either<
            UnpackListOrTuple<&'v str>,
            SmallMap<&'v str, Value<'v>>,
        >,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let export = Export::new(evaluation::current(eval)?.module("provider")?);
        let fields: Vec<(Name, Field)> = match fields {
            Either::Left(names) => {
                names.into_iter().map(|name| (name.into(), Field::optional())).collect()
            }
            Either::Right(fields) => (fields.into_iter())
                .map(|(name, field)| match Field::from_value(field) {
                    Some(field) => Ok((name.into(), field.clone())),
                    None => Field::required(field, eval).map(|field| (name.into(), field)),
                })
                .try_collect()?,
        };
        if let Some(name) = fields.iter().map(|(name, _)| name).duplicates().next() {
            return Err(fail(format_args!("a provider cannot have two fields called `{name}`")));
        }
        Ok(eval.heap().alloc_complex(Definition {
            export,
            doc: doc.to_owned(),
            fields,
            named: OnceLock::new(),
        }))
    }
}
