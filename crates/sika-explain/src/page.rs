//! Lays an answer out for a terminal: headings, and rows of a subject, a remark and a place, in columns.

use std::fmt::{Display, Write};

use anstyle::{AnsiColor, Style};
use itertools::Itertools;
use sika_core::{CellPath, Place};
use sika_project::Project;

/// A cell wider than this pushes only its own row to the right.
const WIDEST_COLUMN: usize = 76;
/// A remark or a place that would end past this starts a line of its own.
const WIDEST_LINE: usize = 120;
const LONGEST_VALUE: usize = 72;

const INDENT: &str = "  ";
/// The least room between two cells.
const GAP: usize = 2;
/// Where the rest of a long line starts: right of any mark.
const FOLDED: usize = 8;

pub trait Answer {
    fn write(&self, page: &mut Page);

    fn json(&self) -> serde_json::Value;
}

#[derive(Clone, Copy, Debug, Default)]
pub struct TextOptions {
    pub colour: bool,
    /// Cut no list or value short.
    pub all: bool,
}

/// What stands before a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mark {
    Plain,
    /// More about the row above.
    Detail,
    Won,
    Lost,
    Unsure,
    /// The next node of a path.
    Next,
    Added,
    Removed,
}

impl Mark {
    fn sign(self) -> (&'static str, Style) {
        match self {
            Mark::Plain => ("", Style::new()),
            Mark::Detail => ("    ", Style::new()),
            Mark::Won => ("✓ ", AnsiColor::Green.on_default()),
            Mark::Lost => ("✗ ", AnsiColor::Red.on_default()),
            Mark::Unsure => ("? ", AnsiColor::Yellow.on_default()),
            Mark::Next => ("→ ", Style::new()),
            Mark::Added => ("+ ", AnsiColor::Green.on_default()),
            Mark::Removed => ("- ", AnsiColor::Red.on_default()),
        }
    }
}

struct Row {
    mark: Mark,
    subject: String,
    /// `None` in a sentence, which takes no part in the columns.
    remark: Option<String>,
    place: String,
}

pub struct Page<'p> {
    project: &'p Project,
    options: TextOptions,
    text: String,
    /// The width of the last line of `text`.
    column: usize,
    /// Those since the last heading, which are aligned with each other.
    rows: Vec<Row>,
}

impl<'p> Page<'p> {
    pub fn render(answer: &dyn Answer, project: &'p Project, options: TextOptions) -> String {
        let mut page = Page { project, options, text: String::new(), column: 0, rows: Vec::new() };
        answer.write(&mut page);
        page.align();
        page.text
    }

    pub(crate) fn heading(&mut self, text: impl Display, place: impl Into<Option<Place>>) {
        self.align();
        if !self.text.is_empty() {
            self.break_line();
        }
        self.paint(Style::new().bold(), &printable(text));
        self.end_line(0, &self.place(place));
    }

    pub(crate) fn row(
        &mut self,
        mark: Mark,
        subject: impl Display,
        remark: impl Display,
        place: impl Into<Option<Place>>,
    ) {
        let (subject, remark) = (printable(subject), Some(printable(remark)));
        self.rows.push(Row { mark, subject, remark, place: self.place(place) });
    }

    pub(crate) fn say(&mut self, mark: Mark, text: impl Display, place: impl Into<Option<Place>>) {
        self.rows.push(Row {
            mark,
            subject: printable(text),
            remark: None,
            place: self.place(place),
        });
    }

    /// Writes the first of `items`, and counts the rest.
    pub(crate) fn some<T>(
        &mut self,
        mark: Mark,
        most: usize,
        items: &[T],
        mut write: impl FnMut(&mut Self, &T),
    ) {
        let shown = self.share(most, items.len());
        items[..shown].iter().for_each(|item| write(self, item));
        if shown < items.len() {
            self.say(mark, format_args!("… {} more (--all)", items.len() - shown), None);
        }
    }

    pub(crate) fn shows_all(&self) -> bool {
        self.options.all
    }

    /// How many of a list to show. One over the limit takes no more room than saying that it was left out.
    pub(crate) fn share(&self, most: usize, count: usize) -> usize {
        if self.options.all || count <= most + 1 { count } else { most }
    }

