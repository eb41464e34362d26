//! Effective values: what a setting is when a configuration does not hold it.

use gazebo::prelude::*;
use itertools::Itertools;
use sika_core::{Constraint, Diagnostic, Label, Result, Setting, SettingDefault, TargetLabel};
use sika_graph::{Select, Value};

use crate::select::{Choice, choose};
use crate::{Condition, Frontend};

/// How many defaults may wait on each other. It bounds the native stack; real chains are two or three long.
const LONGEST_CHAIN: usize = 200;

/// Gives the value that a configuration holds for a setting.
pub type Held<'a> = dyn FnMut(Setting) -> Option<Label> + 'a;

/// The value held for `setting`, or else its default, resolved against the other effective values.
pub fn effective(
    frontend: &dyn Frontend,
    setting: Setting,
    held: &mut Held<'_>,
) -> Result<Option<Label>> {
    match Lookup::new(frontend, held).effective(setting) {
        Ok(value) => Ok(value),
        Err(DefaultError::NoAnswer(error) | DefaultError::Invalid(error)) => Err(error),
    }
}

/// Whether `constraint` says no more than its setting's default would, given the other values held.
///
/// A default that has no answer, or that lies on a cycle, equals nothing.
pub fn is_default(
    frontend: &dyn Frontend,
    constraint: Constraint,
    held: &mut Held<'_>,
) -> Result<bool> {
    let Constraint { setting, value } = constraint;
    // Two values that are each other's default cannot both be dropped.
    if setting.default == SettingDefault::Selected && lies_on_cycle(frontend, setting)? {
        return Ok(false);
    }
    match Lookup::new(frontend, held).default(setting) {
        Ok(default) => Ok(default == Some(value)),
        Err(DefaultError::NoAnswer(_)) => Ok(false),
        Err(DefaultError::Invalid(error)) => Err(error),
    }
}

/// The settings that the keys of a setting's default test, in any branch. It fails if one of those is no valid key.
pub fn read_by_default(frontend: &dyn Frontend, setting: Setting) -> Result<Vec<Setting>> {
    if setting.default != SettingDefault::Selected {
        return Ok(Vec::new());
    }
    let providers = frontend.configuration_providers(setting.label.into())?;
    let mut selects = Vec::new();
    if let Some(default) = &providers.selected_default {
        default.walk(&mut |value| {
            if let Value::Select(select) = value {
                selects.push(&**select);
            }
        });
    }
    let mut settings = Vec::new();
    for select in selects {
        for key in select.keys() {
            for tested in key_condition(frontend, setting.label, key, select)?.constraints {
                if !settings.contains(&tested.setting) {
                    settings.push(tested.setting);
                }
            }
        }
    }
    Ok(settings)
}

/// Whether a setting's default can come to depend on itself, whatever is held.
pub fn lies_on_cycle(frontend: &dyn Frontend, setting: Setting) -> Result<bool> {
    // A breadth-first search, with `reached` as its queue.
    let mut reached = read_by_default(frontend, setting)?;
    let mut next = 0;
    while let Some(&other) = reached.get(next) {
        if other == setting {
            return Ok(true);
        }
        for read in read_by_default(frontend, other)? {
            if !reached.contains(&read) {
                reached.push(read);
            }
        }
        next += 1;
    }
    Ok(false)
}

/// What a key in the default of `setting` tests.
fn key_condition(
    frontend: &dyn Frontend,
    setting: TargetLabel,
    key: Label,
    select: &Select,
) -> Result<Condition> {
    let providers =
        frontend.configuration_providers(key).map_err(|error| error.at(select.place))?;
    let Some(condition) = &providers.condition else {
        return Err(providers.not_a_condition(key).at(select.place));
    };
    if !condition.buckconfig.is_empty() {
        return Err(Diagnostic::error(format_args!(
            "the default of `{setting}` selects on `{key}`, which reads buckconfig"
        ))
        .at(select.place)
        .hint(
            "a configuration holds no buckconfig; call `read_config` to pick the default instead",
        ));
    }
    Ok(condition.clone())
}

enum DefaultError {
    /// No key matches, the match is ambiguous, or the default depends on itself. Another configuration may fare better.
    NoAnswer(Diagnostic),
    /// The default is wrong in every configuration.
    Invalid(Diagnostic),
}

