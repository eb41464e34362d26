//! A `PACKAGE` file while it runs, and what it hands down to the folders below.

use indexmap::IndexMap;
use sika_core::{CellPath, Diagnostic, Interned, Name, Place, Result};
use sika_graph::{Json, PackageModifier, Visibility};
use starlark::environment::{FrozenModule, Module};
use starlark::values::{OwnedFrozenValue, Value};
use std::cell::RefCell;
use std::sync::Arc;

use super::attrs::visibility::{PRIVATE, PUBLIC};
use super::attrs::{Site, check_key, to_json};
use super::modules::variable;

/// In order of preference.
pub(crate) const FILE_NAMES: [&str; 2] = ["BUCK_TREE", "PACKAGE"];

/// What the `PACKAGE` files in and above a folder say.
#[derive(Clone, Debug)]
pub struct PackageSettings {
    /// From the project's root down.
    pub files: Vec<CellPath>,
    /// In the order in which their keys were first written.
    pub values: Vec<(Name, Json)>,
    pub visibility: Interned<Visibility>,
    pub within_view: Interned<Visibility>,
    pub visibility_caps: Vec<Interned<Visibility>>,
    pub modifiers: Vec<PackageModifier>,
    /// Where each of the modifiers for a constructor was added.
    pub constructor_places: Vec<Place>,
}

impl PackageSettings {
    /// Whether a file has one of the names that a `PACKAGE` file may have.
    pub fn is_read_from(file: CellPath) -> bool {
        FILE_NAMES.contains(&file.file_name())
    }

    /// The package value that `set_modifiers` writes.
    pub(crate) const MODIFIERS_KEY: &str = "buck.cfg_modifiers";

    pub(crate) fn constructor_modifiers(&self) -> Option<Json> {
        self.values.iter().find(|(key, _)| &**key == Self::MODIFIERS_KEY).map(|(_, json)| *json)
    }
}

/// The settings, with the Starlark values behind them.
pub(crate) struct Inherited {
    pub(crate) settings: PackageSettings,
    values: IndexMap<Name, OwnedFrozenValue>,
    pub(crate) hooks: RootHooks,
}

/// The functions that the root `PACKAGE` file registered.
#[derive(Clone, Default)]
pub struct RootHooks {
    pub constructor: Option<Constructor>,
    /// The argument of `set_cfg_naming`.
    pub naming: Option<OwnedFrozenValue>,
}

/// The arguments of `set_cfg_constructor`. Those that were not given are `None` in Starlark.
#[derive(Clone)]
pub struct Constructor {
    pub key: Name,
    pub stage0: OwnedFrozenValue,
    pub stage1: OwnedFrozenValue,
    pub aliases: OwnedFrozenValue,
    pub extra_data: OwnedFrozenValue,
}

impl Inherited {
    pub(crate) fn empty() -> Inherited {
        let settings = PackageSettings {
            files: Vec::new(),
            values: Vec::new(),
            visibility: *PRIVATE,
            within_view: *PUBLIC,
            visibility_caps: Vec::new(),
            modifiers: Vec::new(),
            constructor_places: Vec::new(),
        };
        Inherited { settings, values: IndexMap::new(), hooks: RootHooks::default() }
    }

    /// `None` in Starlark if no file wrote it.
    pub(crate) fn value<'v>(&self, key: &str, module: &Module<'v>) -> Result<Value<'v>> {
        check_key(key)?;
        let value = self.values.get(&Name::new(key));
        Ok(value.map_or(Value::new_none(), |value| module.heap().access_owned_frozen_value(value)))
    }
}

/// A `PACKAGE` file while it runs.
///
/// Starlark values are kept as variables of its module, under names that no identifier can spell, so that they are
/// frozen with it.
pub(crate) struct PackageFile<'i> {
    pub(crate) path: CellPath,
    pub(crate) folder: CellPath,
    pub(crate) parent: Arc<Inherited>,
    /// For `package()`, whose patterns are absolute.
    pub(crate) absolute: Site<'i>,
    /// For modifiers, which may be relative.
    pub(crate) relative: Site<'i>,
    pub(crate) own: RefCell<OwnSettings>,
}

