//! What one evaluation of a rule or a callback leaves behind: its providers, and all that it declared.

use std::sync::{Arc, OnceLock};

use dupe::Dupe;
use sika_action::{Actions, Owner, Platform};
use sika_core::{Configuration, Name, Result};
use sika_graph::Rule;
use sika_load::api::rule::check_group;
use sika_project::Project;
use sika_values::actions::outputs::items;
use starlark::values::OwnedFrozenValue;

use crate::actions::recipe::Heading;
use crate::dynamic::Callback;

/// What an analysis will be asked for.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub(crate) enum Wanted {
    /// Actions are checked as they are declared, and then dropped. They would take most of the memory.
    Providers,
    ProvidersAndActions,
}

/// Who declares actions, and where they will run.
#[derive(Clone)]
pub(crate) struct Site {
    pub(crate) owner: Owner,
    /// The rule whose exec groups the actions may use.
    pub(crate) rule: Option<Arc<Rule>>,
    /// The execution platform of each exec group.
    pub(crate) platforms: Arc<[(Option<Name>, Platform)]>,
    /// The configuration of the default group's platform.
    pub(crate) execution: Configuration,
    /// Whether all of Buck2's checks on actions hold. Rules on the built-in prelude are spared some: they may read an
    /// output before declaring its action, and name their actions as they like.
    pub(crate) is_strict: bool,
    pub(crate) wanted: Wanted,
}

impl Site {
    pub(crate) fn platform(&self, group: Option<Name>) -> Platform {
        let found = self.platforms.iter().find(|(name, _)| *name == group);
        found.map_or(Platform::Unregistered, |(_, platform)| platform.dupe())
    }

    /// Checks the `exec_group` of an action.
    pub(crate) fn exec_group(&self, name: Option<&str>) -> Result<Option<Name>> {
        let Some(name) = name else { return Ok(None) };
        check_group(self.rule.as_ref().map_or(&[], |rule| &rule.exec_groups), name)?;
        Ok(Some(Name::new(name)))
    }
}

pub(crate) struct Declared {
    pub(crate) site: Site,
    /// A `Collection`.
    pub(crate) providers: OwnedFrozenValue,
    pub(crate) callbacks: Vec<Callback>,
    headings: Vec<Heading>,
    values: OwnedFrozenValue,
    actions: OnceLock<Result<Arc<Actions>>>,
}

impl Declared {
    /// `values` is a tuple of what the actions and callbacks were given, and last the providers.
    pub(crate) fn new(
        site: Site,
        headings: Vec<Heading>,
        callbacks: Vec<Callback>,
        values: OwnedFrozenValue,
    ) -> Declared {
        let last = items(values.value()).last().and_then(|last| last.unpack_frozen());
        let providers = values.map(|tuple| last.unwrap_or(tuple));
        Declared { site, providers, callbacks, headings, values, actions: OnceLock::new() }
    }

    /// A tuple of what the actions and callbacks were given. Each knows where its own values are.
    pub(crate) fn values(&self) -> &OwnedFrozenValue {
        &self.values
    }

    pub(crate) fn heading(&self, index: usize) -> Option<&Heading> {
        self.headings.get(index)
    }

    /// The actions as plain data. Most owners in a graph are never asked, since a build needs few of their outputs.
    pub(crate) fn actions(&self, project: &Project) -> Result<Arc<Actions>> {
        assert_eq!(self.site.wanted, Wanted::ProvidersAndActions, "the actions were dropped");
        let lower = || {
            let values = items(self.values.value());
            let mut actions = Vec::with_capacity(self.headings.len());
            for (index, heading) in self.headings.iter().enumerate() {
                actions.push(heading.lower(index, &self.site, values, project)?);
            }
            let dynamic = self.callbacks.iter().map(|callback| callback.action.clone()).collect();
            Ok(Arc::new(Actions::new(self.site.owner, actions, dynamic)))
        };
        self.actions.get_or_init(lower).dupe()
    }
}
