//! An action as it is noted while a rule runs, and the plain data that it becomes afterwards.

use std::ops::Range;

use dupe::Dupe;
use sika_action::{Action, Artifact, Content, DepFile, InputSet, Metadata, Run, Work, Write};
use sika_core::{Name, Place, Result};
use sika_project::Project;
use sika_values::actions::lowering::{Node, split_inputs};
use sika_values::actions::tag::Tag;
use starlark::values::Value;

use crate::declared::Site;

/// What is known of an action when it is declared.
pub(crate) struct Heading {
    pub(super) category: Name,
    pub(super) identifier: Option<String>,
    pub(super) exec_group: Option<Name>,
    pub(super) place: Option<Place>,
    pub(super) outputs: Vec<Artifact>,
    /// Where its Starlark values are kept.
    pub(super) values: Range<usize>,
    pub(super) recipe: Recipe,
}

/// What to do with an action's values, once they can no longer change.
pub(super) enum Recipe {
    Run(Box<RunRecipe>),
    /// This and the next two have one value: the content.
    Write {
        executable: bool,
        absolute: bool,
        macro_files: Vec<Artifact>,
    },
    WriteMacros,
    WriteJson {
        pretty: bool,
        absolute: bool,
    },
    /// It has no values.
    Ready(Work, InputSet),
}

/// The values are the command line, and then one for each name in `env`.
pub(super) struct RunRecipe {
    /// All that does not depend on the values.
    pub(super) settings: Run,
    pub(super) env: Vec<String>,
    /// Each with its name and its output.
    pub(super) dep_files: Vec<(Tag, String, Artifact)>,
    /// The variable, the file, and the tags of the inputs to leave out.
    pub(super) metadata: Option<(String, Artifact, Vec<Tag>)>,
    /// Where the `error_handler` is kept, followed by the outputs that it may read.
    pub(super) error_handler: Range<usize>,
}

impl Heading {
    /// `values` are all that the owner kept.
    pub(crate) fn lower(
        &self,
        index: usize,
        site: &Site,
        values: &[Value<'_>],
        project: &Project,
    ) -> Result<Action> {
        let lowered = self.recipe.lower(&values[self.values.clone()], project);
        let (work, inputs) = lowered.map_err(|error| {
            let (category, owner) = (self.category, site.owner);
            error.at(self.place).note(format_args!("in a `{category}` action of `{owner}`"))
        })?;
        Ok(Action {
            owner: site.owner,
            index: index as u32,
            category: self.category,
            identifier: self.identifier.clone(),
            exec_group: self.exec_group,
            platform: site.platform(self.exec_group),
            place: self.place,
            inputs,
            outputs: self.outputs.clone(),
            work,
        })
    }

    /// Where the action's `error_handler` is kept, followed by the outputs that it may read.
    pub(super) fn error_handler(&self) -> Range<usize> {
        match &self.recipe {
            Recipe::Run(run) => run.error_handler.clone(),
            _ => 0..0,
        }
    }
}

impl Recipe {
    fn lower(&self, values: &[Value<'_>], project: &Project) -> Result<(Work, InputSet)> {
        let (content, executable, absolute) = match self {
            Recipe::Run(run) => return run.lower(values, project),
            Recipe::Ready(work, inputs) => return Ok((work.clone(), inputs.dupe())),
            Recipe::Write { executable, absolute, macro_files } => {
                let lines = Node::Arg(values[0]).text(project)?;
                (Content::Lines { lines, macro_files: macro_files.clone() }, *executable, *absolute)
            }
            Recipe::WriteMacros => {
                (Content::Macros { lines: Node::Arg(values[0]).text(project)? }, false, false)
            }
            Recipe::WriteJson { pretty, absolute } => {
                let value = Node::Json(values[0]).text(project)?;
                (Content::Json { value, pretty: *pretty }, false, *absolute)
            }
        };
        Ok((Work::Write(Write { content, executable, absolute }), InputSet::default()))
    }
}

impl RunRecipe {
    fn lower(&self, values: &[Value<'_>], project: &Project) -> Result<(Work, InputSet)> {
        let nodes: Vec<Node> = values.iter().copied().map(Node::Arg).collect();
        let mut run = self.settings.clone();
        run.command.arguments = nodes[0].text(project)?;
        for (name, value) in self.env.iter().zip(&nodes[1..]) {
            run.command.env.push((name.clone(), value.text(project)?));
        }

        let tags: Vec<Tag> = self.dep_files.iter().map(|&(tag, ..)| tag).collect();
        let (untagged, tagged) = split_inputs(&nodes, &tags)?;
        let inputs = InputSet::union([untagged.dupe()].into_iter().chain(tagged.iter().cloned()));
        run.untagged_inputs = untagged;
        for ((_, name, output), inputs) in self.dep_files.iter().zip(tagged) {
            run.dep_files.push(DepFile { name: name.clone(), output: output.dupe(), inputs });
        }
        if let Some((env_var, file, ignored)) = &self.metadata {
            let (inputs, _) = split_inputs(&nodes, ignored)?;
            run.metadata = Some(Metadata { env_var: env_var.clone(), file: file.dupe(), inputs });
        }
        Ok((Work::Run(Box::new(run)), inputs))
    }
}
