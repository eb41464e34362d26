//! Finds what each modifier did where a project's own constructor applies them.
//!
//! A constructor is a black box, so it is run with the first modifier, then the first two, and so on.

use sika_configure::{ConstructorCall, Effect, Modifier, ModifierSource, Semantics, Step};
use sika_core::{Configuration, Constraint};
use sika_graph::{Json, Target};

/// One effect for each step. A run that fails, as a conditional modifier's may until a later one sets what it tests,
/// leaves its effect to the next.
pub fn effects(semantics: &Semantics, target: &Target, steps: &[Step]) -> Vec<Effect> {
    let mut platform = Configuration::unspecified();
    let mut held: Vec<Constraint> = Vec::new();
    let applies = semantics.has_constructor() == Ok(true);
    let each = steps.iter().enumerate().map(|(index, step)| {
        let now = match step.modifier {
            Modifier::Label(label) => semantics.platform(label.target()).ok().map(|found| {
                platform = found;
                found.constraints().to_vec()
            }),
            Modifier::Text(_) if applies => {
                let result =
                    semantics.frontend.construct(&call(target, platform, &steps[..=index]));
                result.ok().map(|result| result.values.constraints)
            }
            Modifier::Text(_) | Modifier::Conditional(_) => None,
        };
        now.map_or_else(Effect::default, |now| effect(&std::mem::replace(&mut held, now), &held))
    });
    each.collect()
}

fn call(target: &Target, platform: Configuration, steps: &[Step]) -> ConstructorCall {
    let taken = |source| steps.iter().filter(move |step| step.source == source);
    let first = |list: Option<Json>, source| {
        let count = Some(taken(source).count()).filter(|&count| count > 0)?;
        let mut list = list?.parse();
        list.as_array_mut().into_iter().for_each(|items| items.truncate(count));
        Some(Json::new(&list))
    };
    ConstructorCall {
        platform,
        package_modifiers: first(target.package.constructor_modifiers, ModifierSource::Package),
        target_modifiers: first(sika_configure::target_modifiers(target), ModifierSource::Target),
        cli_modifiers: taken(ModifierSource::Required)
            .map(|step| step.modifier.to_string())
            .collect(),
        rule_name: target.rule.symbol.name,
        configuring_exec_dep: false,
    }
}

/// What leads from one set of values to another.
pub fn effect(before: &[Constraint], after: &[Constraint]) -> Effect {
    let is_gone = |setting: &_| after.iter().all(|held| held.setting != *setting);
    Effect {
        set: after.iter().filter(|held| !before.contains(held)).copied().collect(),
        unset: before.iter().map(|held| held.setting).filter(is_gone).collect(),
        ..Effect::default()
    }
}

/// A modifier as it was written, unless it is a structure, which is too long to show and has a place of its own.
pub fn spelling(modifier: Modifier) -> Option<String> {
    Some(modifier.to_string()).filter(|text| !text.starts_with(['{', '[']))
}
