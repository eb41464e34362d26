//! Overrides: modifiers that are functions over an opaque `Configuration`.

use std::sync::Arc;

use allocative::Allocative;
use parking_lot::Mutex;
use sika_configure::ConfigurationBuilder;
use sika_core::{Diagnostic, Label, Result, Setting};
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::{Arguments, Evaluator};
use starlark::typing::Ty;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::structs::AllocStruct;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, ValueOf, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::HeldValue;
use super::subject::{Kind, Subject, opaque_error, opaque_value};
use crate::error::raise;
use crate::evaluation;
use crate::providers::{Builtin, Dependency, register_constructors};

pub static OVERRIDE_INFO: Builtin<2> = Builtin::new("CfgOverrideInfo", ["impl", "refs"]);

type SharedBuilder = Arc<Mutex<ConfigurationBuilder>>;

#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
pub struct Configuration(#[allocative(skip)] SharedBuilder);
starlark_simple_value!(Configuration);

impl Configuration {
    pub fn new(builder: Arc<Mutex<ConfigurationBuilder>>) -> Configuration {
        Configuration(builder)
    }
}

opaque_value!(
    Configuration,
    "Configuration",
    configuration_methods,
    "name what it needs in `refs`, and use `contains`, `get`, `insert` and `pop`"
);

#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
struct RequiredConfiguration(#[allocative(skip)] SharedBuilder);
starlark_simple_value!(RequiredConfiguration);
opaque_value!(
    RequiredConfiguration,
    "RequiredConfiguration",
    required_methods,
    "name what it needs in `refs`, and use `contains` and `get`"
);

/// Calls an override, given as the fields of its `CfgOverrideInfo`, on `cfg`.
pub fn call<'v>(
    [function, refs]: [Value<'v>; 2],
    label: Option<Label>,
    cfg: Value<'v>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> starlark::Result<()> {
    let returned = eval.eval_function(function, &[cfg, refs], &[])?;
    if returned.ptr_eq(cfg) {
        return Ok(());
    }
    let frontend = evaluation::current(eval)?.frontend("cfg_override")?;
    let target = label.and_then(|label| frontend.target(label.target()).ok());
    let name = label.map_or_else(|| function.to_string(), |label| label.to_string());
    Err(raise(
        Diagnostic::error(format_args!(
            "the override `{name}` must return the `Configuration` that it was given, not `{returned}`"
        ))
        .at(target.map(|target| target.place()))
        .hint("end it with `return cfg`; in a lambda, use `cfg.set(…)` in place of `cfg.insert(…)`"),
    ))
}

fn apply<'v>(
    cfg: &ValueOf<'v, &'v Configuration>,
    method: &str,
    modifier: Value<'v>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> starlark::Result<()> {
    let subject = Subject::new(modifier).map_err(raise)?;
    let values = match subject.kind {
        Kind::Value(constraint) => vec![constraint],
        Kind::Values(values) => values.held(),
        Kind::Override(fields) => return call(fields, subject.label(), cfg.value, eval),
        _ => return Err(raise(subject.not_insertable(method))),
    };
    let mut builder = cfg.typed.0.lock();
    for value in values {
        builder.insert(value);
    }
    Ok(())
}

/// Answers `contains`, given the value that counts for each setting.
fn holds(
    argument: Value,
    mut value_of: impl FnMut(Setting) -> Result<Option<Label>>,
) -> Result<bool> {
    let subject = Subject::new(argument)?;
    match subject.kind {
        Kind::Setting(setting) => Ok(value_of(setting)?.is_some()),
        Kind::Value(wanted) => Ok(value_of(wanted.setting)? == Some(wanted.value)),
        // Like a select key it looks at every setting, so that their order decides nothing.
        Kind::Values(values) => (values.held().into_iter()).try_fold(true, |all, wanted| {
            Ok((value_of(wanted.setting)? == Some(wanted.value)) && all)
        }),
        _ => Err(subject.not_containable()),
    }
}

#[starlark_module]
fn configuration_methods(builder: &mut MethodsBuilder) {
    /// Whether a value is the effective one, a setting has one, or all values of a platform or `config_setting` are.
    fn contains<'v>(
        this: &Configuration,
        #[starlark(require = pos)] value: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<bool> {
        let frontend = evaluation::current(eval)?.frontend("contains")?;
        holds(value, |setting| this.0.lock().get(frontend, setting)).map_err(raise)
    }

    /// A setting's value, be it only by default, or `None`.
    fn get<'v>(
        this: &Configuration,
        #[starlark(require = pos)] setting: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneOr<HeldValue>> {
        let evaluation = evaluation::current(eval)?;
        let frontend = evaluation.frontend("get")?;
        let setting =
            Subject::new(setting).and_then(|it| it.for_get(evaluation, frontend)).map_err(raise)?;
        let value = this.0.lock().get(frontend, setting).map_err(raise)?;
        Ok(HeldValue::or_none(setting, value))
    }

    /// Applies a modifier. Required settings stay as they are.
    fn insert<'v>(
        this: ValueOf<'v, &'v Configuration>,
        #[starlark(require = pos)] modifier: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        apply(&this, "insert", modifier, eval).map(|()| NoneType)
    }

    /// As `insert`, and gives the configuration.
    fn set<'v>(
        this: ValueOf<'v, &'v Configuration>,
        #[starlark(require = pos)] modifier: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        apply(&this, "set", modifier, eval).map(|()| this.value)
    }

    /// Unsets a setting, or a value if that is the one held. Gives the value that it removed, or `None`.
    fn pop<'v>(
        this: &Configuration,
        #[starlark(require = pos)] setting: Value<'v>,
    ) -> starlark::Result<NoneOr<HeldValue>> {
        let (setting, only) = Subject::new(setting).and_then(|it| it.for_pop()).map_err(raise)?;
        Ok(HeldValue::or_none(setting, this.0.lock().pop(setting, only)))
    }

    /// The values that the command line required.
    fn required_cfg(this: &Configuration) -> starlark::Result<RequiredConfiguration> {
        Ok(RequiredConfiguration(Arc::clone(&this.0)))
    }
}

