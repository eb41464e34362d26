//! Transitions from world to world. Each runs once for each combination of what it reads.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sika_configure::resolve::ResolveError;
use sika_configure::{ConfigureErrorKind, TransitionOutput, Transitioned};
use sika_core::{Cell, Configuration, Name, Result};
use sika_graph::{AttrId, Target, TransitionId, Value};

use super::world::{World, WorldId, Worlds};
use crate::sets::{Probe, Set};

/// The values of the attributes that a transition reads, for each set of points where they are the same.
type Inputs<'s> = Vec<(Set<'s>, Vec<Value>)>;

#[derive(Default)]
pub(super) struct Moved<'s> {
    /// One for each key of a split.
    pub worlds: Vec<WorldId>,
    /// Where it fails, for each reason.
    pub failed: Vec<Set<'s>>,
    /// Where an attribute that it reads takes a `select_incompatible()`.
    pub refused: Vec<Set<'s>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Call<'s> {
    id: TransitionId,
    split: bool,
    from: WorldId,
    inputs: Inputs<'s>,
}

#[derive(Default)]
pub(super) struct Transitions<'s>(FxHashMap<Call<'s>, Moved<'s>>);

impl<'s> Transitions<'s> {
    /// Applies a transition for a target. `split` says whether it has to be a split, or must not be.
    pub fn apply(
        &mut self,
        worlds: &mut Worlds<'s>,
        target: &Target,
        id: TransitionId,
        from: WorldId,
        split: bool,
    ) -> Moved<'s> {
        let Ok(attrs) = worlds.semantics.transition_inputs(target, id) else {
            return Moved { failed: vec![worlds.get(from).domain], ..Moved::default() };
        };
        let mut moved = Moved::default();
        let call =
            Call { id, split, from, inputs: inputs(worlds, target, &attrs, from, &mut moved) };
        let answer = self.0.entry(call).or_insert_with_key(|call| call.answer(worlds));
        moved.failed.extend(&answer.failed);
        moved.worlds.clone_from(&answer.worlds);
        moved
    }
}

/// Where an incoming transition changes an attribute that it reads.
pub(super) fn changes_inputs<'s>(
    worlds: &mut Worlds<'s>,
    target: &Target,
    id: TransitionId,
    from: WorldId,
    to: WorldId,
) -> Set<'s> {
    let attrs = worlds.semantics.transition_inputs(target, id).unwrap_or_default();
    let [before, after] =
        [from, to].map(|world| inputs(worlds, target, &attrs, world, &mut Moved::default()));
    let pairs = before.iter().flat_map(|before| after.iter().map(move |after| (before, after)));
    let changed = worlds.sets.union(
        pairs
            .filter(|(before, after)| before.1 != after.1)
            .map(|(before, after)| before.0 & after.0),
    );
    changed & worlds.get(from).differs_from(&worlds.get(to))
}

fn configuration<'s>(
    worlds: &Worlds<'s>,
    world: &World<'s>,
    probe: &Probe<'s>,
) -> Result<Configuration> {
    worlds.semantics.configuration_of_values(world.peek(probe))
}

fn inputs<'s>(
    worlds: &mut Worlds<'s>,
    target: &Target,
    attrs: &[AttrId],
    id: WorldId,
    stopped: &mut Moved<'s>,
) -> Inputs<'s> {
    let world = worlds.get(id);
    let mut forks = Vec::new();
    for &attr in attrs {
        find_forks(worlds, id, target.value(attr), target.label.cell(), world.domain, &mut forks);
    }
    let resolve = |probe: &Probe<'s>| {
        probe.depend_on(forks.iter().copied());
        let resolve = |&attr: &AttrId| {
            let configuration =
                configuration(worlds, &world, probe).map_err(ConfigureErrorKind::Other)?;
            worlds.semantics.resolve_alone(target, attr, configuration)
        };
        attrs.iter().map(resolve).collect::<Result<Vec<Value>, ConfigureErrorKind>>()
    };
    let mut inputs = Vec::new();
    for (region, values) in world.domain.explore(resolve) {
        match values {
            Ok(values) => inputs.push((region, values)),
            Err(ConfigureErrorKind::Resolve(ResolveError::Incompatible(_))) => {
                stopped.refused.push(region)
            }
            Err(_) => stopped.failed.push(region),
        }
    }
    inputs
}

