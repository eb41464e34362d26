//! Plugins: labels that travel up the graph until a rule that uses their kind makes them its exec deps.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sika_core::TargetLabel;
use sika_graph::{PluginFlow, PluginKind};

/// A node's plugins by kind, each with whether the node's dependents may pull it in turn.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plugins(BTreeMap<PluginKind, IndexMap<TargetLabel, bool, FxBuildHasher>>);

impl Plugins {
    pub fn add(&mut self, kind: PluginKind, plugin: TargetLabel, pushed: bool) {
        *self.0.entry(kind).or_default().entry(plugin).or_default() |= pushed;
    }

    /// Takes from a dependency's plugins those that `flow` asks for.
    pub fn pull(&mut self, offered: &Plugins, flow: &PluginFlow) {
        for (&kind, plugins) in &offered.0 {
            let Some(pushes) = flow.pushes(kind) else { continue };
            for (&plugin, &was_pushed) in plugins {
                if was_pushed {
                    self.add(kind, plugin, pushes);
                }
            }
        }
    }

    pub fn by_kind(&self) -> impl Iterator<Item = (PluginKind, Vec<TargetLabel>)> {
        self.0.iter().map(|(kind, plugins)| (*kind, plugins.keys().copied().collect()))
    }

    pub fn of_kind(&self, kind: PluginKind) -> impl Iterator<Item = TargetLabel> {
        self.0.get(&kind).into_iter().flat_map(|plugins| plugins.keys().copied())
    }
}
