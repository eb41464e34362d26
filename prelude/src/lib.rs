//! The built-in rules of sika, in Starlark.
