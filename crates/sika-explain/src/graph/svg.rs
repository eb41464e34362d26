//! The graph as an SVG image, with its legend below it.

use std::fmt::{self, Display, Write};

use itertools::Itertools;

use super::layout::{Layout, NODE_HEIGHT};
use super::style::{INK, fill};
use super::{Picture, Stroke};
use crate::page::{printable, width};

const MARGIN: f64 = 16.0;
/// That of a column of a monospace font at 12 pixels.
const COLUMN_WIDTH: f64 = 7.25;
const PADDING: f64 = 9.0;
const LEGEND_ROW: f64 = 22.0;

fn text_width(text: &str) -> f64 {
    (width(text) as f64 * COLUMN_WIDTH).ceil()
}

fn escaped(text: impl Display) -> String {
    let entities = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\"", "&quot;"), ("'", "&#39;")];
    entities.iter().fold(printable(text), |text, (plain, entity)| text.replace(plain, entity))
}

fn stroke_attributes(stroke: Stroke) -> String {
    let (colour, width, dashes) = (stroke.colour(), stroke.width(), stroke.dashes());
    let name = stroke.name();
    format!(
        r#"fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}" marker-end="url(#{name})""#
    )
}

/// The arrowheads, which a page's picture uses too.
pub(super) fn markers() -> String {
    let marker = |stroke: Stroke| {
        format!(
            r#"<marker id="{}" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 0L8 4L0 8z" fill="{}"/></marker>"#,
            stroke.name(),
            stroke.colour()
        )
    };
    format!("<defs>\n{}\n</defs>", Stroke::ALL.map(marker).join("\n"))
}

impl Picture<'_> {
    pub(super) fn widths(&self) -> Vec<f64> {
        self.nodes.iter().map(|&node| text_width(&self.name(node)) + 2.0 * PADDING).collect()
    }

    pub fn svg(&self) -> String {
        fmt::from_fn(|f| self.write_svg(f)).to_string()
    }

    fn write_svg(&self, out: &mut impl Write) -> fmt::Result {
        let widths = self.widths();
        let layout = Layout::new(&widths, &self.arrows);
        let strokes = self.strokes().collect_vec();
        let key_width = |stroke: &Stroke| text_width(stroke.name()) + 60.0;
        let legend = self.legend();
        let note = self.hidden_note().unwrap_or_default();
        let keys_width = strokes.iter().map(key_width).sum::<f64>() + text_width(&note);
        let mut width = layout.size.x.max(keys_width);
        for line in &legend {
            width = width.max(text_width(line) + 24.0);
        }
        width += 2.0 * MARGIN;
        let legend_top = layout.size.y + 2.0 * MARGIN;
        let height = legend_top + LEGEND_ROW * (self.configurations.len() + 1) as f64 + MARGIN;

        writeln!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="-{MARGIN} -{MARGIN} {width} {height}" font-family="ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="12" fill="{INK}">"#
        )?;
        writeln!(out, "{}", markers())?;
        writeln!(
            out,
            r#"<rect x="-{MARGIN}" y="-{MARGIN}" width="{width}" height="{height}" rx="6" fill="white"/>"#
        )?;
        for &stroke in &strokes {
            writeln!(out, "<g {}>", stroke_attributes(stroke))?;
            for (_, route) in
                self.arrows.iter().zip(&layout.routes).filter(|(arrow, _)| arrow.stroke == stroke)
            {
                writeln!(out, r#"<path d="{}"/>"#, Layout::path(route))?;
            }
            writeln!(out, "</g>")?;
        }
        for ((&node, point), width) in self.nodes.iter().zip(&layout.nodes).zip(widths) {
            writeln!(
                out,
                r#"<g transform="translate({} {})"><title>{}</title><rect width="{width}" height="{NODE_HEIGHT}" rx="5" fill="{}" stroke="{INK}" stroke-opacity=".45"/><text x="{PADDING}" y="17">{}</text></g>"#,
                point.x,
                point.y - NODE_HEIGHT / 2.0,
                escaped(node.label()),
                fill(self.colour(node)),
                escaped(self.name(node)),
            )?;
        }

        let mut y = legend_top;
        for (index, configuration) in legend.iter().enumerate() {
            writeln!(
                out,
                r#"<rect y="{}" width="16" height="14" rx="3" fill="{}" stroke="{INK}" stroke-opacity=".45"/><text x="24" y="{y}">{}</text>"#,
                y - 11.0,
                fill(index),
                escaped(configuration)
            )?;
            y += LEGEND_ROW;
        }
        let mut x = 0.0;
        for stroke in &strokes {
            let (attributes, name) = (stroke_attributes(*stroke), stroke.name());
            writeln!(
                out,
                r#"<path d="M{x} {}h34" {attributes}/><text x="{}" y="{y}">{name}</text>"#,
                y - 4.0,
                x + 42.0
            )?;
            x += key_width(stroke);
        }
        if !note.is_empty() {
            writeln!(out, r#"<text x="{x}" y="{y}" opacity=".7">{note}</text>"#)?;
        }
        writeln!(out, "</svg>")
    }
}
