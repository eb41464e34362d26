//! Evaluates BUCK, PACKAGE and .bzl files, configuration rules, transitions and rule implementations.