#[starlark_module]
fn required_methods(builder: &mut MethodsBuilder) {
    /// Whether a value is required, a setting has a required value, or all values of a platform or `config_setting` are.
    fn contains<'v>(
        this: &RequiredConfiguration,
        #[starlark(require = pos)] value: Value<'v>,
    ) -> starlark::Result<bool> {
        holds(value, |setting| Ok(this.0.lock().required(setting))).map_err(raise)
    }

    /// A setting's required value, or `None`.
    fn get<'v>(
        this: &RequiredConfiguration,
        #[starlark(require = pos)] setting: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneOr<HeldValue>> {
        let evaluation = evaluation::current(eval)?;
        let frontend = evaluation.frontend("get")?;
        let setting =
            Subject::new(setting).and_then(|it| it.for_get(evaluation, frontend)).map_err(raise)?;
        Ok(HeldValue::or_none(setting, this.0.lock().required(setting)))
    }
}

pub(super) fn register(globals: &mut GlobalsBuilder) {
    register_constructors(globals, constructors);
    types(globals);
}

#[starlark_module]
#[starlark_types(RequiredConfiguration as RequiredConfiguration)]
fn types(globals: &mut GlobalsBuilder) {
    /// The type of an override's `cfg`.
    #[starlark(as_type = Configuration)]
    fn Configuration<'v>(_arguments: &Arguments<'v, '_>) -> starlark::Result<Configuration> {
        Err(opaque_error(
            "Configuration",
            "built anew",
            "change the `cfg` that was given, and return it",
        ))
    }
}

#[starlark_module]
fn constructors(globals: &mut GlobalsBuilder) {
    /// A function from `cfg` and `refs` to `cfg`. A target that provides it is a modifier.
    fn CfgOverrideInfo<'v>(
        #[starlark(require = named)] r#impl: StarlarkCallable<'v>,
        #[starlark(require = named, default = SmallMap::new())] refs: SmallMap<
            &'v str,
            &'v Dependency<'v>,
        >,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let any = Ty::any();
        r#impl.0.check_callable_with([&any, &any], [], None, None, &any).map_err(|_| {
            let error = Diagnostic::error("the `impl` of an override must take two arguments");
            raise(error.hint("write `def impl(cfg, refs):` or `lambda cfg, refs: …`"))
        })?;
        for (name, dep) in &refs {
            if matches!(Subject::new(dep.providers).map_err(raise)?.kind, Kind::Other) {
                let error =
                    format_args!("the ref `{name}`, `{}`, is of no use to an override", dep.label);
                let hint = "name a setting, a value, a `config_setting`, a platform or an override";
                return Err(raise(Diagnostic::error(error).hint(hint)));
            }
        }
        let refs = refs.into_iter().map(|(name, dep)| (name, Dependency { node: None, ..*dep }));
        Ok(OVERRIDE_INFO.alloc(heap, [r#impl.0, heap.alloc(AllocStruct(refs))]))
    }
}
