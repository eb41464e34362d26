//! Tries configurations one by one: all of them within a budget, and past it a sample with every pair of values.

use itertools::Itertools;
use num_bigint::BigUint;

use crate::Space;
use crate::search::Search;
use crate::space::Point;

/// How many values pairs are sought among. The table of pairs is quadratic in it.
const MOST_VALUES: usize = 4000;

/// The points to try, cheapest first.
pub(crate) struct Sample {
    pub points: Vec<Point>,
    is_whole: bool,
    has_all_pairs: bool,
}

impl Sample {
    pub fn new(space: &Space, budget: usize) -> Sample {
        let size: BigUint =
            (0..space.platforms.len()).map(|platform| space.combinations_on(platform)).sum();
        let is_whole = size <= BigUint::from(budget);
        let (mut points, has_all_pairs) =
            if is_whole { (every_point(space), true) } else { pairwise(space, budget) };
        points.sort_by_key(Point::cost);
        Sample { points, is_whole, has_all_pairs }
    }

    /// What was left out of the space if only the first `tried` points were looked at.
    pub fn gap(&self, tried: usize) -> Option<String> {
        let is_finished = tried == self.points.len();
        if self.is_whole && is_finished {
            None
        } else if self.has_all_pairs && is_finished {
            Some(format!("only {tried} were tried, which hold every pair of values"))
        } else {
            Some(format!("only {tried} were tried, which leave out even some pairs of values"))
        }
    }
}

pub(crate) fn find_faults(search: &mut Search) {
    let pass = search.pass;
    let sample = Sample::new(&pass.space, pass.options.budget);
    let mut tried = 0;
    while tried < sample.points.len() && !search.is_out_of_work() {
        (pass.options.progress)(tried, sample.points.len());
        search.try_all(&sample.points[tried]);
        tried += 1;
    }
    if let Some(gap) = sample.gap(tried) {
        search.results.sampled = true;
        search.results.gaps.push(format!("{gap}, and warnings are left out (see `--budget`)"));
        shrink_witnesses(search);
    }
}

fn every_point(space: &Space) -> Vec<Point> {
    let mut points = Vec::new();
    for platform in 0..space.platforms.len() {
        let mut choices = vec![vec![platform]];
        for varied in &space.varied {
            let values = if varied.varies_on(platform) { varied.values.len() } else { 0 };
            choices.push((0..=values).collect());
        }
        points.extend(
            choices.into_iter().multi_cartesian_product().map(|row| Point::of_choices(&row)),
        );
    }
    points
}

/// Each platform alone, and then rows that each cover many pairs of choices not yet seen together. Also says whether
/// the budget was enough for all pairs.
fn pairwise(space: &Space, budget: usize) -> (Vec<Point>, bool) {
    let sizes = space.dimensions();
    let mut rows = Vec::new();
    for platform in 0..sizes[0].min(budget) {
        let mut row = vec![0; sizes.len()];
        row[0] = platform;
        rows.push(row);
    }
    let mut is_complete = false;
    if sizes.iter().sum::<usize>() <= MOST_VALUES && rows.len() == sizes[0] {
        let mut pairs = Pairs::new(space);
        for row in &rows {
            pairs.cover(row);
        }
        loop {
            let Some(row) = pairs.next_row() else {
                is_complete = true;
                break;
            };
            if rows.len() == budget {
                break;
            }
            pairs.cover(&row);
            rows.push(row);
        }
    }
    (rows.iter().map(|row| Point::of_choices(row)).collect(), is_complete)
}

/// One choice in one of [`Space::dimensions`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Choice {
    dimension: usize,
    index: usize,
}

/// The pairs of choices that some row has had.
struct Pairs<'a> {
    space: &'a Space,
    sizes: Vec<usize>,
    /// Where each dimension's choices start, when those of all are numbered together.
    starts: Vec<usize>,
    covered: Vec<Vec<bool>>,
}

