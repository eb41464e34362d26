//! Build files as text: formatting, lints, edits and migrations.
