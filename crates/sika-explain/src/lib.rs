//! Says why: explanations, differences, duplicates and pictures of configured graphs.
//!
//! Nothing here decides anything. Each answer gathers the reasons that the engine gives as data, and is an
//! [`Answer`]: short text for people, and JSON for tools.

mod change;
mod diff;
mod duplicates;
mod explain;
mod graph;
mod page;
mod places;
mod selects;
mod settings;
mod walk;

pub use diff::{Code, ConfigurationDiff, Edition, RevisionDiff, Side};
pub use duplicates::Duplicates;
pub use explain::Subject;
pub use graph::{EdgeGroup, Picture};
pub use page::{Answer, Page, TextOptions};
pub use settings::Settings;
