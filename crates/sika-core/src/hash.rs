//! The two configuration hashes. Output folders are named by them, so their bytes never change.

use crate::{Constraint, Label, SettingDefault, TargetLabel};

/// One line `SETTING=VALUE` for each constraint.
pub(crate) fn of_values(constraints: &[Constraint]) -> String {
    let mut digest = Digest::default();
    for constraint in constraints {
        digest.bytes(format!("{}={}\n", constraint.setting.label, constraint.value).as_bytes());
    }
    digest.finish()
}

/// Buck2's hash: the bytes that Rust's `Hash` would give for its data structures.
pub(crate) fn of_name_and_values(name: &str, constraints: &[Constraint], marked: bool) -> String {
    let mut digest = Digest::default();
    digest.text("Bound").text(name).count(constraints.len());
    for constraint in constraints {
        digest.target(constraint.setting.label);
        match constraint.setting.default {
            SettingDefault::Fixed(default) => digest.bytes(&[1]).label(default),
            SettingDefault::None | SettingDefault::Selected => digest.bytes(&[0]),
        };
        digest.label(constraint.value);
    }
    digest.bytes(&[marked.into()]).finish()
}

#[derive(Default)]
struct Digest(blake3::Hasher);

impl Digest {
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.update(bytes);
        self
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes()).bytes(&[0xFF])
    }

    fn count(&mut self, count: usize) -> &mut Self {
        self.bytes(&(count as u64).to_le_bytes())
    }

    fn target(&mut self, target: TargetLabel) -> &mut Self {
        self.text(target.cell().as_str()).text(target.package().path()).text(&target.name())
    }

    fn label(&mut self, label: Label) -> &mut Self {
        self.target(label.target());
        if label.subtarget().is_empty() {
            return self.text("Default");
        }
        self.text("NonDefault").text("Named").count(label.subtarget().len());
        label.subtarget().iter().fold(self, |digest, name| digest.text(name))
    }

    fn finish(&self) -> String {
        self.0.finalize().to_hex()[..16].to_owned()
    }
}
