//! The folders that a label knows: its package, its cell and the project.

use std::cmp::Ordering;
use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use sika_core::CellPath;
use starlark::collections::StarlarkHasher;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::values::{
    Demand, ProvidesStaticType, StarlarkValue, Value, ValueError, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use crate::actions::AsArg;
use crate::error::fail;

/// Declares a Starlark value that wraps plain data, and that prints, compares and hashes as that does.
/// `$argument` says what it stands for in a command line.
macro_rules! plain_value {
    ($(#[$doc:meta])* $name:ident($inner:ty), $type:literal, $methods:ident, $argument:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Allocative, ProvidesStaticType)]
        pub struct $name(pub $inner);
        starlark_simple_value!($name);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.0, f)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        #[starlark_value(type = $type)]
        impl<'v> StarlarkValue<'v> for $name {
            fn get_methods() -> Option<&'static Methods> {
                starlark::methods_static!(METHODS = $methods);
                Some(METHODS.methods())
            }

            fn provide(&'v self, demand: &mut Demand<'_, 'v>) {
                let argument: fn($inner) -> AsArg<'v> = $argument;
                demand.provide_value(argument(self.0));
            }

            fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
                Ok($name::from_value(other).is_some_and(|other| self.0 == other.0))
            }

            fn compare(&self, other: Value<'v>) -> starlark::Result<Ordering> {
                match $name::from_value(other) {
                    Some(other) => Ok(self.0.cmp(&other.0)),
                    None => ValueError::unsupported_with(self, "compare", other),
                }
            }

            fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
                self.0.hash(hasher);
                Ok(())
            }
        }
    };
}
pub(super) use plain_value;

plain_value!(
    /// `label.path`
    CellPathValue(CellPath), "CellPath", cell_path_methods, AsArg::Path
);
plain_value!(
    /// `label.package_path`
    PackagePathValue(CellPath), "PackagePath", package_path_methods, AsArg::Path
);
plain_value!(
    /// `label.cell_root`
    CellRootValue(CellPath), "CellRoot", no_methods, AsArg::Path
);
plain_value!(
    /// `label.project_root`
    ProjectRootValue(ProjectRoot), "ProjectRoot", no_methods, |_| AsArg::ProjectRoot
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct ProjectRoot;

impl fmt::Display for ProjectRoot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("StarlarkProjectRoot")
    }
}

fn no_methods(_: &mut MethodsBuilder) {}

#[starlark_module]
fn cell_path_methods(builder: &mut MethodsBuilder) {
    /// The path that a relative one leads to from here.
    fn add(this: &CellPathValue, arg: &str) -> starlark::Result<CellPathValue> {
        let outside = || fail(format_args!("`{arg}` leads from {this} out of its cell"));
        if arg.starts_with('/') {
            return Err(outside());
        }
        let path = arg.split('/').try_fold(this.0, |path, segment| match segment {
            "" | "." => Some(path),
            ".." => path.parent(),
            _ => Some(path.join(segment)),
        });
        path.map(CellPathValue).ok_or_else(outside)
    }
}

#[starlark_module]
fn package_path_methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn cell(this: &PackagePathValue) -> starlark::Result<&'static str> {
        Ok(this.0.cell().as_str())
    }
}

#[starlark_module]
#[starlark_types(
    CellPathValue as CellPath,
    CellRootValue as CellRoot,
    PackagePathValue as PackagePath,
    ProjectRootValue as ProjectRoot
)]
pub(super) fn register(globals: &mut GlobalsBuilder) {}
