//! Owners: the things that declare outputs and actions. Each has a folder of its own.

use std::fmt;
use std::hash::{Hash, Hasher};

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::{Configuration, ConfiguredLabel, Interned, TargetLabel, internable};

/// The longest name that a dynamic action's folder spells out. File systems allow 255 bytes.
const LONGEST_KEY: usize = 64;

/// A target that a rule's implementation asked for with `ctx.actions.anon_target()`.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct AnonTarget {
    /// Its cell need not exist, and other anonymous targets may have the same name.
    pub name: TargetLabel,
    /// The configuration of its execution platform, which it takes from its caller.
    pub execution: Configuration,
    /// Of its rule, name, attributes and execution platform.
    pub hash: u128,
}

/// An owner whose rule runs during analysis.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum BaseOwner {
    Target(ConfiguredLabel),
    Anonymous(AnonTarget),
}

#[derive(PartialEq, Eq)]
struct OwnerData {
    base: BaseOwner,
    /// For each level of dynamic actions below the base, the index among those of the level above.
    dynamic: Box<[u32]>,
    folder: Box<str>,
}
internable!(OwnerData);

/// Without the folder, so that an owner can be looked up before that is spelled out.
impl Hash for OwnerData {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.base, &*self.dynamic).hash(state);
    }
}

impl OwnerData {
    fn new(base: BaseOwner, dynamic: &[u32]) -> OwnerData {
        let mut folder = match base {
            BaseOwner::Target(label) => label.output_dir(),
            BaseOwner::Anonymous(AnonTarget { name, hash, .. }) => {
                let (cell, name) = (name.cell(), name.name().replace('/', "%2F"));
                format!("buck-out/sika/gen-anon/{cell}/{hash:032x}/__{name}__")
            }
        };
        if !dynamic.is_empty() {
            let indices: Vec<String> = dynamic.iter().map(u32::to_string).collect();
            let mut key = indices.join("_");
            if key.len() > LONGEST_KEY {
                key = blake3::hash(key.as_bytes()).to_hex()[..32].to_owned();
            }
            folder.extend(["/__action__", &key, "__"]);
        }
        OwnerData { base, dynamic: dynamic.into(), folder: folder.into() }
    }
}

/// A target, an anonymous target, or a dynamic action of one of those. It prints as its [base](Owner::base).
#[derive(Clone, Copy, Dupe, PartialEq, Eq, Hash, Allocative)]
pub struct Owner(Interned<OwnerData>);

impl Owner {
    fn new(base: BaseOwner, dynamic: &[u32]) -> Owner {
        Owner(Interned::<OwnerData>::lookup(
            (base, dynamic),
            |&(base, dynamic), found| found.base == base && *found.dynamic == *dynamic,
            |(base, dynamic)| OwnerData::new(base, dynamic),
        ))
    }

    pub fn target(label: ConfiguredLabel) -> Owner {
        Owner::new(BaseOwner::Target(label), &[])
    }

    pub fn anonymous(target: AnonTarget) -> Owner {
        Owner::new(BaseOwner::Anonymous(target), &[])
    }

    /// The dynamic action that this owner declared after `index` others.
    pub fn dynamic(self, index: u32) -> Owner {
        Owner::new(self.base(), &[&*self.0.dynamic, &[index]].concat())
    }

    /// The target or anonymous target that it is, or that it belongs to.
    pub fn base(self) -> BaseOwner {
        self.0.base
    }

    /// For a dynamic action, the owner that declared it, and its index there.
    pub fn parent(self) -> Option<(Owner, u32)> {
        let (&index, above) = self.0.dynamic.split_last()?;
        Some((Owner::new(self.base(), above), index))
    }

    /// How many dynamic actions lie between it and its base, itself included.
    pub fn depth(self) -> usize {
        self.0.dynamic.len()
    }

    /// What rules see as `ctx.label`. An anonymous target has no configuration there.
    pub fn label(self) -> ConfiguredLabel {
        match self.base() {
            BaseOwner::Target(label) => label,
            BaseOwner::Anonymous(target) => {
                ConfiguredLabel::new(target.name, Configuration::unspecified())
            }
        }
    }

    /// The folder of the outputs that it declares. A dynamic action's lies inside its base's.
    pub fn folder(self) -> &'static str {
        &self.0.get().folder
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.base() {
            BaseOwner::Target(label) => label.fmt(f),
            BaseOwner::Anonymous(AnonTarget { name, execution, hash }) => {
                write!(f, "{name} (anon: {:016x}) ({execution})", hash >> 64)
            }
        }
    }
}

impl fmt::Debug for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.folder())
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use sika_core::Label;

    use super::*;

    pub(crate) fn owner() -> Owner {
        let target = Label::from_canonical("root//pkg:app").unwrap().target();
        Owner::target(ConfiguredLabel::new(target, Configuration::unspecified()))
    }

    #[test]
    fn a_dynamic_action_has_a_folder_inside_its_targets() {
        let inner = owner().dynamic(2).dynamic(0);
        assert_eq!(
            inner.folder(),
            "buck-out/sika/gen/root/unspecified/pkg/__app__/__action__2_0__"
        );
        assert_eq!(inner.parent(), Some((owner().dynamic(2), 0)));
        assert_eq!(owner().parent(), None);
    }

    #[test]
    fn deep_recursion_keeps_folder_names_short_and_apart() {
        let deep = (0..500).fold(owner(), |above, _| above.dynamic(0));
        assert!(deep.folder().len() < 128);
        assert_ne!(deep.folder(), deep.dynamic(0).folder());
    }
}
