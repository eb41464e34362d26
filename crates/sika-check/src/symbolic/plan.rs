//! Plans a vertex as the engine plans a node, in the same order, for all points at once.

use std::sync::Arc;

use itertools::Itertools;
use sika_configure::resolve::can_join;
use sika_core::{Cell, Label, Name};
use sika_graph::{AttrId, Attribute, Dep, Edge, PluginKind, RuleKind, Target, TransitionId, Value};

use super::graph::{Arrow, End, Graph, Group, Plan, ResolvedSelect, Role, SetMap, VertexId, add};
use super::transitions::changes_inputs;
use super::world::WorldId;
use crate::sets::Set;

impl<'s> Graph<'s> {
    pub fn plan(&mut self, id: VertexId) -> Plan<'s> {
        let vertex = &self.vertices[id];
        let (target, world, role) = (Arc::clone(&vertex.target), vertex.world, vertex.role);
        let (domain, nowhere) = (self.worlds.get(world).domain, self.sets.empty());
        let plan = Plan {
            open: domain,
            refused: nowhere,
            faults: Vec::new(),
            arrows: Vec::new(),
            groups: Vec::new(),
            plugins: SetMap::default(),
            selects: Vec::new(),
        };
        let mut planning = Planning {
            graph: self,
            target: &target,
            cell: target.label.cell(),
            world,
            plan,
            going: domain,
            faulty: nowhere,
            attr: AttrId::NAME,
            group: None,
            entries: Vec::new(),
        };
        planning.validate_keys();
        match target.incoming_transition() {
            Some(transition) if role == Role::Arriving => planning.forward(transition),
            _ => planning.resolve(),
        }
        planning.plan.open = domain - planning.faulty - planning.plan.refused;
        planning.plan
    }
}

struct Planning<'g, 's> {
    graph: &'g mut Graph<'s>,
    target: &'g Arc<Target>,
    cell: Cell,
    world: WorldId,
    plan: Plan<'s>,
    /// Where nothing has stopped the current attribute yet.
    going: Set<'s>,
    /// Where any attribute has had a fault.
    faulty: Set<'s>,
    attr: AttrId,
    /// The key of `exec_group_compatible_with` that is being walked.
    group: Option<Name>,
    /// The compatibility entries met, each with that key.
    entries: Vec<(Option<Name>, Label, Set<'s>)>,
}

impl<'g, 's> Planning<'g, 's> {
    fn fail(&mut self, points: Set<'s>) {
        let points = points & self.going;
        if !points.is_empty() {
            self.plan.faults.push(points);
            self.faulty |= points;
            self.going -= points;
        }
    }

    fn refuse(&mut self, points: Set<'s>) {
        self.plan.refused |= (points & self.going) - self.faulty;
        self.going -= points;
    }

    fn live_attrs(&self) -> Vec<(AttrId, &'g Value)> {
        let (target, semantics) = (self.target, self.graph.worlds.semantics);
        target
            .live_attrs()
            .filter(|(_, value)| !semantics.is_left_unresolved(target, value))
            .collect()
    }

    fn validate_keys(&mut self) {
        let semantics = self.graph.worlds.semantics;
        let mut valid = true;
        for (_, value) in self.live_attrs() {
            value.walk(&mut |value| {
                valid &= value.keys().all(|key| semantics.condition(key).is_ok())
            });
        }
        if !valid {
            self.fail(self.going);
        }
    }

    fn forward(&mut self, id: TransitionId) {
        for to in self.transition(id, false, self.going) {
            let changed = changes_inputs(&mut self.graph.worlds, self.target, id, self.world, to);
            self.fail(changed);
            let end = End::Vertex(self.graph.vertex(self.target, to, Role::Choosing));
            self.plan.arrows.push(Arrow {
                points: self.going,
                label: self.target.label.into(),
                end,
                visible: true,
                plugins: None,
            });
        }
    }

    fn transition(&mut self, id: TransitionId, split: bool, points: Set<'s>) -> Vec<WorldId> {
        let moved = self.graph.transitions.apply(
            &mut self.graph.worlds,
            self.target,
            id,
            self.world,
            split,
        );
        moved.failed.into_iter().for_each(|failed| self.fail(failed & points));
        moved.refused.into_iter().for_each(|refused| self.refuse(refused & points));
        moved.worlds
    }

