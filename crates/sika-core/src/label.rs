//! Labels: the names of targets and of their subtargets.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::intern::debug_as_display;
use crate::{Cell, CellPath, Interned, Name, internable};

#[derive(PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
struct LabelData {
    package: CellPath,
    name: Name,
    subtarget: Box<[Name]>,
}
internable!(LabelData);

/// A target or one of its subtargets: `cell//package:name[sub]`. Ordered by cell, package, name and subtarget.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Label(Interned<LabelData>);

/// A target: a [`Label`] without a subtarget.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct TargetLabel(Label);

impl TargetLabel {
    pub fn new(package: CellPath, name: Name) -> TargetLabel {
        TargetLabel(Label(Interned::new(LabelData { package, name, subtarget: Box::default() })))
    }

    pub fn cell(self) -> Cell {
        self.package().cell()
    }

    pub fn package(self) -> CellPath {
        self.0.0.package
    }

    pub fn name(self) -> Name {
        self.0.0.name
    }

    pub fn with_subtarget(self, subtarget: &[Name]) -> Label {
        Label(Interned::new(LabelData {
            package: self.package(),
            name: self.name(),
            subtarget: subtarget.into(),
        }))
    }
}

impl Label {
    pub fn target(self) -> TargetLabel {
        if self.0.subtarget.is_empty() {
            TargetLabel(self)
        } else {
            TargetLabel::new(self.0.package, self.0.name)
        }
    }

    /// The names in brackets, outermost first. A Buck1 flavour that no subtarget stands for is one name, `#flavour`.
    pub fn subtarget(self) -> &'static [Name] {
        &self.0.get().subtarget
    }

    /// `linux` for both `:os[linux]` and `:linux`.
    pub fn short_name(self) -> Name {
        self.subtarget().last().copied().unwrap_or(self.0.name)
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

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.package.fmt(f)?;
        f.write_str(":")?;
        f.write_str(&self.0.name)?;
        write_subtarget(self.subtarget(), f)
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
