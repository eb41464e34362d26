//! What can go wrong in configuring a target, as data, and the message for each.

use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Label, Name, Place, Result, TargetLabel,
};
use sika_graph::{AttrId, Target};

use crate::resolve::ResolveError;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ConfigureErrorKind {
    #[error("no branch of a select matches")]
    UnresolvedSelect { keys: Vec<Label> },
    /// `keys` are those that match, and `among` all that the select has.
    #[error("a select is ambiguous")]
    AmbiguousSelect { keys: Vec<Label>, among: Vec<Label> },
    /// A select key is valid, but the default of a setting that it tests has no answer.
    #[error("{}", .0.message)]
    UnknownValue(Diagnostic),
    #[error("{0}")]
    Resolve(ResolveError),
    /// The dep does not exist, or its package does not load.
    #[error("{}", .cause.message)]
    MissingTarget { dep: TargetLabel, cause: Diagnostic },
    #[error("`{dep}` is not visible")]
    NotVisible { dep: TargetLabel, declared: Place },
    #[error("these targets depend on each other in a cycle")]
    Cycle(Vec<ConfiguredLabel>),
    /// With each platform that was tried, and why it does not fit.
    #[error("no execution platform fits{}", describe_group(*.group))]
    NoExecutionPlatform { group: Option<Name>, rejected: Vec<(TargetLabel, String)> },
    #[error("{}", .0.message)]
    Transition(Diagnostic),
    #[error("{}", .0.message)]
    Modifier(Diagnostic),
    #[error("{}", .0.message)]
    Other(Diagnostic),
}

fn describe_group(group: Option<Name>) -> String {
    match group {
        Some(name) => format!(" the group `{name}`"),
        None => String::new(),
    }
}

impl ConfigureErrorKind {
    pub(crate) fn not_visible(dep: &Target) -> ConfigureErrorKind {
        ConfigureErrorKind::NotVisible { dep: dep.label, declared: dep.place() }
    }
}

impl From<ResolveError> for ConfigureErrorKind {
    fn from(error: ResolveError) -> ConfigureErrorKind {
        ConfigureErrorKind::Resolve(error)
    }
}

/// Fails unless `dependent` may depend on `dep`. It is for code that has no configured graph, and gives the error
/// that the engine gives.
pub fn check_visibility(dependent: &Target, dep: &Target) -> Result<()> {
    if dep.is_visible_to(dependent.label) {
        return Ok(());
    }
    let kind = ConfigureErrorKind::not_visible(dep);
    Err(ConfigureError::new(dependent, None, None, kind).to_diagnostic())
}

/// An error in configuring, with the target and the attribute that have it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigureError {
    pub kind: ConfigureErrorKind,
    pub target: TargetLabel,
    /// `None` if it arose before the target had one.
    pub configuration: Option<Configuration>,
    pub attribute: Option<Name>,
    /// Where the target's call starts.
    pub place: Place,
    /// Where the select or the modifier that caused it stands.
    pub detail: Option<Place>,
}

impl ConfigureError {
    pub fn new(
        target: &Target,
        configuration: Option<Configuration>,
        attr: Option<AttrId>,
        kind: ConfigureErrorKind,
    ) -> ConfigureError {
        ConfigureError {
            kind,
            target: target.label,
            configuration,
            attribute: attr.map(|id| target.rule.attribute(id).name),
            place: target.place(),
            detail: None,
        }
    }

    pub fn to_diagnostic(&self) -> Diagnostic {
        // The first place that a diagnostic gets is the one that it keeps.
        let mut diagnostic = self.describe_kind().at(self.detail).at(self.place);
        if diagnostic.place.is_some_and(|shown| shown.file != self.place.file) {
            diagnostic =
                diagnostic.note(format_args!("`{}` is declared at {}", self.target, self.place));
        }
        // The members of a cycle are listed with their configurations.
        if let Some(configuration) = self.configuration
            && !matches!(self.kind, ConfigureErrorKind::Cycle(_))
        {
            diagnostic = diagnostic.note(format_args!("the configuration is {configuration}"));
        }
        diagnostic
    }