    fn resolve(&mut self) {
        self.check_compatibility();
        let rule = &self.target.rule;
        let compatible = self.going;
        self.plan.groups.push(Group::default());
        for group in &rule.exec_groups {
            let constraints =
                group.exec_compatible_with.iter().map(|&entry| (entry, compatible)).collect();
            self.plan.groups.push(Group { constraints, ..Group::default() });
        }
        for (attr, value) in self.live_attrs() {
            self.going = compatible - self.plan.refused;
            self.check_pinned_platforms(value);
            let entries = self.walk_attr(attr, value);
            for (group, entry, points) in entries
                .into_iter()
                .filter(|(group, ..)| group.is_some() || attr == AttrId::EXEC_COMPATIBLE_WITH)
            {
                add(&mut self.group(group).constraints, entry, points);
            }
        }
    }

    fn check_compatibility(&mut self) {
        let of_rule = self
            .target
            .rule
            .target_compatible_with
            .iter()
            .map(|&entry| (None, entry, self.going))
            .collect_vec();
        let [own, any] = [AttrId::TARGET_COMPATIBLE_WITH, AttrId::COMPATIBLE_WITH]
            .map(|attr| self.walk_attr(attr, self.target.value(attr)));
        let sets = self.graph.sets;
        let mut truths = |entries: &[(Option<Name>, Label, Set<'s>)]| {
            entries
                .iter()
                .map(|&(_, entry, points)| {
                    (points, self.graph.worlds.key(self.world, entry, self.cell))
                })
                .collect_vec()
        };
        let (all, any) = (truths(&[of_rule, own].concat()), truths(&any));
        self.fail(
            sets.union(all.iter().chain(&any).map(|(points, truth)| *points & truth.unknown)),
        );
        self.refuse(sets.union(all.iter().map(|(points, truth)| *points - truth.holds)));
        let listed = sets.union(any.iter().map(|(points, _)| *points));
        self.refuse(listed - sets.union(any.iter().map(|(points, truth)| *points & truth.holds)));
    }

    fn check_pinned_platforms(&mut self, value: &Value) {
        let semantics = self.graph.worlds.semantics;
        let mut valid = true;
        value.walk(&mut |value| {
            if let Value::Dep(dep) = value
                && let Edge::Pinned { platform } = *dep.edge()
            {
                valid &= semantics.platform(platform).is_ok();
            }
        });
        if !valid {
            self.fail(self.going);
        }
    }

    /// Gives the compatibility entries in the attribute.
    fn walk_attr(&mut self, attr: AttrId, value: &Value) -> Vec<(Option<Name>, Label, Set<'s>)> {
        (self.attr, self.group) = (attr, None);
        self.walk(value, self.going, &mut Vec::new());
        std::mem::take(&mut self.entries)
    }

    /// Adds to `ends` the values that this one comes to once its own selects and sums are taken apart.
    fn walk<'v>(
        &mut self,
        value: &'v Value,
        points: Set<'s>,
        ends: &mut Vec<(Set<'s>, &'v Value)>,
    ) {
        let points = points & self.going;
        if points.is_empty() {
            return;
        }
        match value {
            Value::Select(select) => {
                let division = self.graph.worlds.divide(self.world, select, self.cell, points);
                self.plan.selects.push(ResolvedSelect {
                    attr: self.attr,
                    select: Arc::clone(select),
                    points,
                    contends: division.contends,
                    ambiguous: division.ambiguous,
                    default: division.default,
                });
                for stuck in [division.unknown, division.ambiguous, division.unmatched] {
                    self.fail(stuck);
                }
                for (taken, branch) in division.taken {
                    self.walk(branch, taken, ends);
                }
                return;
            }
            Value::Sum(parts) => {
                let first = ends.len();
                parts.iter().for_each(|part| self.walk(part, points, ends));
                return self.check_sum(&ends[first..]);
            }
            Value::Fail(_) => self.fail(points),
            Value::Incompatible(_) => self.refuse(points),
            Value::Dep(dep) => self.note(*dep, points),
            Value::Dict(groups)
                if &*self.target.rule.attribute(self.attr).name
                    == Attribute::EXEC_GROUP_COMPATIBLE_WITH =>
            {
                for (name, entries) in groups {
                    self.group = if let Value::String(name) = name { Some(*name) } else { None };
                    self.walk(entries, points, &mut Vec::new());
                }
            }
            _ => value.for_each_child(|child| self.walk(child, points, &mut Vec::new())),
        }
        ends.push((points, value));
    }

