//! Lists what can be a modifier in a project: its settings with their values, its platforms, and their aliases.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use sika_core::{
    Constraint, Diagnostic, Label, Modifiers, Pattern, Prelude, Setting, TargetLabel, nearest,
};
use sika_graph::{RuleKind, Target};

use crate::{Modifier, Required, Semantics, defaults, expand};

/// How many names an error offers.
const MAX_OFFERED: usize = 20;

#[derive(Default)]
pub struct Catalogue {
    /// Each setting with its values in the order in which they were found, sorted by label, the project's own first.
    pub settings: Vec<(Setting, Vec<Label>)>,
    /// The platforms, and the `config_setting`s that have more than one value, sorted by label.
    pub combinations: Vec<(TargetLabel, Vec<Constraint>)>,
    /// Each name with the modifiers that it stands for, sorted. A label of a value is the value's own.
    pub aliases: BTreeMap<String, Vec<Modifier>>,
    /// Why packages or configuration targets were left out.
    pub errors: Vec<Diagnostic>,
}

impl Catalogue {
    /// The aliases that stand for this modifier alone.
    pub fn aliases_of(&self, label: Label) -> impl Iterator<Item = &str> {
        let alone = [Modifier::Label(label)];
        self.aliases.iter().filter(move |(_, list)| **list == alone).map(|(name, _)| name.as_str())
    }
}

/// The state of one search.
struct Search<'s> {
    semantics: &'s Semantics,
    values: IndexMap<Setting, IndexSet<Label>>,
    catalogue: Catalogue,
}

impl Semantics {
    /// The patterns that cover the project's own cells, and the built-in prelude, whose few settings are for everyone.
    pub fn own_patterns(&self) -> Vec<Pattern> {
        let mut cells = self.workspace.own_cells();
        if self.dialect.prelude == Prelude::Builtin {
            cells.extend(self.workspace.prelude_cell());
        }
        cells.into_iter().map(|cell| Pattern::Recursive(cell.root())).collect()
    }

    /// The settings that these targets define, set or test, and those that aliases name.
    pub fn catalogue(&self, patterns: &[Pattern]) -> Catalogue {
        let mut search =
            Search { semantics: self, values: IndexMap::new(), catalogue: Catalogue::default() };
        let mut targets = Vec::new();
        for matched in expand(&*self.workspace, &*self.frontend, patterns) {
            match matched.targets {
                Ok(found) => targets.extend(found),
                // A cell that only holds a place, as `none` often does, need not have a folder.
                Err(_)
                    if matched.package == matched.package.cell().root()
                        && self.workspace.packages_below(matched.package).is_err() => {}
                Err(error) => search.catalogue.errors.push(error),
            }
        }
        // Definitions come first, so that values are listed in the order in which they are declared.
        for target in targets.iter().sorted_by_key(|target| (target.label.package(), target.line)) {
            if target.rule.kind == RuleKind::Configuration {
                search.add_definition(target);
            }
        }
        search.add_uses(&targets);
        search.add_aliases();
        search.finish()
    }

    /// Adds to the error about an unknown modifier what could be written in its place.
    pub(crate) fn offer_modifiers(&self, error: Diagnostic, word: &str) -> Diagnostic {
        let catalogue = self.catalogue(&self.own_patterns());
        let values = catalogue.settings.iter().flat_map(|(_, values)| values.iter().copied());
        let combinations = catalogue.combinations.iter().map(|&(label, _)| Label::from(label));
        let labels = values.chain(combinations).collect_vec();
        let named = |name: &str| {
            let same = labels.iter().filter(|label| &*label.short_name() == name);
            same.take(MAX_OFFERED).map(|label| format!("`{label}`")).join(" or ")
        };
        let aliases = || catalogue.aliases.keys().map(String::as_str);
        let short_names = labels.iter().map(|label| label.short_name().as_str());

        let mut error = error;
        if !named(word).is_empty() {
            error = error.hint(format_args!("did you mean {}?", named(word)));
        } else if let Some(alias) = nearest(word, aliases()) {
            error = error.hint(format_args!("did you mean `{alias}`?"));
        } else if let Some(name) = nearest(word, short_names) {
            error = error.hint(format_args!("did you mean {}?", named(name)));
        } else if !catalogue.aliases.is_empty() {
            error = error.note(format_args!("the aliases are {}", abridged(aliases())));
        } else if !labels.is_empty() {
            let labels = labels.iter().map(Label::to_string).collect_vec();
            let labels = abridged(labels.iter().map(String::as_str));
            error =
                error.note(format_args!("there are no aliases, and the modifiers are {labels}"));
        }
        error.hint("`sika settings` lists every modifier; `[alias]` in `.buckconfig` gives one a short name")
    }
}

pub(crate) fn abridged<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let more = names.len().saturating_sub(MAX_OFFERED);
    let shown = names.take(MAX_OFFERED).join(", ");
    if more == 0 { shown } else { format!("{shown} and {more} more") }
}

