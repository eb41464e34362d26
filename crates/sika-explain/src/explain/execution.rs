//! Each execution platform that a node tried, and why it lost.

use serde_json::{Value as Json, json};
use sika_configure::{
    ExecPlatformIncompatibleReason, ExecPlatformResolution, Execution, Executor, Node,
};
use sika_core::{Name, Place, TargetLabel};
use sika_graph::AsString;

use super::compatibility::Chain;
use crate::page::{Mark, Page};
use crate::places;

const MOST_REJECTED: usize = 8;

/// One execution group's search for a platform.
pub struct Trial<'e> {
    node: Node<'e>,
    execution: &'e Execution,
}

impl<'e> Trial<'e> {
    pub fn all(node: Node<'e>) -> Vec<Trial<'e>> {
        if node.label().configuration.is_unbound() {
            return Vec::new();
        }
        node.executions()
            .map(|execution| Trial { node, execution: node.own_choice().unwrap_or(execution) })
            .collect()
    }

    pub fn group(&self) -> Option<Name> {
        self.execution.group
    }

    fn title(&self) -> String {
        match self.group() {
            Some(group) => format!("Execution platform of the group `{group}`"),
            None => "Execution platform".into(),
        }
    }

    /// Why a platform lost, and where the requirement that it failed is written.
    fn reason(&self, rejection: ExecPlatformIncompatibleReason) -> (String, Option<Place>) {
        let engine = self.node.engine();
        let asker = |toolchain: Option<TargetLabel>| toolchain.unwrap_or(self.node.label().target);
        match rejection {
            ExecPlatformIncompatibleReason::Constraint { entry, toolchain } => {
                let place = places::of_target(engine.semantics(), asker(toolchain));
                (format!("lacks {entry}, which {} needs to run", asker(toolchain)), place)
            }
            ExecPlatformIncompatibleReason::ExecDep { exec_dep, toolchain } => {
                let chain = Chain::of(engine.node(exec_dep));
                let whose = toolchain.map_or("the".into(), |toolchain| format!("{toolchain}'s"));
                let why = chain.as_ref().map(Chain::summary).unwrap_or_default();
                (
                    format!("{whose} exec dep {why}"),
                    chain.map(|chain| chain.culprit().target().place()),
                )
            }
        }
    }

    /// Each platform that lost, with the reason and its place.
    pub fn losers(&self) -> Vec<(TargetLabel, String, Option<Place>)> {
        let each = self.execution.rejected.iter().map(|(platform, rejection)| {
            let (reason, place) = self.reason(*rejection);
            (platform.label, reason, place)
        });
        each.collect()
    }

    /// The platform that won, and why; or what happens without one.
    pub fn outcome(&self) -> (Option<TargetLabel>, &'static str) {
        let list = self.node.engine().semantics().execution_platforms().ok().flatten();
        let candidates = list.map_or(0, |list| list.candidates.len());
        match &self.execution.resolution {
            Some(ExecPlatformResolution::Platform(platform)) => {
                let why = match self.execution.rejected.len() {
                    _ if self.node.is_toolchain() && self.node.own_choice().is_none() => {
                        "that of its user"
                    }
                    rejected if rejected >= candidates => "the fallback, since none fits",
                    _ if candidates == 1 => "the only one listed",
                    _ => "the first that fits",
                };
                (Some(platform.label), why)
            }
            Some(ExecPlatformResolution::Legacy(_)) => {
                (None, "none is listed, so exec deps take this target's configuration")
            }
            Some(ExecPlatformResolution::Unspecified) => {
                (None, "none fits, so exec deps get no configuration")
            }
            None if list.is_some() && self.execution.rejected.len() >= candidates => {
                (None, "none fits")
            }
            None => (None, "none is chosen, because of an error"),
        }
    }

    pub fn write(&self, page: &mut Page) {
        let semantics = self.node.engine().semantics();
        let list = semantics.execution_platforms().ok().flatten();
        page.heading(self.title(), list.and_then(|list| places::of_target(semantics, list.label)));
        page.some(Mark::Lost, MOST_REJECTED, &self.losers(), |page, (platform, reason, place)| {
            page.row(Mark::Lost, platform, reason, *place)
        });
        match self.outcome() {
            (Some(platform), why) => {
                page.row(Mark::Won, platform, why, places::of_target(semantics, platform))
            }
            (None, what) => page.say(Mark::Plain, what, None),
        }
        // That actions simply run here goes without saying.
        if let Some(executor) = self.executor()
            && (executor.remote_enabled || executor.remote_cache_enabled)
        {
            page.say(Mark::Plain, format!("its actions run {}", where_actions_run(executor)), None);
        }
    }

    fn executor(&self) -> Option<&Executor> {
        match &self.execution.resolution {
            Some(ExecPlatformResolution::Platform(platform)) => Some(&platform.executor),
            _ => None,
        }
    }

    pub fn json(&self) -> Json {
        let rejected = self.execution.rejected.iter().map(|(platform, rejection)| {
            let (reason, place) = self.reason(*rejection);
            let (entry, chain, toolchain) = match *rejection {
                ExecPlatformIncompatibleReason::Constraint { entry, toolchain } => {
                    (Some(entry), None, toolchain)
                }
                ExecPlatformIncompatibleReason::ExecDep { exec_dep, toolchain } => {
                    (None, Chain::of(self.node.engine().node(exec_dep)), toolchain)
                }
            };
            json!({
                "platform": AsString(platform.label),
                "reason": reason,
                "place": places::json(place),
                "missing": entry.map(AsString),
                "tool": chain.map(|chain| chain.json()),
                "toolchain": toolchain.map(AsString),
            })
        });
        json!({
            "group": self.execution.group.map(AsString),
            "platform": self.outcome().0.map(AsString),
            "actions_run": self.executor().map(where_actions_run),
            "rejected": Json::from_iter(rejected),
        })
    }
}

/// What the platform alone says. An action's own preference, and the flags of a build, choose within that.
fn where_actions_run(executor: &Executor) -> String {
    let falls_back = !executor.use_limited_hybrid || executor.allow_limited_hybrid_fallbacks;
    let mut text = match (executor.remote_enabled, executor.local_enabled) {
        (true, false) => "remotely",
        (true, true) if falls_back => "remotely, or here if they ask to or the server fails",
        (true, true) => "remotely, or here if they ask to",
        (false, true) if executor.remote_cache_enabled => {
            "here, unless the remote cache has the result"
        }
        (false, true) => "here",
        (false, false) => "nowhere",
    }
    .to_owned();
    if executor.remote_enabled {
        for (index, (name, value)) in executor.remote_execution_properties.iter().enumerate() {
            text += if index == 0 { "; the worker needs " } else { ", " };
            text += &format!("{name}={value}");
        }
    }
    text
}