impl Pairs<'_> {
    fn new(space: &Space) -> Pairs<'_> {
        let sizes = space.dimensions();
        let (mut starts, mut total) = (Vec::new(), 0);
        for size in &sizes {
            starts.push(total);
            total += size;
        }
        Pairs { space, sizes, starts, covered: vec![vec![false; total]; total] }
    }

    fn choices(&self, dimension: usize) -> impl Iterator<Item = Choice> + Clone {
        (0..self.sizes[dimension]).map(move |index| Choice { dimension, index })
    }

    fn is_covered(&self, one: Choice, other: Choice) -> bool {
        self.covered[self.starts[one.dimension] + one.index]
            [self.starts[other.dimension] + other.index]
    }

    fn cover(&mut self, row: &[usize]) {
        let chosen = self.starts.iter().zip(row).map(|(start, index)| start + index).collect_vec();
        for &one in &chosen {
            for &other in &chosen {
                self.covered[one][other] = true;
            }
        }
    }

    /// Whether a choice can be made on a platform.
    fn is_possible(&self, choice: Choice, platform: usize) -> bool {
        match choice.dimension {
            0 => choice.index == platform,
            setting => choice.index == 0 || self.space.varied[setting - 1].varies_on(platform),
        }
    }

    /// The platforms on which both choices can be made.
    fn platforms_for(&self, one: Choice, other: Choice) -> impl Iterator<Item = Choice> {
        self.choices(0).filter(move |platform| {
            self.is_possible(one, platform.index) && self.is_possible(other, platform.index)
        })
    }

    fn first_missing(&self) -> Option<(Choice, Choice)> {
        for (first, second) in (0..self.sizes.len()).tuple_combinations() {
            for (one, other) in self.choices(first).cartesian_product(self.choices(second)) {
                if !self.is_covered(one, other) && self.platforms_for(one, other).next().is_some() {
                    return Some((one, other));
                }
            }
        }
        None
    }

    /// Starts from a pair that is missing, and gives each other dimension the choice that adds the most.
    fn next_row(&self) -> Option<Vec<usize>> {
        let (one, other) = self.first_missing()?;
        let mut row = vec![one, other];
        let seen_with = |row: &[Choice], choice: Choice| {
            row.iter().filter(|&&made| self.is_covered(made, choice)).count()
        };
        let platform =
            self.platforms_for(one, other).min_by_key(|&choice| seen_with(&row, choice))?;
        if one.dimension != 0 {
            row.push(platform);
        }
        for dimension in 1..self.sizes.len() {
            if dimension != one.dimension && dimension != other.dimension {
                let possible = self
                    .choices(dimension)
                    .filter(|&choice| self.is_possible(choice, platform.index));
                row.push(possible.min_by_key(|&choice| seen_with(&row, choice))?);
            }
        }
        row.sort();
        Some(row.into_iter().map(|choice| choice.index).collect())
    }
}

/// A sampled point mentions far more than its fault needs. Drops modifiers until no single one can go.
fn shrink_witnesses(search: &mut Search) {
    search.work = 0;
    for index in 0..search.results.errors.len() {
        while !search.is_out_of_work() {
            search.make_room();
            let error = search.results.errors[index].clone();
            let mut smaller = cheaper_neighbours(&search.pass.space, &error.point).into_iter();
            match smaller.find_map(|point| search.reproduce(&error.finding, &point, error.target)) {
                Some(found) => search.results.errors[index] = found,
                None => break,
            }
        }
    }
}

/// The point without each one of its values, and then on the first platform.
fn cheaper_neighbours(space: &Space, point: &Point) -> Vec<Point> {
    let mut neighbours = Vec::new();
    for dropped in 0..point.values.len() {
        let mut smaller = point.clone();
        smaller.values.remove(dropped);
        neighbours.push(smaller);
    }
    if point.platform != 0
        && point.values.iter().all(|&(setting, _)| space.varied[setting].varies_on(0))
    {
        neighbours.push(Point { platform: 0, ..point.clone() });
    }
    neighbours
}

#[cfg(test)]
mod tests {
    use sika_core::{Label, Setting, SettingDefault};

    use super::*;
    use crate::Varied;

    fn space(settings: usize) -> Space {
        let label = Label::from_canonical("root//:any").unwrap();
        let varied = Varied {
            setting: Setting { label: label.target(), default: SettingDefault::None },
            values: vec![label; 2],
            fixed_on: Vec::new(),
        };
        Space { platforms: vec![None; 3], varied: vec![varied; settings], ..Space::default() }
    }

    fn distinct_pairs(points: &[Point], one: usize, other: usize) -> usize {
        let choice = |point: &Point, dimension: usize| match dimension.checked_sub(1) {
            None => point.platform,
            Some(setting) => {
                let mentioned = point.values.iter().find(|(held, _)| *held == setting);
                mentioned.map_or(0, |(_, value)| value + 1)
            }
        };
        points.iter().map(|point| (choice(point, one), choice(point, other))).unique().count()
    }

    #[test]
    fn a_small_sample_holds_every_pair_of_choices() {
        let (points, complete) = pairwise(&space(20), 100);
        assert!(complete && points.len() < 50, "{}", points.len());
        for (one, other) in (0..=20).tuple_combinations() {
            assert_eq!(distinct_pairs(&points, one, other), 9);
        }
    }

    #[test]
    fn a_setting_is_not_mentioned_on_a_platform_that_fixes_it() {
        let mut space = space(10);
        space.varied[0].fixed_on = vec![1, 2];
        space.varied[1].fixed_on = vec![0];
        let (points, complete) = pairwise(&space, 100);
        assert!(complete);
        assert_eq!(distinct_pairs(&points, 0, 1), 5);
        assert_eq!(distinct_pairs(&points, 1, 2), 5);
        assert_eq!(distinct_pairs(&points, 1, 3), 9);
    }

    #[test]
    fn a_budget_too_small_for_that_is_owned_up_to() {
        let (points, complete) = pairwise(&space(20), 8);
        assert_eq!((points.len(), complete), (8, false));
    }
}
