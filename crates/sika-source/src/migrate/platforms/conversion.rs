//! Turns `default_target_platform = "…"` into `default_cfg = […]`.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use sika_core::{CellPath, Label, Place, TargetLabel};
use sika_project::Project;
use starlark_syntax::syntax::ast::{AssignTarget, AstExpr, Expr, Stmt};

use super::equivalents::Products;
use crate::changes::Edits;
use crate::edit::{place, remove_item};
use crate::labels::{scope_of, spell_in};
use crate::scopes::Names;
use crate::sources::Sources;
use crate::syntax::{Call, Syntax, quote, range, string_value};
use crate::{Edit, FileKind, Snapshot};

pub(super) const OLD_ATTRIBUTE: &str = "default_target_platform";

/// All the arguments of one file that name one platform.
#[derive(Clone)]
pub(super) struct Conversion {
    pub file: CellPath,
    pub platform: TargetLabel,
    pub arguments: Vec<Range<usize>>,
    /// In a build file, its targets that have the platform.
    pub targets: Vec<TargetLabel>,
}

/// Only a constant is converted. What is computed may be another platform on another machine.
pub(super) fn find(snapshot: &Snapshot, sources: &Sources, products: &Products) -> Vec<Conversion> {
    let mut conversions = Vec::new();
    let mut constants = Constants { project: &snapshot.project, sources, known: BTreeMap::new() };
    for (&file, source) in &sources.files {
        if source.is_buckconfig || !source.text.contains(OLD_ATTRIBUTE) {
            continue;
        }
        let package = snapshot.package_of_build_file(file);
        let (Some(syntax), Ok(scope)) = (sources.syntax(file), scope_of(&snapshot.project, file))
        else {
            continue;
        };
        if FileKind::of(file) == FileKind::Build && package.is_none() {
            continue;
        }

        let mut by_platform: BTreeMap<TargetLabel, Vec<Range<usize>>> = BTreeMap::new();
        syntax.for_each_expression(|expression, _| {
            if let Some(argument) =
                Call::of(expression).and_then(|call| call.argument(OLD_ATTRIBUTE))
                && let Some(text) = constants.value_of(file, &syntax, argument.expr())
                && let Ok(platform) = scope.target(&text)
                && products.contains_key(&platform)
            {
                by_platform.entry(platform).or_default().push(range(argument.span));
            }
        });
        for (platform, arguments) in by_platform {
            let targets = package.iter().flat_map(|package| package.targets());
            let users = targets.filter(|target| target.default_target_platform() == Some(platform));
            conversions.push(Conversion {
                file,
                platform,
                arguments,
                targets: users.map(|it| it.label).collect(),
            });
        }
    }
    conversions
}

impl Conversion {
    /// `None` in a macro, whose callers may be anywhere.
    pub fn package(&self) -> Option<CellPath> {
        if FileKind::of(self.file) == FileKind::Build { self.file.parent() } else { None }
    }

    pub fn place(&self, sources: &Sources) -> Place {
        place(self.file, &sources.files[&self.file].text, self.arguments[0].clone())
    }

    pub fn edit(&self, sources: &Sources, values: &[Label], edits: &mut Edits) {
        let labels = values.iter().map(|value| quote(&spell_in(self.file, *value))).join(", ");
        for argument in &self.arguments {
            let mut edit = Edit::replace(argument.clone(), format!("default_cfg = [{labels}]"));
            if values.is_empty() {
                edit =
                    remove_item(&sources.files[&self.file].text, argument.clone()).unwrap_or(edit);
            }
            edits.entry(self.file).or_default().push(edit);
        }
    }
}

/// Finds the strings behind names such as `PLATFORM`, in the file itself or in one that it loads.
struct Constants<'a> {
    project: &'a Project,
    sources: &'a Sources,
    known: BTreeMap<(CellPath, String), Option<String>>,
}

impl Constants<'_> {
    fn value_of(
        &mut self,
        file: CellPath,
        syntax: &Syntax,
        expression: &AstExpr,
    ) -> Option<String> {
        match &expression.node {
            Expr::Identifier(name) => self.value_of_name(file, syntax, &name.ident),
            _ => string_value(expression).map(str::to_owned),
        }
    }

    fn value_of_name(&mut self, file: CellPath, syntax: &Syntax, name: &str) -> Option<String> {
        let key = (file, name.to_owned());
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        // A cycle of names finds this entry, and so ends.
        self.known.insert(key.clone(), None);
        let value = self.look_up(file, syntax, name);
        self.known.insert(key, value.clone());
        value
    }

    fn look_up(&mut self, file: CellPath, syntax: &Syntax, name: &str) -> Option<String> {
        let names = Names::resolve(syntax, &|_| true);
        let binding =
            names.bindings.iter().filter(|binding| binding.name == name).exactly_one().ok()?;
        let assignments = binding.occurrences.len() - binding.uses;
        if assignments != 1 {
            return None;
        }
        for statement in syntax.statements() {
            if let Stmt::Assign(assignment) = &statement.node
                && matches!(&assignment.lhs.node, AssignTarget::Identifier(target) if target.ident == name)
            {
                return self.value_of(file, syntax, &assignment.rhs);
            }
            if let Stmt::Load(load) = &statement.node
                && let Some(argument) =
                    load.args.iter().find(|argument| argument.local.ident == name)
            {
                let loaded = self.project.resolve_load(file, &load.module).ok()?;
                return self.value_of_name(loaded, &self.sources.syntax(loaded)?, &argument.their);
            }
        }
        None
    }
}
