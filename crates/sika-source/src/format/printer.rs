//! Chooses the line breaks. A group stays on one line if it fits there, and otherwise takes all its own breaks.

use std::borrow::Cow;

use unicode_width::UnicodeWidthStr;

/// The same as that of Buck2's own formatter, so that files can pass between the two.
const LINE_WIDTH: usize = 160;
pub(super) const INDENT: usize = 4;

/// Text, with the places where it may be broken.
pub(super) enum Doc<'a> {
    Text(Cow<'a, str>),
    Space,
    /// A line break in a broken group, and otherwise a space.
    Line,
    /// A line break in a broken group, and otherwise nothing.
    SoftLine,
    /// An empty line in a broken group.
    BlankLine,
    /// A comma in a broken group.
    TrailingComma,
    /// A `\` and a line break.
    Continuation,
    TrailingComment(&'a str),
    LineComment(&'a str),
    Indent(Vec<Doc<'a>>),
    Group {
        docs: Vec<Doc<'a>>,
        must_break: bool,
    },
    /// It stays on one line even where it does not fit.
    Flat(Vec<Doc<'a>>),
}

/// Docs that have yet to be printed.
#[derive(Clone, Copy)]
struct Pending<'d, 'a> {
    docs: &'d [Doc<'a>],
    indent: usize,
    broken: bool,
}

/// Appends one statement, which starts at `indent` on a fresh line, without a final line break.
pub(super) fn print(out: &mut String, docs: &[Doc], indent: usize) {
    let mut writer = Writer { out, column: indent, at_line_start: true };
    let mut stack = vec![Pending { docs, indent, broken: true }];
    while let Some((doc, Pending { indent, broken, .. })) = next_doc(&mut stack) {
        match doc {
            Doc::Text(text) => writer.text(text),
            Doc::Line | Doc::SoftLine if broken => writer.start_line(indent),
            Doc::Space | Doc::Line => writer.space(),
            Doc::BlankLine if broken => {
                writer.start_line(indent);
                writer.out.push('\n');
            }
            Doc::TrailingComma if broken => writer.text(","),
            Doc::SoftLine | Doc::BlankLine | Doc::TrailingComma => {}
            Doc::Continuation => {
                writer.text(" \\");
                writer.start_line(indent);
            }
            Doc::TrailingComment(text) => {
                writer.space();
                writer.space();
                writer.text(text);
                writer.start_line(indent);
            }
            Doc::LineComment(text) => {
                writer.start_line(indent);
                writer.text(text);
                writer.start_line(indent);
            }
            Doc::Indent(docs) => stack.push(Pending { docs, indent: indent + INDENT, broken }),
            Doc::Flat(docs) => stack.push(Pending { docs, indent, broken: false }),
            Doc::Group { docs, must_break } => {
                let room = LINE_WIDTH.saturating_sub(writer.column);
                let broken = *must_break || broken && !fits(docs, &stack, room);
                stack.push(Pending { docs, indent, broken });
            }
        }
    }
}

fn next_doc<'d, 'a>(stack: &mut Vec<Pending<'d, 'a>>) -> Option<(&'d Doc<'a>, Pending<'d, 'a>)> {
    loop {
        let top = stack.last_mut()?;
        match top.docs.split_off_first() {
            Some(doc) => return Some((doc, *top)),
            None => drop(stack.pop()),
        }
    }
}

/// Whether there is room for `docs` on one line, and for what follows them up to the next possible break.
fn fits(docs: &[Doc], following: &[Pending], room: usize) -> bool {
    let mut following = following.iter().rev();
    let mut stack = vec![Pending { docs, indent: 0, broken: false }];
    let mut width = 0;
    while width <= room {
        let Some((doc, pending)) = next_doc(&mut stack) else {
            match following.next() {
                Some(next) => stack.push(*next),
                None => return true,
            }
            continue;
        };
        match doc {
            Doc::Text(text) => match text.split_once('\n') {
                Some((first_line, _)) => return width + first_line.width() <= room,
                None => width += text.width(),
            },
            Doc::Line | Doc::SoftLine | Doc::BlankLine if pending.broken => return true,
            Doc::Continuation | Doc::TrailingComment(_) | Doc::LineComment(_) => return true,
            Doc::Space | Doc::Line => width += 1,
            Doc::TrailingComma if pending.broken => width += 1,
            Doc::SoftLine | Doc::BlankLine | Doc::TrailingComma => {}
            Doc::Indent(docs) | Doc::Group { docs, .. } => stack.push(Pending { docs, ..pending }),
            Doc::Flat(docs) => stack.push(Pending { docs, broken: false, ..pending }),
        }
    }
    false
}

/// Writes a line's indentation only with its first text, so that a second break in a row just corrects it.
struct Writer<'o> {
    out: &'o mut String,
    column: usize,
    at_line_start: bool,
}

impl Writer<'_> {
    fn text(&mut self, text: &str) {
        if self.at_line_start {
            self.out.extend(std::iter::repeat_n(' ', self.column));
            self.at_line_start = false;
        }
        self.out.push_str(text);
        match text.rsplit_once('\n') {
            Some((_, last_line)) => self.column = last_line.width(),
            None => self.column += text.width(),
        }
    }

    fn space(&mut self) {
        if !self.at_line_start {
            self.text(" ");
        }
    }

    fn start_line(&mut self, indent: usize) {
        if !self.at_line_start {
            self.out.truncate(self.out.trim_end_matches(' ').len());
            self.out.push('\n');
        }
        self.column = indent;
        self.at_line_start = true;
    }
}
