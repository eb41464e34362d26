//! The flags that several commands share, spelt as Buck2 spells them.

mod answer;
mod attributes;
mod configuration;
mod global;
mod project;
mod query;
mod space;

pub use answer::AnswerFlags;
pub use attributes::AttributeFlags;
pub use configuration::{ConfigurationFlags, UnusedConfigurationFlags};
pub use global::GlobalFlags;
pub use project::ProjectFlags;
pub use query::QueryFlags;
pub use space::SpaceFlags;
