//! A target's providers, for those who print them and know no Starlark.

use std::fmt;

use sika_core::{Label, Name, Result};
use sika_values::providers::Collection;
use starlark::values::{OwnedFrozenValue, Value};

/// What a rule returned for a target or a subtarget. It prints as in Starlark, and with `{:#}` on indented lines.
pub struct Providers(OwnedFrozenValue);

impl Providers {
    /// Those of `label`, given those of its target.
    pub(crate) fn of_subtarget(target: &OwnedFrozenValue, label: Label) -> Result<Providers> {
        Ok(Providers::inside(target, Collection::descend(target.value(), label)?))
    }

    /// All that lies in a frozen collection is frozen too, and lives as long.
    fn inside(owner: &OwnedFrozenValue, value: Value) -> Providers {
        let inner = value.unpack_frozen();
        Providers(owner.map(|outer| inner.unwrap_or(outer)))
    }

    fn collection(&self) -> Option<&Collection<'_>> {
        Collection::from_value(self.0.value())
    }

    /// In the order in which they were returned.
    pub fn names(&self) -> Vec<Name> {
        self.collection()
            .into_iter()
            .flat_map(Collection::iter)
            .map(|(symbol, _)| symbol.name)
            .collect()
    }

    /// The provider of that name, on indented lines.
    pub fn describe(&self, name: &str) -> Option<String> {
        let (_, instance) = self.collection()?.iter().find(|(symbol, _)| &*symbol.name == name)?;
        Some(format!("{instance:#}"))
    }

    pub fn subtargets(&self) -> Vec<(String, Providers)> {
        let mut subtargets = Vec::new();
        if let Some(all) = self.collection().and_then(Collection::subtargets) {
            for (name, providers) in all.iter() {
                subtargets.push((name.to_str(), Providers::inside(&self.0, providers)));
            }
        }
        subtargets
    }
}

impl fmt::Display for Providers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0.value(), f)
    }
}
