//! Finds the overrides that decided on a value which a later modifier then changed.

use sika_core::{Constraint, Diagnostic, Label, Setting};

use crate::{Effect, Modifier, ModifierSource, Semantics, Step, defaults};

/// A setting that one step read and a later step changed. Steps are given by their positions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StaleRead {
    setting: Setting,
    reader: usize,
    writer: usize,
    seen: Option<Label>,
    last: Option<Label>,
}

impl Semantics {
    /// `states` are the values held after each step, and `effects` what each step did.
    pub(crate) fn stale_reads(
        &self,
        steps: &[(ModifierSource, Modifier)],
        states: &[Vec<Constraint>],
        effects: &[Effect],
    ) -> Vec<StaleRead> {
        let value_after = |step: usize, setting| {
            let mut held = |setting| {
                states[step].iter().find(|held| held.setting == setting).map(|held| held.value)
            };
            defaults::effective(&*self.frontend, setting, &mut held).ok().flatten()
        };
        let is_applied_again =
            |step: usize| steps[step + 1..].iter().any(|(_, later)| *later == steps[step].1);
        let mut stale = Vec::new();
        for (reader, effect) in effects.iter().enumerate() {
            for &setting in &effect.accesses.asked {
                // An override that reads a setting to give it a value is a default, and is there to be replaced.
                // One that is applied again later has had its chance to decide anew.
                if effect.accesses.writes.contains(&setting) || is_applied_again(reader) {
                    continue;
                }
                let seen = value_after(reader, setting);
                let last = value_after(effects.len() - 1, setting);
                if seen == last {
                    continue;
                }
                // The step to blame is the last one that changed the value.
                let mut writer = effects.len() - 1;
                while value_after(writer - 1, setting) == last {
                    writer -= 1;
                }
                stale.push(StaleRead { setting, reader, writer, seen, last });
            }
        }
        stale
    }
}

impl StaleRead {
    pub fn to_warning(self, steps: &[Step]) -> Diagnostic {
        let (reader, writer) = (steps[self.reader], steps[self.writer]);
        let describe = |value: Option<Label>| match value {
            Some(value) => format!("`{value}`"),
            None => "no value".to_owned(),
        };
        let applied = match reader.place {
            Some(place) => format!("it is applied at {place}, where it sees"),
            None => "it sees".to_owned(),
        };
        Diagnostic::warning(format_args!(
            "`{}` changes `{}` after `{}` has read it",
            writer.modifier, self.setting.label, reader.modifier
        ))
        .at(writer.place)
        .note(format_args!(
            "{applied} {}, but the target ends up with {}",
            describe(self.seen),
            describe(self.last)
        ))
        .hint(format_args!("list `{}` again after `{}`", reader.modifier, writer.modifier))
    }
}
