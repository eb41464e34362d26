//! Tries configurations one by one: all of them within a budget, and past it a sample with every pair of values.

use itertools::Itertools;
use num_bigint::BigUint;

use crate::Space;
use crate::search::Search;
use crate::space::Point;

/// How many values pairs are sought among. The table of pairs is quadratic in it.
const MOST_VALUES: usize = 4000;

pub(crate) fn search(search: &mut Search) {
    let (space, budget) = (search.space, search.options.budget);
    let is_whole = space.combinations() * space.platforms.len() <= BigUint::from(budget);
    let (mut points, has_all_pairs) =
        if is_whole { (every_point(space), true) } else { pairwise(space, budget) };
    points.sort_by_key(Point::cost);
    let mut tried = 0;
    while tried < points.len() && !search.is_out_of_work() {
        (search.options.progress)(tried, points.len());
        search.try_all(&points[tried]);
        tried += 1;
    }
    search.sampled = !is_whole || tried < points.len();
    if search.sampled {
        shrink_witnesses(search);
        let covering = match has_all_pairs && tried == points.len() {
            true => "which hold every pair of values",
            false => "which leave out even some pairs of values",
        };
        search.gaps.push(format!(
            "only {tried} were tried, {covering}, and warnings are left out (see `--budget`)"
        ));
    }
}

/// How many choices each dimension has: first the platform, then each setting, whose choice 0 is to go unmentioned.
fn dimensions(space: &Space) -> Vec<usize> {
    [space.platforms.len()]
        .into_iter()
        .chain(space.varied.iter().map(|varied| varied.values.len() + 1))
        .collect()
}

fn point(choices: &[usize]) -> Point {
    let mentioned = choices[1..]
        .iter()
        .enumerate()
        .filter_map(|(setting, choice)| Some((setting, choice.checked_sub(1)?)));
    Point { platform: choices[0], values: mentioned.collect() }
}

fn every_point(space: &Space) -> Vec<Point> {
    dimensions(space)
        .into_iter()
        .map(|choices| 0..choices)
        .multi_cartesian_product()
        .map(|row| point(&row))
        .collect()
}

/// Each platform alone, and then rows that each cover many pairs of choices not yet seen together. Also says whether
/// the budget was enough for all pairs.
fn pairwise(space: &Space, budget: usize) -> (Vec<Point>, bool) {
    let sizes = dimensions(space);
    let alone = |platform| [platform].into_iter().chain(sizes[1..].iter().map(|_| 0)).collect_vec();
    let mut rows = (0..sizes[0]).map(alone).take(budget).collect_vec();
    let mut complete = false;
    if sizes.iter().sum::<usize>() <= MOST_VALUES && rows.len() == sizes[0] {
        let mut pairs = Pairs::new(&sizes);
        rows.iter().for_each(|row| pairs.cover(row));
        while let Some(row) = pairs.next_row().filter(|_| rows.len() < budget) {
            pairs.cover(&row);
            rows.push(row);
        }
        complete = pairs.next_row().is_none();
    }
    (rows.iter().map(|row| point(row)).collect(), complete)
}

struct Pairs<'a> {
    sizes: &'a [usize],
    /// Where each dimension's choices start, when those of all are numbered together.
    starts: Vec<usize>,
    covered: Vec<Vec<bool>>,
}

impl Pairs<'_> {
    fn new(sizes: &[usize]) -> Pairs<'_> {
        let total = sizes.iter().sum();
        let starts = sizes
            .iter()
            .scan(0, |start, size| Some(std::mem::replace(start, *start + size)))
            .collect();
        Pairs { sizes, starts, covered: vec![vec![false; total]; total] }
    }

    fn is_covered(&self, (one, its): (usize, usize), (other, others): (usize, usize)) -> bool {
        self.covered[self.starts[one] + its][self.starts[other] + others]
    }

    fn cover(&mut self, row: &[usize]) {
        let chosen =
            self.starts.iter().zip(row).map(|(start, choice)| start + choice).collect_vec();
        chosen
            .iter()
            .cartesian_product(&chosen)
            .for_each(|(&one, &other)| self.covered[one][other] = true);
    }

    /// Starts from a pair that is missing, and gives each other dimension the choice that adds the most.
    fn next_row(&self) -> Option<Vec<usize>> {
        let choices =
            |dimension: usize| (0..self.sizes[dimension]).map(move |choice| (dimension, choice));
        let mut pairs = (0..self.sizes.len())
            .tuple_combinations()
            .flat_map(|(a, b)| choices(a).cartesian_product(choices(b)));
        let (one, other) = pairs.find(|&(one, other)| !self.is_covered(one, other))?;
        let mut row = vec![one, other];
        for dimension in
            (0..self.sizes.len()).filter(|&dimension| dimension != one.0 && dimension != other.0)
        {
            let already_seen = |&choice: &(usize, usize)| {
                row.iter().filter(|&&fixed| self.is_covered(fixed, choice)).count()
            };
            row.extend(choices(dimension).min_by_key(already_seen));
        }
        Some(row.into_iter().sorted().map(|(_, choice)| choice).collect())
    }
}

/// A sampled point mentions far more than its fault needs. Drops modifiers until no single one can go.
fn shrink_witnesses(search: &mut Search) {
    search.work = 0;
    for index in 0..search.errors.len() {
        while !search.is_out_of_work() {
            search.make_room();
            let (finding, point, target) = search.errors[index].clone();
            let without = |dropped| {
                let mut smaller = point.clone();
                smaller.values.remove(dropped);
                smaller
            };
            let first_platform =
                (point.platform != 0).then(|| Point { platform: 0, ..point.clone() });
            let mut smaller = (0..point.values.len()).map(without).chain(first_platform);
            let found = smaller
                .find_map(|point| Some((search.find(&point, target, &finding)?, point, target)));
            let Some(found) = found else { break };
            search.errors[index] = found;
        }
    }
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
        };
        Space { platforms: vec![None; 3], varied: vec![varied; settings], remarks: Vec::new() }
    }

    #[test]
    fn a_small_sample_holds_every_pair_of_choices() {
        let (points, complete) = pairwise(&space(20), 100);
        assert!(complete && points.len() < 50, "{}", points.len());
        let choice = |point: &Point, dimension: usize| match dimension.checked_sub(1) {
            None => point.platform,
            Some(setting) => point
                .values
                .iter()
                .find(|(held, _)| *held == setting)
                .map_or(0, |(_, value)| value + 1),
        };
        for (one, other) in (0..=20).tuple_combinations() {
            assert_eq!(
                points
                    .iter()
                    .map(|point| (choice(point, one), choice(point, other)))
                    .unique()
                    .count(),
                9
            );
        }
    }

    #[test]
    fn a_budget_too_small_for_that_is_owned_up_to() {
        let (points, complete) = pairwise(&space(20), 8);
        assert_eq!((points.len(), complete), (8, false));
    }
}
