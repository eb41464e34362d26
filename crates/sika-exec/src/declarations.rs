//! What each owner declared, held for the whole of a build.
//!
//! Tasks borrow their actions, artifacts and input sets from here. Counting references instead would have the threads
//! contend for each edge of the graph.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use sika_action::{Actions, DynamicAction, Owner, Planner};
use sika_core::Result;

pub(crate) struct Declarations<'a> {
    planner: &'a dyn Planner,
    /// It can grow while its items are borrowed.
    all: boxcar::Vec<Arc<Actions>>,
    positions: DashMap<Owner, usize, FxBuildHasher>,
}

impl<'a> Declarations<'a> {
    pub fn new(planner: &'a dyn Planner) -> Declarations<'a> {
        Declarations { planner, all: boxcar::Vec::new(), positions: DashMap::default() }
    }

    pub fn of(&self, owner: Owner) -> Result<&Actions> {
        if let Some(position) = self.positions.get(&owner) {
            return Ok(&self.all[*position]);
        }
        Ok(self.add(owner, self.planner.actions(owner)?))
    }

    /// Runs a callback. What it declares is then that of its owner.
    pub fn expand(&self, action: &DynamicAction) -> Result<()> {
        self.add(action.owner, self.planner.expand(action)?);
        Ok(())
    }

    /// The dynamic action that `owner` is.
    pub fn dynamic_action(&self, owner: Owner) -> Result<&DynamicAction> {
        let declarer = owner.parent().map_or(owner, |(declarer, _)| declarer);
        Ok(self.of(declarer)?.dynamic_action(owner)?)
    }

    /// If another thread was quicker, its answer stands.
    fn add(&self, owner: Owner, actions: Arc<Actions>) -> &Actions {
        let position = *self.positions.entry(owner).or_insert_with(|| self.all.push(actions));
        &self.all[position]
    }
}