/// What the file's calls have set so far.
#[derive(Default)]
pub(crate) struct OwnSettings {
    /// The outcome of `package()`: `visibility` and `within_view`.
    pub(crate) views: Option<[Interned<Visibility>; 2]>,
    /// The `visibility` that `package()` listed, without what it inherits.
    pub(crate) listed: Option<Interned<Visibility>>,
    pub(crate) enforces_intersection: bool,
    pub(crate) modifiers: Vec<PackageModifier>,
    /// The call that wrote the modifiers for a constructor.
    pub(crate) constructor_place: Option<Place>,
    keys: Vec<Name>,
    constructor_key: Option<Name>,
    has_naming: bool,
}

const CONSTRUCTOR: [&str; 4] = [":stage0", ":stage1", ":aliases", ":extra_data"];
const NAMING: &str = ":naming";

fn value_variable(key: &str) -> String {
    format!("={key}")
}

impl PackageFile<'_> {
    pub(crate) fn write_value<'v>(
        &self,
        key: &str,
        value: Value<'v>,
        overwrite: bool,
        module: &Module<'v>,
    ) -> Result<()> {
        check_key(key)?;
        let (key, keys) = (Name::new(key), &mut self.own.borrow_mut().keys);
        if keys.contains(&key) {
            return Err(Diagnostic::error(format_args!("this file has already written `{key}`")));
        }
        if !overwrite && self.parent.values.contains_key(&key) {
            return Err(Diagnostic::error(format_args!(
                "a `PACKAGE` file above has already written `{key}`"
            ))
            .hint("to replace its value, pass `overwrite = True`"));
        }
        to_json(value)?;
        keys.push(key);
        module.set(&value_variable(&key), value);
        Ok(())
    }

    /// `arguments` are the two stages, the aliases and the extra data.
    pub(crate) fn set_constructor<'v>(
        &self,
        key: &str,
        arguments: [Value<'v>; 4],
        module: &Module<'v>,
    ) -> Result<()> {
        check_key(key)?;
        if self.own.borrow_mut().constructor_key.replace(Name::new(key)).is_some() {
            return Err(Diagnostic::error("`set_cfg_constructor` can be called only once"));
        }
        for (name, value) in CONSTRUCTOR.into_iter().zip(arguments) {
            module.set(name, value);
        }
        Ok(())
    }

    pub(crate) fn set_naming<'v>(&self, function: Value<'v>, module: &Module<'v>) -> Result<()> {
        if std::mem::replace(&mut self.own.borrow_mut().has_naming, true) {
            return Err(Diagnostic::error("`set_cfg_naming` can be called only once")
                .hint("join the functions into one"));
        }
        module.set(NAMING, function);
        Ok(())
    }

    /// What holds below this file. `module` is its own, once it has run.
    pub(crate) fn finish(&self, module: &FrozenModule) -> Result<Inherited> {
        let own = self.own.take();
        let (mut settings, mut values) = (self.parent.settings.clone(), self.parent.values.clone());
        settings.files.push(self.path);
        settings.modifiers.extend(own.modifiers);
        if let Some(views) = own.views {
            [settings.visibility, settings.within_view] = views;
        }
        if own.enforces_intersection
            && let Some(cap) = own.listed
            && cap != *PUBLIC
        {
            settings.visibility_caps.push(cap);
        }
        for key in own.keys {
            let value = variable(module, &value_variable(&key))?;
            let entry = (key, Json::new(&to_json(value.value())?));
            match values.insert_full(key, value) {
                (index, Some(_)) => settings.values[index] = entry,
                (_, None) => settings.values.push(entry),
            }
        }
        if let Some(place) = own.constructor_place {
            // A file writes the whole list, and starts it with what it inherits.
            let [old, new] = [&self.parent.settings, &settings]
                .map(|settings| settings.constructor_modifiers().map_or(Vec::new(), Json::items));
            let inherited = old.iter().zip(&new).take_while(|(a, b)| a == b).count();
            settings.constructor_places.truncate(inherited);
            settings.constructor_places.resize(new.len(), place);
        }
        let mut hooks = RootHooks::default();
        if let Some(key) = own.constructor_key {
            let [stage0, stage1, aliases, extra_data] =
                CONSTRUCTOR.map(|name| variable(module, name));
            hooks.constructor = Some(Constructor {
                key,
                stage0: stage0?,
                stage1: stage1?,
                aliases: aliases?,
                extra_data: extra_data?,
            });
        }
        if own.has_naming {
            hooks.naming = Some(variable(module, NAMING)?);
        }
        Ok(Inherited { settings, values, hooks })
    }
}
