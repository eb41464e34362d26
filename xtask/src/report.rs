//! The benchmark's figures, and the tables of their medians.

use crate::workload::Workload;

/// One figure of each round.
#[derive(Clone, Default)]
pub struct Samples(Vec<f64>);

/// One tool's figures. Times are in seconds.
#[derive(Default)]
pub struct Figures {
    pub cold: Samples,
    pub again: Samples,
    pub source_edited: Samples,
    pub build_file_edited: Samples,
    /// In the cold run.
    pub peak_bytes: Samples,
    pub peak_bytes_again: Samples,
}

pub struct Results {
    workload: Workload,
    pub lines: usize,
    pub sika: Figures,
    pub peer: Figures,
    /// sika's cold time for each number of threads.
    pub by_threads: Vec<Samples>,
    pub editor: Samples,
    pub watch: Samples,
    /// With nothing to do: sika's times and Ninja's, measured in turn.
    pub beside_ninja: [Samples; 2],
}

impl Results {
    pub fn new(workload: Workload, thread_counts: usize) -> Results {
        Results {
            workload,
            lines: 0,
            sika: Figures::default(),
            peer: Figures::default(),
            by_threads: vec![Samples::default(); thread_counts],
            editor: Samples::default(),
            watch: Samples::default(),
            beside_ninja: Default::default(),
        }
    }
}

impl Samples {
    pub fn push(&mut self, sample: f64) {
        self.0.insert(self.0.partition_point(|&other| other < sample), sample);
    }

    fn median(&self) -> Option<f64> {
        let below = self.0.get(self.0.len().checked_sub(1)? / 2)?;
        Some(below.midpoint(self.0[self.0.len() / 2]))
    }

    pub fn time(&self) -> String {
        self.median().map_or_else(String::new, |seconds| match seconds {
            ..0.1 => format!("{:.1} ms", seconds * 1e3),
            _ => format!("{seconds:.2} s"),
        })
    }

    fn size(&self) -> String {
        self.median()
            .map_or_else(String::new, |bytes| format!("{:.0} MiB", bytes / f64::from(1 << 20)))
    }

    fn over(&self, other: &Samples) -> String {
        self.median()
            .zip(other.median())
            .map_or_else(String::new, |(a, b)| format!("{:.2}×", a / b))
    }
}

impl Figures {
    fn times(&self) -> [&Samples; 4] {
        [&self.cold, &self.again, &self.source_edited, &self.build_file_edited]
    }

    fn sizes(&self) -> [&Samples; 2] {
        [&self.peak_bytes, &self.peak_bytes_again]
    }

    fn cells(&self) -> Vec<String> {
        let mut cells = Vec::from(self.times().map(Samples::time));
        cells.extend(self.sizes().map(Samples::size));
        cells
    }

    fn over(&self, other: &Figures) -> Vec<String> {
        let own = self.times().into_iter().chain(self.sizes());
        let others = other.times().into_iter().chain(other.sizes());
        own.zip(others).map(|(own, other)| own.over(other)).collect()
    }
}

pub fn markdown(all: &[Results], threads: &[u16]) -> String {
    let (mut main, mut scaling, mut editor) = (Vec::new(), Vec::new(), Vec::new());
    let (mut watch, mut ninja) = (Vec::new(), Vec::new());
    for (index, results) in all.iter().enumerate() {
        let Results { workload, lines, sika, peer, .. } = results;
        let mut row = |what: &str, cells: Vec<String>| {
            main.push(
                [workload.to_string(), lines.to_string(), what.to_owned()]
                    .into_iter()
                    .chain(cells)
                    .collect(),
            );
        };
        row("sika", sika.cells());
        if peer.cold.median().is_some() {
            row("peer", peer.cells());
            row("peer / sika", peer.over(sika));
        }
        if let Some(before) =
            all[..index].iter().rfind(|before| before.workload.shape == workload.shape)
        {
            row(&format!("sika / sika on {}", before.workload.targets), sika.over(&before.sika));
        }
        for (count, cold) in threads.iter().zip(&results.by_threads) {
            scaling.push(vec![
                workload.to_string(),
                count.to_string(),
                cold.time(),
                results.by_threads[0].over(cold),
            ]);
        }
        if results.editor.median().is_some() {
            editor.push(vec![workload.to_string(), results.editor.time()]);
        }
        if results.watch.median().is_some() {
            watch.push(vec![workload.to_string(), results.watch.time()]);
        }
        let [own, floor] = &results.beside_ninja;
        if floor.median().is_some() {
            ninja.push(vec![workload.to_string(), own.time(), floor.time(), own.over(floor)]);
        }
    }
    let columns = [
        "workload",
        "lines",
        "figure",
        "cold",
        "again",
        "source edited",
        "build file edited",
        "memory",
        "memory again",
    ];
    let tables = [
        table(&columns, &main),
        table(&["workload", "threads", "cold", "speed"], &scaling),
        table(&["workload", "edit to diagnostic"], &editor),
        table(&["workload", "build file edited, under `--watch`"], &watch),
        table(&["nothing to do", "sika", "Ninja", "sika / Ninja"], &ninja),
    ];
    tables.into_iter().flatten().collect::<Vec<_>>().join("\n")
}

fn table(header: &[&str], rows: &[Vec<String>]) -> Option<String> {
    let header: Vec<String> = header.iter().map(ToString::to_string).collect();
    let width =
        |column: usize| rows.iter().chain([&header]).map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..header.len()).filter_map(width).collect();
    let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
    let line = |row: &Vec<String>| {
        let cells: String =
            row.iter().zip(&widths).map(|(cell, &width)| format!("| {cell:width$} ")).collect();
        cells + "|\n"
    };
    (!rows.is_empty()).then(|| [&header, &rule].into_iter().chain(rows).map(line).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples(figures: &[f64]) -> Samples {
        let mut samples = Samples::default();
        for &figure in figures {
            samples.push(figure);
        }
        samples
    }

    #[test]
    fn a_ratio_is_of_medians() {
        assert_eq!(samples(&[90.0, 6.0, 1.0]).over(&samples(&[3.0, 1.0, 50.0, 1.0])), "3.00×");
        assert_eq!(samples(&[]).over(&samples(&[1.0])), "");
    }
}
