//! Findings: faults as `check` reports them, each once.

use itertools::Itertools;
use sika_configure::resolve::ResolveError;
use sika_configure::{ConfigureError, ConfigureErrorKind};
use sika_core::{Label, Name, Place, TargetLabel};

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
    /// Any other reason for which `configure` fails.
    InvalidTarget,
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

/// A command line on which `sika configure` fails.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    pub target: TargetLabel,
    /// Sorted by setting.
    pub modifiers: Vec<Label>,
    /// What joins them after the `?`.
    pub separator: &'static str,
    /// `None` if the target's own will do.
    pub platform: Option<TargetLabel>,
    /// See [`Options::flags`](crate::Options::flags).
    pub flags: Vec<String>,
}

impl Witness {
    /// The arguments after `sika`.
    pub fn arguments(&self) -> Vec<String> {
        let Witness { target, separator, platform, flags, .. } = self;
        let modifiers = self.modifiers.iter().map(Label::to_string).collect_vec();
        let mut words = vec!["configure".to_owned()];
        // After a `?`, a label such as `:c++20` would be split.
        if modifiers.is_empty() || modifiers.iter().any(|modifier| modifier.contains(separator)) {
            words.push(target.to_string());
            words.extend(modifiers.iter().map(|modifier| format!("--modifier={modifier}")));
        } else {
            words.push(format!("{target}?{}", modifiers.join(separator)));
        }
        if let Some(platform) = platform {
            words.extend(["--target-platforms".to_owned(), platform.to_string()]);
        }
        words.extend_from_slice(flags);
        words
    }

    /// The whole command, quoted for a shell.
    pub fn command(&self) -> String {
        let quote = |word: String| {
            shlex::try_quote(&word).map_or_else(|_| word.clone(), |quoted| quoted.into_owned())
        };
        format!("sika {}", self.arguments().into_iter().map(quote).format(" "))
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

    pub(crate) fn of_fault(fault: &ConfigureError, witness: Option<Witness>) -> Finding {
        let plain = fault.kind.to_string();
        let list = |keys: &[Label]| keys.iter().join(", ");
        let (kind, subject, message) = match &fault.kind {
            ConfigureErrorKind::UnresolvedSelect { keys } => (
                Kind::UnresolvedSelect,
                list(keys),
                format!("no branch matches; the keys are {}", list(keys)),
            ),
            ConfigureErrorKind::AmbiguousSelect { keys, among } => (
                Kind::AmbiguousSelect,
                list(among),
                format!("these keys all match, and none refines the others: {}", list(keys)),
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

/// A cause's place, unless it is on the line of `place`.
pub(crate) fn elsewhere(cause: Option<Place>, place: Place) -> Option<Place> {
    cause.filter(|cause| (cause.file, cause.line) != (place.file, place.line))
}