    fn describe_kind(&self) -> Diagnostic {
        use ConfigureErrorKind as Kind;

        let target = self.target;
        let holder = match self.attribute {
            Some(attribute) => format!("`{attribute}` of `{target}`"),
            None => format!("`{target}`"),
        };
        let headline = || Diagnostic::error(format_args!("{}, in {holder}", self.kind));
        match &self.kind {
            Kind::UnresolvedSelect { keys } => {
                let note = if keys.is_empty() {
                    "it has no keys".to_owned()
                } else {
                    format!("its keys are {}", keys.iter().join(", "))
                };
                headline().note(note).hint(
                    "add a branch for this configuration or for `DEFAULT`, or limit the target's \
                     `target_compatible_with`",
                )
            }
            Kind::AmbiguousSelect { keys, .. } => {
                let keys = keys.iter().join(", ");
                headline()
                    .note(format_args!("these keys match, and none refines the others: {keys}"))
                    .hint(
                        "add a `config_setting` that lists the values of them all as a key, or \
                         nest the selects",
                    )
            }
            Kind::Resolve(ResolveError::Fail(_)) => {
                headline().note("that branch is a `select_fail()`")
            }
            Kind::Resolve(_) => headline(),
            Kind::NotVisible { dep, declared } => {
                let package = target.package();
                Diagnostic::error(format_args!("`{dep}` is not visible to {holder}"))
                    .at_label(self.place, dep.name())
                    .hint(format_args!(
                        "add \"{package}:\" or \"PUBLIC\" to its `visibility`, at {declared}"
                    ))
            }
            Kind::Cycle(members) => {
                let back_to_start = members.iter().chain(members.first()).copied().collect_vec();
                Diagnostic::error(&self.kind)
                    .note(describe_chain(&back_to_start))
                    .hint("remove one of these dependencies")
            }
            Kind::NoExecutionPlatform { rejected, .. } => {
                let mut diagnostic = headline();
                for (platform, reason) in rejected {
                    diagnostic = diagnostic.note(format_args!("`{platform}`: {reason}"));
                }
                diagnostic.hint("add a platform that does to `[build] execution_platforms`")
            }
            Kind::MissingTarget { dep, cause } => cause
                .dupe()
                .at_label(self.place, dep.name())
                .note(format_args!("`{dep}` is named in {holder}")),
            Kind::Modifier(cause) => {
                cause.dupe().note(format_args!("in the platform and modifiers of {holder}"))
            }
            Kind::UnknownValue(cause) | Kind::Transition(cause) | Kind::Other(cause) => {
                cause.dupe().note(format_args!("in {holder}"))
            }
        }
    }
}

/// An error, with the path of deps that leads to it from a top-level target.
#[derive(Clone, Debug)]
pub struct ErrorWithPath {
    pub error: Arc<ConfigureError>,
    /// From the top-level target to the node that has the error.
    pub chain: Vec<ConfiguredLabel>,
}

impl ErrorWithPath {
    pub fn to_diagnostic(&self) -> Diagnostic {
        let diagnostic = self.error.to_diagnostic();
        match self.chain[..] {
            [] => diagnostic,
            [only] if only.target == self.error.target => diagnostic,
            _ => {
                diagnostic.note(format_args!("it is reached from\n{}", describe_chain(&self.chain)))
            }
        }
    }
}

/// One line for each node, with its configuration where that changes.
pub(crate) fn describe_chain(chain: &[ConfiguredLabel]) -> String {
    let mut lines = Vec::new();
    let mut previous = None;
    for node in chain {
        lines.push(match previous {
            None => format!("    {node}"),
            Some(configuration) if configuration == node.configuration => {
                format!("  → {}", node.target)
            }
            Some(_) => format!("  → {node}"),
        });
        previous = Some(node.configuration);
    }
    without_middle(lines).join("\n")
}

/// Leaves out the middle of a list that is too long to read.
fn without_middle(mut lines: Vec<String>) -> Vec<String> {
    const AT_EACH_END: usize = 20;
    if lines.len() > 2 * AT_EACH_END + 1 {
        let middle = AT_EACH_END..lines.len() - AT_EACH_END;
        let gap = format!("  … {} more", middle.len());
        lines.splice(middle, [gap]);
    }
    lines
}
