//! Links a vertex as the engine links a node, at the points where all that it needs is decided.

use dupe::Dupe;
use itertools::Itertools;
use sika_core::{Configuration, Label, TargetLabel};
use sika_graph::{PluginKind, RuleKind};

use super::graph::{Arrow, Ask, End, Graph, Group, Linked, Plan, Role, SetMap, VertexId, add};
use crate::sets::Set;

impl<'s> Graph<'s> {
    pub fn link(&mut self, id: VertexId, plan: &Plan<'s>) -> Linked<'s> {
        let sets = self.sets;
        let vertex = &self.vertices[id];
        let (role, label, rule) = (vertex.role, vertex.target.label, vertex.target.rule.dupe());
        let on_cycles = sets.union(vertex.cycles.iter().copied());
        let waiting = sets.union(
            plan.needs()
                .map(|(points, needed)| points - self.vertices[needed].linked.verdict.decided()),
        );
        let known = plan.open - on_cycles - waiting;
        let mut linking = Linking {
            graph: self,
            label,
            linked: Linked::new(sets),
            incompatible: sets.empty(),
            stranded: sets.empty(),
        };

        linking.follow_all(plan.arrows.iter().map(|arrow| (arrow, arrow.end)), known);
        let plugins = linking.pull_plugins(plan, role, known);
        // A top-level toolchain seeks a platform only if nothing else is the matter with it.
        let choosing = if rule.kind == RuleKind::Toolchain {
            known - linking.incompatible - linking.troubled()
        } else {
            known
        };
        for (position, group) in plan.groups.iter().enumerate() {
            let used = plugins
                .iter()
                .filter(|((kind, _), _)| position == 0 && rule.uses_plugins.contains(kind));
            let used = used.map(|(&(_, plugin), &points)| (plugin, points)).collect_vec();
            match role {
                Role::Probe => linking.linked.asks = linking.asks(group, &used, known),
                Role::Placed => linking.place(group, known),
                Role::Choosing | Role::Arriving => linking.choose(group, &used, choosing),
            }
        }

        let incompatible = linking.incompatible - linking.stranded;
        let failed = linking.troubled() - incompatible;
        let mut linked = linking.linked;
        linked.refused = plan.refused;
        linked.verdict.ready = known - incompatible - failed;
        linked.verdict.incompatible = plan.refused | incompatible;
        linked.verdict.failed = failed | on_cycles | sets.union(plan.faults.iter().copied());
        linked
    }
}

struct Linking<'g, 's> {
    graph: &'g mut Graph<'s>,
    label: TargetLabel,
    linked: Linked<'s>,
    /// Where a dependency is incompatible.
    incompatible: Set<'s>,
    /// Where no execution platform could be chosen, which no incompatible dependency hides.
    stranded: Set<'s>,
}

impl<'s> Linking<'_, 's> {
    fn troubled(&self) -> Set<'s> {
        self.graph.sets.union(self.linked.faults.iter().chain(self.linked.blames.values()).copied())
    }

    fn fault(&mut self, points: Set<'s>) {
        self.linked.faults.extend(Some(points).filter(|points| !points.is_empty()));
    }

    fn blame(&mut self, end: End, points: Set<'s>) {
        match end {
            End::Vertex(id) => add(&mut self.linked.blames, id, points),
            End::Node(_) | End::Broken(_) => self.fault(points),
        }
    }

    fn follow(&mut self, end: End, points: Set<'s>, visible: bool) {
        let verdict = self.graph.verdict(end);
        add(&mut self.linked.uses, end, points);
        self.incompatible |= points & verdict.incompatible;
        self.blame(end, points & verdict.failed);
        if !visible {
            self.fault(points & verdict.ready);
        }
    }

    fn follow_all<'a>(&mut self, arrows: impl Iterator<Item = (&'a Arrow<'s>, End)>, known: Set<'s>)
    where
        's: 'a,
    {
        // The engine blames a bad edge on the first attribute that names it.
        let mut named: SetMap<(Label, End)> = SetMap::default();
        for (arrow, end) in arrows {
            let earlier =
                named.get(&(arrow.label, end)).copied().unwrap_or(self.graph.sets.empty());
            self.follow(end, (arrow.points & known) - earlier, arrow.visible);
            if !arrow.visible || matches!(end, End::Broken(_)) {
                add(&mut named, (arrow.label, end), arrow.points);
            }
        }
    }

    /// All its plugins. Those that it pushes on go to `offered` too.
    fn pull_plugins(
        &mut self,
        plan: &Plan<'s>,
        role: Role,
        known: Set<'s>,
    ) -> SetMap<'s, (PluginKind, TargetLabel)> {
        let mut plugins = plan.plugins.clone();
        self.linked.offered.clone_from(&plugins);
        for arrow in &plan.arrows {
            let End::Vertex(id) = arrow.end else { continue };
            let dep = &self.graph.vertices[id].linked;
            for (&plugin, &points) in &dep.offered {
                let pushes = if role == Role::Arriving {
                    Some(true)
                } else {
                    arrow.plugins.and_then(|flow| flow.pushes(plugin.0))
                };
                let Some(pushes) = pushes else { continue };
                let points = points & arrow.points & dep.verdict.ready & known;
                add(&mut plugins, plugin, points);
                if pushes {
                    add(&mut self.linked.offered, plugin, points);
                }
            }
        }
        plugins
    }

    /// A group's requirements, with those of its toolchains at any depth.
    fn asks(
        &self,
        group: &Group<'s>,
        plugins: &[(TargetLabel, Set<'s>)],
        known: Set<'s>,
    ) -> SetMap<'s, Ask> {
        let mut asks = SetMap::default();
        for (&entry, &points) in &group.constraints {
            add(&mut asks, Ask::Constraint(entry, self.label.cell()), points & known);
        }
        let tools = group.tools.iter().map(|((tool, _), &points)| (tool.target(), points));
        for (tool, points) in tools.chain(plugins.iter().copied()) {
            add(&mut asks, Ask::Tool(tool, self.label), points & known);
        }
        for (arrow, _) in &group.toolchains {
            let (points, verdict) = (arrow.points & known, self.graph.verdict(arrow.end));
            add(&mut asks, Ask::Failed(arrow.end, self.label), points & verdict.failed);
            if let End::Vertex(probe) = arrow.end {
                for (&ask, &nested) in &self.graph.vertices[probe].linked.asks {
                    add(&mut asks, ask, nested & points & verdict.ready);
                }
            }
        }
        asks
    }

    fn choose(&mut self, group: &Group<'s>, plugins: &[(TargetLabel, Set<'s>)], known: Set<'s>) {
        let asks = self.asks(group, plugins, known);
        let list = match self.graph.worlds.semantics.execution_platforms() {
            Ok(Some(list)) => list,
            // Planning has made ordinary edges of its exec deps and toolchains.
            Ok(None) => return,
            Err(_) => return self.strand(known),
        };
        let mut seeking = known;
        for (platform, constrained) in list.in_order() {
            if seeking.is_empty() {
                break;
            }
            let (rejected, failures) =
                self.try_platform(&asks, platform.configuration, constrained, seeking);
            let mut chosen = seeking - rejected;
            seeking &= rejected;
            let failures =
                failures.into_iter().map(|(end, points)| (end, points & chosen)).collect_vec();
            for (end, points) in failures {
                self.blame(end, points);
                self.stranded |= points;
                chosen -= points;
            }
            self.use_tools(&asks, platform.configuration, chosen);
            self.place(group, chosen);
        }
        match &list.fallback {
            Some(fallback) if !list.fallback_must_suit_exec_deps => {
                let configuration = fallback.configuration;
                if list.candidates.iter().any(|listed| listed.configuration == configuration) {
                    self.use_tools(&asks, configuration, seeking);
                    self.place(group, seeking);
                } else {
                    self.place_unlisted(group, &asks, configuration, seeking);
                }
            }
            None if !list.strict => {
                self.place_unlisted(group, &asks, Configuration::unspecified_exec(), seeking)
            }
            _ => self.strand(seeking),
        }
    }

    /// Runs a group where no listed platform is. Its own exec deps may work there, but no toolchain does.
    fn place_unlisted(
        &mut self,
        group: &Group<'s>,
        asks: &SetMap<'s, Ask>,
        platform: Configuration,
        points: Set<'s>,
    ) {
        let mut own = asks.clone();
        own.retain(|ask, _| matches!(ask, Ask::Tool(_, holder) if *holder == self.label));
        self.use_tools(&own, platform, points);
        self.check_tools_are_visible(group, points);
        for (arrow, placed) in &group.toolchains {
            let End::Vertex(id) = *placed else {
                self.fault(points & arrow.points);
                continue;
            };
            let refused = self.graph.vertices[id].linked.refused;
            self.incompatible |= points & arrow.points & refused;
            self.fault((points & arrow.points) - refused);
        }
    }

    fn strand(&mut self, points: Set<'s>) {
        self.stranded |= points;
        self.fault(points);
    }

    /// Where a platform does not fit, and what fails if it is taken.
    fn try_platform(
        &mut self,
        asks: &SetMap<'s, Ask>,
        platform: Configuration,
        constrained: bool,
        seeking: Set<'s>,
    ) -> (Set<'s>, Vec<(End, Set<'s>)>) {
        let (mut rejected, mut failures) = (self.graph.sets.empty(), Vec::new());
        for (&ask, &points) in asks {
            let points = (points & seeking) - rejected;
            match ask {
                _ if points.is_empty() => {}
                Ask::Constraint(..) if !constrained => {}
                Ask::Constraint(entry, cell) => {
                    match self.graph.worlds.semantics.matches(entry, platform, cell) {
                        Ok(Some(_)) => {}
                        Ok(None) => rejected |= points,
                        Err(_) => failures.push((End::Broken(entry.target()), points)),
                    }
                }
                Ask::Tool(tool, _) => {
                    let end = self.graph.exec_dep(tool, platform);
                    let verdict = self.graph.verdict(end);
                    rejected |= points & verdict.incompatible;
                    failures.push((end, points & verdict.failed));
                }
                Ask::Failed(end, _) => failures.push((end, points)),
            }
        }
        (rejected, failures)
    }

    fn use_tools(&mut self, asks: &SetMap<'s, Ask>, platform: Configuration, chosen: Set<'s>) {
        for (&ask, &points) in asks {
            if let (Ask::Tool(tool, _), false) = (ask, (points & chosen).is_empty()) {
                let end = self.graph.exec_dep(tool, platform);
                self.follow(end, points & chosen, true);
            }
        }
    }

    /// What is left to see once a platform fits: that the tools are visible, and the toolchains on that platform.
    fn place(&mut self, group: &Group<'s>, placed: Set<'s>) {
        self.check_tools_are_visible(group, placed);
        self.follow_all(group.toolchains.iter().map(|(arrow, placed)| (arrow, *placed)), placed);
    }

    fn check_tools_are_visible(&mut self, group: &Group<'s>, placed: Set<'s>) {
        let mut named: SetMap<Label> = SetMap::default();
        for (&(tool, _), &points) in &group.tools {
            if self
                .graph
                .dependency(tool.target(), false)
                .is_some_and(|tool| !tool.is_visible_to(self.label))
            {
                self.fault(
                    (points & placed)
                        - named.get(&tool).copied().unwrap_or(self.graph.sets.empty()),
                );
                add(&mut named, tool, points);
            }
        }
    }
}
