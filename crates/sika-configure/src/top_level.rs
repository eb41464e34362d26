//! Top-level targets: from the patterns of a command line to nodes.

use std::sync::Arc;

use dupe::Dupe;
use gazebo::prelude::*;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Interned, Modifiers, Pattern, Request, Result,
    TargetLabel,
};
use sika_graph::Target;

use crate::constructor_modifiers::no_constructor;
use crate::exec_platform::Requirements;
use crate::expand::PackageToLoad;
use crate::plan::{Planned, Planner};
use crate::{ConfigureError, Engine, Matched, Matcher, NodeId, Required, Status};

/// How many packages are loaded and planned in one batch. A slow one holds up the next batch, so they are many.
const PACKAGES_PER_THREAD: usize = 256;

/// A top-level target's label before any incoming transition, with its plan. An error if its modifiers failed.
type Started = Result<(ConfiguredLabel, Planned), Box<ConfigureError>>;

/// What one request matched in one package.
struct StartedPackage {
    request: usize,
    targets: Result<Vec<Started>>,
    warnings: Vec<Diagnostic>,
}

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
        let required = requests.try_map(|request| self.required(request).map(Arc::new))?;
        let mut tops = self.start_all(requests, &required);
        let started = tops.iter().filter_map(|top| top.node.as_ref().ok().copied()).collect_vec();
        self.settle(&started);
        for top in &mut tops {
            if let Ok(id) = &mut top.node {
                *id = self.finish(*id, &required[top.request]);
            }
        }
        self.warn_of_idle_requests(&tops, &required);
        Ok(tops)
    }

    fn warn_of_idle_requests(&mut self, tops: &[TopLevel], required: &[Arc<Required>]) {
        // Configuration targets take no modifiers. Any other target does, even if it then fails.
        let mut takes_modifiers = vec![false; required.len()];
        for top in tops {
            let is_unbound = |&id: &NodeId| self.data(id).label.configuration.is_unbound();
            if !takes_modifiers[top.request] && !top.node.as_ref().is_ok_and(is_unbound) {
                takes_modifiers[top.request] = true;
            }
        }
        // A flag gives all requests the same modifiers, and it is enough that one of them uses those.
        let mut applied: FxHashSet<&Required> = FxHashSet::default();
        for (required, takes_modifiers) in required.iter().zip(takes_modifiers) {
            if takes_modifiers {
                applied.insert(required);
            }
        }
        for required in required {
            self.warn_if_idle(required, applied.contains(&**required));
        }
    }

    /// Loads what the requests match, and plans each target at once, while it is still in the processor's cache.
    fn start_all(&mut self, requests: &[Request], required: &[Arc<Required>]) -> Vec<TopLevel> {
        let semantics = self.semantics.dupe();
        let patterns = requests.map(|request| request.pattern);
        let mut packages = PackageToLoad::find(&*semantics.workspace, &patterns).into_iter();
        let batch_size = PACKAGES_PER_THREAD * rayon::current_num_threads();
        let next_batch = |_: &mut Engine| packages.by_ref().take(batch_size).collect();

        let load_and_plan = |planner: &mut Planner, package: PackageToLoad| {
            let Matched { pattern: request, targets, .. } = package.load(&*semantics.frontend);
            let mut warnings = Vec::new();
            let start = |target: Arc<Target>| -> Started {
                let configuration = semantics.top_level_with_warnings(
                    &target,
                    &required[request],
                    &mut warnings,
                )?;
                let label = ConfiguredLabel::new(target.label, configuration);
                Ok((label, planner.plan_loaded(target, label)))
            };
            let targets = targets.map(|targets| targets.into_map(start));
            StartedPackage { request, targets, warnings }
        };

        let mut tops = Vec::new();
        let add = |engine: &mut Engine, StartedPackage { request, targets, warnings }| {
            for warning in warnings {
                engine.warn(warning);
            }
            let literal = matches!(patterns[request], Pattern::Target(_));
            match targets {
                Err(error) => tops.push(TopLevel { request, literal, node: Err(error) }),
                Ok(targets) => {
                    for started in targets {
                        let node = engine.add_top_level(started, &required[request]);
                        tops.push(TopLevel { request, literal, node });
                    }
                }
            }
        };
        self.in_batches(next_batch, load_and_plan, add);
        tops
    }

    fn add_top_level(&mut self, started: Started, required: &Required) -> Result<NodeId> {
        match started {
            Ok((label, planned)) => {
                let id = self.id(label);
                self.add_plan(id, planned);
                Ok(id)
            }
            Err(error) => Err(self.advise(error.to_diagnostic(), error.target, Some(required))),
        }
    }

    /// Configures one top-level target.
    pub fn configure_target(
        &mut self,
        target: &Target,
        required: &Arc<Required>,
    ) -> Result<NodeId, Box<ConfigureError>> {
        let id = self.start(target, required)?;
        self.settle(&[id]);
        Ok(self.finish(id, required))
    }

    /// Configures top-level targets that are already loaded, in parallel where it can.
    pub fn configure_targets(
        &mut self,
        targets: &[Arc<Target>],
        required: &Arc<Required>,
    ) -> Vec<Result<NodeId, Box<ConfigureError>>> {
        let started = targets.map(|target| self.start(target, required));
        self.settle(&started.iter().flatten().copied().collect_vec());
        started.into_map(|id| Ok(self.finish(id?, required)))
    }

    /// Ends an error about a top-level target as [`Engine::advise_with`] was asked to.
    pub fn advise(
        &self,
        error: Diagnostic,
        target: TargetLabel,
        required: Option<&Required>,
    ) -> Diagnostic {
        match (&self.adviser, required) {
            (Some(adviser), Some(required)) => error.hint(adviser(target, required)),
            _ => error,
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

    /// A top-level target's first node: before its incoming transition, and for a toolchain without an execution
    /// platform.
    fn start(
        &mut self,
        target: &Target,
        required: &Required,
    ) -> Result<NodeId, Box<ConfigureError>> {
        let mut warnings = Vec::new();
        let configuration =
            self.semantics.top_level_with_warnings(target, required, &mut warnings)?;
        for warning in warnings {
            self.warn(warning);
        }
        Ok(self.id(ConfiguredLabel::new(target.label, configuration)))
    }

    /// The node that stands for a top-level target, given its first node once that is settled.
    fn finish(&mut self, started: NodeId, required: &Arc<Required>) -> NodeId {
        let id = if self.node(started).is_toolchain() {
            self.resolve_top_level_toolchain(started)
        } else {
            self.known_as(started)
        };
        if id != started && !required.modifiers.is_empty() {
            self.warn_of_replaced_values(id, required);
        }
        self.data_mut(id).request.get_or_insert_with(|| required.dupe());
        id
    }

    /// A top-level toolchain has no user to inherit an execution platform from, so it resolves one of its own.
    fn resolve_top_level_toolchain(&mut self, started: NodeId) -> NodeId {
        let label = self.data(started).label;
        if let Some(failed) = self.error_despite_incompatibility(started) {
            return failed;
        }
        let requirements = match (self.node(started).status(), self.requirements(started)) {
            (Status::Failed, _) => return started,
            (Status::Ready, Some(requirements)) => requirements,
            _ => Interned::new(Requirements::none(label)),
        };
        let execution = loop {
            match self.resolve_without_deps(requirements) {
                Ok(execution) => break execution,
                Err(wait) => self.settle(&wait),
            }
        };
        let configuration = match &execution.resolution {
            Some(resolution) => resolution.configuration(),
            // With nothing to inherit, linking resolves again, and the node fails with the reason.
            None => Configuration::unbound(),
        };
        let id = self.id(ConfiguredLabel { execution: Some(configuration), ..label });
        self.settle(&[id]);
        self.top_level_toolchains.insert(id, execution);
        id
    }

    /// Buck2 gathers a top-level toolchain's deps and resolves its execution platform before it looks at the
    /// toolchain's compatibility. This gives a node with the error, if either fails.
    fn error_despite_incompatibility(&mut self, toolchain: NodeId) -> Option<NodeId> {
        let node = self.node(toolchain);
        if !self.semantics.dialect.resolves_incompatible_toolchains
            || node.status() != Status::Incompatible
            || node.culprit().id != toolchain
        {
            return None;
        }
        let label = ConfiguredLabel { execution: Some(Configuration::unbound()), ..node.label() };
        let mut planner = Planner::new(Matcher::new(&self.semantics));
        planner.ignores_compatibility = true;
        let planned = planner.plan(label);
        let id = self.id(label);
        self.add_plan(id, planned);
        self.settle(&[id]);
        if self.node(id).status() == Status::Failed { Some(id) } else { None }
    }

    fn warn_of_replaced_values(&mut self, id: NodeId, required: &Required) {
        let label = self.node(id).label();
        let target = self.node(id).target().dupe();
        for wanted in &self.semantics.modify(&target, required).required {
            if let Ok(actual) = self.semantics.effective(label.configuration, wanted.setting)
                && actual != Some(wanted.value)
            {
                let warning = Diagnostic::warning(format_args!(
                    "the incoming transition of `{}` replaces the required {}",
                    label.target, wanted.value
                ));
                self.warn(warning.at(target.place()));
            }
        }
    }

    /// Warns of required modifiers that can have no effect. `taken` says whether a target that takes modifiers was
    /// named.
    pub fn warn_if_idle(&mut self, required: &Required, taken: bool) {
        if required.modifiers.is_empty() {
            return;
        }
        let modifiers = required.modifiers.iter().join("`, `");
        let needs_constructor = self.semantics.dialect.modifiers == Modifiers::Constructor;
        if needs_constructor && self.semantics.has_constructor() == Ok(false) {
            self.warn(no_constructor(&modifiers));
        } else if !taken {
            self.warn(
                Diagnostic::warning(format_args!("nothing applies `{modifiers}`"))
                    .note("no target was named but configuration targets, which take no modifiers"),
            );
        }
    }
}
