//! `explain`: why one top-level target is configured as it is.

mod attribute;
mod compatibility;
mod constructor;
mod errors;
mod execution;
mod overview;
mod paths;
mod values;

use std::sync::Arc;

use serde_json::{Value as Json, json};
use sika_configure::{ConfigureError, Engine, Node, Required, Semantics, Status};
use sika_core::{Diagnostic, Result, TargetLabel};
use sika_graph::{AsString, Target};
use sika_project::Project;

pub(crate) use self::execution::Trial;
pub(crate) use self::values::History;
use crate::page::{Answer, Mark, Page};
use crate::places;

/// A top-level target after the engine has tried to configure it, whatever came of that.
pub struct Subject<'e> {
    project: &'e Project,
    semantics: &'e Semantics,
    target: Arc<Target>,
    required: Arc<Required>,
    /// An error if its platform or modifiers failed, so that it has no configuration.
    node: Result<Node<'e>, Arc<ConfigureError>>,
}

impl<'e> Subject<'e> {
    /// It fails only if the target does not load.
    pub fn configure(
        project: &'e Project,
        engine: &'e mut Engine,
        label: TargetLabel,
        required: Required,
        mut warn: impl FnMut(&Diagnostic),
    ) -> Result<Subject<'e>> {
        let (target, required) = (engine.semantics().frontend.target(label)?, Arc::new(required));
        let id = engine.configure_target(&target, &required);
        let is_unbound = |&id: &_| engine.node(id).label().configuration.is_unbound();
        let takes_modifiers = !id.as_ref().is_ok_and(is_unbound);
        engine.warn_if_idle(&required, takes_modifiers);
        engine.take_warnings().iter().for_each(&mut warn);
        let engine: &Engine = engine;
        let node = id.map(|id| engine.node(id).actual()).map_err(Arc::from);
        Ok(Subject { project, semantics: engine.semantics(), target, required, node })
    }

    /// Its constraints, selects, compatibility and execution platforms.
    pub fn overview(&self) -> Box<dyn Answer + '_> {
        Box::new(overview::Overview::new(self))
    }

    /// The selects of one attribute. Without a configuration there are none, and the overview says why.
    pub fn attribute(&self, name: &str) -> Result<Box<dyn Answer + '_>> {
        let rule = &self.target.rule;
        let id = rule.find(name).ok_or_else(|| {
            Diagnostic::error(format_args!("`{}` has no attribute `{name}`", self.target.label))
                .at(self.target.place())
                .suggest(name, rule.attributes().map(|(_, attribute)| attribute.name.as_str()))
        })?;
        Ok(match self.node {
            Ok(node) => Box::new(attribute::Attribute::new(self, node, id)),
            Err(_) => self.overview(),
        })
    }

    /// The way to each configuration of a dependency.
    pub fn dependency(&self, label: TargetLabel) -> Result<Box<dyn Answer + '_>> {
        self.semantics.frontend.target(label)?;
        Ok(match self.node {
            Ok(node) => Box::new(paths::Paths::new(self, node, label)),
            Err(_) => self.overview(),
        })
    }

    fn history(&self) -> History {
        let configuration = self.node.as_ref().ok().map(|node| node.label().configuration);
        History::new(self.project, self.semantics, &self.target, &self.required, configuration)
    }

    fn name(&self) -> String {
        self.node.as_ref().map_or(self.target.label.to_string(), |node| node.label().to_string())
    }

    fn status(&self) -> Status {
        self.node.as_ref().map_or(Status::Failed, |node| node.status())
    }

    fn write_title(&self, page: &mut Page) {
        page.heading(self.name(), None);
        let status = match self.status() {
            Status::Ready => "compatible",
            Status::Incompatible => "incompatible",
            Status::Failed => "fails to configure",
        };
        let rule = self.target.rule.symbol.name;
        page.say(Mark::Plain, format_args!("`{rule}`, {status}"), self.target.place());
    }

    /// What every answer about it starts with, and then `more`.
    fn json(&self, more: Json) -> Json {
        let status = match self.status() {
            Status::Ready => "compatible",
            Status::Incompatible => "incompatible",
            Status::Failed => "failed",
        };
        let mut json = json!({
            "target": self.name(),
            "rule": AsString(self.target.rule.symbol.name),
            "place": places::json(self.target.place()),
            "status": status,
        });
        if let (Json::Object(json), Json::Object(more)) = (&mut json, more) {
            json.extend(more);
        }
        json
    }
}
