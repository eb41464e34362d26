//! Labels as rules see them: with or without a subtarget, and with or without a configuration.

use std::cmp::Ordering;
use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use either::Either;
use sika_core::{Configuration, ConfiguredLabel, Label, Name, TargetLabel};
use sika_graph::ConfiguredDep;
use starlark::collections::StarlarkHasher;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::values::list::UnpackList;
use starlark::values::none::NoneOr;
use starlark::values::{
    Demand, ProvidesStaticType, StarlarkValue, Value, ValueError, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::path::{
    CellPathValue, CellRootValue, PackagePathValue, ProjectRoot, ProjectRootValue, plain_value,
};
use crate::actions::AsArg;
use crate::error::{fail, raise};

plain_value!(
    /// `cell//package:name`
    TargetLabelValue(TargetLabel), "TargetLabel", target_methods, as_text
);
plain_value!(
    /// `cell//package:name[sub]`
    ProvidersLabelValue(Label), "ProvidersLabel", providers_methods, as_text
);
plain_value!(
    /// `cell//package:name (configuration)`
    ConfiguredTargetLabelValue(ConfiguredLabel), "ConfiguredTargetLabel", configured_target_methods, as_text
);
plain_value!(
    /// `cell//package:name[sub] (configuration)`
    LabelValue(FullLabel), "Label", label_methods, as_text
);
plain_value!(
    /// What `config()` gives: a configuration's name and hash, but not its values.
    ConfigurationName(Configuration), "Configuration", configuration_methods, as_text
);

fn as_text<'v>(label: impl fmt::Display) -> AsArg<'v> {
    AsArg::Text(label.to_string())
}

/// A node, or one of its subtargets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
pub struct FullLabel {
    pub node: ConfiguredLabel,
    pub label: Label,
}

impl From<ConfiguredLabel> for FullLabel {
    fn from(node: ConfiguredLabel) -> FullLabel {
        FullLabel { node, label: node.target.into() }
    }
}

impl From<&ConfiguredDep> for FullLabel {
    fn from(dep: &ConfiguredDep) -> FullLabel {
        FullLabel { node: dep.node, label: dep.dep.label }
    }
}

impl fmt::Display for FullLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.node.with_subtarget(self.label.subtarget()).fmt(f)
    }
}

/// A `TargetLabel` or a `ProvidersLabel`.
pub(crate) fn bare_label(value: Value) -> Option<Label> {
    let target = || TargetLabelValue::from_value(value).map(|target| target.0.into());
    ProvidersLabelValue::from_value(value).map(|label| label.0).or_else(target)
}

/// A label of any of the four kinds, less its configuration.
pub(crate) fn any_label(value: Value) -> Option<Label> {
    bare_label(value)
        .or_else(|| Some(LabelValue::from_value(value)?.0.label))
        .or_else(|| Some(ConfiguredTargetLabelValue::from_value(value)?.0.target.into()))
}

type SubtargetArg<'v> = Option<Either<&'v str, UnpackList<&'v str>>>;

fn with_subtarget(target: TargetLabel, names: SubtargetArg) -> starlark::Result<Label> {
    let names = names.map_or_else(Vec::new, |names| names.either(|one| vec![one], |all| all.items));
    names.iter().try_for_each(|name| sika_project::check_subtarget_name(name)).map_err(raise)?;
    Ok(target.with_subtarget(&names.into_iter().map(Name::new).collect::<Vec<_>>()))
}

fn subtarget_names(label: Label) -> NoneOr<Vec<&'static str>> {
    match label.subtarget() {
        [] => NoneOr::None,
        names => NoneOr::Other(names.iter().map(|name| name.as_str()).collect()),
    }
}

fn target_of(this: Value) -> starlark::Result<TargetLabel> {
    any_label(this).map(Label::target).ok_or_else(|| fail("expected a label"))
}

/// What labels of all kinds have.
#[starlark_module]
fn common_methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn name<'v>(this: Value<'v>) -> starlark::Result<&'static str> {
        Ok(target_of(this)?.name().as_str())
    }

    #[starlark(attribute)]
    fn package<'v>(this: Value<'v>) -> starlark::Result<&'static str> {
        Ok(target_of(this)?.package().path())
    }

    #[starlark(attribute)]
    fn cell<'v>(this: Value<'v>) -> starlark::Result<&'static str> {
        Ok(target_of(this)?.cell().as_str())
    }

    #[starlark(attribute)]
    fn path<'v>(this: Value<'v>) -> starlark::Result<CellPathValue> {
        Ok(CellPathValue(target_of(this)?.package()))
    }

    #[starlark(attribute)]
    fn package_path<'v>(this: Value<'v>) -> starlark::Result<PackagePathValue> {
        Ok(PackagePathValue(target_of(this)?.package()))
    }
}

