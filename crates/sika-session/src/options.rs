//! What the owner of a session chooses, beyond which project to open.

use std::sync::Arc;
use std::time::Duration;

use sika_configure::Frontend;
use sika_core::CellPath;

use crate::Evaluated;

type WrapFrontend = dyn FnOnce(Arc<dyn Frontend>) -> Arc<dyn Frontend>;

/// The default session is silent, and leaves nothing on disk.
pub struct Options {
    /// Whether to read the cache in `buck-out/sika`, and to add to it on [`Session::save`](crate::Session::save).
    pub cache: bool,
    /// Takes each line of Starlark's `print()` and `warning()`, whether it runs now or is replayed from the cache.
    pub on_print: Arc<dyn Fn(&str) + Send + Sync>,
    /// Takes each file that was evaluated, with the time that it took apart from the files that it loads.
    pub on_file: Option<Arc<dyn Fn(CellPath, Duration) + Send + Sync>>,
    /// Puts another frontend in front of the cache and the interpreter, such as one that times them.
    pub wrap_frontend: Option<Box<WrapFrontend>>,
    /// What a session on the same project evaluated before an edit.
    pub earlier: Evaluated,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            cache: false,
            on_print: Arc::new(|_| {}),
            on_file: None,
            wrap_frontend: None,
            earlier: Evaluated::default(),
        }
    }
}
