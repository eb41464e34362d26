//! Findings for people.

use std::io::{self, Write};

use indexmap::IndexMap;
use itertools::Itertools;
use sika_configure::Modifier;
use sika_core::{Place, TargetLabel, plural};

use super::{Paths, holder, notes, summary};
use crate::{Finding, Kind, Outcome};

/// How many causes of one kind of warning get a paragraph each. The others share one.
const WARNINGS_IN_FULL: usize = 4;

/// What the findings of one paragraph have in common, besides their kind: one edit is likely to fix them all.
#[derive(PartialEq, Eq, Hash)]
enum Cause<'a> {
    /// A select in a macro, or a line of a transition or of a rule.
    Place(Place),
    /// A missing target, a dead key, an unmet constraint.
    Message(&'a str),
    /// The configuration that no execution platform suits.
    Configuration(Option<TargetLabel>, &'a [Modifier], &'a str),
    /// The fault lies in the target itself, so equal words on two targets are still two things to fix.
    Target(TargetLabel, &'a str),
}

impl Cause<'_> {
    fn of(finding: &Finding) -> Cause<'_> {
        match (finding.kind, finding.cause, &finding.witness) {
            (Kind::DeadBranch | Kind::NeverCompatible | Kind::MissingTarget, ..) => {
                Cause::Message(&finding.message)
            }
            (Kind::NoExecutionPlatform, _, Some(witness)) => {
                Cause::Configuration(witness.platform, &witness.modifiers, &finding.subject)
            }
            (
                Kind::UnresolvedSelect | Kind::AmbiguousSelect | Kind::AnalysisFailed,
                Some(place),
                _,
            ) => Cause::Place(place),
            (Kind::UnresolvedSelect | Kind::AmbiguousSelect | Kind::Cycle, ..) => {
                Cause::Target(finding.target, &finding.message)
            }
            _ => Cause::Message(&finding.message),
        }
    }
}

/// Findings with one cause, such as a select in a macro, make one paragraph.
pub fn text(out: &mut impl Write, outcome: &Outcome, paths: Paths) -> io::Result<()> {
    let mut groups: IndexMap<(Kind, Cause), Vec<&Finding>> = IndexMap::new();
    for finding in &outcome.findings {
        groups.entry((finding.kind, Cause::of(finding))).or_default().push(finding);
    }
    let mut shown: IndexMap<Kind, usize> = IndexMap::new();
    let mut further: IndexMap<Kind, Vec<&[&Finding]>> = IndexMap::new();
    for (&(kind, _), group) in &groups {
        let shown = shown.entry(kind).or_default();
        if kind.is_error() || *shown < WARNINGS_IN_FULL {
            *shown += 1;
            paragraph(out, group, paths)?;
        } else {
            further.entry(kind).or_default().push(group);
        }
    }
    for (kind, groups) in further {
        further_warnings(out, kind, &groups)?;
    }
    for note in notes(&outcome.coverage) {
        writeln!(out, "note: {note}")?;
    }
    writeln!(out, "{}", summary(outcome))
}

/// Names each cause by its key or by its first target.
fn further_warnings(out: &mut impl Write, kind: Kind, groups: &[&[&Finding]]) -> io::Result<()> {
    let name = |group: &&[&Finding]| {
        let first = group[0];
        let name =
            if kind == Kind::DeadBranch { first.subject.clone() } else { first.target.to_string() };
        if group.len() == 1 { name } else { format!("{name} (×{})", group.len()) }
    };
    let total: usize = groups.iter().map(|group| group.len()).sum();
    writeln!(
        out,
        "warning[{}]: {}, whose places `--format json` gives",
        kind.name(),
        plural(total, "further finding")
    )?;
    writeln!(out, "  {}\n", groups.iter().map(name).format(", "))
}

fn paragraph(out: &mut impl Write, group: &[&Finding], paths: Paths) -> io::Result<()> {
    const OTHERS_NAMED: usize = 3;
    let first = group[0];
    let (kind, place) = (first.kind, first.place);
    writeln!(
        out,
        "{}:{}: {}[{}]: {}",
        paths(place.file),
        place.line,
        kind.severity(),
        kind.name(),
        holder(first)
    )?;
    for line in first.message.lines() {
        // A project's `fail()` may hold a terminal's escape codes.
        writeln!(out, "  {}", line.replace(char::is_control, " "))?;
    }
    if let Some(cause) = first.cause {
        writeln!(out, "  at {}:{}", paths(cause.file), cause.line)?;
    }
    let name = |finding: &&Finding| match finding.target == first.target {
        true => holder(finding),
        false => finding.target.to_string(),
    };
    let others = group.iter().map(name).unique().skip(1).collect_vec();
    if !others.is_empty() {
        let more = others.len().saturating_sub(OTHERS_NAMED);
        let rest = if more > 0 { format!(" and {more} more") } else { String::new() };
        writeln!(out, "  also in {}{rest}", others.iter().take(OTHERS_NAMED).format(", "))?;
    }
    if let Some(witness) = &first.witness {
        writeln!(out, "  $ {}", witness.command())?;
    }
    writeln!(out)
}
