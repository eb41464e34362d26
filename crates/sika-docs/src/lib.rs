//! What the names in a build file stand for, and their documentation. `sika docs` and the language server share it.
//!
//! It knows a file twice. A [`Document`] holds the tokens of the text, and works on text that does not parse. The
//! loader gives the values behind the names. [`Names`] joins the two.

mod context;
mod document;
pub mod export;
mod functions;
mod lookup;
mod macros;
mod names;
mod page;
pub mod signature;
mod tokens;

pub use document::{Document, Import};
pub use functions::Def;
pub use lookup::{Found, look_up, overview};
pub use names::Names;
pub use tokens::{Kind, Token};
