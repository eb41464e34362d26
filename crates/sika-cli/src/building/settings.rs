//! The keys of `.buckconfig` that steer a build.

use std::thread;

use sika_core::Result;
use sika_exec::Downloads;
use sika_project::{OpenOptions, Project};

/// How many commands may run at once: `-j`, or else `[build] threads`. In both, 0 stands for one for each core.
pub fn jobs(project: &Project, flag: usize) -> Result<usize> {
    let mut jobs = flag;
    if jobs == 0
        && let Some(value) = project.config(project.root_cell())?.value("build", "threads")
        && !value.text().is_empty()
    {
        let error = |_| value.error("`[build] threads` must be a whole number");
        jobs = value.text().parse().map_err(error)?;
    }
    if jobs == 0 {
        jobs = thread::available_parallelism().map_or(1, usize::from);
    }
    Ok(jobs)
}

pub fn downloads(project: &Project) -> Result<Downloads> {
    let mut rewrites = Vec::new();
    if let Some(value) = project.config(project.root_cell())?.value("sika", "url_rewrites") {
        for rule in value.text().split(',').filter(|rule| !rule.trim().is_empty()) {
            // A URL has no spaces and no `>`, so `=>` is unambiguous where `=` would not be.
            let words = rule.split_once("=>").map(|(from, to)| (from.trim(), to.trim()));
            match words {
                Some((from, to)) if is_url_prefix(from) && is_url_prefix(to) => {
                    rewrites.push((from.to_owned(), to.to_owned()));
                }
                _ => {
                    let message = format!("`{}` is no rule of `[sika] url_rewrites`", rule.trim());
                    return Err(value.error(message).hint(
                        "write `https://origin/ => https://mirror/`, with commas between rules",
                    ));
                }
            }
        }
    }
    let store = OpenOptions::new(".").user_cache.map(|cache| cache.join("downloads"));
    Ok(Downloads::new(store, rewrites))
}

fn is_url_prefix(text: &str) -> bool {
    text.contains(':') && !text.contains(|c: char| c.is_whitespace() || c == '>')
}
