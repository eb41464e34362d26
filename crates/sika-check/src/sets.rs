//! Sets of points of the space, as binary decision diagrams.
//!
//! A point makes one choice in each dimension, and the number of that choice is written in binary. A setting has one
//! more variable, which says whether it is mentioned at all. A number that is too large stands for the last choice, so
//! that every assignment of the variables is a point.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Sub, SubAssign};

use biodivine_lib_bdd::{
    Bdd, BddPartialValuation, BddValuation, BddVariable, BddVariableSet, op_function,
};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Space;
use crate::space::Point;
use crate::symbolic::TooLarge;

/// Bounds on the diagrams, in nodes: for one, and for all that are ever computed.
const LARGEST_SET: usize = 200_000;
const MOST_NODES: usize = 40_000_000;
const MOST_VARIABLES: usize = 20_000;
/// A bound on how often [`Set::explore`] runs anything, Starlark included.
const MOST_PROBES: usize = 100_000;

/// What it costs to mention a setting: more than any choice of platform does.
const COST_OF_MENTION: u64 = 1 << 32;

const EMPTY: u32 = 0;
const ALL: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    And,
    Or,
    Minus,
}

/// The platform, or one setting.
struct Dimension {
    /// For a setting, the variable that is false in its choice 0, where it is not mentioned.
    mentioned: Option<BddVariable>,
    /// The number of the platform or the value, most significant bit first.
    bits: Vec<BddVariable>,
    /// The set of each choice.
    choices: Vec<u32>,
}

/// Holds each distinct set once, and each operation's result: real graphs have few of either.
pub(crate) struct Sets {
    diagrams: RefCell<IndexSet<Bdd, FxBuildHasher>>,
    results: RefCell<FxHashMap<(Operation, u32, u32), u32>>,
    /// As in [`Space::dimensions`].
    dimensions: Vec<Dimension>,
    /// What it costs a point that each variable is true, so that costs compare as [`Point::cost`] does.
    costs: Vec<u64>,
    nodes: Cell<usize>,
    probes: Cell<usize>,
}

/// How many bits it takes to number this many things.
fn bits_for(count: usize) -> usize {
    count.next_power_of_two().trailing_zeros() as usize
}

impl Sets {
    /// Sets of the points of a space.
    pub fn new(space: &Space) -> Result<Sets, TooLarge> {
        let mut sets = Sets::with_dimensions(&space.dimensions())?;
        for (setting, varied) in space.varied.iter().enumerate() {
            // On a platform that fixes a setting, its variables mean nothing, and it is always unmentioned.
            let fixed = sets.union(varied.fixed_on.iter().map(|&platform| sets.platform(platform)));
            let mut choices = vec![(sets.choice(setting + 1, 0) | fixed).id];
            choices.extend(
                (0..varied.values.len()).map(|value| (sets.value(setting, value) - fixed).id),
            );
            sets.dimensions[setting + 1].choices = choices;
        }
        Ok(sets)
    }

    /// Sets of the items of a list, of which an earlier one is cheaper.
    pub fn of_list(length: usize) -> Sets {
        match Sets::with_dimensions(&[length]) {
            Ok(sets) => sets,
            Err(TooLarge) => unreachable!("one dimension needs at most 64 variables"),
        }
    }

    fn with_dimensions(sizes: &[usize]) -> Result<Sets, TooLarge> {
        let of_settings: usize = sizes[1..].iter().map(|size| 1 + bits_for(size - 1)).sum();
        let total = bits_for(sizes[0]) + of_settings;
        if total > MOST_VARIABLES {
            return Err(TooLarge);
        }
        let variables = BddVariableSet::new_anonymous(total as u16);
        let mut diagrams: IndexSet<Bdd, FxBuildHasher> =
            [variables.mk_false(), variables.mk_true()].into_iter().collect();
        let mut intern = |diagram: Bdd| diagrams.insert_full(diagram).0 as u32;
        let mut unused = variables.variables().into_iter();
        let (mut dimensions, mut costs) = (Vec::new(), Vec::new());
        for (position, &size) in sizes.iter().enumerate() {
            let is_setting = position > 0;
            let numbered = if is_setting { size - 1 } else { size };
            // A setting without values has a variable that nothing uses.
            let own_variable = if is_setting { unused.next() } else { None };
            let mentioned = if numbered > 0 { own_variable } else { None };
            let bits: Vec<BddVariable> = unused.by_ref().take(bits_for(numbered)).collect();

            let mut rest =
                mentioned.map_or(variables.mk_true(), |variable| variables.mk_var(variable));
            let mut choices = Vec::new();
            if is_setting {
                choices.push(if numbered > 0 { intern(rest.not()) } else { ALL });
                costs.push(COST_OF_MENTION);
                costs.extend(bits.iter().map(|_| 0));
            } else {
                costs.extend((0..bits.len()).rev().map(|bit| 1 << bit));
            }
            for number in 0..numbered.saturating_sub(1) {
                let digits = bits
                    .iter()
                    .rev()
                    .enumerate()
                    .map(|(bit, &variable)| (variable, number >> bit & 1 == 1));
                let choice = rest.and(
                    &variables
                        .mk_conjunctive_clause(&BddPartialValuation::from_values_iter(digits)),
                );
                rest = rest.and_not(&choice);
                choices.push(intern(choice));
            }
            if numbered > 0 {
                choices.push(intern(rest));
            }
            dimensions.push(Dimension { mentioned, bits, choices });
        }
        Ok(Sets {
            diagrams: diagrams.into(),
            results: RefCell::default(),
            dimensions,
            costs,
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

    fn choice(&self, dimension: usize, choice: usize) -> Set<'_> {
        self.set(self.dimensions[dimension].choices[choice])
    }

    /// One item of [`Sets::of_list`].
    pub fn item(&self, position: usize) -> Set<'_> {
        self.choice(0, position)
    }

    pub fn platform(&self, platform: usize) -> Set<'_> {
        self.choice(0, platform)
    }

