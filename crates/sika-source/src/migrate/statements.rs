//! The statements of build files that declare targets, and edits that remove or extend them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

use sika_core::{CellPath, TargetLabel};
use starlark_syntax::syntax::ast::{AstStmt, Expr, Stmt};

use crate::changes::Edits;
use crate::edit::{line_end, line_start, remove_statement, starts_line};
use crate::sources::Sources;
use crate::syntax::{Syntax, range};
use crate::{Edit, Snapshot};

/// A call at the top level of a build file, alone or in a list comprehension.
pub(super) struct Statement {
    pub file: CellPath,
    pub range: Range<usize>,
    /// From the comments directly above it to the end of the comment behind it.
    pub range_with_comments: Range<usize>,
    /// All the comments in that range.
    pub comments: Vec<String>,
    pub comments_inside: Vec<String>,
    /// What stands before the function's name, such as `native.`.
    pub namespace: String,
    pub function: String,
    pub arguments: Vec<Argument>,
    pub targets: Vec<TargetLabel>,
}

pub(super) struct Argument {
    /// Empty for a positional one and for `**kwargs`.
    pub name: String,
    /// All of it, with its name.
    pub text: String,
}

impl Statement {
    pub fn argument(&self, name: &str) -> Option<&Argument> {
        self.arguments.iter().find(|argument| argument.name == name)
    }

    /// Tells it from all others.
    pub fn key(&self) -> (CellPath, usize) {
        (self.file, self.range.start)
    }
}

/// A target that is declared in some other way has no entry.
pub(super) type Statements = BTreeMap<TargetLabel, Rc<Statement>>;

/// Finds the statements of these targets, and of all others in their packages.
pub(super) fn find(
    snapshot: &Snapshot,
    sources: &Sources,
    targets: impl Iterator<Item = TargetLabel>,
) -> Statements {
    let mut found = Statements::new();
    for folder in targets.map(TargetLabel::package).collect::<BTreeSet<_>>() {
        let Some(Ok(package)) = snapshot.packages.get(&folder) else { continue };
        let file = package.info.build_file;
        let Some(syntax) = sources.syntax(file) else { continue };
        let mut by_line: BTreeMap<u32, Vec<TargetLabel>> = BTreeMap::new();
        for target in package.targets() {
            by_line.entry(target.line).or_default().push(target.label);
        }
        for statement in syntax.statements() {
            let lines = syntax.lines_of(statement);
            let targets: Vec<_> =
                by_line.range(lines).flat_map(|(_, labels)| labels).copied().collect();
            if let Some(statement) = describe(&syntax, file, statement, targets).map(Rc::new) {
                found.extend(statement.targets.iter().map(|label| (*label, Rc::clone(&statement))));
            }
        }
    }
    found
}

fn describe(
    syntax: &Syntax,
    file: CellPath,
    statement: &AstStmt,
    targets: Vec<TargetLabel>,
) -> Option<Statement> {
    let Stmt::Expression(expression) = &statement.node else { return None };
    let expression = match &expression.node {
        Expr::ListComprehension(item, ..) => item,
        _ => expression,
    };
    let Expr::Call(callee, arguments) = &expression.node else { return None };
    let callee = &syntax.text[range(callee.span)];
    let (namespace, function) = callee.split_at(callee.rfind('.').map_or(0, |dot| dot + 1));
    let (text, whole) = (syntax.text, range(statement.span));
    // It must have its lines to itself, or else the lines of targets would not tell it from its neighbour.
    let behind = text[whole.end..line_end(text, whole.end)].trim_end();
    if !starts_line(text, whole.start)
        || !(behind.is_empty() || behind.trim_start().starts_with('#'))
    {
        return None;
    }

    let range_with_comments =
        start_of_comments_above(syntax, whole.start)..whole.end + behind.len();
    let comments =
        |within: &Range<usize>| syntax.comments_within(within.clone()).map(str::to_owned).collect();
    let written = &arguments.args;
    let mut arguments = Vec::new();
    for argument in written {
        let name = argument.name().unwrap_or_default().to_owned();
        arguments.push(Argument { name, text: text[range(argument.span)].to_owned() });
    }
    Some(Statement {
        file,
        comments: comments(&range_with_comments),
        comments_inside: comments(&whole),
        range: whole,
        range_with_comments,
        namespace: namespace.to_owned(),
        function: function.to_owned(),
        arguments,
        targets,
    })
}

/// Comments at the very top are about the file, and not about its first statement.
fn start_of_comments_above(syntax: &Syntax, statement: usize) -> usize {
    let mut start = statement;
    while start > 0 {
        let above = line_start(syntax.text, start - 1);
        if syntax.comments_within(above..above + 1).next().is_none() {
            return start;
        }
        start = above;
    }
    statement
}

/// Removes whole statements, given by their files and ranges.
pub(super) fn remove(
    sources: &Sources,
    mut statements: Vec<(CellPath, Range<usize>)>,
    edits: &mut Edits,
) {
    statements.sort_by_key(|(file, range)| (*file, range.start));
    // Neighbours go as one, so that no run of blank lines is left where they stood.
    statements.dedup_by(|(file, next), (last_file, last)| {
        let are_neighbours = file == last_file
            && sources.files[file].text[last.end.min(next.start)..next.start].trim().is_empty();
        if are_neighbours {
            last.end = next.end;
        }
        are_neighbours
    });
    for (file, range) in statements {
        edits.entry(file).or_default().extend(remove_statement(&sources.files[&file].text, range));
    }
}

/// Puts a new argument or item in front of the one at `offset`, on a line of its own if that one has one.
pub(super) fn insert_before(text: &str, offset: usize, item: &str) -> Edit {
    if starts_line(text, offset) {
        Edit::insert(offset, format!("{item},\n{}", &text[line_start(text, offset)..offset]))
    } else {
        Edit::insert(offset, format!("{item}, "))
    }
}

/// A new statement in the formatter's layout, without its last line break.
pub(super) fn formatted(statement: String) -> String {
    crate::format(&statement).unwrap_or(statement).trim_end().to_owned()
}