fn target_methods(builder: &mut MethodsBuilder) {
    #[starlark_module]
    fn own(builder: &mut MethodsBuilder) {
        fn with_sub_target<'v>(
            this: &TargetLabelValue,
            subtarget_name: Option<Either<&'v str, UnpackList<&'v str>>>,
        ) -> starlark::Result<ProvidersLabelValue> {
            with_subtarget(this.0, subtarget_name).map(ProvidersLabelValue)
        }
    }
    common_methods(builder);
    own(builder);
}

fn providers_methods(builder: &mut MethodsBuilder) {
    #[starlark_module]
    fn own(builder: &mut MethodsBuilder) {
        #[starlark(attribute)]
        fn sub_target(this: &ProvidersLabelValue) -> starlark::Result<NoneOr<Vec<&'static str>>> {
            Ok(subtarget_names(this.0))
        }

        fn raw_target(this: &ProvidersLabelValue) -> starlark::Result<TargetLabelValue> {
            Ok(TargetLabelValue(this.0.target()))
        }
    }
    common_methods(builder);
    own(builder);
}

fn configured_target_methods(builder: &mut MethodsBuilder) {
    #[starlark_module]
    fn own(builder: &mut MethodsBuilder) {
        fn config(this: &ConfiguredTargetLabelValue) -> starlark::Result<ConfigurationName> {
            Ok(ConfigurationName(this.0.configuration))
        }

        fn raw_target(this: &ConfiguredTargetLabelValue) -> starlark::Result<TargetLabelValue> {
            Ok(TargetLabelValue(this.0.target))
        }

        fn with_sub_target<'v>(
            this: &ConfiguredTargetLabelValue,
            subtarget_name: Option<Either<&'v str, UnpackList<&'v str>>>,
        ) -> starlark::Result<LabelValue> {
            let label = with_subtarget(this.0.target, subtarget_name)?;
            Ok(LabelValue(FullLabel { node: this.0, label }))
        }
    }
    common_methods(builder);
    own(builder);
}

fn label_methods(builder: &mut MethodsBuilder) {
    #[starlark_module]
    fn own(builder: &mut MethodsBuilder) {
        #[starlark(attribute)]
        fn sub_target(this: &LabelValue) -> starlark::Result<NoneOr<Vec<&'static str>>> {
            Ok(subtarget_names(this.0.label))
        }

        #[starlark(attribute)]
        fn cell_root(this: &LabelValue) -> starlark::Result<CellRootValue> {
            Ok(CellRootValue(this.0.node.target.cell().root()))
        }

        #[starlark(attribute)]
        fn project_root(this: &LabelValue) -> starlark::Result<ProjectRootValue> {
            Ok(ProjectRootValue(ProjectRoot))
        }

        fn raw_target(this: &LabelValue) -> starlark::Result<TargetLabelValue> {
            Ok(TargetLabelValue(this.0.node.target))
        }

        fn configured_target(this: &LabelValue) -> starlark::Result<ConfiguredTargetLabelValue> {
            Ok(ConfiguredTargetLabelValue(this.0.node))
        }
    }
    common_methods(builder);
    own(builder);
}

#[starlark_module]
fn configuration_methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn name(this: &ConfigurationName) -> starlark::Result<&'static str> {
        Ok(this.0.name())
    }

    #[starlark(attribute)]
    fn hash(this: &ConfigurationName) -> starlark::Result<&'static str> {
        Ok(this.0.hash_text())
    }

    /// The label of the value that a setting has, given the setting's full label. `None` if it is unset or has its
    /// default. Unlike a `select()`, it can tell a value that the rule has never heard of from none. Buck2 lacks it.
    fn value_of(
        this: &ConfigurationName,
        #[starlark(require = pos)] setting: &str,
    ) -> starlark::Result<NoneOr<String>> {
        let held =
            this.0.constraints().iter().find(|held| held.setting.label.to_string() == setting);
        Ok(NoneOr::from_option(held.map(|held| held.value.to_string())))
    }
}

#[starlark_module]
#[starlark_types(
    LabelValue as Label,
    LabelValue as ConfiguredProvidersLabel,
    ProvidersLabelValue as ProvidersLabel,
    TargetLabelValue as TargetLabel,
    ConfiguredTargetLabelValue as ConfiguredTargetLabel
)]
pub(super) fn register(globals: &mut GlobalsBuilder) {}
