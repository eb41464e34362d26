//! Places a graph's nodes in columns from left to right, and routes its edges between them.
//!
//! `rust-sugiyama` orders each column and finds the heights. It does not say where it leads a long edge, so each such
//! edge gets a waypoint in every column that it crosses. Edges of one kind to one node share their waypoints.

use itertools::Itertools;
use rust_sugiyama::configure::{Config, RankingType};
use rustc_hash::FxHashMap;

use super::Arrow;

pub const NODE_HEIGHT: f64 = 26.0;
const WAYPOINT_HEIGHT: f64 = 2.0;
const ROW_GAP: f64 = 10.0;
const COLUMN_GAP: f64 = 64.0;
/// The library's time grows faster than the square of this, and it recurses.
const MOST_VERTICES: usize = 3000;

#[derive(Clone, Copy, Default)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

pub struct Layout {
    /// The middle of each node's left side.
    pub nodes: Vec<Point>,
    /// For each arrow, the ends of its stretches: a curve across a gap, then a line across a column, and so on.
    pub routes: Vec<Vec<Point>>,
    pub size: Point,
}

/// Nodes, and after them waypoints, with edges that each lead to the next column.
struct Grid {
    columns: Vec<usize>,
    edges: Vec<(u32, u32)>,
    /// For each arrow, its waypoints.
    ways: Vec<Vec<usize>>,
}

impl Layout {
    /// `widths` are those of the nodes. The arrows form no cycle.
    pub fn new(widths: &[f64], arrows: &[Arrow]) -> Layout {
        let columns = columns(widths.len(), arrows);
        let height =
            |vertex: usize| if vertex < widths.len() { NODE_HEIGHT } else { WAYPOINT_HEIGHT };
        let (grid, wishes) = match Grid::with_waypoints(&columns, arrows) {
            Some(grid) => {
                let wishes = grid.untangle(height);
                (grid, wishes)
            }
            None => (
                Grid { columns, edges: Vec::new(), ways: vec![Vec::new(); arrows.len()] },
                vec![0.0; widths.len()],
            ),
        };

        let count = grid.columns.iter().max().map_or(0, |last| last + 1);
        let mut spans = vec![0.0f64; count];
        widths
            .iter()
            .zip(&grid.columns)
            .for_each(|(&width, &column)| spans[column] = spans[column].max(width));
        let lefts = spans
            .iter()
            .scan(0.0, |x, span| Some(std::mem::replace(x, *x + span + COLUMN_GAP)))
            .collect_vec();

        // Each vertex gets its wish, unless the one above is in the way.
        let mut floors = vec![0.0f64; count];
        let mut points = vec![Point::default(); wishes.len()];
        for vertex in
            (0..wishes.len()).sorted_by(|&one, &other| wishes[one].total_cmp(&wishes[other]))
        {
            let (column, half) = (grid.columns[vertex], height(vertex) / 2.0);
            let y = wishes[vertex].max(floors[column] + half).round();
            floors[column] = y + half + ROW_GAP;
            points[vertex] = Point { x: lefts[column], y };
        }

        let right = |vertex: usize| Point {
            x: points[vertex].x + spans[grid.columns[vertex]],
            ..points[vertex]
        };
        let route = |(arrow, way): (&Arrow, &Vec<usize>)| {
            let start =
                Point { x: points[arrow.from].x + widths[arrow.from], ..points[arrow.from] };
            let across = way.iter().flat_map(|&waypoint| [points[waypoint], right(waypoint)]);
            [start, right(arrow.from)].into_iter().chain(across).chain([points[arrow.to]]).collect()
        };
        let size = Point {
            x: lefts.last().zip(spans.last()).map_or(0.0, |(left, span)| left + span),
            y: floors.iter().fold(0.0, |bottom, floor| (floor - ROW_GAP).max(bottom)),
        };
        let routes = arrows.iter().zip(&grid.ways).map(route).collect();
        points.truncate(widths.len());
        Layout { nodes: points, routes, size }
    }