    /// Where a varied setting is given a value.
    pub fn value(&self, setting: usize, value: usize) -> Set<'_> {
        self.choice(setting + 1, value + 1)
    }

    /// The set of one point.
    pub fn point(&self, point: &Point) -> Set<'_> {
        let mut choices = vec![0; self.dimensions.len()];
        choices[0] = point.platform;
        for &(setting, value) in &point.values {
            choices[setting + 1] = value + 1;
        }
        let mut set = self.all();
        for (dimension, &choice) in choices.iter().enumerate().rev() {
            set &= self.choice(dimension, choice);
        }
        set
    }

    /// The choice in each dimension that the cheapest point of a diagram makes, with that point's variables.
    pub fn cheapest_choices(&self, diagram: &Bdd) -> Option<(Vec<usize>, BddValuation)> {
        if diagram.is_false() {
            return None;
        }
        // The cost of the cheapest path from each node to the terminal "true". A node comes after its children.
        let mut costs = vec![u64::MAX, 0];
        let both_ways = |costs: &[u64], node| {
            let if_false = costs[diagram.low_link_of(node).to_index()];
            let if_true = costs[diagram.high_link_of(node).to_index()];
            (if_false, if_true.saturating_add(self.costs[diagram.var_of(node).to_index()]))
        };
        for node in diagram.pointers().skip(2) {
            let (if_false, if_true) = both_ways(&costs, node);
            costs.push(if_false.min(if_true));
        }

        let mut at = BddValuation::all_false(diagram.num_vars());
        let mut node = diagram.root_pointer();
        while !node.is_terminal() {
            let (if_false, if_true) = both_ways(&costs, node);
            if if_true < if_false {
                at.set(diagram.var_of(node));
                node = diagram.high_link_of(node);
            } else {
                node = diagram.low_link_of(node);
            }
        }

        let mut choices = Vec::new();
        for Dimension { mentioned, bits, choices: sets } in &self.dimensions {
            let number =
                bits.iter().fold(0, |number, &bit| 2 * number + usize::from(at.value(bit)));
            let choice = match mentioned {
                None => number,
                Some(variable) if at.value(*variable) => number + 1,
                Some(_) => 0,
            };
            choices.push(choice.min(sets.len() - 1));
        }
        Some((choices, at))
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
pub(crate) struct Set<'s> {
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

    pub fn to_diagram(self) -> Bdd {
        self.sets.diagrams.borrow()[self.id as usize].clone()
    }

    /// Its point of the least [`Point::cost`].
    pub fn cheapest(self) -> Option<(Point, BddValuation)> {
        let (choices, at) =
            self.sets.cheapest_choices(&self.sets.diagrams.borrow()[self.id as usize])?;
        Some((Point::of_choices(&choices), at))
    }

    /// A probe at one of its points, which so far stands for them all.
    pub fn probe(self) -> Option<Probe<'s>> {
        Some(Probe { at: self.any()?, region: self.into() })
    }

    /// Runs something concrete on as few points as it takes to know its result on all. Each run stands for the
    /// points that would have answered its questions to the [`Probe`] the same way.
    pub fn explore<T>(self, mut run: impl FnMut(&Probe<'s>) -> T) -> Vec<(Set<'s>, T)> {
        let (mut rest, mut results) = (self, Vec::new());
        while let Some(probe) = rest.probe()
            && !self.sets.overflowed()
        {
            if !results.is_empty() {
                self.sets.probes.set(self.sets.probes.get() + 1);
            }
            let result = run(&probe);
            rest -= probe.region();
            results.push((probe.region(), result));
        }
        results
    }
}

/// One point of an exploration.
pub(crate) struct Probe<'s> {
    at: BddValuation,
    region: Cell<Set<'s>>,
}

impl<'s> Probe<'s> {
    /// The points that would have answered all its questions so far in the same way.
    pub fn region(&self) -> Set<'s> {
        self.region.get()
    }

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
