//! A build file while it runs, and the package that it leaves.

use dupe::Dupe;
use rustc_hash::FxHashMap;
use sika_core::{CellPath, Diagnostic, Frame, Name, Place, Result, TargetLabel};
use sika_graph::{AttrId, ExplicitAttrs, Package, PackageInfo, Rule, Target};
use sika_project::Listing;
use starlark::environment::{FrozenModule, Module};
use starlark::values::OwnedFrozenValue;
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use super::attrs::{CoerceState, Site};
use super::modules::{Imported, Role, freeze, variable};
use super::package_file::Inherited;

#[derive(Clone)]
pub(crate) struct LoadedPackage {
    pub(crate) package: Arc<Package>,
    /// The build file's variables, kept only if some attribute holds a function.
    functions: Option<Arc<FrozenModule>>,
}

impl LoadedPackage {
    pub(crate) fn function(&self, target: TargetLabel, id: AttrId) -> Option<OwnedFrozenValue> {
        variable(self.functions.as_ref()?, &function_variable(target, id)).ok()
    }
}

/// No identifier is spelt like this, so the file's own code cannot touch it.
fn function_variable(target: TargetLabel, id: AttrId) -> String {
    format!("{}:{}", target.name(), id.0)
}

/// A build file while it runs.
pub(crate) struct BuildFile<'i> {
    pub(crate) package: CellPath,
    pub(crate) listing: Arc<Listing>,
    pub(crate) inherited: Arc<Inherited>,
    pub(crate) site: Site<'i>,
    pub(crate) shared: RefCell<CoerceState>,
    pub(crate) imported: Imported,
    /// For each target, the calls that led to it, if they are wanted.
    pub(crate) call_stacks: Option<RefCell<BTreeMap<Name, Vec<Frame>>>>,
    oncall: Cell<Option<Name>>,
    has_read_oncall: Cell<bool>,
    /// Fixed by the first target.
    info: OnceCell<Arc<PackageInfo>>,
    targets: RefCell<Vec<Arc<Target>>>,
    /// The line of each target.
    lines: RefCell<FxHashMap<&'static str, u32>>,
    has_functions: Cell<bool>,
}

impl<'i> BuildFile<'i> {
    pub(crate) fn new(
        package: CellPath,
        listing: Arc<Listing>,
        imported: Imported,
        inherited: Arc<Inherited>,
        site: Site<'i>,
    ) -> BuildFile<'i> {
        BuildFile {
            package,
            listing,
            inherited,
            site,
            imported,
            shared: RefCell::default(),
            call_stacks: None,
            oncall: Cell::default(),
            has_read_oncall: Cell::default(),
            info: OnceCell::new(),
            targets: RefCell::default(),
            lines: RefCell::default(),
            has_functions: Cell::default(),
        }
    }

    pub(crate) fn path(&self) -> CellPath {
        self.listing.build_file()
    }

    fn info(&self) -> &Arc<PackageInfo> {
        self.info.get_or_init(|| {
            let settings = &self.inherited.settings;
            Arc::new(PackageInfo {
                build_file: self.path(),
                oncall: self.oncall.get(),
                imports: self.imported.files(),
                package_files: settings.files.clone(),
                values: settings.values.clone(),
                visibility_caps: settings.visibility_caps.clone(),
                modifiers: settings.modifiers.clone(),
                constructor_modifiers: settings.constructor_modifiers(),
                constructor_places: settings.constructor_places.clone(),
            })
        })
    }

    pub(crate) fn set_oncall(&self, name: &str) -> Result<()> {
        let fault = if self.info.get().is_some() {
            "must come before the file's first target"
        } else if self.has_read_oncall.get() {
            "must come before `read_oncall`"
        } else if self.oncall.replace(Some(Name::new(name))).is_some() {
            "can be called only once in a file"
        } else {
            return Ok(());
        };
        Err(Diagnostic::error(format_args!("`oncall` {fault}")))
    }

    pub(crate) fn read_oncall(&self) -> Option<Name> {
        self.has_read_oncall.set(true);
        self.oncall.get()
    }

    pub(crate) fn has_target(&self, name: &str) -> bool {
        self.lines.borrow().contains_key(name)
    }

    /// A name of the file that `[buildfile] package_includes` gives this package.
    pub(crate) fn implicit_symbol(&self, name: &str) -> Option<OwnedFrozenValue> {
        self.imported.0.iter().find_map(|(import, module)| {
            let Role::PackageInclude(aliases) = &import.role else { return None };
            let alias = aliases.iter().rfind(|(alias, _)| alias == name);
            module.get_option(alias.map_or(name, |(_, original)| original)).ok().flatten()
        })
    }

    pub(crate) fn keep_function<'v>(
        &self,
        target: TargetLabel,
        id: AttrId,
        function: starlark::values::Value<'v>,
        module: &Module<'v>,
    ) {
        module.set(&function_variable(target, id), function);
        self.has_functions.set(true);
    }

    pub(crate) fn record(
        &self,
        label: TargetLabel,
        rule: &Arc<Rule>,
        line: u32,
        written: ExplicitAttrs,
    ) -> Result<()> {
        if let Some(first) = self.lines.borrow_mut().insert(label.name().as_str(), line) {
            return Err(Diagnostic::error(format_args!("the target `{label}` is declared twice"))
                .note(format_args!("the first is at {}", Place::line(self.path(), first))));
        }
        let target = Target {
            label,
            rule: rule.dupe(),
            package: self.info().dupe(),
            line,
            explicit_attrs: written,
        };
        self.targets.borrow_mut().push(Arc::new(target));
        Ok(())
    }

    pub(crate) fn finish(&self, module: Module) -> Result<LoadedPackage> {
        let mut functions = None;
        if self.has_functions.get() {
            functions = Some(Arc::new(freeze(module, self.path())?));
        }
        let package = Arc::new(Package::new(self.info().dupe(), self.targets.take()));
        Ok(LoadedPackage { package, functions })
    }
}
