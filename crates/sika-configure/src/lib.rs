//! The configuration engine: modifiers, selects, transitions, compatibility and execution platforms.

pub mod defaults;
mod draft;
mod frontend;
pub mod resolve;
pub mod select;

pub use draft::{Draft, Trace};
pub use frontend::*;
