//! Findings for people.

use std::collections::BTreeMap;
use std::io::{self, Write};

use indexmap::IndexMap;
use itertools::Itertools;

use super::{Paths, holder};
use crate::{Finding, Kind, Outcome};

/// How many warnings of one kind are shown. The other formats have them all.
const MOST_WARNINGS: usize = 10;

/// Findings with one cause, such as a select in a macro, make one paragraph.
pub fn text(out: &mut impl Write, outcome: &Outcome, paths: Paths) -> io::Result<()> {
    let mut groups: IndexMap<_, Vec<&Finding>> = IndexMap::new();
    for finding in &outcome.findings {
        let cause = finding.cause.filter(|_| !matches!(finding.kind, Kind::MissingTarget));
        // A key that is dead in one select is mostly dead in all, for want of a platform.
        let by_place = cause.filter(|_| finding.kind.is_error());
        let alone = (finding.kind.is_error() && cause.is_none() && is_about_target(finding.kind))
            .then_some(finding.target);
        groups.entry((finding.kind, by_place, alone, &finding.message)).or_default().push(finding);
    }
    let mut counts: BTreeMap<Kind, usize> = BTreeMap::new();
    for (&(kind, ..), group) in &groups {
        let count = counts.entry(kind).or_default();
        *count += 1;
        if kind.is_error() || *count <= MOST_WARNINGS {
            paragraph(out, group, paths)?;
        }
    }
    for (kind, count) in counts {
        if !kind.is_error() && count > MOST_WARNINGS {
            let (more, name) = (count - MOST_WARNINGS, kind.name());
            writeln!(out, "… and {more} more of {name}; `--format json` has them all\n")?;
        }
    }
    outcome.remarks.iter().try_for_each(|remark| writeln!(out, "note: {remark}"))?;
    writeln!(out, "{}", summary(outcome))
}

/// Whether the fault lies in the target itself, so that equal words on two targets are still two things to mend.
fn is_about_target(kind: Kind) -> bool {
    matches!(kind, Kind::UnresolvedSelect | Kind::AmbiguousSelect | Kind::Cycle)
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

/// One line: what was found, in how large a space, and what was not covered exactly.
pub fn summary(outcome: &Outcome) -> String {
    let count = |number: String, noun: &str| {
        format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
    };
    let errors = outcome.findings.iter().filter(|finding| finding.kind.is_error()).count();
    let mut line = format!(
        "{}, {} in {} and {}",
        count(errors.to_string(), "error"),
        count((outcome.findings.len() - errors).to_string(), "warning"),
        count(outcome.targets.to_string(), "target"),
        count(outcome.configurations.to_string(), "configuration"),
    );
    line.extend(
        (outcome.hidden > 0).then(|| format!(", with {} more in the baseline", outcome.hidden)),
    );
    line + &if outcome.gaps.is_empty() {
        "; exact".to_owned()
    } else {
        format!("; not exact: {}", outcome.gaps.join("; "))
    }
}
