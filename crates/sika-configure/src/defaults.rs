//! Effective values: what a setting is when a configuration does not hold it.

use std::sync::Arc;

use itertools::Itertools;
use sika_core::{Constraint, Diagnostic, Label, Result, Setting, SettingDefault, TargetLabel};
use sika_graph::{Select, Value};

use crate::select::{Choice, choose};
use crate::{Analysis, Frontend};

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
    Lookup { frontend, held, waiting: Vec::new(), known: Vec::new() }
        .effective(setting)
        .map_err(Trouble::into_inner)
}

/// Whether `constraint` says no more than its setting's default would, given the other values held.
///
/// A default that has no answer, or that lies on a circle, equals nothing.
pub fn is_default(
    frontend: &dyn Frontend,
    constraint: Constraint,
    held: &mut Held<'_>,
) -> Result<bool> {
    let Constraint { setting, value } = constraint;
    if setting.default == SettingDefault::Selected && lies_on_circle(frontend, setting)? {
        return Ok(false);
    }
    match (Lookup { frontend, held, waiting: Vec::new(), known: Vec::new() }).default(setting) {
        Ok(default) => Ok(default == Some(value)),
        Err(Trouble::NoAnswer(_)) => Ok(false),
        Err(Trouble::Broken(diagnostic)) => Err(diagnostic),
    }
}

/// The settings that the keys of a setting's default test, in any branch. It fails if one of those is no valid key.
pub fn read_by_default(frontend: &dyn Frontend, setting: Setting) -> Result<Vec<Setting>> {
    if setting.default != SettingDefault::Selected {
        return Ok(Vec::new());
    }
    let analysis = frontend.analyse(setting.label.into())?;
    let mut keys = Vec::new();
    analysis.selected_default.as_ref().unwrap_or(&Value::None).walk(&mut |value| {
        if let Value::Select(select) = value {
            keys.extend(select.branches.iter().map(|(key, _)| (*key, &**select)));
        }
    });
    let mut settings = Vec::new();
    for (key, select) in keys {
        let key = analyse_key(frontend, setting.label, key, select)?;
        settings.extend(
            key.condition.iter().flat_map(|key| &key.constraints).map(|tested| tested.setting),
        );
    }
    Ok(settings.into_iter().unique().collect())
}

/// Whether a setting's default can come to depend on itself, whatever is held.
pub fn lies_on_circle(frontend: &dyn Frontend, setting: Setting) -> Result<bool> {
    let mut reached = read_by_default(frontend, setting)?;
    let mut next = 0;
    while let Some(&other) = reached.get(next).filter(|&&other| other != setting) {
        let more = read_by_default(frontend, other)?;
        reached.extend(more.into_iter().filter(|more| !reached.contains(more)).collect_vec());
        next += 1;
    }
    Ok(reached.contains(&setting))
}

fn analyse_key(
    frontend: &dyn Frontend,
    setting: TargetLabel,
    key: Label,
    select: &Select,
) -> Result<Arc<Analysis>> {
    let analysis = frontend.analyse(key).map_err(|error| error.at(select.place))?;
    let error = match &analysis.condition {
        Some(condition) if condition.buckconfig.is_empty() => return Ok(analysis),
        Some(_) => Diagnostic::error(format_args!(
            "the default of `{setting}` selects on `{key}`, which reads buckconfig"
        ))
        .hint(
            "a configuration holds no buckconfig; call `read_config` to pick the default instead",
        ),
        None => analysis.not_a_condition(key),
    };
    Err(error.at(select.place))
}

enum Trouble {
    /// Nothing matches, the match is ambiguous, or the default waits on itself.
    NoAnswer(Diagnostic),
    Broken(Diagnostic),
}

impl Trouble {
    fn into_inner(self) -> Diagnostic {
        let (Trouble::NoAnswer(diagnostic) | Trouble::Broken(diagnostic)) = self;
        diagnostic
    }
}

