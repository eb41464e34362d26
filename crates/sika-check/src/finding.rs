//! Findings: faults as `check` reports them, each once.

use itertools::Itertools;
use sika_configure::resolve::ResolveError;
use sika_configure::{ConfigureError, ConfigureErrorKind};
use sika_core::{Diagnostic, Label, Name, Place, TargetLabel};
use sika_graph::Target;

use crate::Witness;

/// How many of a select's keys a message lists.
const MOST_KEYS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    UnresolvedSelect,
    AmbiguousSelect,
    MissingTarget,
    NotVisible,
    Cycle,
    NoExecutionPlatform,
    TransitionFailed,
    ModifierFailed,
    /// A broken configuration target, or any other reason for which `configure` fails.
    InvalidTarget,
    /// A rule's implementation fails.
    AnalysisFailed,
    DeadBranch,
    NeverCompatible,
}

impl Kind {
    /// Its name, and what it means.
    pub(crate) fn words(self) -> (&'static str, &'static str) {
        match self {
            Kind::UnresolvedSelect => {
                ("unresolved-select", "A select has no branch for some configuration.")
            }
            Kind::AmbiguousSelect => {
                ("ambiguous-select", "A select has no most specific branch in some configuration.")
            }
            Kind::MissingTarget => {
                ("missing-target", "Some configuration depends on a target that does not exist.")
            }
            Kind::NotVisible => {
                ("not-visible", "Some configuration depends on a target that is not visible.")
            }
            Kind::Cycle => ("cycle", "Targets depend on each other in some configuration."),
            Kind::NoExecutionPlatform => {
                ("no-execution-platform", "No execution platform fits some configuration.")
            }
            Kind::TransitionFailed => {
                ("transition-failed", "A transition fails on some configuration.")
            }
            Kind::ModifierFailed => {
                ("modifier-failed", "A platform or a modifier fails in some configuration.")
            }
            Kind::InvalidTarget => {
                ("invalid-target", "A target cannot be configured, for another reason.")
            }
            Kind::AnalysisFailed => {
                ("analysis-failed", "A rule's implementation fails in some configuration.")
            }
            Kind::DeadBranch => ("dead-branch", "No configuration takes a branch of a select."),
            Kind::NeverCompatible => {
                ("never-compatible", "A target is skipped in every configuration.")
            }
        }
    }

    pub fn name(self) -> &'static str {
        self.words().0
    }

    pub fn is_error(self) -> bool {
        !matches!(self, Kind::DeadBranch | Kind::NeverCompatible)
    }

    pub fn severity(self) -> &'static str {
        if self.is_error() { "error" } else { "warning" }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub kind: Kind,
    pub target: TargetLabel,
    pub attribute: Option<Name>,
    /// What tells it from others of its kind in the attribute: a dependency, a select's keys, a group.
    pub subject: String,
    /// Where the target's call starts.
    pub place: Place,
    /// Where the cause stands, if that is elsewhere: a select in a macro, or a line of a transition.
    pub cause: Option<Place>,
    pub message: String,
    /// For an error.
    pub witness: Option<Witness>,
}

/// What makes two findings the same. It holds no line, so that a baseline outlives edits.
pub(crate) type Identity = (Kind, TargetLabel, Option<Name>, String);

impl Finding {
    pub(crate) fn identity(&self) -> Identity {
        (self.kind, self.target, self.attribute, self.subject.clone())
    }

    /// Whether it stands for this fault, which may have arisen in any configuration.
    pub fn is_of(&self, fault: &ConfigureError) -> bool {
        fault.target == self.target && Finding::of_fault(fault, None).identity() == self.identity()
    }

    /// The finding for an error of a whole target, which no attribute is blamed for.
    pub(crate) fn of_error(
        kind: Kind,
        target: &Target,
        error: &Diagnostic,
        witness: Witness,
    ) -> Finding {
        Finding {
            kind,
            target: target.label,
            attribute: None,
            subject: String::new(),
            place: target.place(),
            cause: elsewhere(error.place, target.place()),
            message: error.message.clone(),
            witness: Some(witness),
        }
    }

    pub(crate) fn of_fault(fault: &ConfigureError, witness: Option<Witness>) -> Finding {
        let plain = fault.kind.to_string();
        let list = |keys: &[Label]| keys.iter().join(", ");
        let (kind, subject, message) = match &fault.kind {
            ConfigureErrorKind::UnresolvedSelect { keys } => (
                Kind::UnresolvedSelect,
                list(keys),
                format!("no branch matches; the keys are {}", abridged(keys)),
            ),
            ConfigureErrorKind::AmbiguousSelect { keys, among } => (
                Kind::AmbiguousSelect,
                list(among),
                format!("these keys all match, and none refines the others: {}", abridged(keys)),
            ),
            ConfigureErrorKind::UnknownValue(_) => (Kind::UnresolvedSelect, String::new(), plain),
            ConfigureErrorKind::Resolve(ResolveError::Fail(_)) => {
                (Kind::UnresolvedSelect, plain.clone(), format!("`select_fail()`: {plain}"))
            }
            ConfigureErrorKind::MissingTarget { dep, .. } => {
                (Kind::MissingTarget, dep.to_string(), plain)
            }
            ConfigureErrorKind::NotVisible { dep, .. } => {
                (Kind::NotVisible, dep.to_string(), plain)
            }
            ConfigureErrorKind::Cycle(members) => {
                let circle =
                    members.iter().chain(members.first()).map(|member| member.target).join(" → ");
                (Kind::Cycle, String::new(), format!("{plain}: {circle}"))
            }
            ConfigureErrorKind::NoExecutionPlatform { group, rejected } => {
                let reasons = rejected
                    .iter()
                    .map(|(platform, reason)| format!("\n{platform}: {reason}"))
                    .join("");
                (
                    Kind::NoExecutionPlatform,
                    group.map(|name| name.to_string()).unwrap_or_default(),
                    plain + &reasons,
                )
            }
            ConfigureErrorKind::Transition(_) => (Kind::TransitionFailed, String::new(), plain),
            ConfigureErrorKind::Modifier(_) => (Kind::ModifierFailed, String::new(), plain),
            ConfigureErrorKind::Resolve(_) | ConfigureErrorKind::Other(_) => {
                (Kind::InvalidTarget, String::new(), plain)
            }
        };
        let (target, attribute, place) = (fault.target, fault.attribute, fault.place);
        let cause = elsewhere(fault.to_diagnostic().place, place);
        Finding { kind, target, attribute, subject, place, cause, message, witness }
    }
}

fn abridged(keys: &[Label]) -> String {
    let shown = keys.iter().take(MOST_KEYS).join(", ");
    if keys.len() > MOST_KEYS {
        format!("{shown} and {} more", keys.len() - MOST_KEYS)
    } else {
        shown
    }
}

/// A cause's place, unless it is on the line of `place`.
pub(crate) fn elsewhere(cause: Option<Place>, place: Place) -> Option<Place> {
    cause.filter(|cause| (cause.file, cause.line) != (place.file, place.line))
}
