//! The forms in which an outcome is written.

mod machine;
mod summary;
mod text;

pub use machine::{github, json, sarif};
pub use summary::{matrix_summary, notes, summary};
pub use text::text;

use sika_core::CellPath;

use crate::Finding;

/// Names a file as the reader would open it.
pub type Paths<'a> = &'a dyn Fn(CellPath) -> String;

/// The target, with the attribute if one is at fault.
fn holder(finding: &Finding) -> String {
    match finding.attribute {
        Some(attribute) => format!("`{attribute}` of {}", finding.target),
        None => finding.target.to_string(),
    }
}