    /// The first few of a list on one line, and how many more there are.
    pub(crate) fn few(
        &self,
        most: usize,
        items: impl ExactSizeIterator<Item = impl Display>,
    ) -> String {
        let (all, shown) = (items.len(), self.share(most, items.len()));
        let names = items.take(shown).join(", ");
        if shown == all { names } else { format!("{names} and {} more", all - shown) }
    }

    /// A value, cut to fit beside its subject.
    pub(crate) fn brief(&self, value: impl Display) -> String {
        let most = if self.options.all { usize::MAX } else { LONGEST_VALUE };
        cut(value.to_string(), most)
    }

    /// `file:line`, as the user would open it.
    pub(crate) fn place(&self, place: impl Into<Option<Place>>) -> String {
        let shown = |place: Place| printable(crate::places::shown(self.project, place));
        place.into().map(shown).unwrap_or_default()
    }

    pub(crate) fn path(&self, file: CellPath) -> String {
        crate::places::path(self.project, file)
    }

    fn align(&mut self) {
        let rows = std::mem::take(&mut self.rows);
        let lead = |row: &Row| width(row.mark.sign().0) + width(&row.subject);
        // A row that needs a second line would only push the others' columns apart.
        let is_short = |row: &&Row| {
            let rest = row.remark.as_deref().map_or(0, width) + width(&row.place);
            INDENT.len() + lead(row) + 2 * GAP + rest <= WIDEST_LINE
        };
        let widest = |cell: &dyn Fn(&Row) -> Option<usize>| {
            rows.iter()
                .filter(is_short)
                .filter_map(cell)
                .filter(|&cell| cell <= WIDEST_COLUMN)
                .max()
                .unwrap_or(0)
        };
        let subjects = widest(&|row| row.remark.as_ref().map(|_| lead(row)));
        let remarks = widest(&|row| row.remark.as_deref().map(width));
        let remarks_start = INDENT.len() + subjects + GAP;
        let places_start = remarks_start + if remarks == 0 { 0 } else { remarks + GAP };
        for row in &rows {
            let (sign, style) = row.mark.sign();
            self.paint(Style::new(), INDENT);
            self.paint(style, sign);
            self.paint(Style::new(), &row.subject);
            self.cell(remarks_start, Style::new(), row.remark.as_deref().unwrap_or_default());
            self.end_line(places_start, &row.place);
        }
    }

    fn end_line(&mut self, start: usize, place: &str) {
        self.cell(start, Style::new().dimmed(), place);
        self.break_line();
    }

    fn break_line(&mut self) {
        self.text.push('\n');
        self.column = 0;
    }

    /// Writes in the column `start` if there is room, or else as far left as it can, or else on the next line.
    fn cell(&mut self, start: usize, style: Style, text: &str) {
        if text.is_empty() {
            return;
        }
        let next = self.column + GAP;
        let fits = |start: &usize| start + width(text) <= WIDEST_LINE;
        let start = [start.max(next), next].into_iter().find(fits).unwrap_or_else(|| {
            self.break_line();
            FOLDED
        });
        self.paint(Style::new(), &" ".repeat(start - self.column));
        self.paint(style, text);
    }

    fn paint(&mut self, style: Style, text: &str) {
        self.column += width(text);
        let style = if self.options.colour { style } else { Style::new() };
        let _ = write!(self.text, "{style}{text}{style:#}");
    }
}

/// In columns of a monospace font, of which a Chinese character takes two.
pub(crate) fn width(text: &str) -> usize {
    unicode_width::UnicodeWidthStr::width(text)
}

/// A project's strings may hold line breaks and a terminal's escape codes.
pub(crate) fn printable(text: impl Display) -> String {
    let text = text.to_string();
    if !text.contains(char::is_control) {
        return text;
    }
    let spell = |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.into() };
    text.chars().map(spell).collect()
}

pub(crate) fn cut(mut text: String, most: usize) -> String {
    if let Some((end, _)) = text.char_indices().nth(most) {
        text.replace_range(end.., "…");
    }
    text
}
