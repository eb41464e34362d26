//! Matches each use of a name with its definition, by Starlark's rules of scope.

use std::collections::BTreeMap;
use std::ops::Range;

use starlark_syntax::syntax::ast::{
    AssignTarget, AstAssignIdent, AstExpr, AstParameter, AstStmt, Clause, Expr, ForClause, Stmt,
};
use starlark_syntax::syntax::module::AstModuleFields;
use starlark_syntax::syntax::uniplate::Visit;

use crate::syntax::{Syntax, SyntaxError, range};

/// A name in one scope, with every place where it stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    pub name: String,
    pub scope: Scope,
    /// Its assignments and uses, in the order of the text. In `load("…", "a")`, the range includes the quotes.
    pub occurrences: Vec<Range<usize>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    TopLevel,
    Loaded,
    Local,
    Parameter,
    /// The file does not define it.
    Free,
}

/// All the variables of a file, for an editor that renames one or shows its uses.
pub fn variables(text: &str) -> Result<Vec<Variable>, SyntaxError> {
    let syntax = Syntax::parse(text)?;
    let names = Names::resolve(&syntax, &|_| false);
    let mut variables = Vec::new();
    for binding in names.bindings {
        let scope = match binding.kind {
            BindingKind::Load => Scope::Loaded,
            BindingKind::Parameter(_) => Scope::Parameter,
            _ if binding.is_top_level => Scope::TopLevel,
            _ => Scope::Local,
        };
        variables.push(Variable {
            name: binding.name.to_owned(),
            scope,
            occurrences: binding.occurrences,
        });
    }
    let mut free: BTreeMap<&str, Vec<Range<usize>>> = BTreeMap::new();
    for FreeName { name, range } in names.free {
        free.entry(name).or_default().push(range);
    }
    for (name, occurrences) in free {
        variables.push(Variable { name: name.to_owned(), scope: Scope::Free, occurrences });
    }
    for variable in &mut variables {
        variable.occurrences.sort_by_key(|range| range.start);
        variable.occurrences.dedup();
    }
    Ok(variables)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BindingKind<'s> {
    Load,
    /// `x = …`
    Variable,
    Function,
    /// The parameter of the `def` with this name, which is empty for a lambda.
    Parameter(&'s str),
    /// A loop's variable or a part of `a, b = …`, which the syntax asks for whether it is needed or not.
    Unpacked,
}

/// A name in one scope. It may be assigned several times.
pub(crate) struct Binding<'s> {
    pub name: &'s str,
    pub kind: BindingKind<'s>,
    /// Of its first assignment.
    pub range: Range<usize>,
    pub is_top_level: bool,
    /// Every assignment and use.
    pub occurrences: Vec<Range<usize>>,
    pub uses: usize,
    /// How many of its uses call it.
    pub calls: usize,
}

/// A use of a name that the file does not define.
pub(crate) struct FreeName<'s> {
    pub name: &'s str,
    pub range: Range<usize>,
}

#[derive(Default)]
pub(crate) struct Names<'s> {
    pub bindings: Vec<Binding<'s>>,
    pub free: Vec<FreeName<'s>>,
}

impl<'s> Names<'s> {
    /// The names that `is_global` accepts are not listed as free.
    pub fn resolve(syntax: &'s Syntax, is_global: &dyn Fn(&str) -> bool) -> Names<'s> {
        let mut resolver =
            Resolver { names: Names::default(), scopes: vec![BTreeMap::new()], is_global };
        resolver.bind_all_in(syntax.ast.statement());
        resolver.statement(syntax.ast.statement());
        resolver.use_names_in_dropped_annotations(syntax);
        resolver.names
    }

    pub fn top_level(&self, name: &str) -> Option<&Binding<'s>> {
        self.bindings.iter().find(|binding| binding.is_top_level && binding.name == name)
    }
}

struct Resolver<'s, 'g> {
    names: Names<'s>,
    /// Outermost first. Each maps a name to its position in `names.bindings`.
    scopes: Vec<BTreeMap<&'s str, usize>>,
    is_global: &'g dyn Fn(&str) -> bool,
}

