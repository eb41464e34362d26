//! Actions that write text.

use serde::{Deserialize, Serialize};
use sika_core::Result;

use crate::render::Renderer;
use crate::{Arg, Artifact, GroupKind, Options, PathStyle, json};

/// Files whose text is known from analysis. A file that names others does not depend on what is in them, so such
/// an action has no inputs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Write {
    pub content: Content,
    pub executable: bool,
    /// Whether paths are written as absolute ones.
    pub absolute: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Content {
    /// One argument on each line. Each `$(@macro)` in them is replaced by the next of `macro_files`.
    Lines {
        lines: Arg,
        macro_files: Vec<Artifact>,
    },
    /// The macro files of a `Lines` with the same `lines`, one for each output.
    Macros {
        lines: Arg,
    },
    Json {
        value: Arg,
        pretty: bool,
    },
}

impl Content {
    /// The text of each of `outputs`.
    pub(crate) fn render(&self, outputs: &[Artifact], style: PathStyle<'_>) -> Result<Vec<String>> {
        match self {
            Content::Lines { lines, macro_files } => {
                Ok(vec![Renderer::new(style, macro_files).render(lines)?.arguments.join("\n")])
            }
            Content::Macros { lines } => {
                let mut texts = Vec::new();
                for (expansion, relative_to) in Renderer::new(style, outputs).render(lines)?.macros
                {
                    let options =
                        Options { relative_to: relative_to.cloned(), ..Options::default() };
                    let kind = GroupKind::Line(Some(Box::new(options)));
                    texts
                        .push(Arg::group(kind, expansion.items().to_vec()).render(style)?.concat());
                }
                // A command line that changed after `write()` may hold fewer macros than it did then.
                texts.resize(outputs.len(), String::new());
                Ok(texts)
            }
            Content::Json { value, pretty } => Ok(vec![json::render(value, *pretty, style)?]),
        }
    }
}
