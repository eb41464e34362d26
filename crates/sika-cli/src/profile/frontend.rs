//! A frontend that tells the profile what another is doing.

use std::sync::Arc;

use dashmap::Entry;
use dupe::Dupe;
use sika_configure::{
    ConfigurationBuilder, ConfigurationProviders, ConstructorCall, Frontend, Hooks, Platform,
    Transitioned,
};
use sika_core::{CellPath, Configuration, Constraint, Label, Name, Result};
use sika_graph::{Package, TransitionId, Value};

use super::{Phase, Profile};

pub struct Profiled {
    pub inner: Arc<dyn Frontend>,
    pub profile: &'static Profile,
}

impl Frontend for Profiled {
    fn package(&self, package: CellPath) -> Result<Arc<Package>> {
        // Asking again is only a look-up, and part of whatever asks.
        let is_new = match self.profile.packages.entry(package) {
            Entry::Vacant(entry) => entry.insert(None).is_none(),
            Entry::Occupied(_) => false,
        };
        if !is_new {
            return self.inner.package(package);
        }
        let loaded = self.profile.during(Phase::Load, || self.inner.package(package))?;
        self.profile.packages.insert(package, Some(loaded.dupe()));
        Ok(loaded)
    }

    fn configuration_providers(&self, label: Label) -> Result<Arc<ConfigurationProviders>> {
        self.profile.during(Phase::Analyse, || self.inner.configuration_providers(label))
    }

    fn transition_attrs(&self, id: TransitionId) -> Result<Vec<Name>> {
        self.inner.transition_attrs(id)
    }

    fn apply_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: &[Value],
    ) -> Result<Transitioned> {
        self.profile.during(Phase::Analyse, || self.inner.apply_transition(id, input, attrs))
    }

    fn apply_override(&self, label: Label, draft: &mut ConfigurationBuilder) -> Result<()> {
        self.profile.during(Phase::Analyse, || self.inner.apply_override(label, draft))
    }

    fn hooks(&self) -> Result<Hooks> {
        self.profile.during(Phase::Load, || self.inner.hooks())
    }

    fn construct(&self, call: &ConstructorCall) -> Result<Platform> {
        self.profile.during(Phase::Analyse, || self.inner.construct(call))
    }

    fn name_configuration(&self, constraints: &[Constraint]) -> Result<String> {
        self.profile.during(Phase::Analyse, || self.inner.name_configuration(constraints))
    }
}
