//! Chores of the sika repository, run as `cargo xtask`.

mod bench;
mod editor;
mod formatting;
mod ninja;
mod report;
mod tool;
mod watch;
mod workload;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

use crate::workload::{Inputs, Workload};

/// Chores of the sika repository
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Chore {
    Bench(bench::Args),
    /// Write one of the benchmark's repositories
    Generate {
        /// SHAPE:TARGETS, where the shape is monorepo, native, chain, actions, upstream or analysis
        workload: Workload,
        /// A folder that does not exist yet
        folder: PathBuf,
        #[command(flatten)]
        inputs: Inputs,
    },
}

fn main() -> Result<()> {
    match Chore::parse() {
        Chore::Bench(args) => args.run(),
        Chore::Generate { workload, folder, inputs } => workload.write(&folder, &inputs),
    }
}
