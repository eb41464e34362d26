//! `sika configure --tree`: each target with its dependencies below it.

use std::io::{self, Write};

use itertools::Itertools;
use sika_configure::{Engine, LinkKind, Node};

use super::is_configuration;

/// Deeper levels are not indented further, which would make the drawing of a long chain quadratic in size.
const DEEPEST_INDENT: usize = 40;

struct Row<'e> {
    node: Node<'e>,
    /// The edge that leads here, and the node that it comes from.
    edge: Option<(LinkKind, Node<'e>)>,
    depth: usize,
    is_last: bool,
}

/// A node's configuration shows where it differs from its dependent's, and its dependencies the first time only.
pub fn draw<'e>(
    out: &mut impl Write,
    engine: &'e Engine,
    targets: impl DoubleEndedIterator<Item = Node<'e>>,
) -> io::Result<()> {
    let mut drawn = vec![false; engine.node_count()];
    let mut rows =
        targets.rev().map(|node| Row { node, edge: None, depth: 0, is_last: true }).collect_vec();
    // For each level above the row, whether more rows of that level follow.
    let mut open: Vec<bool> = Vec::new();
    while let Some(Row { node, edge, depth, is_last }) = rows.pop() {
        open.truncate(depth.saturating_sub(1));
        let label = node.label();
        match edge {
            None => write!(out, "{label}")?,
            Some((kind, above)) => {
                for &more in open.iter().take(DEEPEST_INDENT) {
                    out.write_all(if more { "│  " } else { "   " }.as_bytes())?;
                }
                open.push(!is_last);
                write!(out, "{}─ {}", if is_last { '└' } else { '├' }, marker(kind))?;
                match label.configuration == above.label().configuration
                    && label.execution.is_none()
                {
                    true => write!(out, "{}", label.target)?,
                    false => write!(out, "{label}")?,
                }
            }
        }
        let links = node.links().filter(|link| !is_configuration(engine.node(link.node)));
        let links = links.unique_by(|link| (link.node, link.kind)).collect_vec();
        if std::mem::replace(&mut drawn[node.id.index()], true) && !links.is_empty() {
            writeln!(out, " …")?;
            continue;
        }
        writeln!(out)?;
        rows.extend(links.iter().rev().enumerate().map(|(from_end, link)| {
            let below = engine.node(link.node);
            // Where there are no forward nodes, only the change of configuration shows an incoming transition.
            let moved =
                link.kind == LinkKind::Dep && below.label().configuration != label.configuration;
            let kind = if moved { LinkKind::Transition } else { link.kind };
            Row { node: below, edge: Some((kind, node)), depth: depth + 1, is_last: from_end == 0 }
        }));
    }
    Ok(())
}

fn marker(kind: LinkKind) -> &'static str {
    match kind {
        LinkKind::Dep => "",
        LinkKind::Transition | LinkKind::Forward => "[transition] ",
        LinkKind::Pinned => "[platform] ",
        LinkKind::Toolchain => "[toolchain] ",
        LinkKind::Exec => "[exec] ",
    }
}
