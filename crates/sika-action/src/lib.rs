//! Artifacts, command lines and actions as plain data.
