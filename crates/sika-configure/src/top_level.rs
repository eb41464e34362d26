//! Top-level targets: from the patterns of a command line to nodes.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashSet;
use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Interned, Modifiers, Pattern, Request, Result,
    TargetLabel,
};
use sika_graph::Target;

use crate::exec_platform::Requirements;
use crate::expand::Wanted;
use crate::plan::{Planned, Planner};
use crate::{Engine, Fault, Host, Matched, NodeId, Required, Status};

/// How many packages are loaded and planned in one batch. A slow one holds up the next batch, so they are many.
const PACKAGES_PER_THREAD: usize = 256;

/// A top-level target's first node with its plan, unless it got no configuration.
type Started = Result<(ConfiguredLabel, Planned), Box<Fault>>;

/// One target that a request matched.
pub struct TopLevel {
    /// The request's position.
    pub request: usize,
    /// Whether the request named it, rather than matched it by a wildcard.
    pub literal: bool,
    /// Its node, which may be incompatible or have failed. An error if the request's package or target did not load,
    /// or the target got no configuration.
    pub node: Result<NodeId>,
}

impl Engine {
    /// Configures all that the requests match, and all below it. It fails only if their modifiers cannot be read.
    pub fn configure(&mut self, requests: &[Request]) -> Result<Vec<TopLevel>> {
        let required: Vec<Arc<Required>> =
            requests.iter().map(|request| self.required(request).map(Arc::new)).try_collect()?;
        let mut tops = self.start_all(requests, &required);
        let started = tops.iter().filter_map(|top| top.node.as_ref().ok().copied()).collect_vec();
        self.settle(&started);
        for top in &mut tops {
            if let Ok(id) = &mut top.node {
                *id = self.finish(*id, &required[top.request]);
            }
        }
        let is_unbound = |&id: &NodeId| self.slot(id).label.configuration.is_unbound();
        let taking = tops
            .iter()
            .filter(|top| !top.node.as_ref().is_ok_and(is_unbound))
            .map(|top| top.request);
        let taken: FxHashSet<&Required> =
            taking.dedup().map(|request| &*required[request]).collect();
        required
            .iter()
            .for_each(|required| self.warn_if_idle(required, taken.contains(&**required)));
        Ok(tops)
    }

    /// Loads what the requests match, and plans each target at once, while the processor still has it at hand.
    fn start_all(&mut self, requests: &[Request], required: &[Arc<Required>]) -> Vec<TopLevel> {
        let semantics = Arc::clone(&self.semantics);
        let patterns: Vec<Pattern> = requests.iter().map(|request| request.pattern).collect();
        let mut wanted = Wanted::find(&*semantics.workspace, &patterns).into_iter();
        let batch = PACKAGES_PER_THREAD * rayon::current_num_threads();
        let plan = |planner: &mut Planner, wanted: Wanted| {
            let Matched { pattern, targets, .. } = wanted.load(&*semantics.frontend);
            let start = |target: Arc<Target>| {
                let configuration = semantics.top_level_configuration(&target, &required[pattern]);
                let label = ConfiguredLabel::new(target.label, configuration?);
                Ok::<_, Box<Fault>>((label, planner.plan_loaded(target, label)))
            };
            (pattern, targets.map(|targets| targets.into_iter().map(start).collect_vec()))
        };
        let mut tops = Vec::new();
        let take = |engine: &mut Engine, (request, targets): (usize, Result<Vec<Started>>)| {
            let literal = matches!(patterns[request], Pattern::Target(_));
            let top = |node| TopLevel { request, literal, node };
            match targets {
                Err(error) => tops.push(top(Err(error))),
                Ok(targets) => {
                    let nodes = targets.into_iter().map(|it| engine.admit(it, &required[request]));
                    tops.extend(nodes.map(top));
                }
            }
        };
        self.in_batches(|_| wanted.by_ref().take(batch).collect(), plan, take);
        tops
    }

    fn admit(&mut self, started: Started, required: &Required) -> Result<NodeId> {
        let advise =
            |fault: Box<Fault>| self.advise(fault.to_diagnostic(), fault.target, Some(required));
        let (label, planned) = started.map_err(advise)?;
        let id = self.id(label);
        self.adopt(id, planned);
        Ok(id)
    }

    /// Configures one top-level target.
    pub fn configure_target(
        &mut self,
        target: &Target,
        required: &Arc<Required>,
    ) -> Result<NodeId, Box<Fault>> {
        let id = self.start(target, required)?;
        self.settle(&[id]);
        Ok(self.finish(id, required))
    }