impl Search<'_> {
    fn add_value(&mut self, value: Constraint) {
        self.add_setting(value.setting);
        self.values[&value.setting].insert(value.value);
    }

    /// Adds a setting with the values that are defined in its own package.
    fn add_setting(&mut self, setting: Setting) {
        if self.values.contains_key(&setting) {
            return;
        }
        let frontend = &*self.semantics.frontend;
        let mut values = IndexSet::new();
        if let Ok(package) = frontend.package(setting.label.package()) {
            let own = package.target(setting.label).ok();
            for target in own.into_iter().chain(package.targets()) {
                let found = self.values_of(target).into_iter();
                values.extend(found.filter(|it| it.setting == setting).map(|it| it.value));
            }
        }
        self.values.insert(setting, values);
    }

    /// The constraint values that a target and its subtargets are.
    fn values_of(&self, target: &Target) -> Vec<Constraint> {
        let frontend = &*self.semantics.frontend;
        if target.rule.kind != RuleKind::Configuration {
            return Vec::new();
        }
        let Ok(providers) = frontend.configuration_providers(target.label.into()) else {
            return Vec::new();
        };
        let mut values = Vec::from_iter(providers.value);
        // The subtargets of another name for a setting would bring in every value that has such a name.
        if providers.setting.is_some_and(|setting| setting.label == target.label) {
            for &name in &providers.subtargets {
                if let Ok(found) =
                    frontend.configuration_providers(target.label.with_subtarget(&[name]))
                {
                    values.extend(found.value);
                }
            }
        }
        values
    }

    fn add_definition(&mut self, target: &Target) {
        let providers = match self.semantics.frontend.configuration_providers(target.label.into()) {
            Ok(providers) => providers,
            Err(error) => return self.catalogue.errors.push(error),
        };
        if let Some(setting) = providers.setting {
            self.add_setting(setting);
        }
        // The rest of the built-in prelude is Buck2's names for things, which count only if the project uses them.
        let is_built_in = self.semantics.dialect.prelude == Prelude::Builtin
            && Some(target.label.cell()) == self.semantics.workspace.prelude_cell();
        if is_built_in {
            return;
        }
        let condition = match &providers.platform {
            Some(platform) => Some(&platform.values),
            None => providers.condition.as_ref(),
        };
        let Some(condition) = condition else { return };
        for &value in &condition.constraints {
            self.add_value(value);
        }
        let is_combination = providers.platform.is_some() || condition.constraints.len() > 1;
        // Buck2's constructor takes one value at a time.
        let takes_combinations = self.semantics.dialect.modifiers == Modifiers::Layered;
        if is_combination && takes_combinations && condition.buckconfig.is_empty() {
            self.catalogue.combinations.push((target.label, condition.constraints.clone()));
        }
    }

    /// Adds the values that targets test, and those that their platforms and modifiers set.
    fn add_uses(&mut self, targets: &[Arc<Target>]) {
        let semantics = self.semantics;
        let prelude = semantics.workspace.prelude_cell();
        let mut labels = IndexSet::new();
        for target in targets {
            for (_, value) in target.explicit_attrs.iter() {
                value.walk(&mut |value| {
                    // The prelude's macros add selects of their own, on dozens of settings that few projects set.
                    let is_of_prelude = matches!(value, sika_graph::Value::Select(select)
                        if select.place.is_some_and(|place| Some(place.file.cell()) == prelude));
                    if !is_of_prelude {
                        labels.extend(value.keys());
                    }
                });
            }
            if target.rule.kind != RuleKind::Configuration {
                let steps = semantics.steps(target, &Required::default()).unwrap_or_default();
                labels.extend(steps.iter().filter_map(|step| step.modifier.label()));
            }
        }
        for label in labels {
            self.add_values_behind(label);
        }
    }

    /// Adds the values of a key or a modifier, and says whether `label` is something that a modifier can be.
    fn add_values_behind(&mut self, label: Label) -> bool {
        let frontend = &*self.semantics.frontend;
        // An alias may name any target, and running an ordinary one's rule here could take long.
        if !frontend.target(label.target()).is_ok_and(|it| it.rule.kind == RuleKind::Configuration)
        {
            return false;
        }
        let Ok(providers) = frontend.configuration_providers(label) else { return false };
        let platform = providers.platform.as_ref().map(|platform| &platform.values);
        let Some(condition) = platform.or(providers.condition.as_ref()) else { return false };
        for &value in &condition.constraints {
            self.add_value(value);
        }
        true
    }

    fn add_aliases(&mut self) {
        let semantics = self.semantics;
        let mut aliases = Vec::new();
        if semantics.dialect.modifiers == Modifiers::Layered {
            for name in semantics.workspace.alias_names() {
                // An alias that is broken is reported when it is used.
                if let Ok(labels) = semantics.labels_of_modifier(&name) {
                    aliases.push((name, labels));
                }
            }
        }
        // These come last because they win over an `[alias]` of the same name.
        for (name, _) in semantics.constructor_aliases().unwrap_or_default() {
            if let Ok(Some(labels)) = semantics.expand_constructor_alias(&name) {
                aliases.push((name, labels));
            }
        }
        for (name, mut modifiers) in aliases {
            let mut all_are_modifiers = true;
            for modifier in &mut modifiers {
                let Modifier::Label(label) = modifier else { continue };
                if !self.add_values_behind(*label) {
                    all_are_modifiers = false;
                } else if let Ok(condition) = semantics.condition(*label)
                    && let [only] = condition.constraints[..]
                {
                    *label = only.value;
                }
            }
            if all_are_modifiers {
                self.catalogue.aliases.insert(name, modifiers);
            }
        }
    }

    fn finish(mut self) -> Catalogue {
        // A default that is a select may test settings that nothing else does.
        let mut next = 0;
        while let Some((&setting, _)) = self.values.get_index(next) {
            for read in
                defaults::read_by_default(&*self.semantics.frontend, setting).unwrap_or_default()
            {
                self.add_setting(read);
            }
            next += 1;
        }
        let mut catalogue = self.catalogue;
        for (setting, values) in self.values {
            catalogue.settings.push((setting, values.into_iter().collect()));
        }
        let own_cells = self.semantics.workspace.own_cells();
        catalogue.settings.sort_by_cached_key(|(setting, _)| {
            (!own_cells.contains(&setting.label.cell()), setting.label.to_string())
        });
        catalogue.combinations.sort_by_cached_key(|(label, _)| label.to_string());
        catalogue
    }
}
