//! Packages: all that one build file declares.

use std::sync::Arc;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::{CellPath, Diagnostic, Interned, Label, Name, Place, Result, TargetLabel};

use crate::{Json, Target, Visibility};

/// A modifier from a `PACKAGE` file, where modifiers are labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct PackageModifier {
    pub label: Label,
    /// The outermost call in that file.
    pub place: Place,
}

/// What a package's targets share: its build file, and what the `PACKAGE` files above it say.
#[derive(Clone, Debug, Allocative, Serialize, Deserialize)]
pub struct PackageInfo {
    pub build_file: CellPath,
    pub oncall: Option<Name>,
    /// The files that the build file loads, directly or by way of the prelude and implicit imports.
    pub imports: Vec<CellPath>,
    /// The `PACKAGE` files that apply, from the project's root down.
    pub package_files: Vec<CellPath>,
    /// What `write_package_value` wrote in those files.
    pub values: Vec<(Name, Json)>,
    /// From `enforce_visibility_intersection()`: a dependent must be in each of these too.
    pub visibility_caps: Vec<Interned<Visibility>>,
    /// From the project's root down, in call order.
    pub modifiers: Vec<PackageModifier>,
    /// The modifiers for the project's constructor, where those are data.
    pub constructor_modifiers: Option<Json>,
    /// For each of those, the outermost call of the `PACKAGE` file that added it.
    pub constructor_places: Vec<Place>,
}

impl PackageInfo {
    /// That of a build file that loads nothing, below no `PACKAGE` file.
    pub fn new(build_file: CellPath) -> PackageInfo {
        PackageInfo {
            build_file,
            oncall: None,
            imports: Vec::new(),
            package_files: Vec::new(),
            values: Vec::new(),
            visibility_caps: Vec::new(),
            modifiers: Vec::new(),
            constructor_modifiers: None,
            constructor_places: Vec::new(),
        }
    }
}

#[derive(Debug, Allocative)]
pub struct Package {
    pub info: Arc<PackageInfo>,
    targets: Box<[Arc<Target>]>,
    /// The same, sorted. Each has its name beside it, so that a search fetches only the one that it finds.
    by_name: Box<[(Name, Arc<Target>)]>,
}

impl Package {
    /// `targets` have distinct names.
    pub fn new(info: Arc<PackageInfo>, targets: Vec<Arc<Target>>) -> Package {
        let mut by_name: Box<[_]> =
            targets.iter().map(|target| (target.label.name(), target.dupe())).collect();
        by_name.sort_unstable_by_key(|&(name, _)| name);
        Package { info, targets: targets.into(), by_name }
    }

    /// In the order in which they were declared.
    pub fn targets(&self) -> &[Arc<Target>] {
        &self.targets
    }

    pub fn sorted_targets(&self) -> impl ExactSizeIterator<Item = &Arc<Target>> {
        self.by_name.iter().map(|(_, target)| target)
    }

    pub fn find(&self, name: Name) -> Option<&Arc<Target>> {
        // Equality takes only a name's address, while order must fetch its text.
        let position = match self.by_name.len() {
            ..=64 => self.by_name.iter().position(|&(other, _)| other == name)?,
            _ => self.by_name.binary_search_by_key(&name, |&(other, _)| other).ok()?,
        };
        Some(&self.by_name[position].1)
    }

    /// As [`Package::find`], with an error that offers the nearest name.
    pub fn target(&self, label: TargetLabel) -> Result<&Arc<Target>> {
        self.find(label.name()).ok_or_else(|| {
            Diagnostic::error(format_args!("there is no target `{label}`"))
                .note(format_args!(
                    "{} declares no target named `{}`",
                    self.info.build_file,
                    label.name()
                ))
                .suggest(
                    &label.name(),
                    self.targets.iter().map(|target| target.label.name().as_str()),
                )
        })
    }
}
