//! The colours and strokes that all formats share.

use sika_configure::LinkKind;

use crate::walk::Edge;

/// Pale enough for black text, and told apart with the common kinds of colour blindness.
const FILLS: [&str; 8] =
    ["#cfe3f7", "#fbdcb0", "#c6ead3", "#efcfe6", "#f6f0a8", "#d8d2f5", "#f8c6bd", "#dcdcdc"];

pub const INK: &str = "#1f2933";

/// The colour of the configuration at this position.
pub fn fill(index: usize) -> String {
    if let Some(&fill) = FILLS.get(index) {
        return fill.to_owned();
    }
    // Steps of the golden angle keep neighbours apart however many there are.
    let hue = index as f64 * 2.399_963;
    let channel =
        |third: f64| (210.0 + 40.0 * (hue + third * std::f64::consts::TAU / 3.0).cos()) as u8;
    format!("#{:02x}{:02x}{:02x}", channel(0.0), channel(1.0), channel(2.0))
}

/// A kind of edge. Each differs from the others in its line as well as in its colour.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stroke {
    Dep,
    Exec,
    Toolchain,
    Transition,
}

impl Stroke {
    pub const ALL: [Stroke; 4] = [Stroke::Dep, Stroke::Exec, Stroke::Toolchain, Stroke::Transition];

    pub fn of(edge: &Edge) -> Stroke {
        match edge.kind {
            LinkKind::Exec => Stroke::Exec,
            LinkKind::Toolchain => Stroke::Toolchain,
            LinkKind::Dep if !edge.changes_configuration() => Stroke::Dep,
            _ => Stroke::Transition,
        }
    }

    pub fn name(self) -> &'static str {
        ["dep", "exec", "toolchain", "transition"][self as usize]
    }

    pub fn colour(self) -> &'static str {
        ["#7b8794", "#d9730d", "#1c7ed6", "#9c36b5"][self as usize]
    }

    pub fn width(self) -> f32 {
        [1.2, 1.6, 1.8, 2.8][self as usize]
    }

    /// As SVG's `stroke-dasharray`.
    pub fn dashes(self) -> &'static str {
        ["none", "7 4", "2 3", "none"][self as usize]
    }
}
