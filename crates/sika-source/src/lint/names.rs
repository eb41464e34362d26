//! Lints about names: those that are undefined, unused, or loaded from where they are not.

use std::collections::HashSet;
use std::ops::Range;

use starlark_syntax::syntax::ast::{AstStmt, Load, Stmt};

use super::{Code, Finding, Linter};
use crate::edit::{line_end, line_start, remove_item, remove_statement};
use crate::scopes::{Binding, BindingKind, Names};
use crate::syntax::{Syntax, range};
use crate::{Edit, FileKind};

impl Linter<'_> {
    pub(super) fn check_names(&mut self, globals: Option<&HashSet<String>>) {
        // The loader lists no global whose name starts with two underscores.
        let is_global =
            |name: &str| name.starts_with("__") || globals.is_none_or(|all| all.contains(name));
        let names = Names::resolve(self.syntax, &is_global);

        for free in &names.free {
            let message = format!("`{}` is not defined", free.name);
            let mut finding = Finding::new(Code::UndefinedName, free.range.clone(), message);
            let globals = globals.into_iter().flatten().map(String::as_str);
            let own = names.bindings.iter().map(|binding| binding.name);
            if let Some(similar) = sika_core::nearest(free.name, globals.chain(own)) {
                finding = finding.hint(format!("did you mean `{similar}`?"));
            }
            self.findings.push(finding);
        }

        for binding in &names.bindings {
            if binding.uses == 0 && !self.is_marked_unused(binding.range.clone()) {
                self.findings.extend(self.unused_name(binding, &names));
            }
        }
        for statement in self.syntax.statements() {
            if let Stmt::Load(load) = &statement.node {
                self.check_load_is_used(statement, load, &names);
                self.check_load_exists(load);
            }
        }
    }

    /// Whether its line has one of the comments with which Buck2's and buildifier's users keep a name.
    fn is_marked_unused(&self, name: Range<usize>) -> bool {
        let text = self.syntax.text;
        let line = line_start(text, name.start)..line_end(text, name.start);
        let mut comments = self.syntax.comments_within(line);
        comments.any(|comment| comment.contains("@unused") || comment.contains("unused-variable"))
    }

    fn unused_name(&self, binding: &Binding, names: &Names) -> Option<Finding> {
        let name = binding.name;
        let is_private = name.starts_with('_');
        let is_exported = binding.is_top_level && self.kind == FileKind::Module && !is_private;
        // Inside a function, a leading underscore says that a name is unused on purpose.
        let is_ignored = name == "_" || is_private && !binding.is_top_level;
        if is_exported || is_ignored {
            return None;
        }
        let what = match binding.kind {
            BindingKind::Variable => "variable",
            BindingKind::Function => "function",
            BindingKind::Parameter(function) if self.has_only_known_callers(function, names) => {
                "parameter"
            }
            _ => return None,
        };
        let message = format!("the {what} `{name}` is never used");
        Some(Finding::new(Code::UnusedName, binding.range.clone(), message))
    }

    /// A rule's `impl`, a callback and a public function must take what their callers give them.
    fn has_only_known_callers(&self, function: &str, names: &Names) -> bool {
        let is_private = function.starts_with('_') || self.kind != FileKind::Module;
        let mut namesakes = names.bindings.iter().filter(|binding| binding.name == function);
        match (namesakes.next(), namesakes.next()) {
            (Some(only), None) => is_private && only.uses > 0 && only.uses == only.calls,
            _ => false,
        }
    }

    fn check_load_is_used(&mut self, statement: &AstStmt, load: &Load, names: &Names) {
        for argument in &load.args {
            let name = argument.local.ident.as_str();
            let item = range(argument.span());
            if names.top_level(name).is_some_and(|binding| binding.uses > 0)
                || self.is_marked_unused(item.clone())
            {
                continue;
            }
            let edit = unload(self.syntax, statement, load, item.clone());
            let finding =
                Finding::new(Code::UnusedLoad, item, format!("`{name}` is loaded and never used"));
            self.findings.push(finding.fix(format!("Remove `{name}` from the load"), edit));
        }
    }

    fn check_load_exists(&mut self, load: &Load) {
        let path = range(load.module.span);
        let file = match self.project.resolve_load(self.file, &load.module) {
            Ok(file) => file,
            Err(error) => {
                return self.findings.push(Finding::new(Code::BrokenLoad, path, &*error.message));
            }
        };
        // A lint fetches nothing, and data files have no names to look at.
        let is_at_hand = !self.project.is_external(file.cell());
        if !is_at_hand || FileKind::of(file) != FileKind::Module {
            return;
        }
        let text = match self.project.read_source(file) {
            Ok(Some(text)) => text,
            Ok(None) => {
                let message = format!("there is no file `{file}`");
                return self.findings.push(Finding::new(Code::BrokenLoad, path, message));
            }
            Err(_) => return,
        };
        for argument in &load.args {
            let name = argument.their.as_str();
            if !exports(&text, name) {
                let message = format!("`{file}` does not export `{name}`");
                self.findings.push(Finding::new(
                    Code::BrokenLoad,
                    range(argument.their.span),
                    message,
                ));
            }
        }
    }
}

/// Removes one name from a `load`, and the whole statement with its last name.
pub(crate) fn unload(
    syntax: &Syntax,
    statement: &AstStmt,
    load: &Load,
    item: Range<usize>,
) -> Option<Edit> {
    if load.args.len() > 1 {
        return remove_item(syntax.text, item);
    }
    let statement = range(statement.span);
    if syntax.comments_within(statement.clone()).next().is_some() {
        return None;
    }
    remove_statement(syntax.text, statement)
}

/// False only where it is certain that the module has no such name to load.
fn exports(text: &str, name: &str) -> bool {
    if name.starts_with('_') {
        return false;
    }
    // Most names are found by a look at the starts of lines, which spares parsing the file for each of its users.
    let defines = |line: &str| {
        let rest = line.strip_prefix("def ").unwrap_or(line).strip_prefix(name);
        rest.is_some_and(|rest| rest.starts_with([' ', '=', '(', ':']))
    };
    if text.lines().any(defines) || text.contains("load_symbols") {
        return true;
    }
    let Ok(syntax) = Syntax::parse(text) else { return true };
    let names = Names::resolve(&syntax, &|_| true);
    names.top_level(name).is_some_and(|binding| binding.kind != BindingKind::Load)
}
