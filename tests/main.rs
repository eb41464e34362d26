//! End-to-end tests of the `sika` program: one module a topic, all in one binary so that it is linked once.

mod fixture;
mod programs;

mod actions;
mod any_prelude;
mod architecture;
mod audit;
mod buck2_quirks;
mod build_rules;
#[cfg(unix)]
mod building;
mod cache;
mod call_stacks;
mod check;
mod command_line;
#[cfg(unix)]
mod compare;
mod completion;
mod configure;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod cross_compiling;
mod diff;
mod docs;
mod duplicates;
mod examples;
mod explain;
mod graph;
mod help;
#[cfg(unix)]
mod incremental;
mod init;
mod library;
mod limits;
mod lsp;
mod manual;
mod messages;
mod mistakes;
mod opaque;
mod prelude_configuration;
mod prelude_reference;
mod promises;
mod providers;
mod query;
mod saved_files;
#[cfg(unix)]
mod scheduler;
mod settings;
mod shortcuts;
mod source;
mod targets;
#[cfg(unix)]
mod testing;
