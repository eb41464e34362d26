//! Runs a `cfg_override` on a configuration that is being made.

use parking_lot::Mutex;
use sika_configure::ConfigurationBuilder;
use sika_core::{Diagnostic, Label, Result};
use sika_values::configuration::overrides::{Configuration, OVERRIDE_INFO, call};
use sika_values::configuration::subject::diagnose_opaque;
use sika_values::providers::Collection;
use starlark::environment::Module;
use std::sync::Arc;

use crate::Interpreter;

impl Interpreter {
    pub(crate) fn run_override(
        &self,
        label: Label,
        builder: &mut ConfigurationBuilder,
    ) -> Result<()> {
        let providers = self.unbound_providers(label)?;
        let shared = Arc::new(Mutex::new(std::mem::take(builder)));
        let outcome = Module::with_temp_heap(|module| {
            let providers =
                Collection::from_value(module.heap().access_owned_frozen_value(&providers));
            let fields =
                providers.and_then(|providers| OVERRIDE_INFO.find(providers)).ok_or_else(|| {
                    Diagnostic::error(format_args!("`{label}` is not a `cfg_override`"))
                })?;
            let running = self.start_function()?;
            let cfg = module.heap().alloc(Configuration::new(Arc::clone(&shared)));
            call(fields, Some(label), cfg, &mut running.evaluator(&module)).map_err(diagnose_opaque)
        });
        *builder = std::mem::take(&mut shared.lock());
        outcome.map_err(|error| error.at(self.place_of_target(label)))
    }
}
