//! `matrix`: a few configurations that together take every branch of every select.
//!
//! Each branch, and each target, is a *goal*: the set of points at which a build has it. `goals` finds those sets,
//! and `cover` finds a few points so that each set holds one.

mod cover;
mod goals;
mod line;

use std::rc::Rc;

use biodivine_lib_bdd::Bdd;
use itertools::Itertools;
use sika_configure::Status;
use sika_core::{Diagnostic, Result, TargetLabel};

pub(crate) use self::goals::Goals;
pub use self::line::Line;
use crate::pass::{Pass, Surveys};
use crate::sample::Sample;
use crate::search::Search;
use crate::sets::{Set, Sets};
use crate::space::Point;
use crate::symbolic::TooLarge;
use crate::{Coverage, Options, Project, Selection};

/// Every pair of values is a set of its own, so `--pairs` gives up past this many.
const MOST_PAIRS: usize = 200_000;

#[derive(Debug)]
pub struct Matrix {
    pub lines: Vec<Line>,
    /// How many branches the lines take.
    pub branches: usize,
    /// How many targets are compatible on some line.
    pub targets: usize,
    /// How many are incompatible in the whole space.
    pub never_compatible: usize,
    /// Whether some target fails to configure anywhere in the space.
    pub space_has_errors: bool,
    /// The errors of the broken configuration targets, each of which may have been meant as a platform.
    pub broken: Vec<Diagnostic>,
    pub coverage: Coverage,
}

/// The fewest configurations that it can find which take every live branch and build every target. With `pairs` they
/// also hold every pair of values.
pub fn matrix(
    project: Rc<dyn Project>,
    selection: &Selection,
    options: &Options,
    pairs: bool,
) -> Result<Matrix> {
    let mut surveys = Surveys::new(project, options, std::slice::from_ref(selection))?;
    let mut pass = surveys.passes(selection)?.pop().expect("a selection has a pass");
    let chosen = choose_points(&mut pass, pairs)?;
    let mut coverage = pass.coverage();
    coverage.gaps.extend(chosen.gap);
    let own_platform = common_platform(&pass);
    let mut lines = Vec::new();
    for (point, fails) in chosen.points.iter().zip(chosen.fails) {
        lines.push(Line::new(&pass, point, own_platform, fails));
    }
    Ok(Matrix {
        lines,
        branches: chosen.branches,
        targets: chosen.targets,
        never_compatible: pass.targets.len() - chosen.targets,
        space_has_errors: chosen.space_has_errors,
        broken: surveys.plain.broken.iter().map(|(_, error)| error.clone()).collect(),
        coverage,
    })
}

pub(crate) struct Chosen {
    /// Sorted.
    pub points: Vec<Point>,
    /// For each point, whether some target fails to configure there.
    fails: Vec<bool>,
    branches: usize,
    targets: usize,
    space_has_errors: bool,
    gap: Option<String>,
}

pub(crate) fn choose_points(pass: &mut Pass, pairs: bool) -> Result<Chosen> {
    let values = pass.space.dimensions().into_iter().map(|choices| choices - 1).collect_vec();
    let count_of_pairs: usize =
        values.iter().tuple_combinations().map(|(one, other)| one * other).sum();
    if pairs && count_of_pairs > MOST_PAIRS {
        let error =
            Diagnostic::error(format_args!("the space has more than {MOST_PAIRS} pairs of values"));
        return Err(error.hint("name fewer settings with `--vary`, or leave out `--pairs`"));
    }
    let walked = pass.walk(|pass, walk| {
        let goals = walk.goals();
        Candidates { pass, sets: goals.sets, tried: None }.choose(&goals, pairs)
    })?;
    match walked {
        Some(chosen) => Ok(chosen),
        None => choose_from_sample(pass, pairs).map_err(|TooLarge| {
            Diagnostic::error("there are too many configurations to choose from")
                .hint("give a smaller `--budget`")
        }),
    }
}

/// Configures the points of a sample one by one, and chooses among those.
fn choose_from_sample(pass: &Pass, pairs: bool) -> Result<Chosen, TooLarge> {
    let sample = Sample::new(&pass.space, pass.options.budget);
    let sets = Sets::of_list(sample.points.len());
    let mut goals = Goals::new(&sets);
    let mut search = Search::new(pass);
    let mut tried = 0;
    while tried < sample.points.len() && !search.is_out_of_work() {
        (pass.options.progress)(tried, sample.points.len());
        search.make_room();
        let here = sets.item(tried);
        let mut roots = Vec::new();
        let nodes = search.configure(&sample.points[tried], &pass.targets);
        for (position, node) in nodes.into_iter().enumerate() {
            match node.as_ref().map_or(Status::Failed, |&id| search.engine.node(id).status()) {
                Status::Ready => goals.add_target(position, here, sets.empty()),
                Status::Failed => goals.add_target(position, sets.empty(), here),
                Status::Incompatible => continue,
            }
            roots.extend(node);
        }
        goals.add_nodes(&search.engine, roots, here);
        tried += 1;
    }
    let candidates = Candidates { pass, sets: &sets, tried: Some(&sample.points[..tried]) };
    Ok(Chosen { gap: sample.gap(tried), ..candidates.choose(&goals, pairs)? })
}

