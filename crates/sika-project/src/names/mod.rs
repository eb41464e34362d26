//! Reads what people write to name things: labels, patterns and the paths of `load`.

mod command_line;
mod flavour;
mod known;
mod load;
mod scope;
mod syntax;

pub use load::DataFormat;
pub(crate) use scope::Naming;
pub use scope::Scope;
pub use syntax::{check_subtarget_name, check_target_name};
