//! Sets of points of the space, as binary decision diagrams.
//!
//! Each choice but a dimension's first has a variable, and a point takes the first choice whose variable is true. So
//! every assignment is a point, and the one with the fewest true variables has the fewest modifiers.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Sub, SubAssign};

use biodivine_lib_bdd::{Bdd, BddValuation, BddVariableSet, op_function};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Space;
use crate::space::Point;

/// Bounds on the diagrams, in nodes: for one, and for all that are ever computed.
const LARGEST_SET: usize = 200_000;
const MOST_NODES: usize = 40_000_000;
const MOST_VARIABLES: usize = 20_000;
/// A bound on how often [`Set::explore`] runs anything, Starlark included.
const MOST_PROBES: usize = 100_000;

const EMPTY: u32 = 0;
const ALL: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    And,
    Or,
    Minus,
}

/// Holds each distinct set once, and each operation's result: real graphs have few of either.
pub(super) struct Sets {
    diagrams: RefCell<IndexSet<Bdd, FxBuildHasher>>,
    results: RefCell<FxHashMap<(Operation, u32, u32), u32>>,
    /// For each dimension, the platform first, the set of each choice.
    choices: Vec<Vec<u32>>,
    nodes: Cell<usize>,
    probes: Cell<usize>,
}

impl Sets {
    pub fn new(space: &Space) -> Option<Sets> {
        let counts = [space.platforms.len() - 1]
            .into_iter()
            .chain(space.varied.iter().map(|varied| varied.values.len()));
        let counts: Vec<usize> = counts.collect();
        let total = Some(counts.iter().sum::<usize>()).filter(|&total| total <= MOST_VARIABLES)?;
        let variables = BddVariableSet::new_anonymous(total as u16);
        let mut diagrams: IndexSet<Bdd, FxBuildHasher> =
            [variables.mk_false(), variables.mk_true()].into_iter().collect();
        let mut unused = variables.variables().into_iter();
        let mut dimension = |&count: &usize| {
            let mut none = variables.mk_true();
            let mut choices = vec![EMPTY];
            for variable in unused.by_ref().take(count).map(|variable| variables.mk_var(variable)) {
                choices.push(diagrams.insert_full(none.and(&variable)).0 as u32);
                none = none.and_not(&variable);
            }
            choices[0] = diagrams.insert_full(none).0 as u32;
            choices
        };
        let choices = counts.iter().map(&mut dimension).collect();
        Some(Sets {
            diagrams: diagrams.into(),
            results: RefCell::default(),
            choices,
            nodes: 0.into(),
            probes: 0.into(),
        })
    }

    /// Whether a bound was passed. From then on results are wrong, and the caller must give up.
    pub fn overflowed(&self) -> bool {
        self.nodes.get() > MOST_NODES || self.probes.get() > MOST_PROBES
    }

