//! The profile as text.

use std::cmp::Reverse;
use std::time::Duration;

use allocative::FlameGraphBuilder;
use itertools::Itertools;
use sika_core::CellPath;

use super::{PHASES, Profile, memory};

const SLOWEST_FILES: usize = 10;

impl Profile {
    /// `path` names a file as the user would open it.
    pub fn report(&self, rules_run: usize, path: impl Fn(CellPath) -> String) -> String {
        let mut ledger = self.ledger.lock();
        self.look(&mut ledger);
        let (peak, total) =
            (memory("VmHWM:"), ledger.costs.iter().map(|cost| cost.time).sum::<Duration>());

        let mut lines = vec![format!("{:24} {:>11} {:>5} {:>11}", "phase", "time", "", "memory")];
        for (phase, name) in PHASES {
            let cost = ledger.costs[phase as usize];
            let share = 100.0 * cost.time.div_duration_f64(total);
            let growth =
                peak.map(|_| format!("{:+.1} MiB", mebibytes(cost.bytes))).unwrap_or_default();
            lines.push(format!("{name:24} {} {share:4.0}% {growth:>11}", milliseconds(cost.time)));
        }
        let peak =
            peak.map(|peak| format!("{:.1} MiB at its peak", mebibytes(peak))).unwrap_or_default();
        lines.push(format!("{:24} {} {:5} {peak:>23}", "total", milliseconds(total), ""));
        lines.extend([String::new(), self.describe_packages()]);
        if rules_run > 0 {
            lines.push(format!("rules and callbacks run: {rules_run}"));
        }

        let files = self.files.lock();
        let evaluation = files.iter().map(|&(time, _)| time).sum::<Duration>();
        lines.push(format!(
            "files evaluated: {}, in {} over all threads",
            files.len(),
            milliseconds(evaluation).trim_start()
        ));
        let slowest = files.iter().k_smallest_by_key(SLOWEST_FILES, |&&(time, _)| Reverse(time));
        lines
            .extend(slowest.map(|&(time, file)| format!("{}  {}", milliseconds(time), path(file))));
        lines.iter().map(|line| line.trim_end()).join("\n")
    }

    fn describe_packages(&self) -> String {
        let packages = self.packages.iter().filter_map(|entry| entry.value().clone()).collect_vec();
        let targets: usize = packages.iter().map(|package| package.targets().len()).sum();
        let mut sizes = FlameGraphBuilder::default();
        sizes.visit_root(&packages);
        let bytes = sizes.finish().flamegraph().total_size();
        format!(
            "packages: {}, whose {targets} targets hold {:.1} MiB",
            packages.len(),
            mebibytes(bytes as i64)
        )
    }
}

fn milliseconds(time: Duration) -> String {
    format!("{:8.1} ms", time.as_secs_f64() * 1e3)
}

fn mebibytes(bytes: i64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}
