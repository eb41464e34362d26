//! Remote execution and caching, from the command line: against a mock server, and against BuildBox.
#![cfg(unix)]

#[allow(dead_code, reason = "it is shared with the other tests")]
#[path = "../fixture.rs"]
mod fixture;
#[allow(dead_code, reason = "it is shared with the other tests")]
#[path = "../programs.rs"]
mod programs;

mod mock;
mod project;

#[cfg(target_os = "linux")]
mod buildbox;
mod connecting;
mod executing;
mod faults;
mod routing;
mod untrusted;
