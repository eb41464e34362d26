//! What can go wrong in configuring a target, as data, and the way each is told.

use std::sync::Arc;

use itertools::Itertools;
use sika_core::{Configuration, ConfiguredLabel, Diagnostic, Label, Name, Place, TargetLabel};
use sika_graph::{AttrId, Target};

use crate::resolve::Refusal;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error("no branch of a select matches")]
    UnresolvedSelect { keys: Vec<Label> },
    /// `keys` are those that match, and `among` all that the select has.
    #[error("a select is ambiguous")]
    AmbiguousSelect { keys: Vec<Label>, among: Vec<Label> },
    /// A key is valid, but a default that it tests has no answer.
    #[error("{}", .0.message)]
    UnknownValue(Diagnostic),
    #[error("{0}")]
    Refused(Refusal),
    /// The dependency does not exist, or its package does not load.
    #[error("{}", .cause.message)]
    MissingTarget { dep: TargetLabel, cause: Diagnostic },
    #[error("`{dep}` is not visible")]
    NotVisible { dep: TargetLabel, declared: Place },
    #[error("these targets depend on each other in a cycle")]
    Cycle(Vec<ConfiguredLabel>),
    /// With each platform that was tried, and why it lost.
    #[error("no execution platform fits{}", .group.map(|name| format!(" the group `{name}`")).unwrap_or_default())]
    NoExecutionPlatform { group: Option<Name>, rejected: Vec<(TargetLabel, String)> },
    #[error("{}", .0.message)]
    Transition(Diagnostic),
    #[error("{}", .0.message)]
    Modifier(Diagnostic),
    #[error("{}", .0.message)]
    Other(Diagnostic),
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Problem {
        Problem::Refused(refusal)
    }
}

/// A problem, with the target and the attribute that hold it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub problem: Problem,
    pub target: TargetLabel,
    /// `None` if it arose before the target had one.
    pub configuration: Option<Configuration>,
    pub attribute: Option<Name>,
    /// Where the target's call starts.
    pub place: Place,
    /// Where the select or the modifier at fault stands.
    pub detail: Option<Place>,
}

impl Fault {
    pub fn new(
        target: &Target,
        configuration: Option<Configuration>,
        attr: Option<AttrId>,
        problem: Problem,
    ) -> Fault {
        let attribute = attr.map(|id| target.rule.attribute(id).name);
        Fault {
            problem,
            target: target.label,
            configuration,
            attribute,
            place: target.place(),
            detail: None,
        }
    }

    pub fn to_diagnostic(&self) -> Diagnostic {
        let target = self.target;
        let holder = match self.attribute {
            Some(attribute) => format!("`{attribute}` of `{target}`"),
            None => format!("`{target}`"),
        };
        let headline = || Diagnostic::error(format_args!("{}, in {holder}", self.problem));
        let diagnostic = match &self.problem {
            Problem::UnresolvedSelect { keys } => headline()
                .note(if keys.is_empty() { "it has no keys".into() } else { format!("its keys are {}", keys.iter().join(", ")) })
                .hint("add a branch for this configuration or for `DEFAULT`, or limit the target's `target_compatible_with`"),
            Problem::AmbiguousSelect { keys, .. } => headline()
                .note(format_args!("these keys match, and none refines the others: {}", keys.iter().join(", ")))
                .hint("add a `config_setting` that lists the values of them all as a key, or nest the selects"),
            Problem::Refused(Refusal::Fail(_)) => headline().note("that branch is a `select_fail()`"),
            Problem::Refused(_) => headline(),
            Problem::NotVisible { dep, declared } => Diagnostic::error(format_args!("`{dep}` is not visible to {holder}"))
                .at_label(self.place, dep.name())
                .hint(format_args!("add \"{}:\" or \"PUBLIC\" to its `visibility`, at {declared}", target.package())),
            Problem::Cycle(members) => {
                let circle = members.iter().chain(members.first()).copied().collect_vec();
                Diagnostic::error(&self.problem).note(describe_chain(&circle)).hint("remove one of these dependencies")
            }
            Problem::NoExecutionPlatform { rejected, .. } => {
                let reasons = rejected.iter().map(|(platform, reason)| format!("`{platform}`: {reason}"));
                reasons.fold(headline(), Diagnostic::note).hint("add a platform that does to `[build] execution_platforms`")
            }
            Problem::MissingTarget { dep, cause } => {
                cause.clone().at_label(self.place, dep.name()).note(format_args!("`{dep}` is named in {holder}"))
            }
            Problem::Modifier(cause) => cause.clone().note(format_args!("in the platform and modifiers of {holder}")),
            Problem::UnknownValue(cause) | Problem::Transition(cause) | Problem::Other(cause) => {
                cause.clone().note(format_args!("in {holder}"))
            }
        };
        let mut diagnostic = diagnostic.at(self.detail).at(self.place);
        if diagnostic.place.is_some_and(|shown| shown.file != self.place.file) {
            diagnostic = diagnostic.note(format_args!("`{target}` is declared at {}", self.place));
        }
        match (&self.problem, self.configuration) {
            (Problem::Cycle(_), _) | (_, None) => diagnostic,
            (_, Some(configuration)) => {
                diagnostic.note(format_args!("the configuration is {configuration}"))
            }
        }
    }
}

/// A fault, with the way to it from a top-level target.
#[derive(Clone, Debug)]
pub struct Report {
    pub fault: Arc<Fault>,
    /// From the top-level target to the node that failed by the fault.
    pub chain: Vec<ConfiguredLabel>,
}

impl Report {
    pub fn to_diagnostic(&self) -> Diagnostic {
        let diagnostic = self.fault.to_diagnostic();
        match self.chain[..] {
            [] => diagnostic,
            [only] if only.target == self.fault.target => diagnostic,
            _ => {
                diagnostic.note(format_args!("it is reached from\n{}", describe_chain(&self.chain)))
            }
        }
    }
}

/// One line for each node, with its configuration where that changes.
pub(crate) fn describe_chain(chain: &[ConfiguredLabel]) -> String {
    let lines = chain.iter().enumerate().map(|(index, node)| {
        match index.checked_sub(1).map(|above| chain[above]) {
            None => format!("    {node}"),
            Some(above) if above.configuration == node.configuration => {
                format!("  → {}", node.target)
            }
            Some(_) => format!("  → {node}"),
        }
    });
    shortened(lines.collect()).join("\n")
}

/// Leaves out the middle of a list too long to read.
fn shortened(mut items: Vec<String>) -> Vec<String> {
    const AT_EACH_END: usize = 20;
    if items.len() > 2 * AT_EACH_END + 1 {
        let middle = AT_EACH_END..items.len() - AT_EACH_END;
        let gap = format!("  … {} more", middle.len());
        items.splice(middle, [gap]);
    }
    items
}
