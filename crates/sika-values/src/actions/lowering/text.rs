//! What a command line or JSON says.

use std::sync::OnceLock;

use dupe::Dupe;
use sika_action::{Arg, GroupKind, Scalar};
use sika_core::{Diagnostic, Prelude, Result};
use sika_project::Project;

use super::Cache;
use super::fold::{Fold, Folder};
use super::shape::{Group, Kind, Node, Shape};

impl Node<'_> {
    /// Its text, still as a graph.
    pub fn text(self, project: &Project) -> Result<Arg> {
        Folder::new(Text { project }).run(self)
    }
}

struct Text<'p> {
    project: &'p Project,
}

impl Fold for Text<'_> {
    type Output = Arg;

    fn cell(cache: &Cache) -> &OnceLock<Arg> {
        &cache.text
    }

    fn leaf(&self, shape: Shape<'_>) -> Result<Arg> {
        Ok(match shape {
            Shape::Text(text) => Arg::from(&*text),
            Shape::Scalar(Scalar::Float(_))
                if self.project.dialect().prelude != Prelude::Builtin =>
            {
                return Err(Diagnostic::error("a value of type `float` cannot be written as JSON")
                    .hint("turn it into a string with `str()`"));
            }
            Shape::Scalar(scalar) => Arg::Scalar(scalar),
            Shape::Input(value) | Shape::Output(value) => Arg::Path(value.artifact().dupe()),
            Shape::Path(location) => Arg::Path(location.artifact(self.project)),
            Shape::Macros(text) => text.text(),
            Shape::Group(_) => Arg::line([]),
        })
    }

    fn parts<'v>(&self, group: &Group<'v>) -> Vec<Node<'v>> {
        group.written.clone()
    }

    fn combine(&self, group: Group<'_>, mut parts: Vec<Arg>) -> Arg {
        let kind = match group.kind {
            Kind::Line(options) => {
                parts.retain(|part| !is_empty_line(part));
                GroupKind::Line(options.and_then(|options| options.lower(self.project)))
            }
            Kind::Tagged { .. } => GroupKind::Line(None),
            Kind::Set { has_value } => GroupKind::Set { has_value },
            Kind::Projection(order) => GroupKind::Projection(order),
            Kind::JsonList => GroupKind::JsonList,
            Kind::JsonObject => GroupKind::JsonObject,
            Kind::JsonArguments => GroupKind::JsonArguments,
        };
        // Rules wrap command lines in one another freely, and such a wrapper says nothing.
        if kind == GroupKind::Line(None) && parts.len() == 1 {
            return parts.swap_remove(0);
        }
        Arg::group(kind, parts)
    }
}

fn is_empty_line(arg: &Arg) -> bool {
    arg.as_group()
        .is_some_and(|line| *line.kind() == GroupKind::Line(None) && line.items().is_empty())
}
