//! Configurations: the constraint values that a target is built with.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::intern::debug_as_display;
use crate::label::write_subtarget;
use crate::{Identity, Interned, Label, Name, TargetLabel, hash, internable};

/// What a setting is when a configuration does not hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub enum SettingDefault {
    None,
    Fixed(Label),
    /// It depends on other settings, through a select that the setting's own target provides.
    Selected,
}

/// A question about a configuration, such as "which system?".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Setting {
    pub label: TargetLabel,
    pub default: SettingDefault,
}

/// A setting with one of its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Constraint {
    pub setting: Setting,
    pub value: Label,
}

#[derive(PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
struct ConfigurationData {
    /// `NAME#HASH`, or a placeholder's `<name>`.
    text: Box<str>,
    /// `None` in a placeholder.
    constraints: Option<Box<[Constraint]>>,
    marked: bool,
}
internable!(ConfigurationData);

/// A named set of constraint values, or a placeholder where there is none. Prints as `NAME#HASH`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Configuration(Interned<ConfigurationData>);

impl Configuration {
    /// `constraints` hold each setting at most once. `marked` says that it stems from an execution platform whose
    /// list has a marker constraint.
    pub fn new(
        identity: Identity,
        name: &str,
        mut constraints: Vec<Constraint>,
        marked: bool,
    ) -> Configuration {
        let hash = match identity {
            Identity::NameAndValues => {
                constraints.sort();
                hash::of_name_and_values(name, &constraints, marked)
            }
            Identity::Values => {
                Configuration::sort_by_setting_text(&mut constraints);
                hash::of_values(&constraints)
            }
        };
        let text = format!("{name}#{hash}").into();
        Configuration(Interned::new(ConfigurationData {
            text,
            constraints: Some(constraints.into()),
            marked,
        }))
    }

    /// The order of a configuration that is [`Identity::Values`], which its name follows too.
    pub fn sort_by_setting_text(constraints: &mut [Constraint]) {
        constraints.sort_by_cached_key(|constraint| constraint.setting.label.to_string());
    }

    fn placeholder(text: &str) -> Configuration {
        Configuration(Interned::new(ConfigurationData {
            text: text.into(),
            constraints: None,
            marked: false,
        }))
    }

    /// That of a configuration rule named outright, and of all that it depends on.
    pub fn unbound() -> Configuration {
        Configuration::placeholder("<unbound>")
    }

    /// That of a target with no platform.
    pub fn unspecified() -> Configuration {
        Configuration::placeholder("<unspecified>")
    }

    /// That of an exec dep whose dependent has no execution platform.
    pub fn unspecified_exec() -> Configuration {
        Configuration::placeholder("<unspecified_exec>")
    }

    /// Whether it is a set of values rather than a placeholder.
    pub fn is_bound(self) -> bool {
        self.0.constraints.is_some()
    }

    pub fn is_unbound(self) -> bool {
        !self.is_bound() && self.as_str() == "<unbound>"
    }

    pub fn is_marked(self) -> bool {
        self.0.marked
    }

    /// The values held, in the order in which they are hashed. A placeholder holds none.
    pub fn constraints(self) -> &'static [Constraint] {
        self.0.get().constraints.as_deref().unwrap_or_default()
    }

    /// The value held for a setting, without regard to its default.
    pub fn held(self, setting: TargetLabel) -> Option<Label> {
        self.constraints().iter().find(|held| held.setting.label == setting).map(|held| held.value)
    }

    pub fn as_str(self) -> &'static str {
        &self.0.get().text
    }

    /// What stands before the `#`.
    pub fn name(self) -> &'static str {
        self.as_str().rsplit_once('#').map_or(self.as_str(), |(name, _)| name)
    }

    /// What stands after the `#`; for a placeholder, its bare name. Either is safe as a folder's name.
    pub fn hash_text(self) -> &'static str {
        self.as_str()
            .rsplit_once('#')
            .map_or_else(|| self.as_str().trim_matches(['<', '>']), |(_, hash)| hash)
    }
}

impl fmt::Display for Configuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A target in one configuration: `cell//package:name (NAME#HASH)`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct ConfiguredLabel {
    pub target: TargetLabel,
    pub configuration: Configuration,
    /// The configuration of the execution platform, which is part of a toolchain's identity and of no other's.
    pub execution: Option<Configuration>,
}

impl ConfiguredLabel {
    pub fn new(target: TargetLabel, configuration: Configuration) -> ConfiguredLabel {
        ConfiguredLabel { target, configuration, execution: None }
    }

    /// The folder of the node's outputs, from the project's root. No two nodes share one.
    pub fn output_dir(self) -> String {
        let mut folder =
            format!("buck-out/sika/gen/{}/{}", self.target.cell(), self.configuration.hash_text());
        if let Some(execution) = self.execution {
            folder.extend(["-", execution.hash_text()]);
        }
        for segment in self.target.package().path().split('/').filter(|segment| !segment.is_empty())
        {
            // A package called `__x__` must not land in the folder of a target called `x`.
            folder.extend([
                "/",
                if segment.starts_with(['_', '%']) && segment.ends_with("__") { "%" } else { "" },
                segment,
            ]);
        }
        // A slash in a target's name must not make a folder, and `%` is never part of one.
        folder.extend(["/__", &self.target.name().replace('/', "%2F"), "__"]);
        folder
    }

    /// Prints it with a subtarget after the target's name.
    pub fn with_subtarget(self, subtarget: &[Name]) -> impl fmt::Display {
        fmt::from_fn(move |f| {
            fmt::Display::fmt(&self.target, f)?;
            write_subtarget(subtarget, f)?;
            [Some(self.configuration), self.execution].into_iter().flatten().try_for_each(
                |configuration| {
                    f.write_str(" (")?;
                    f.write_str(configuration.as_str())?;
                    f.write_str(")")
                },
            )
        })
    }
}

impl fmt::Display for ConfiguredLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with_subtarget(&[]).fmt(f)
    }
}

debug_as_display!(Configuration, ConfiguredLabel);
