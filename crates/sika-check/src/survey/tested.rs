//! What the project's own selects and compatibility entries test.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;
use sika_configure::Semantics;
use sika_core::{Cell, Label, Name, Setting};
use sika_graph::{AttrId, Attribute, Edge, Target, Value};

#[derive(Default)]
pub(super) struct Tested {
    /// Each setting, with the values of it that are named.
    pub values: IndexMap<Setting, IndexSet<Label>>,
    pub buckconfig: IndexSet<Name>,
}

impl Tested {
    pub fn new<'t>(
        semantics: &Semantics,
        targets: impl IntoIterator<Item = &'t Arc<Target>>,
        prelude: Option<Cell>,
    ) -> Tested {
        let mut keys = IndexSet::default();
        for target in targets {
            add_keys(target, prelude, &mut keys);
        }
        let mut tested = Tested::default();
        for key in keys {
            // A key that is not valid fails the target that has it, which is a finding of its own.
            let Ok(condition) = semantics.condition(key) else { continue };
            for constraint in &condition.constraints {
                tested.values.entry(constraint.setting).or_default().insert(constraint.value);
            }
            tested.buckconfig.extend(condition.buckconfig.iter().map(|(key, _)| *key));
        }
        tested
    }
}

/// Adds the select keys and compatibility entries of a target that the project wrote, rather than the prelude.
fn add_keys(target: &Target, prelude: Option<Cell>, keys: &mut IndexSet<Label, FxBuildHasher>) {
    let is_own_rule = target.rule.symbol.file.is_some_and(|file| Some(file.cell()) != prelude);
    if is_own_rule {
        keys.extend(&target.rule.target_compatible_with);
    }
    for (id, value) in target.live_attrs() {
        if !is_own_rule && target.explicit_attr(id).is_none() {
            continue;
        }
        let tests_execution_platform = id == AttrId::EXEC_COMPATIBLE_WITH
            || &*target.rule.attribute(id).name == Attribute::EXEC_GROUP_COMPATIBLE_WITH;
        value.walk(&mut |value| match value {
            Value::Select(select)
                if select.place.is_none_or(|place| Some(place.file.cell()) != prelude) =>
            {
                keys.extend(select.keys());
            }
            Value::Dep(dep) if *dep.edge() == Edge::Compatibility && !tests_execution_platform => {
                keys.insert(dep.label);
            }
            _ => {}
        });
    }
}
