//! What is on disk: buckconfig, cells, package listings and globs.
