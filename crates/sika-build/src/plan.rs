//! The actions that some files need, and no others.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_core::{ConfiguredLabel, Diagnostic, Result};
use sika_graph::{Action, Artifact};

use crate::command;

/// An action, as the index of its node in the plan and its own index there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step(usize, usize);

/// All actions of a node, needed or not.
pub(crate) struct Node<'a> {
    pub(crate) actions: &'a [Action],
    /// The folder of its stamps, from the project's root.
    pub(crate) state: String,
    /// One for each action, from the project's root.
    pub(crate) stamps: Vec<String>,
}

#[derive(Default)]
pub struct Plan<'a> {
    pub(crate) nodes: IndexMap<ConfiguredLabel, Node<'a>, FxBuildHasher>,
    makers: FxHashMap<&'static str, Step>,
    /// Each after those that it needs.
    pub(crate) steps: Vec<Step>,
}

impl<'a> Plan<'a> {
    /// `actions_of` is asked once for each node that owns a file on the way.
    pub fn new(
        wanted: impl IntoIterator<Item = Artifact>,
        mut actions_of: impl FnMut(ConfiguredLabel) -> Result<&'a [Action]>,
    ) -> Result<Plan<'a>> {
        let mut plan = Plan::default();
        let mut finished = FxHashMap::<Step, bool>::default();
        let mut wanted = wanted.into_iter();
        // The actions that wait for their inputs, each with how many it has asked for.
        let mut waiting: Vec<(Step, usize)> = Vec::new();
        loop {
            let file = match waiting.last_mut() {
                None => match wanted.next() {
                    Some(file) => file,
                    None => return Ok(plan),
                },
                Some((step, asked)) => {
                    let Action { inputs, possible_inputs, .. } = plan.action(*step);
                    let next = inputs.iter().chain(possible_inputs).nth(*asked);
                    *asked += 1;
                    let Some(&file) = next else {
                        finished.insert(*step, true);
                        plan.steps.push(*step);
                        waiting.pop();
                        continue;
                    };
                    file
                }
            };
            let Some(owner) = file.owner else { continue };
            if !plan.nodes.contains_key(&owner) {
                plan.add(owner, actions_of(owner)?);
            }
            let step = plan.maker(&file.path).ok_or_else(|| {
                Diagnostic::error(format_args!("no action of `{owner}` makes `{file}`"))
            })?;
            match finished.get(&step) {
                Some(true) => {}
                Some(false) => return Err(plan.circle(step, &waiting)),
                None => {
                    finished.insert(step, false);
                    waiting.push((step, 0));
                }
            }
        }
    }

    fn add(&mut self, owner: ConfiguredLabel, actions: &'a [Action]) {
        for (index, action) in actions.iter().enumerate() {
            let step = Step(self.nodes.len(), index);
            self.makers.extend(action.outputs.iter().map(|output| (output.path.as_str(), step)));
        }
        let hash = blake3::hash(owner.output_dir().as_bytes()).to_hex();
        let state = format!("buck-out/sika/state/{}", &hash[..24]);
        let stamps =
            actions.iter().map(|action| format!("{state}/{}", command::fingerprint(action)));
        self.nodes.insert(owner, Node { stamps: stamps.collect(), state, actions });
    }

    fn circle(&self, start: Step, waiting: &[(Step, usize)]) -> Diagnostic {
        let members = waiting.iter().map(|&(step, _)| step).skip_while(|&step| step != start);
        let error = Diagnostic::error("these actions need each other's outputs, in a circle");
        members
            .fold(error.at(self.action(start).place), |error, step| error.note(self.action(step)))
    }

    /// Each after those that it needs.
    pub fn actions(&self) -> impl DoubleEndedIterator<Item = &Action> {
        self.steps.iter().map(|&step| self.action(step))
    }

    pub(crate) fn action(&self, Step(node, index): Step) -> &Action {
        &self.nodes[node].actions[index]
    }

    pub(crate) fn stamp(&self, Step(node, index): Step) -> &str {
        &self.nodes[node].stamps[index]
    }

    /// The action whose output is this file, or a folder above it.
    pub(crate) fn maker(&self, path: &str) -> Option<Step> {
        Artifact::ancestors(path).find_map(|path| self.makers.get(path).copied())
    }
}