    /// Parts that stand at the same point must join. Two branches of one select never do.
    fn check_sum(&mut self, parts: &[(Set<'s>, &Value)]) {
        let all_are = |kind: fn(&Value) -> bool| parts.iter().all(|(_, part)| kind(part));
        if all_are(|part| matches!(part, Value::List(_)))
            || all_are(|part| matches!(part, Value::String(_) | Value::Arg(_)))
        {
            return;
        }
        let clashing = parts
            .iter()
            .tuple_combinations()
            .filter(|((_, one), (_, other))| !can_join(one, other));
        self.fail(self.graph.sets.union(clashing.map(|((one, _), (other, _))| *one & *other)));
    }

    fn group(&mut self, name: Option<Name>) -> &mut Group<'s> {
        let named = self.target.rule.exec_groups.iter().position(|group| Some(group.name) == name);
        &mut self.plan.groups[named.map_or(0, |position| position + 1)]
    }

    fn note(&mut self, dep: Dep, points: Set<'s>) {
        match *dep.edge() {
            Edge::Target(_) | Edge::Source => self.depend(dep, self.world, points),
            Edge::Transition { .. } | Edge::Split(_)
                if self.target.rule.kind == RuleKind::Toolchain =>
            {
                self.fail(points)
            }
            Edge::Transition { id, .. } | Edge::Split(id) => {
                for world in self.transition(id, matches!(dep.edge(), Edge::Split(_)), points) {
                    self.depend(dep, world, points & self.graph.worlds.get(world).domain);
                }
            }
            Edge::Pinned { platform } => {
                if let Ok(configuration) = self.graph.worlds.semantics.platform(platform) {
                    let target = self.graph.dependency(dep.label.target(), false);
                    let end = self.graph.node(dep.label.target(), configuration);
                    self.plan.arrows.push(self.arrow(dep, target.as_deref(), end, points));
                }
            }
            Edge::Exec { .. } if self.graph.lacks_execution_platforms() => {
                self.depend(dep, self.world, points)
            }
            Edge::Exec { group } => {
                let attr = self.attr;
                add(&mut self.group(group).tools, (dep.label, attr), points);
            }
            Edge::Toolchain { group } => {
                let target = self.graph.dependency(dep.label.target(), true);
                let [probe, placed] = [Role::Probe, Role::Placed].map(|role| match &target {
                    Some(target) => End::Vertex(self.graph.vertex(target, self.world, role)),
                    None => End::Broken(dep.label.target()),
                });
                let arrow = self.arrow(dep, target.as_deref(), probe, points);
                if self.graph.lacks_execution_platforms() {
                    self.plan.arrows.push(Arrow { end: placed, ..arrow });
                } else {
                    self.group(group).toolchains.push((arrow, placed));
                }
            }
            Edge::Plugin(kind) => self.note_plugin(kind, dep, points),
            Edge::Compatibility => self.entries.push((self.group, dep.label, points)),
            Edge::Label | Edge::DefaultPlatform | Edge::IncomingTransition | Edge::Modifier => {}
        }
    }

    fn note_plugin(&mut self, kind: PluginKind, dep: Dep, points: Set<'s>) {
        match self.graph.dependency(dep.label.target(), false) {
            Some(plugin) if plugin.is_visible_to(self.target.label) => {
                add(&mut self.plan.plugins, (kind, plugin.label), points)
            }
            _ => self.fail(points),
        }
    }

    fn depend(&mut self, dep: Dep, world: WorldId, points: Set<'s>) {
        if !points.is_empty() {
            let target = self.graph.dependency(dep.label.target(), false);
            let end = target.as_ref().map_or(End::Broken(dep.label.target()), |target| {
                End::Vertex(self.graph.arrive(target, world))
            });
            self.plan.arrows.push(self.arrow(dep, target.as_deref(), end, points));
        }
    }

    fn arrow(&self, dep: Dep, target: Option<&Target>, end: End, points: Set<'s>) -> Arrow<'s> {
        let visible = target.is_none_or(|target| target.is_visible_to(self.target.label));
        let plugins = if let Edge::Target(flow) = dep.edge() {
            Some(flow).filter(|flow| !flow.is_empty())
        } else {
            None
        };
        Arrow { points, label: dep.label, end, visible, plugins }
    }
}