impl<'s> Resolver<'s, '_> {
    fn bind(&mut self, name: &'s AstAssignIdent, kind: BindingKind<'s>) {
        let is_top_level = self.scopes.len() == 1;
        let bindings = &mut self.names.bindings;
        let Some(scope) = self.scopes.last_mut() else { return };
        let (name, range) = (name.ident.as_str(), range(name.span));
        let index = *scope.entry(name).or_insert(bindings.len());
        if index == bindings.len() {
            let (range, occurrences) = (range.clone(), Vec::new());
            bindings.push(Binding {
                name,
                kind,
                range,
                is_top_level,
                occurrences,
                uses: 0,
                calls: 0,
            });
        }
        bindings[index].occurrences.push(range);
    }

    /// A name that is assigned anywhere in a function is that function's own throughout.
    fn bind_all_in(&mut self, statement: &'s AstStmt) {
        match &statement.node {
            Stmt::Def(function) => return self.bind(&function.name, BindingKind::Function),
            Stmt::Load(load) => {
                for argument in &load.args {
                    self.bind(&argument.local, BindingKind::Load);
                }
            }
            Stmt::Assign(assignment) => match &assignment.lhs.node {
                AssignTarget::Identifier(name) => self.bind(name, BindingKind::Variable),
                target => target.visit_lvalue(|name| self.bind(name, BindingKind::Unpacked)),
            },
            Stmt::AssignModify(target, ..) => {
                target.visit_lvalue(|name| self.bind(name, BindingKind::Variable));
            }
            Stmt::For(for_loop) => {
                for_loop.var.visit_lvalue(|name| self.bind(name, BindingKind::Unpacked));
            }
            _ => {}
        }
        statement.visit_stmt(|inner| self.bind_all_in(inner));
    }

    fn find(&mut self, name: &str) -> Option<&mut Binding<'s>> {
        let index = self.scopes.iter().rev().find_map(|scope| scope.get(name))?;
        Some(&mut self.names.bindings[*index])
    }

    fn use_name(&mut self, name: &'s str, range: Range<usize>) {
        if let Some(binding) = self.find(name) {
            binding.uses += 1;
            binding.occurrences.push(range);
        } else if !(self.is_global)(name) {
            self.names.free.push(FreeName { name, range });
        }
    }

    fn statement(&mut self, statement: &'s AstStmt) {
        if let Stmt::Def(function) = &statement.node {
            if let Some(return_type) = &function.return_type {
                self.expression(&return_type.expr);
            }
            self.enter_function(&function.name.ident, &function.params);
            self.bind_all_in(&function.body);
            self.statement(&function.body);
            self.scopes.pop();
            return;
        }
        // `x += [1]` reads `x`, and changes the list for all who hold it.
        if let Stmt::AssignModify(target, ..) = &statement.node {
            target.visit_lvalue(|name| self.use_name(&name.ident, range(name.span)));
        }
        statement.visit_children(|child| match child {
            Visit::Stmt(inner) => self.statement(inner),
            Visit::Expr(inner) => self.expression(inner),
        });
    }

    fn enter_function(&mut self, name: &'s str, parameters: &'s [AstParameter]) {
        // Defaults and annotations belong to the scope around the function.
        for parameter in parameters {
            parameter.visit_expr(|inner| self.expression(inner));
        }
        self.scopes.push(BTreeMap::new());
        for parameter in parameters.iter().filter_map(|parameter| parameter.ident()) {
            self.bind(parameter, BindingKind::Parameter(name));
        }
    }

    fn expression(&mut self, expression: &'s AstExpr) {
        match &expression.node {
            Expr::Identifier(name) => self.use_name(&name.ident, range(name.span)),
            Expr::Lambda(lambda) => {
                self.enter_function("", &lambda.params);
                self.expression(&lambda.body);
                self.scopes.pop();
            }
            Expr::ListComprehension(item, first, clauses) => {
                self.comprehension(&[item], first, clauses);
            }
            Expr::DictComprehension(entry, first, clauses) => {
                self.comprehension(&[&entry.0, &entry.1], first, clauses);
            }
            other => {
                if let Expr::Call(callee, _) = other
                    && let Expr::Identifier(name) = &callee.node
                    && let Some(binding) = self.find(&name.ident)
                {
                    binding.calls += 1;
                }
                other.visit_expr(|inner| self.expression(inner));
            }
        }
    }

    fn comprehension(
        &mut self,
        results: &[&'s AstExpr],
        first: &'s ForClause,
        clauses: &'s [Clause],
    ) {
        // Only what the first loop runs over lies outside the comprehension's scope.
        self.expression(&first.over);
        self.scopes.push(BTreeMap::new());
        first.var.visit_lvalue(|name| self.bind(name, BindingKind::Unpacked));
        for clause in clauses {
            if let Clause::For(inner) = clause {
                inner.var.visit_lvalue(|name| self.bind(name, BindingKind::Unpacked));
            }
        }
        first.var.visit_expr(|inner| self.expression(inner));
        for clause in clauses {
            clause.visit_expr(|inner| self.expression(inner));
        }
        for result in results {
            self.expression(result);
        }
        self.scopes.pop();
    }

    /// An annotation such as `Thing.type` was blanked out before parsing, but its author does use `Thing`.
    fn use_names_in_dropped_annotations(&mut self, syntax: &Syntax) {
        let parsed = syntax.ast.codemap().source();
        if parsed == syntax.text {
            return;
        }
        let blanked = syntax.text.bytes().zip(parsed.bytes());
        let dropped: String = blanked
            .map(|(written, parsed)| if written == parsed { ' ' } else { char::from(written) })
            .collect();
        for word in dropped.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_') {
            if let Some(binding) = self.find(word) {
                binding.uses += 1;
            }
        }
    }
}
