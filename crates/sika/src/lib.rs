//! A build-file frontend: from `BUCK` files to a configured target graph, with no daemon.
//!
//! [`Project::open`] finds a project, and [`Project::configure`] gives the graph that `sika configure` prints.
//! [`Project::uquery`], [`Project::cquery`] and [`Project::check`] do what the commands of those names do.
//! [`Node::providers`] and [`Node::actions`] run rules.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let folder = folder.path();
//! std::fs::write(folder.join(".buckconfig"), "
//! [cells]
//! root = .
//! prelude = prelude
//! [external_cells]
//! prelude = builtin
//! ")?;
//! std::fs::write(folder.join("BUCK"), r#"
//! constraint(name = "mode", values = ["dev", "opt"], default = "dev")
//! filegroup(name = "checks")
//! filegroup(name = "fast")
//! filegroup(name = "app", srcs = select({":mode[dev]": [":checks"], ":mode[opt]": [":fast"]}))
//! "#)?;
//!
//! let graph = sika::Project::open(folder)?.configure(["//:app?//:mode[opt]"])?;
//!
//! let app = graph.targets().next().unwrap();
//! assert_eq!(app.configuration().name(), "opt");
//! let deps: Vec<String> = app.edges().map(|edge| edge.to.target()).collect();
//! assert_eq!(deps, ["root//:fast"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! This crate is the interface that is kept stable. The `sika-*` crates behind it change with any release.
//!
//! Names, labels and configurations are interned for the life of the process, so memory grows with the number of
//! distinct ones that a program ever sees. The library writes nothing in the project, unless
//! [`Options::cache`] says so.

#![deny(missing_docs)]

mod analysis;
mod check;
mod error;
mod graph;
mod options;
mod project;
mod query;
mod value;

pub use analysis::{Action, Command, Provider};
pub use check::{CheckOptions, Finding, Report};
pub use error::Error;
pub use graph::{Configuration, Edge, EdgeKind, Graph, Node, Skipped};
pub use options::Options;
pub use project::Project;
pub use query::{Answer, Target};
pub use value::Value;
