//! Runs Starlark's type checker over a file's functions, without calling any.

use std::collections::{BTreeMap, HashMap, HashSet};

use sika_core::{Cell, CellPath, Result};
use sika_project::Project;
use starlark::environment::{Globals, GlobalsBuilder};
use starlark::typing::{AstModuleTypecheck, Interface};
use starlark::values::OwnedFrozenValue;

use crate::lint::is_suppressed;
use crate::syntax::{Syntax, range};
use crate::{Code, FileKind, Finding};

/// The names that a file has without a `load`, with their values.
pub type GlobalsOf<'a> = &'a dyn Fn(CellPath) -> Result<BTreeMap<String, OwnedFrozenValue>>;

/// Remembers the types that each file exports, so that many files cost one check each.
pub struct TypeChecker<'a> {
    project: &'a Project,
    globals_of: GlobalsOf<'a>,
    globals: HashMap<(Cell, FileKind), Globals>,
    /// The globals whose types sika does not know: BXL's names, and the hidden ones. The checker is not told of them,
    /// so it lets them have any type, and its complaint that they are undefined is dropped.
    untyped: HashSet<String>,
    checked: HashMap<CellPath, Checked>,
}

#[derive(Default)]
struct Checked {
    interface: Interface,
    findings: Vec<Finding>,
}

impl<'a> TypeChecker<'a> {
    pub fn new(project: &'a Project, globals_of: GlobalsOf<'a>) -> TypeChecker<'a> {
        let untyped = ["__buck2_builtins__", "__internal__"].map(str::to_owned).into();
        TypeChecker {
            project,
            globals_of,
            untyped,
            globals: HashMap::new(),
            checked: HashMap::new(),
        }
    }

    /// The type errors in `file` itself. The files that it loads are checked for the types of their names.
    pub fn check(&mut self, file: CellPath) -> Result<Vec<Finding>> {
        // Each file comes up twice: first to put its loads above it, and then to be checked.
        let mut pending = vec![(file, false)];
        while let Some((next, loads_are_checked)) = pending.pop() {
            if !loads_are_checked && self.checked.contains_key(&next) {
                continue;
            }
            // Until it is checked, as in a cycle of loads, its names may have any type.
            self.checked.entry(next).or_default();
            let Ok(Some(text)) = self.project.read_source(next) else { continue };
            let syntax = match Syntax::parse_as(&text, FileKind::of(next), self.project.dialect()) {
                Ok(syntax) => syntax,
                Err(error) => {
                    self.checked.entry(next).or_default().findings.push(error.into());
                    continue;
                }
            };
            if loads_are_checked {
                let checked = self.check_one(next, &syntax)?;
                self.checked.insert(next, checked);
            } else {
                pending.push((next, true));
                pending
                    .extend(self.loads(next, &syntax).into_iter().map(|(_, load)| (load, false)));
            }
        }
        Ok(self.checked[&file].findings.clone())
    }

    fn loads(&self, file: CellPath, syntax: &Syntax) -> Vec<(String, CellPath)> {
        let mut loads = Vec::new();
        for load in syntax.ast.loads() {
            if let Ok(loaded) = self.project.resolve_load(file, load.module_id)
                && FileKind::of(loaded) == FileKind::Module
            {
                loads.push((load.module_id.to_owned(), loaded));
            }
        }
        loads
    }

    fn check_one(&mut self, file: CellPath, syntax: &Syntax) -> Result<Checked> {
        let mut interfaces = HashMap::new();
        for (written, loaded) in self.loads(file, syntax) {
            interfaces.insert(written, self.checked[&loaded].interface.clone());
        }
        let (errors, _, interface, _) =
            syntax.ast.clone().typecheck(self.globals(file)?, &interfaces);

        let mut findings = Vec::new();
        for error in errors {
            let range = error.span().map_or(0..0, |found| range(found.span));
            if self.untyped.contains(&syntax.text[range.clone()]) {
                continue;
            }
            let finding =
                Finding::new(Code::TypeError, range, error.without_diagnostic().to_string());
            if !is_suppressed(syntax, &finding) {
                findings.push(finding);
            }
        }
        findings.sort_by(|a, b| (a.range.start, &a.message).cmp(&(b.range.start, &b.message)));
        findings.dedup();
        Ok(Checked { interface, findings })
    }

    fn globals(&mut self, file: CellPath) -> Result<&Globals> {
        let key = (file.cell(), FileKind::of(file));
        if !self.globals.contains_key(&key) {
            let mut builder = GlobalsBuilder::new();
            for (name, value) in (self.globals_of)(file)? {
                if value.value().get_type() == "bxl" {
                    self.untyped.insert(name);
                    continue;
                }
                builder.frozen_heap().add_reference(value.owner());
                if let Some(frozen) = value.value().unpack_frozen() {
                    builder.set(&name, frozen);
                }
            }
            self.globals.insert(key, builder.build());
        }
        Ok(&self.globals[&key])
    }
}
