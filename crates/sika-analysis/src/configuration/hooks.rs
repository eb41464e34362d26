//! Runs the functions that the root `PACKAGE` file registered: the constructor, and the one that gives names.

use itertools::Itertools;
use sika_configure::{ConstructorCall, Frontend, Platform};
use sika_core::{Constraint, Diagnostic, Label, Result};
use sika_graph::{Json, RuleKind};
use starlark::environment::Module;
use starlark::values::dict::AllocDict;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::{Heap, UnpackValue, Value};

use crate::Interpreter;
use sika_values::configuration::info::{alloc_open_platform, platform_of};
use sika_values::error::diagnose;

impl Interpreter {
    pub(crate) fn run_constructor(&self, call: &ConstructorCall) -> Result<Platform> {
        let constructor = (self.loader.root_hooks()?.constructor)
            .ok_or_else(|| Diagnostic::error("the project has no `set_cfg_constructor`"))?;
        Module::with_temp_heap(|module| {
            let heap = module.heap();
            let json =
                |json: Option<Json>| json.map(|json| heap.alloc(json.parse())).unwrap_or_default();
            let platform =
                call.platform.is_bound().then(|| alloc_open_platform(call.platform, heap));
            let arguments = [
                ("legacy_platform", platform.unwrap_or_default()),
                ("package_modifiers", json(call.package_modifiers)),
                ("target_modifiers", json(call.target_modifiers)),
                ("cli_modifiers", heap.alloc(call.cli_modifiers.clone())),
                ("rule_name", heap.alloc(call.rule_name.as_str())),
                ("aliases", heap.access_owned_frozen_value(&constructor.aliases)),
                ("extra_data", heap.access_owned_frozen_value(&constructor.extra_data)),
                ("configuring_exec_dep", Value::new_bool(call.configuring_exec_dep)),
            ];
            let running = self.start_function()?;
            let mut eval = running.evaluator(&module);
            let [stage0, stage1] = [&constructor.stage0, &constructor.stage1]
                .map(|it| heap.access_owned_frozen_value(it));

            let returned = eval.eval_function(stage0, &[], &arguments).map_err(diagnose)?;
            let (refs, params) = <(UnpackListOrTuple<&str>, Value)>::unpack_value_opt(returned)
                .ok_or_else(|| wrong_result("stage0", "a list of labels and a value", returned))?;
            let refs =
                refs.into_iter().unique().map(|text| Ok((text, self.constructor_ref(text, heap)?)));
            let refs = heap.alloc(AllocDict(refs.collect::<Result<Vec<_>>>()?));

            let arguments = [("refs", refs), ("params", params)];
            let returned = eval.eval_function(stage1, &[], &arguments).map_err(diagnose)?;
            platform_of(returned)
                .ok_or_else(|| wrong_result("stage1", "a `PlatformInfo`", returned))?
        })
    }

    fn constructor_ref<'v>(&self, text: &str, heap: Heap<'v>) -> Result<Value<'v>> {
        let label = self.root_label(text)?;
        if self.target(label.target())?.rule.kind != RuleKind::Configuration {
            return Err(Diagnostic::error(format_args!(
                "`{label}` is not a configuration target, so a modifier cannot name it"
            ))
            .hint("name a constraint value or a `config_setting`"));
        }
        Ok(heap.access_owned_frozen_value(&self.unbound_providers(label)?))
    }

    /// Reads an absolute label that a function made up, as if it stood in the root cell.
    pub(super) fn root_label(&self, text: &str) -> Result<Label> {
        self.project.cell_scope(self.project.root_cell())?.label(text)
    }

    pub(crate) fn run_naming(&self, constraints: &[Constraint]) -> Result<String> {
        let Some(function) = self.loader.root_hooks()?.naming else { return Ok(String::new()) };
        Module::with_temp_heap(|module| {
            let heap = module.heap();
            let values = constraints
                .iter()
                .map(|held| (held.setting.label.to_string(), held.value.to_string()));
            let function = heap.access_owned_frozen_value(&function);
            let running = self.start_function()?;
            let name = running.evaluator(&module).eval_function(
                function,
                &[heap.alloc(AllocDict(values))],
                &[],
            );
            let name = name.map_err(diagnose)?;
            name.unpack_str().map(str::to_owned).ok_or_else(|| {
                Diagnostic::error(format_args!(
                    "`{function}`, given to `set_cfg_naming`, must return a string, not `{name}`"
                ))
                .hint("return \"\" for the usual name")
            })
        })
    }
}

fn wrong_result(stage: &str, expected: &str, returned: Value) -> Diagnostic {
    Diagnostic::error(format_args!(
        "the `{stage}` of `set_cfg_constructor` must return {expected}, not `{returned}`"
    ))
}
