//! The identity of a provider, transition, transitive set or plugin kind: the global that it was first given to.

use std::sync::OnceLock;

use allocative::Allocative;
use sika_core::{CellPath, Diagnostic, Name, Result};
use sika_graph::Symbol;

/// A field for a value whose `export_as` calls [`Export::bind`].
#[derive(Clone, Debug, Allocative)]
pub(crate) struct Export {
    file: CellPath,
    #[allocative(skip)]
    name: OnceLock<Name>,
}

impl Export {
    pub fn new(file: CellPath) -> Export {
        Export { file, name: OnceLock::new() }
    }

    /// Names the value, unless it has a name.
    pub fn bind(&self, name: &str) {
        self.name.get_or_init(|| Name::new(name));
    }

    pub fn name(&self) -> Option<Name> {
        self.name.get().copied()
    }

    /// `what` is the kind of value, such as "provider", for the error if it has no name yet.
    pub fn symbol(&self, what: &str) -> Result<Symbol> {
        let name = self.name().ok_or_else(|| {
            Diagnostic::error(format_args!("a {what} made in {} has no name", self.file))
                .hint("assign it to a variable at the top level of that file")
        })?;
        Ok(Symbol { file: Some(self.file), name })
    }
}