    fn set(&self, id: u32) -> Set<'_> {
        Set { id, sets: self }
    }

    pub fn empty(&self) -> Set<'_> {
        self.set(EMPTY)
    }

    pub fn all(&self) -> Set<'_> {
        self.set(ALL)
    }

    pub fn platform(&self, platform: usize) -> Set<'_> {
        self.set(self.choices[0][platform])
    }

    /// Where a varied setting is given a value.
    pub fn value(&self, setting: usize, value: usize) -> Set<'_> {
        self.set(self.choices[setting + 1][value + 1])
    }

    pub fn union<'s>(&'s self, sets: impl IntoIterator<Item = Set<'s>>) -> Set<'s> {
        sets.into_iter().fold(self.empty(), BitOr::bitor)
    }

    fn apply(&self, operation: Operation, left: u32, right: u32) -> u32 {
        match (operation, left, right) {
            (Operation::And, EMPTY, _) | (Operation::And, _, EMPTY) => return EMPTY,
            (Operation::Minus, EMPTY, _) | (Operation::Minus, _, ALL) => return EMPTY,
            (Operation::Or, ALL, _) | (Operation::Or, _, ALL) => return ALL,
            (Operation::And, ALL, only) | (Operation::And, only, ALL) => return only,
            (Operation::Or, EMPTY, only) | (Operation::Or | Operation::Minus, only, EMPTY) => {
                return only;
            }
            _ if self.overflowed() => return EMPTY,
            _ => {}
        }
        *self.results.borrow_mut().entry((operation, left, right)).or_insert_with(|| {
            let function = match operation {
                Operation::And => op_function::and,
                Operation::Or => op_function::or,
                Operation::Minus => op_function::and_not,
            };
            let mut diagrams = self.diagrams.borrow_mut();
            let (left, right) = (&diagrams[left as usize], &diagrams[right as usize]);
            let result = Bdd::binary_op_with_limit(LARGEST_SET, left, right, function);
            let cost = result
                .as_ref()
                .map_or(MOST_NODES + 1, |result| result.size().max(left.size()).max(right.size()));
            self.nodes.set(self.nodes.get() + cost);
            result.map_or(EMPTY, |result| diagrams.insert_full(result).0 as u32)
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Set<'s> {
    id: u32,
    sets: &'s Sets,
}

impl<'s> Set<'s> {
    pub fn is_empty(self) -> bool {
        self.id == EMPTY
    }

    /// The empty set of the same space.
    pub fn none(self) -> Set<'s> {
        self.sets.empty()
    }

    pub fn contains(self, at: &BddValuation) -> bool {
        self.sets.diagrams.borrow()[self.id as usize].eval_in(at)
    }

    /// One of its points.
    pub fn any(self) -> Option<BddValuation> {
        self.sets.diagrams.borrow()[self.id as usize].most_negative_valuation()
    }

    /// Its point of the least [`Point::cost`].
    pub fn cheapest(self) -> Option<(Point, BddValuation)> {
        let sets = self.sets;
        let on_platform = |platform| {
            let at = (self & sets.platform(platform)).any()?;
            let value = |choices: &[u32]| {
                choices[1..].iter().position(|&choice| sets.set(choice).contains(&at))
            };
            let values = sets.choices[1..]
                .iter()
                .enumerate()
                .filter_map(|(setting, choices)| Some((setting, value(choices)?)));
            Some((Point { platform, values: values.collect() }, at))
        };
        (0..sets.choices[0].len()).filter_map(on_platform).min_by_key(|(point, _)| point.cost())
    }

    /// Runs something concrete on as few points as it takes to know its result on all. Each run stands for the
    /// points that would have answered its questions to the [`Probe`] the same way.
    pub fn explore<T>(self, mut run: impl FnMut(&Probe<'s>) -> T) -> Vec<(Set<'s>, T)> {
        let (mut rest, mut results) = (self, Vec::new());
        while let Some(at) = rest.any().filter(|_| !self.sets.overflowed()) {
            self.sets.probes.set(self.sets.probes.get() + usize::from(!results.is_empty()));
            let probe = Probe { at, region: rest.into() };
            let result = run(&probe);
            rest -= probe.region.get();
            results.push((probe.region.get(), result));
        }
        results
    }
}

/// One point of an exploration.
pub(super) struct Probe<'s> {
    at: BddValuation,
    region: Cell<Set<'s>>,
}

impl<'s> Probe<'s> {
    /// Whether the point is in a set. The result then holds only for points that agree.
    pub fn test(&self, set: Set<'s>) -> bool {
        let inside = self.peek(set);
        self.region.set(if inside { self.region.get() & set } else { self.region.get() - set });
        inside
    }

    /// Makes the result hold only for points that are in the same ones of these sets.
    pub fn depend_on(&self, sets: impl Iterator<Item = Set<'s>>) {
        for set in sets {
            self.test(set);
        }
    }

    /// Whether the point is in a set, where the result will not depend on the answer.
    pub fn peek(&self, set: Set<'s>) -> bool {
        set.contains(&self.at)
    }
}

impl Eq for Set<'_> {}

impl PartialEq for Set<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Hash for Set<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

macro_rules! operator {
    ($operation:ident, $trait:ident::$method:ident, $assign_trait:ident::$assign:ident) => {
        impl<'s> $trait for Set<'s> {
            type Output = Set<'s>;

            fn $method(self, other: Set<'s>) -> Set<'s> {
                self.sets.set(self.sets.apply(Operation::$operation, self.id, other.id))
            }
        }

        impl<'s> $assign_trait for Set<'s> {
            fn $assign(&mut self, other: Set<'s>) {
                *self = self.$method(other);
            }
        }
    };
}

operator!(And, BitAnd::bitand, BitAndAssign::bitand_assign);
operator!(Or, BitOr::bitor, BitOrAssign::bitor_assign);
operator!(Minus, Sub::sub, SubAssign::sub_assign);
