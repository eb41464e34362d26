//! The values of `visibility` and `within_view`, on a target or in `package()`.

use std::fmt;
use std::sync::LazyLock;

use allocative::Allocative;
use itertools::Itertools;
use sika_core::{Diagnostic, Interned, Name, Pattern, Result};
use sika_graph::{NameGlob, Visibility, VisibilityPattern};
use starlark::any::ProvidesStaticType;
use starlark::environment::GlobalsBuilder;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::{NoSerialize, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use super::coerce::{CoerceError, Coerced, sequence};
use super::site::or_keyword;
use super::{AttrType, Site};
use sika_values::error::{fail, raise};

pub(crate) static PUBLIC: LazyLock<Interned<Visibility>> =
    LazyLock::new(|| Interned::new(Visibility::Public));

pub(crate) static PRIVATE: LazyLock<Interned<Visibility>> =
    LazyLock::new(|| Interned::new(Visibility::Only(Vec::new())));

pub(crate) fn coerce<'v>(given: Value<'v>, site: &Site) -> Coerced<'v, Interned<Visibility>> {
    let wrong_type = || CoerceError::Type(AttrType::Visibility, given);
    let (mut patterns, mut public) = (Vec::new(), false);
    for item in sequence(given).ok_or_else(wrong_type)? {
        match (item.unpack_str(), NameGlobValue::from_value(*item)) {
            (Some("PUBLIC"), _) => public = true,
            (Some(text), _) => {
                let pattern =
                    site.pattern(text).map_err(|error| or_keyword(error, text, "PUBLIC"))?;
                patterns.push(VisibilityPattern::Pattern(pattern));
            }
            (_, Some(glob)) => patterns.push(VisibilityPattern::NameGlob(glob.resolve(site)?)),
            _ => return Err(wrong_type()),
        }
    }
    Ok(if public { *PUBLIC } else { Interned::new(Visibility::Only(patterns)) })
}

/// An empty `within_view` restricts nothing.
pub(crate) fn as_view(listed: Interned<Visibility>) -> Interned<Visibility> {
    if listed == *PRIVATE { *PUBLIC } else { listed }
}

pub(crate) fn union(
    one: Interned<Visibility>,
    other: Interned<Visibility>,
) -> Interned<Visibility> {
    match (one.get(), other.get()) {
        (Visibility::Only(one), Visibility::Only(other)) => {
            Interned::new(Visibility::Only([one.as_slice(), other].concat()))
        }
        _ => *PUBLIC,
    }
}

/// Its scopes stay text until they are used, since they are relative to that file's cell.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct NameGlobValue {
    names: Vec<Name>,
    within: Vec<String>,
}
starlark_simple_value!(NameGlobValue);

#[starlark_value(type = "target_name_glob")]
impl<'v> StarlarkValue<'v> for NameGlobValue {}

impl NameGlobValue {
    fn resolve(&self, site: &Site) -> Result<NameGlob> {
        let within = self.within.iter().map(|text| match site.pattern(text)? {
            Pattern::Target(_) => Err(Diagnostic::error(format_args!(
                "`within` takes packages and folders, and `{text}` is a target"
            ))),
            scope => Ok(scope),
        });
        Ok(NameGlob { names: self.names.clone(), within: within.try_collect()? })
    }
}

impl fmt::Display for NameGlobValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "target_name_glob({:?}", self.names)?;
        if !self.within.is_empty() {
            write!(f, ", within = {:?}", self.within)?;
        }
        f.write_str(")")
    }
}

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// An entry of `visibility` or `within_view` that admits targets by name, where `*` stands for any run of
    /// characters. `within` limits it to some packages.
    #[starlark(as_type = NameGlobValue)]
    fn target_name_glob<'v>(
        #[starlark(require = pos)] name_globs: UnpackListOrTuple<&'v str>,
        #[starlark(require = named, default = UnpackListOrTuple::default())]
        within: UnpackListOrTuple<String>,
    ) -> starlark::Result<NameGlobValue> {
        if name_globs.items.is_empty() {
            return Err(fail("`target_name_glob` needs at least one name"));
        }
        for glob in &name_globs.items {
            if glob.bytes().all(|byte| byte == b'*') {
                let error = Diagnostic::error(format_args!(
                    "the glob `{glob}` names nothing in particular"
                ));
                return Err(raise(error.hint("to admit every target, write \"PUBLIC\"")));
            }
            sika_project::check_target_name(&glob.replace('*', "x"))
                .map_err(|_| fail(format_args!("no target's name can match `{glob}`")))?;
        }
        let names = name_globs.into_iter().map(Name::new).collect();
        Ok(NameGlobValue { names, within: within.items })
    }
}