/// The platform that all of a pass's targets have by default, if they have the same.
fn common_platform(pass: &Pass) -> Option<TargetLabel> {
    let platforms =
        pass.targets.iter().map(|target| pass.semantics.own_platform(target).ok().flatten());
    platforms.dedup().exactly_one().ok().flatten()
}

/// The points that a line may be.
struct Candidates<'a, 's> {
    pass: &'a Pass<'a>,
    sets: &'s Sets,
    /// The points that `sets` numbers, or `None` if it holds sets of the whole space.
    tried: Option<&'a [Point]>,
}

impl<'s> Candidates<'_, 's> {
    fn choose(&self, goals: &Goals<'s>, pairs: bool) -> Result<Chosen, TooLarge> {
        let mut wanted = goals.distinct_sets();
        if pairs {
            for pair in self.pairs_of_values() {
                wanted.extend(goals.best_part_of(pair));
            }
        }
        if self.sets.overflowed() {
            return Err(TooLarge);
        }
        let diagrams = wanted.into_iter().map(Set::to_diagram).collect_vec();
        let own_platform = common_platform(self.pass);
        let regions = cover::cover(&diagrams);
        let mut points =
            regions.iter().map(|region| self.point_in(region, own_platform)).collect_vec();
        points.sort();
        points.dedup();
        let fails =
            points.iter().map(|point| !(self.set_of(point) & goals.failing).is_empty()).collect();
        if self.sets.overflowed() {
            return Err(TooLarge);
        }
        Ok(Chosen {
            points,
            fails,
            branches: goals.branch_count(),
            targets: goals.target_count(),
            space_has_errors: !goals.failing.is_empty(),
            gap: None,
        })
    }

    fn set_where(&self, tried: &[Point], test: impl Fn(&Point) -> bool) -> Set<'s> {
        self.sets.union(tried.iter().positions(test).map(|position| self.sets.item(position)))
    }

    fn with_platform(&self, platform: usize) -> Set<'s> {
        match self.tried {
            None => self.sets.platform(platform),
            Some(tried) => self.set_where(tried, |point| point.platform == platform),
        }
    }

    fn with_value(&self, setting: usize, value: usize) -> Set<'s> {
        match self.tried {
            None => self.sets.value(setting, value),
            Some(tried) => self.set_where(tried, |point| point.values.contains(&(setting, value))),
        }
    }

    /// The set of one point. It is empty if that is no candidate.
    fn set_of(&self, wanted: &Point) -> Set<'s> {
        match self.tried {
            None => self.sets.point(wanted),
            Some(tried) => self.set_where(tried, |point| point == wanted),
        }
    }

    fn cheapest(&self, region: &Bdd) -> Option<Point> {
        let choices = self.sets.cheapest_choices(region)?.0;
        Some(match self.tried {
            None => Point::of_choices(&choices),
            Some(tried) => tried[choices[0]].clone(),
        })
    }

    /// The point of a region that makes the clearest line.
    fn point_in(&self, region: &Bdd, own_platform: Option<TargetLabel>) -> Point {
        let space = &self.pass.space;
        let mut point = self.cheapest(region).expect("a cover has no empty region");
        if space.platforms[point.platform].is_some() {
            return point;
        }
        let Some(own_platform) = own_platform else {
            // A line with no flags at all is easily lost in a script.
            if point.values.is_empty() {
                let others = region.and_not(&self.set_of(&point).to_diagram());
                return self.cheapest(&others).unwrap_or(point);
            }
            return point;
        };
        // The default platform is mostly the host. A line that names its values means the same on every machine.
        let Ok(info) = self.pass.semantics.platform_info(own_platform) else { return point };
        for (setting, varied) in space.varied.iter().enumerate() {
            let held = (0..varied.values.len())
                .find(|&value| info.values.constraints.contains(&varied.constraint(value)));
            if let Some(value) = held
                && !point.values.iter().any(|&(mentioned, _)| mentioned == setting)
            {
                let mut explicit = point.clone();
                explicit.values.push((setting, value));
                explicit.values.sort();
                if !region.and(&self.set_of(&explicit).to_diagram()).is_false() {
                    point = explicit;
                }
            }
        }
        point
    }

    /// The set of each value and each platform, and of each two of them that are not of one setting.
    fn pairs_of_values(&self) -> Vec<Set<'s>> {
        let space = &self.pass.space;
        let mut platforms = Vec::new();
        for (position, &platform) in space.platforms.iter().enumerate() {
            if platform.is_some() || self.some_target_has_unlisted_platform() {
                platforms.push(self.with_platform(position));
            }
        }
        let mut dimensions = vec![platforms];
        for (setting, varied) in space.varied.iter().enumerate() {
            dimensions.push(
                (0..varied.values.len()).map(|value| self.with_value(setting, value)).collect(),
            );
        }
        let mut sets = dimensions.concat();
        for (first, second) in dimensions.iter().tuple_combinations() {
            sets.extend(first.iter().cartesian_product(second).map(|(&one, &other)| one & other));
        }
        sets
    }

    fn some_target_has_unlisted_platform(&self) -> bool {
        self.pass.targets.iter().any(|target| match self.pass.semantics.own_platform(target) {
            Ok(Some(own)) => !self.pass.space.platforms.contains(&Some(own)),
            _ => false,
        })
    }
}