/// The sets of points that go each way at each select in a value.
fn find_forks<'s>(
    worlds: &mut Worlds<'s>,
    id: WorldId,
    value: &Value,
    cell: Cell,
    points: Set<'s>,
    forks: &mut Vec<Set<'s>>,
) {
    if let Value::Select(select) = value {
        let division = worlds.divide(id, select, cell, points);
        forks.extend([division.unknown, division.ambiguous, division.unmatched]);
        for (set, branch) in division.taken {
            forks.push(set);
            find_forks(worlds, id, branch, cell, set, forks);
        }
    } else {
        value.for_each_child(|child| find_forks(worlds, id, child, cell, points, forks));
    }
}

impl<'s> Call<'s> {
    fn answer(&self, worlds: &mut Worlds<'s>) -> Moved<'s> {
        let mut failed = Vec::new();
        let mut outputs = self.run(worlds, &worlds.get(self.from), &mut failed);
        if let ([first], false) = (&mut outputs[..], self.split) {
            let again = self.run(worlds, first, &mut Vec::new()).pop();
            let restless = first.domain
                - again
                    .map_or(worlds.sets.empty(), |again| again.domain - again.differs_from(first));
            first.remove_points(restless);
            failed.push(restless);
        }
        // All of these are one finding, which one witness shows.
        let failed = vec![worlds.sets.union(failed)];
        Moved {
            worlds: outputs.into_iter().map(|world| worlds.intern(world)).collect(),
            failed,
            refused: Vec::new(),
        }
    }

    fn run(
        &self,
        worlds: &Worlds<'s>,
        from: &World<'s>,
        failed: &mut Vec<Set<'s>>,
    ) -> Vec<World<'s>> {
        let mut outputs: BTreeMap<Name, World<'s>> = BTreeMap::new();
        for (points, attrs) in &self.inputs {
            for (region, result) in
                (*points & from.domain).explore(|probe| self.run_at(worlds, from, attrs, probe))
            {
                if result.is_none() {
                    failed.push(region);
                }
                for TransitionOutput { key, platform, writes } in result.into_iter().flatten() {
                    let to = outputs.entry(key).or_insert_with(|| World::new(region));
                    to.domain |= region;
                    let is_written =
                        |setting| writes.as_ref().is_none_or(|writes| writes.contains(&setting));
                    from.held()
                        .filter(|(held, _)| !is_written(held.setting))
                        .for_each(|(held, set)| to.add(held, set & region));
                    platform
                        .values
                        .constraints
                        .iter()
                        .filter(|held| is_written(held.setting))
                        .for_each(|&held| to.add(held, region));
                }
            }
        }
        outputs.values().map(|world| worlds.drop_defaults(world, failed)).collect()
    }

    fn run_at(
        &self,
        worlds: &Worlds<'s>,
        from: &World<'s>,
        attrs: &[Value],
        probe: &Probe<'s>,
    ) -> Option<Vec<TransitionOutput>> {
        let input = configuration(worlds, from, probe).ok();
        let result =
            input.map(|input| worlds.semantics.frontend.apply_transition(self.id, input, attrs));
        match &result {
            // The transition itself does not load, whatever it is given.
            Some(Err(_)) => {}
            Some(Ok(Transitioned { reads: Some(reads), .. })) => {
                from.depend_on(probe, reads);
                worlds.note_reads(reads);
            }
            _ => from.depend_on_all(probe),
        }
        let outputs = result?.ok().filter(|result| result.split == self.split)?.outputs.ok()?;
        outputs.iter().all(|output| output.platform.values.buckconfig.is_empty()).then_some(outputs)
    }
}
