//! A client of the Remote Execution API, behind `sika-exec`'s blocking interface.
//!
//! [`Router`] is the way in. Each command in flight has a thread of the scheduler's, which blocks on one call after
//! another. Only the connections live on the async runtime, and that starts when a command first needs the server.
//!
//! | module | job |
//! |---|---|
//! | `route`, `router` | where a command runs, and what happens if it cannot |
//! | `client`, `action`, `merkle`, `operation`, `action_cache` | encoding an action, running it, and its cached result |
//! | `outputs`, `materialize` | checking a result, and writing it to the disk |
//! | `cas` | sending and fetching blobs |
//! | `config`, `channels`, `server`, `capabilities`, `retry` | reaching the server |
//!
//! Two things must stay true. Nothing that a server sends reaches an output's path before it is checked. And no
//! header's value is shown, so a server's own words go through `Server::redact`.

mod action;
mod action_cache;
mod capabilities;
mod cas;
mod channels;
mod client;
mod config;
mod error;
mod materialize;
mod merkle;
mod operation;
mod outputs;
mod proto;
mod retry;
mod route;
mod router;
mod server;

pub use action::WorkerPath;
pub use config::{ConfigEntry, SECTION};
pub use route::{Route, Strategy};
pub use router::{Options, Router};
