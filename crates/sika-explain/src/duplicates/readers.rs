//! Finds what reads a setting at or below a node: a select, a compatibility entry or a transition.

use std::fmt;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_configure::{ExecPlatformResolution, LinkKind, Node, Semantics, defaults};
use sika_core::{Configuration, Label, Name, Place, Setting};
use sika_graph::{AttrId, Attribute, Edge as ExplicitAttrs, TransitionId, Value};

use crate::selects::tested_by;
use crate::walk::{Edge, Reach, edges, nearest_below};

#[derive(Clone, Copy)]
pub enum How {
    Select(Name),
    Compatibility,
    Transition(TransitionId),
    /// A transition that sees all constraints at once, so that nothing tells which it looks at.
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Reader<'e> {
    pub node: Node<'e>,
    pub how: How,
    pub place: Place,
}

/// One reading by one node. `None` for a setting that is not known.
type Read = (Option<Setting>, How, Place);

/// What the transitions that have been run again read.
type Runs = FxHashMap<(TransitionId, Configuration, Vec<Value>), Option<Vec<Setting>>>;

pub struct Readers<'r, 'e> {
    reach: &'r Reach<'e>,
    reads: Vec<Vec<Read>>,
    /// By the edges along which a setting's value flows.
    dependents: Vec<Vec<u32>>,
    nearest: FxHashMap<Option<Setting>, Vec<Option<usize>>>,
}

impl<'r, 'e> Readers<'r, 'e> {
    pub fn new(reach: &'r Reach<'e>) -> Self {
        let mut runs = Runs::default();
        let reads = reach.nodes.iter().map(|&node| reads_of(node, &mut runs)).collect();
        Readers {
            reach,
            reads,
            dependents: reach.dependents(inherits),
            nearest: FxHashMap::default(),
        }
    }

    /// The nearest reader of a setting at or below any of these nodes. One that surely reads it comes first.
    pub fn below(&mut self, nodes: &[Node<'e>], setting: Setting) -> Option<Reader<'e>> {
        [Some(setting), None].into_iter().find_map(|wanted| {
            let read = |node: usize| self.reads[node].iter().find(|(read, ..)| *read == wanted);
            let search = || nearest_below(&self.dependents, |node| read(node).is_some());
            let nearest = self.nearest.entry(wanted).or_insert_with(search);
            let found = nodes.iter().find_map(|&node| nearest[self.reach.position(node)])?;
            read(found).map(|&(_, how, place)| Reader { node: self.reach.nodes[found], how, place })
        })
    }
}

/// Whether the configuration at an edge's end is made from that at its start.
fn inherits(edge: &Edge) -> bool {
    match edge.kind {
        LinkKind::Exec => {
            matches!(edge.from.exec_platform_resolution(), ExecPlatformResolution::Legacy(_))
        }
        LinkKind::Pinned => false,
        _ => true,
    }
}

fn reads_of(node: Node, runs: &mut Runs) -> Vec<Read> {
    let (target, configuration) = (node.target(), node.label().configuration);
    let mut keys: Vec<(Label, How, Place)> = Vec::new();
    keys.extend(
        target
            .rule
            .target_compatible_with
            .iter()
            .map(|&entry| (entry, How::Compatibility, target.place())),
    );
    for (id, value) in target.live_attrs() {
        let name = target.rule.attribute(id).name;
        // These entries test the execution platform.
        let own =
            id != AttrId::EXEC_COMPATIBLE_WITH && &*name != Attribute::EXEC_GROUP_COMPATIBLE_WITH;
        value.walk(&mut |value| match value {
            Value::Select(select) => {
                let place = select.place.unwrap_or_else(|| target.place());
                keys.extend(
                    select.branches.iter().map(|(key, _)| (*key, How::Select(name), place)),
                );
            }
            Value::Dep(dep) if own && *dep.edge() == ExplicitAttrs::Compatibility => {
                keys.push((dep.label, How::Compatibility, target.place()))
            }
            _ => {}
        });
    }
    let mut reads: Vec<Read> = Vec::new();
    for (key, how, place) in keys.into_iter().unique_by(|(key, ..)| *key) {
        let settings =
            with_defaults(node.engine().semantics(), configuration, tested_by(node, key).collect());
        reads.extend(settings.into_iter().map(|setting| (Some(setting), how, place)));
    }
    // An incoming transition counts for the dependent, whose configuration is its input.
    for edge in edges(node).filter(inherits) {
        let outgoing = edge.transitions().0;
        let incoming = edge.to.target().incoming_transition();
        for (id, holder) in
            outgoing.map(|id| (id, node)).into_iter().chain(incoming.map(|id| (id, edge.to)))
        {
            let place = holder.target().place();
            match read_by_transition(id, holder, configuration, runs) {
                Some(settings) => reads.extend(
                    settings.into_iter().map(|read| (Some(read), How::Transition(id), place)),
                ),
                None => reads.push((None, How::Unknown, place)),
            }
        }
    }
    reads.into_iter().unique_by(|(setting, ..)| *setting).collect()
}

/// Adds the settings that decide the defaults of those which the configuration does not hold.
fn with_defaults(
    semantics: &Semantics,
    configuration: Configuration,
    mut settings: Vec<Setting>,
) -> Vec<Setting> {
    let mut next = 0;
    while let Some(&setting) = settings.get(next) {
        if configuration.held(setting.label).is_none() {
            let read = defaults::read_by_default(&*semantics.frontend, setting).unwrap_or_default();
            settings.extend(read.into_iter().filter(|read| !settings.contains(read)).collect_vec());
        }
        next += 1;
    }
    settings
}

fn read_by_transition(
    id: TransitionId,
    holder: Node,
    input: Configuration,
    runs: &mut Runs,
) -> Option<Vec<Setting>> {
    let (semantics, target) = (holder.engine().semantics(), holder.target());
    if !semantics.dialect.tracks_reads() {
        return None;
    }
    let inputs = semantics.transition_inputs(target, id).ok()?.into_iter();
    let attrs = inputs
        .map(|attr| semantics.resolve_alone(target, attr, input).ok())
        .collect::<Option<Vec<_>>>()?;
    let run = |(_, _, attrs): &(_, _, Vec<Value>)| {
        semantics.frontend.apply_transition(id, input, attrs).ok()?.reads
    };
    runs.entry((id, input, attrs)).or_insert_with_key(run).clone()
}

impl How {
    pub fn kind(self) -> &'static str {
        match self {
            How::Select(_) => "select",
            How::Compatibility => "compatibility",
            How::Transition(_) => "transition",
            How::Unknown => "unknown",
        }
    }
}

impl fmt::Display for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let target = self.node.label().target;
        match self.how {
            How::Select(attribute) => write!(f, "read by `{attribute}` of {target}"),
            How::Compatibility => write!(f, "read by a compatibility entry of {target}"),
            How::Transition(id) => write!(f, "read by the transition {id}"),
            How::Unknown => write!(f, "perhaps read by a transition of {target}"),
        }
    }
}
