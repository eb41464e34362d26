//! Queries, and their answers as a program sees them.

use std::fmt;
use std::sync::{Arc, mpsc};

use dupe::Dupe;
use sika_configure::NodeId;
use sika_core::{Diagnostic, Severity};
use sika_query::{Configured, Id, Sources, Unconfigured};

use crate::{Error, Graph, Project, Value};

/// What a query found. Most queries give targets. A few, such as `inputs()` and `buildfile()`, give files.
#[derive(Debug)]
#[non_exhaustive]
pub struct Answer<T> {
    /// In the order in which the command prints them.
    pub targets: T,
    /// Paths from the project's root.
    pub files: Vec<String>,
    /// What the command would warn of, such as a file that no target owns.
    pub warnings: Vec<String>,
}

/// A target as its build file declares it, in no configuration. It displays as its label, `cell//package:name`.
#[derive(Clone)]
pub struct Target(Arc<sika_graph::Target>);

impl Project {
    /// Evaluates a query over the unconfigured graph, as `sika uquery` does.
    pub fn uquery(&self, query: &str) -> Result<Answer<Vec<Target>>, Error> {
        let answer = self.query(|sources| {
            let mut graph = Unconfigured::new(sources, false);
            let (nodes, files) = self.evaluate(&mut graph, query)?;
            let targets = nodes.into_iter().map(|node| Target(graph.target(node).dupe()));
            Ok((targets.collect(), files))
        });
        let ((targets, files), warnings) = answer?;
        Ok(Answer { targets, files, warnings: self.warnings(&warnings) })
    }

    /// Evaluates a query over the configured graph, as `sika cquery` does. The answer's nodes are the
    /// [`Graph::targets`] of the graph that it gives.
    pub fn cquery(&self, query: &str) -> Result<Answer<Graph>, Error> {
        self.cquery_in(query, [""; 0])
    }

    /// The same, but looks for the query's literals among these targets and all below them, as `--target-universe`
    /// does. The patterns may end in `?modifiers`.
    pub fn cquery_in(
        &self,
        query: &str,
        universe: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Answer<Graph>, Error> {
        let universe = owned(universe);
        let mut engine = self.engine()?;
        let answer = self.query(|sources| {
            let mut graph = Configured::new(sources, &mut engine);
            if !universe.is_empty() {
                graph.set_universe(&universe)?;
            }
            let (nodes, files) = self.evaluate(&mut graph, query)?;
            Ok((nodes, files, graph.take_skipped().1))
        });
        let ((nodes, files, skipped), mut warnings) = answer?;
        warnings.extend(engine.take_warnings());
        let warnings = self.warnings(&warnings);
        let nodes = nodes.into_iter().map(|node| NodeId::from_index(node as usize)).collect();
        Ok(Answer {
            targets: Graph::new(self.runtime.dupe(), engine, nodes, skipped, warnings.clone()),
            files,
            warnings,
        })
    }

    /// Runs a query on the project's threads, and gathers what it reports on the way: its warnings, or all its errors.
    fn query<T: Send>(
        &self,
        run: impl FnOnce(Sources) -> sika_core::Result<T> + Send,
    ) -> Result<(T, Vec<Diagnostic>), Error> {
        let (report, reported) = mpsc::channel();
        let result = self.runtime.pool.install(|| {
            run(self.runtime.session.sources(move |diagnostic| {
                // The receiver outlives the query.
                let _ = report.send(diagnostic);
            }))
        });
        let mut reported: Vec<Diagnostic> = reported.try_iter().collect();
        match result {
            Ok(answer) => Ok((answer, reported)),
            Err(last) => {
                reported.retain(|diagnostic| diagnostic.severity != Severity::Warning);
                reported.push(last);
                Err(Error::of_all(&reported, self.runtime.session.project())
                    .expect("one was just added"))
            }
        }
    }

    fn evaluate(
        &self,
        graph: &mut impl sika_query::Graph,
        query: &str,
    ) -> sika_core::Result<(Vec<Id>, Vec<String>)> {
        Ok(match sika_query::evaluate(graph, query)? {
            sika_query::Answer::Nodes(nodes) => (nodes.ids().to_vec(), Vec::new()),
            sika_query::Answer::Files(files) => {
                let project = self.runtime.session.project();
                (Vec::new(), files.iter().map(|&file| project.relative_path(file)).collect())
            }
        })
    }
}

pub(crate) fn owned(texts: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    texts.into_iter().map(|text| text.as_ref().to_owned()).collect()
}

impl Target {
    /// The bare name of its rule.
    pub fn rule(&self) -> &str {
        self.0.rule.symbol.name.as_str()
    }

    /// One attribute, written or by default. A `select()` has the shape that `uquery -A` prints.
    pub fn attr(&self, name: &str) -> Option<Value> {
        self.0.attr(name).map(|value| Value::new(value, self.0.label.package()))
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0.label, f)
    }
}

impl fmt::Debug for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