impl From<Diagnostic> for DefaultError {
    fn from(diagnostic: Diagnostic) -> DefaultError {
        DefaultError::Invalid(diagnostic)
    }
}

/// Works out defaults for one set of held values.
struct Lookup<'a, 'h> {
    frontend: &'a dyn Frontend,
    held: &'a mut Held<'h>,
    /// The settings whose defaults are being worked out, outermost first.
    waiting: Vec<TargetLabel>,
    known: Vec<(TargetLabel, Option<Label>)>,
}

impl<'a, 'h> Lookup<'a, 'h> {
    fn new(frontend: &'a dyn Frontend, held: &'a mut Held<'h>) -> Self {
        Lookup { frontend, held, waiting: Vec::new(), known: Vec::new() }
    }

    fn effective(&mut self, setting: Setting) -> Result<Option<Label>, DefaultError> {
        match (self.held)(setting) {
            Some(held) => Ok(Some(held)),
            None => self.default(setting),
        }
    }

    fn default(&mut self, setting: Setting) -> Result<Option<Label>, DefaultError> {
        match setting.default {
            SettingDefault::None => return Ok(None),
            SettingDefault::Fixed(value) => return Ok(Some(value)),
            SettingDefault::Selected => {}
        }
        if let Some(&(_, value)) = self.known.iter().find(|(known, _)| *known == setting.label) {
            return Ok(value);
        }
        self.check_progress(setting.label)?;
        // An invalid key is an error even in a branch that is not reached.
        read_by_default(self.frontend, setting)?;
        self.waiting.push(setting.label);
        let value = self.selected_default(setting.label);
        self.waiting.pop();
        let value = value?;
        self.known.push((setting.label, value));
        Ok(value)
    }

    fn selected_default(&mut self, setting: TargetLabel) -> Result<Option<Label>, DefaultError> {
        let providers = self.frontend.configuration_providers(setting.into())?;
        let mut value = providers.selected_default.as_ref().unwrap_or(&Value::None);
        while let Value::Select(select) = value {
            value = self.branch(setting, select)?;
        }
        Ok(value.label())
    }

    fn check_progress(&self, setting: TargetLabel) -> Result<(), DefaultError> {
        let place = || self.frontend.target(setting).ok().map(|target| target.place());
        if let Some(start) = self.waiting.iter().position(|&waiting| waiting == setting) {
            let cycle = self.waiting[start..].iter().chain([&setting]).join(" → ");
            let error = Diagnostic::error(format_args!(
                "these defaults depend on each other in a cycle: {cycle}"
            ));
            return Err(DefaultError::NoAnswer(
                error.at(place()).hint("give one of them a plain default, or set its value"),
            ));
        }
        if self.waiting.len() >= LONGEST_CHAIN {
            let error = format_args!(
                "more than {LONGEST_CHAIN} defaults depend on each other, up to `{setting}`"
            );
            return Err(DefaultError::Invalid(Diagnostic::error(error).at(place())));
        }
        Ok(())
    }

    fn branch<'s>(
        &mut self,
        setting: TargetLabel,
        select: &'s Select,
    ) -> Result<&'s Value, DefaultError> {
        let conditions = select
            .branches
            .try_map(|(key, _)| key_condition(self.frontend, setting, *key, select))?;
        let mut matches = Vec::new();
        for (index, condition) in conditions.iter().enumerate() {
            if condition.constraints_hold(|setting| self.effective(setting))? {
                matches.push((index, condition));
            }
        }
        let choice = choose(select, &matches);
        if let Some(value) = choice.value(select) {
            return Ok(value);
        }
        let (note, hint) = match &choice {
            Choice::Ambiguous(keys) => (
                format!("these keys all match: {}", keys.iter().join(", ")),
                "add a key that refines them",
            ),
            _ => (
                format!("none of these keys matches: {}", select.keys().join(", ")),
                "add a `DEFAULT` branch",
            ),
        };
        let error = Diagnostic::error(format_args!("the default of `{setting}` has no answer"))
            .at(select.place)
            .note(note)
            .hint(format_args!("{hint}, or set a value of `{setting}`"));
        Err(DefaultError::NoAnswer(error))
    }
}
