//! Labels: the names of targets and of their subtargets.

use std::cmp::Ordering;
use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::intern::{Numbering, debug_as_display};
use crate::{Cell, CellPath, Name};

static TARGETS: Numbering<(CellPath, Name)> = Numbering::new();
static SUBTARGETS: Numbering<(TargetLabel, Box<[Name]>)> = Numbering::new();

/// Set in a [`Label`] whose other bits are a number of [`SUBTARGETS`], and not of [`TARGETS`].
const HAS_SUBTARGET: u32 = 1 << 31;

/// A target or one of its subtargets: `cell//package:name[sub]`. Ordered by cell, package, name and subtarget.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Dupe, Allocative)]
pub struct Label(u32);

/// A target: a [`Label`] without a subtarget.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct TargetLabel(Label);

impl TargetLabel {
    pub fn new(package: CellPath, name: Name) -> TargetLabel {
        TargetLabel(Label(TARGETS.number((package, name))))
    }

    pub fn cell(self) -> Cell {
        self.package().cell()
    }

    #[inline]
    pub fn package(self) -> CellPath {
        TARGETS.get(self.0.0).0
    }

    #[inline]
    pub fn name(self) -> Name {
        TARGETS.get(self.0.0).1
    }

    pub fn with_subtarget(self, subtarget: &[Name]) -> Label {
        if subtarget.is_empty() {
            return self.0;
        }
        Label(SUBTARGETS.number((self, subtarget.into())) | HAS_SUBTARGET)
    }

    /// Dense, but not the same from run to run.
    pub(crate) fn index(self) -> usize {
        self.0.0 as usize
    }
}

impl Label {
    #[inline]
    fn parts(self) -> (TargetLabel, &'static [Name]) {
        if self.0 & HAS_SUBTARGET == 0 {
            return (TargetLabel(self), &[]);
        }
        let (target, subtarget) = SUBTARGETS.get(self.0 & !HAS_SUBTARGET);
        (*target, subtarget)
    }

    fn spelling(self) -> (CellPath, Name, &'static [Name]) {
        let (target, subtarget) = self.parts();
        (target.package(), target.name(), subtarget)
    }

    #[inline]
    pub fn target(self) -> TargetLabel {
        self.parts().0
    }

    /// The names in brackets, outermost first. A Buck1 flavour that no subtarget stands for is one name, `#flavour`.
    #[inline]
    pub fn subtarget(self) -> &'static [Name] {
        self.parts().1
    }

    /// `linux` for both `:os[linux]` and `:linux`.
    pub fn short_name(self) -> Name {
        self.subtarget().last().copied().unwrap_or_else(|| self.target().name())
    }

    /// Reads a label exactly as one prints: `cell//package:name[sub]`, with the cell's own name. It checks only the
    /// shape, so it is for text that sika wrote. What users write goes through a pattern parser.
    pub fn from_canonical(text: &str) -> Option<Label> {
        let (cell, rest) = text.split_once("//")?;
        let (package, rest) = rest.split_once(':')?;
        let mut parts = rest.split('[');
        let target =
            TargetLabel::new(CellPath::new(Cell::new(cell), package), Name::new(parts.next()?));
        let subtarget: Option<Vec<Name>> =
            parts.map(|part| part.strip_suffix(']').map(Name::new)).collect();
        Some(target.with_subtarget(&subtarget?))
    }
}

impl From<TargetLabel> for Label {
    fn from(target: TargetLabel) -> Label {
        target.0
    }
}

impl Ord for Label {
    fn cmp(&self, other: &Label) -> Ordering {
        if self == other { Ordering::Equal } else { self.spelling().cmp(&other.spelling()) }
    }
}

impl PartialOrd for Label {
    fn partial_cmp(&self, other: &Label) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Serialize for Label {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.spelling().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Label {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Label, D::Error> {
        let (package, name, subtarget): (_, _, Vec<Name>) = Deserialize::deserialize(deserializer)?;
        Ok(TargetLabel::new(package, name).with_subtarget(&subtarget))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (package, name, subtarget) = self.spelling();
        package.fmt(f)?;
        f.write_str(":")?;
        f.write_str(&name)?;
        write_subtarget(subtarget, f)
    }
}

pub(crate) fn write_subtarget(names: &[Name], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match names {
        [flavour] if flavour.starts_with('#') => f.write_str(flavour),
        names => names.iter().try_for_each(|name| write!(f, "[{name}]")),
    }
}

impl fmt::Display for TargetLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

debug_as_display!(Label, TargetLabel);
