//! The query language, over unconfigured and configured graphs.