    /// Configures top-level targets that are already loaded, in parallel where it can.
    pub fn configure_targets(
        &mut self,
        targets: &[Arc<Target>],
        required: &Arc<Required>,
    ) -> Vec<Result<NodeId, Box<Fault>>> {
        let started: Vec<_> = targets.iter().map(|target| self.start(target, required)).collect();
        self.settle(&started.iter().flatten().copied().collect_vec());
        started.into_iter().map(|id| Ok(self.finish(id?, required))).collect()
    }

    /// Ends an error about a top-level target as [`Engine::advise_with`] was asked to.
    pub fn advise(
        &self,
        error: Diagnostic,
        target: TargetLabel,
        required: Option<&Required>,
    ) -> Diagnostic {
        match self.adviser.as_ref().zip(required) {
            Some((adviser, required)) => error.hint(adviser(target, required)),
            None => error,
        }
    }

    /// What a request and the command line's flags ask together.
    pub fn required(&self, request: &Request) -> Result<Required> {
        if !request.modifiers.is_empty() && !self.options.modifiers.is_empty() {
            return Err(Diagnostic::usage(format_args!(
                "`{}` has modifiers after `?`, and a flag gives more",
                request.pattern
            ))
            .hint("put them all after `?`, or all in `--modifier`"));
        }
        let words =
            if request.modifiers.is_empty() { &self.options.modifiers } else { &request.modifiers };
        Ok(Required {
            platform: self.options.target_platform,
            modifiers: self.semantics.parse_modifiers(words)?,
        })
    }

    /// The node that a top-level target starts as: before its incoming transition, and its choice as a toolchain.
    fn start(&mut self, target: &Target, required: &Required) -> Result<NodeId, Box<Fault>> {
        let configuration = self.semantics.top_level_configuration(target, required)?;
        Ok(self.id(ConfiguredLabel::new(target.label, configuration)))
    }

    fn finish(&mut self, started: NodeId, required: &Arc<Required>) -> NodeId {
        let id = if self.node(started).is_toolchain() {
            self.place_toolchain(started)
        } else {
            self.known_as(started)
        };
        if id != started && !required.modifiers.is_empty() {
            self.warn_of_replaced_values(id, required);
        }
        self.slot_mut(id).request.get_or_insert_with(|| Arc::clone(required));
        id
    }

    /// A top-level toolchain chooses an execution platform of its own.
    fn place_toolchain(&mut self, probe: NodeId) -> NodeId {
        let label = self.slot(probe).label;
        let requirements = match (self.node(probe).status(), self.requirements(probe)) {
            (Status::Failed, _) => return probe,
            (Status::Ready, Some(requirements)) => requirements,
            _ => Interned::new(Requirements::none(label)),
        };
        let choice = loop {
            match self.choose_host(requirements) {
                Ok(choice) => break choice,
                Err(wait) => self.settle(&wait),
            }
        };
        // Without a host it is linked with no inherited one, so that it chooses again, and fails with the reason.
        let execution =
            choice.host.as_ref().map_or_else(Configuration::unbound, Host::configuration);
        let id = self.id(ConfiguredLabel { execution: Some(execution), ..label });
        self.settle(&[id]);
        self.own_choices.insert(id, choice);
        id
    }

    fn warn_of_replaced_values(&mut self, id: NodeId, required: &Required) {
        let node = self.node(id);
        let (label, target) = (node.label(), Arc::clone(node.target()));
        for wanted in &self.semantics.modify(&target, required).required {
            if self
                .semantics
                .effective(label.configuration, wanted.setting)
                .is_ok_and(|now| now != Some(wanted.value))
            {
                let warning = format!(
                    "the incoming transition of `{}` replaces the required {}",
                    label.target, wanted.value
                );
                self.warnings.insert(Diagnostic::warning(warning).at(target.place()));
            }
        }
    }

    /// Warns of modifiers that can have no effect. `taken` says whether a target that takes modifiers was named.
    pub fn warn_if_idle(&mut self, required: &Required, taken: bool) {
        let needs_constructor = self.semantics.dialect.modifiers == Modifiers::Constructor;
        let reason = match taken {
            _ if required.modifiers.is_empty() => return,
            _ if needs_constructor && self.semantics.has_constructor() == Ok(false) => {
                "this project's root PACKAGE file does not call `set_cfg_constructor`"
            }
            false => "no target was named but configuration targets, which take no modifiers",
            true => return,
        };
        let warning = format!("nothing applies `{}`", required.modifiers.iter().join("`, `"));
        self.warnings.insert(Diagnostic::warning(warning).note(reason));
    }
}
