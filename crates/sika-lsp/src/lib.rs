//! The language server for BUCK, PACKAGE and .bzl files.