    /// A route as an SVG path.
    pub fn path(route: &[Point]) -> String {
        let stretches =
            route.iter().tuple_windows().enumerate().map(|(index, (from, to))| match index % 2 {
                0 if from.x == to.x => String::new(),
                0 => format!("H{}", to.x),
                _ => format!("C{0} {1} {0} {2} {3} {2}", (from.x + to.x) / 2.0, from.y, to.y, to.x),
            });
        format!("M{} {}{}", route[0].x, route[0].y, stretches.format(""))
    }
}

/// Each node's column: right of all its dependents, and then as far right as makes its edges shortest.
fn columns(count: usize, arrows: &[Arrow]) -> Vec<usize> {
    let (mut below, mut above) = (vec![Vec::new(); count], vec![0usize; count]);
    for arrow in arrows {
        below[arrow.from].push(arrow.to);
        above[arrow.to] += 1;
    }
    let (mut columns, mut waiting) = (vec![0; count], above.clone());
    let mut order = (0..count).filter(|&node| above[node] == 0).collect_vec();
    let mut next = 0;
    while let Some(&node) = order.get(next) {
        for &dep in &below[node] {
            columns[dep] = columns[dep].max(columns[node] + 1);
            waiting[dep] -= 1;
            if waiting[dep] == 0 {
                order.push(dep);
            }
        }
        next += 1;
    }
    for &node in order.iter().rev().filter(|&&node| below[node].len() > above[node]) {
        columns[node] = below[node].iter().map(|&dep| columns[dep] - 1).min().unwrap_or(0);
    }
    columns
}

impl Grid {
    /// `None` if it would be too large to untangle.
    fn with_waypoints(columns: &[usize], arrows: &[Arrow]) -> Option<Grid> {
        let mut grid = Grid { columns: columns.to_vec(), edges: Vec::new(), ways: Vec::new() };
        let mut waypoints = FxHashMap::default();
        for arrow in arrows {
            let way = (columns[arrow.from] + 1..columns[arrow.to]).map(|column| {
                *waypoints.entry((arrow.to, arrow.stroke, column)).or_insert_with(|| {
                    grid.columns.push(column);
                    grid.columns.len() - 1
                })
            });
            let way = way.collect_vec();
            let stops = [arrow.from].into_iter().chain(way.iter().copied()).chain([arrow.to]);
            grid.edges.extend(stops.map(|vertex| vertex as u32).tuple_windows::<(_, _)>());
            grid.ways.push(way);
            if grid.columns.len() > MOST_VERTICES {
                return None;
            }
        }
        grid.edges = grid.edges.into_iter().unique().collect();
        (grid.columns.len() <= MOST_VERTICES && grid.edges.len() <= 3 * MOST_VERTICES)
            .then_some(grid)
    }

    /// The height at which each vertex would best stand. Parts that share no edge lie one below the other.
    fn untangle(&self, height: impl Fn(usize) -> f64) -> Vec<f64> {
        // The library draws from top to bottom, so its widths are our heights.
        let vertices = (0..self.columns.len())
            .map(|vertex| (vertex as u32, (height(vertex), 1.0)))
            .collect_vec();
        let config = Config {
            vertex_spacing: ROW_GAP,
            ranking_type: RankingType::Original,
            ..Config::default()
        };
        let (mut wishes, mut top) = (vec![0.0; vertices.len()], 0.0);
        let parts = rust_sugiyama::from_vertices_and_edges(&vertices, &self.edges, &config);
        let (lone, joined): (Vec<_>, Vec<_>) =
            parts.into_iter().map(|(part, ..)| part).partition(|part| part.len() == 1);
        for part in joined.into_iter().chain(lone) {
            let offset = top + NODE_HEIGHT / 2.0;
            for (vertex, (along, _)) in part {
                wishes[vertex] = offset + if along.is_finite() { along } else { 0.0 };
                top = f64::max(top, wishes[vertex] + NODE_HEIGHT / 2.0 + ROW_GAP);
            }
        }
        wishes
    }
}