impl From<Diagnostic> for Trouble {
    fn from(diagnostic: Diagnostic) -> Trouble {
        Trouble::Broken(diagnostic)
    }
}

struct Lookup<'a, 'h> {
    frontend: &'a dyn Frontend,
    held: &'a mut Held<'h>,
    /// The settings whose defaults are being worked out, outermost first.
    waiting: Vec<TargetLabel>,
    known: Vec<(TargetLabel, Option<Label>)>,
}

impl Lookup<'_, '_> {
    fn effective(&mut self, setting: Setting) -> Result<Option<Label>, Trouble> {
        (self.held)(setting).map_or_else(|| self.default(setting), |held| Ok(Some(held)))
    }

    fn default(&mut self, setting: Setting) -> Result<Option<Label>, Trouble> {
        match setting.default {
            SettingDefault::None => return Ok(None),
            SettingDefault::Fixed(value) => return Ok(Some(value)),
            SettingDefault::Selected => {}
        }
        if let Some(&(_, value)) = self.known.iter().find(|(known, _)| *known == setting.label) {
            return Ok(value);
        }
        self.check_progress(setting.label)?;
        read_by_default(self.frontend, setting)?;
        self.waiting.push(setting.label);
        let value = self.selected_default(setting.label);
        self.waiting.pop();
        self.known.extend(value.as_ref().ok().map(|&value| (setting.label, value)));
        value
    }

    fn selected_default(&mut self, setting: TargetLabel) -> Result<Option<Label>, Trouble> {
        let analysis = self.frontend.analyse(setting.into())?;
        let mut value = analysis.selected_default.as_ref().unwrap_or(&Value::None);
        while let Value::Select(select) = value {
            value = self.branch(setting, select)?;
        }
        Ok(value.label())
    }

    fn check_progress(&self, setting: TargetLabel) -> Result<(), Trouble> {
        let place = || self.frontend.target(setting).ok().map(|target| target.place());
        if let Some(start) = self.waiting.iter().position(|&waiting| waiting == setting) {
            let circle = self.waiting[start..].iter().chain([&setting]).join(" → ");
            let error = Diagnostic::error(format_args!(
                "these defaults depend on each other in a circle: {circle}"
            ));
            return Err(Trouble::NoAnswer(
                error.at(place()).hint("give one of them a plain default, or set its value"),
            ));
        }
        if self.waiting.len() >= LONGEST_CHAIN {
            let error = format_args!(
                "more than {LONGEST_CHAIN} defaults depend on each other, up to `{setting}`"
            );
            return Err(Trouble::Broken(Diagnostic::error(error).at(place())));
        }
        Ok(())
    }

    fn branch<'s>(
        &mut self,
        setting: TargetLabel,
        select: &'s Select,
    ) -> Result<&'s Value, Trouble> {
        let keys = select
            .branches
            .iter()
            .map(|(key, _)| analyse_key(self.frontend, setting, *key, select));
        let keys: Vec<Arc<Analysis>> = keys.try_collect()?;
        let mut matches = Vec::new();
        for (index, condition) in keys.iter().filter_map(|key| key.condition.as_ref()).enumerate() {
            let holds = condition.constraints_hold(|setting| self.effective(setting))?;
            matches.extend(holds.then_some((index, condition)));
        }
        let choice = choose(select, &matches);
        choice.value(select).ok_or_else(|| {
            let (problem, hint) = match &choice {
                Choice::Ambiguous(keys) => (
                    format!("these keys all match: {}", keys.iter().join(", ")),
                    "add a key that refines them",
                ),
                _ => {
                    let keys = select.branches.iter().map(|(key, _)| key).join(", ");
                    (format!("none of these keys matches: {keys}"), "add a `DEFAULT` branch")
                }
            };
            let error = Diagnostic::error(format_args!("the default of `{setting}` has no answer"))
                .at(select.place);
            Trouble::NoAnswer(
                error.note(problem).hint(format_args!("{hint}, or set a value of `{setting}`")),
            )
        })
    }
}
