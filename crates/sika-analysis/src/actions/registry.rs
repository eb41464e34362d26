//! The outputs and actions that one node has declared so far.

use std::cell::RefCell;
use std::fmt;

use allocative::Allocative;
use indexmap::IndexMap;
use itertools::Itertools;
use sika_core::{ConfiguredLabel, Diagnostic, Name, Place, Result};
use sika_graph::{Action, Artifact, Entry, ExecGroup, Run, Work};
use sika_project::Project;
use starlark::environment::Methods;
use starlark::methods_static;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLike, starlark_value,
};

use sika_load::api::rule::check_group;
use sika_values::actions::artifact::ArtifactValue;
use sika_values::actions::claims::Claims;
use sika_values::actions::files::Files;
use sika_values::actions::json::Converter;
use sika_values::actions::render::Paths;
use sika_values::actions::tag::Tag;

/// `ctx.actions`
#[derive(Debug, Trace, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct Actions<'v> {
    #[trace(static)]
    pub(super) owner: ConfiguredLabel,
    #[trace(static)]
    exec_groups: Vec<ExecGroup>,
    #[trace(static)]
    declared: RefCell<Declared>,
    pending: RefCell<Vec<Pending<'v>>>,
}

#[derive(Debug, Default)]
struct Declared {
    claims: Claims,
    /// By path from the project's root.
    outputs: IndexMap<&'static str, Output>,
    tags: usize,
}

#[derive(Debug)]
struct Output {
    artifact: ArtifactValue,
    place: Option<Place>,
    /// The index of the action that makes it.
    maker: Option<usize>,
}

/// What is known of an action when it is declared.
#[derive(Debug)]
pub(super) struct Heading {
    pub(super) category: Name,
    pub(super) identifier: Option<Name>,
    pub(super) exec_group: Option<Name>,
    pub(super) place: Option<Place>,
    pub(super) outputs: Vec<Artifact>,
    pub(super) recipe: Recipe,
}

/// What to do with an action's values, once they can no longer change.
#[derive(Debug)]
pub(super) enum Recipe {
    /// The values are the command line, then one for each name in `env`.
    Run {
        env: Vec<String>,
        tags: Vec<Tag>,
        keep_outputs: bool,
    },
    Write {
        executable: bool,
        absolute: bool,
    },
    WriteJson {
        pretty: bool,
        absolute: bool,
    },
    /// The values are the artifacts that the entries come from.
    Assemble(Vec<Entry>),
}

#[derive(Debug, Trace)]
struct Pending<'v> {
    #[trace(static)]
    heading: Heading,
    values: Vec<Value<'v>>,
}

impl<'v> Actions<'v> {
    pub(crate) fn alloc(
        heap: Heap<'v>,
        owner: ConfiguredLabel,
        exec_groups: Vec<ExecGroup>,
    ) -> Value<'v> {
        let (declared, pending) = Default::default();
        heap.alloc_complex_no_freeze(Actions { owner, exec_groups, declared, pending })
    }

    /// The actions of a rule whose implementation has returned. `this` came from [`Actions::alloc`].
    pub(crate) fn finish(this: Value<'v>, project: &Project) -> Result<Vec<Action>> {
        let Some(this) = this.downcast_ref::<Actions>() else { return Ok(Vec::new()) };
        let declared = this.declared.take();
        if let Some(output) = declared.outputs.values().find(|output| output.maker.is_none()) {
            let path = output.artifact.short_path();
            return Err(Diagnostic::error(format_args!("no action makes the output `{path}`"))
                .at(output.place)
                .hint("give its `as_output()` to an action, if only as `cmd_args(hidden = …)`"));
        }
        let finish = |pending: Pending<'v>| {
            let place = pending.heading.place;
            pending.finish(this.owner, project).map_err(|error| error.at(place))
        };
        this.pending.take().into_iter().map(finish).collect()
    }

    /// Rules see the path without its `prefix`.
    pub(super) fn declare(
        &self,
        prefix: Option<&str>,
        name: &str,
        place: Option<Place>,
    ) -> Result<ArtifactValue> {
        let path = prefix.filter(|prefix| !prefix.is_empty()).into_iter().chain([name]).join("/");
        let mut declared = self.declared.borrow_mut();
        declared.claims.claim(&path)?;
        let artifact = ArtifactValue::output(self.owner, &path, name.len());
        let output = Output { artifact: artifact.clone(), place, maker: None };
        declared.outputs.insert(artifact.file().path.as_str(), output);
        Ok(artifact)
    }

    pub(super) fn is_inside_an_output(&self, file: Artifact) -> bool {
        let outputs = &self.declared.borrow().outputs;
        Artifact::ancestors(&file.path).skip(1).any(|folder| outputs.contains_key(folder))
    }

    pub(super) fn new_tag(&self) -> Tag {
        let mut declared = self.declared.borrow_mut();
        declared.tags += 1;
        Tag { owner: self.owner, number: declared.tags - 1 }
    }

    pub(super) fn exec_group(&self, name: &str) -> Result<Name> {
        check_group(&self.exec_groups, name).map(|()| Name::new(name))
    }

    /// Makes the action the one maker of its outputs. To name a file inside an output is to make all of that output.
    pub(super) fn add(&self, mut heading: Heading, values: Vec<Value<'v>>) -> Result<()> {
        let mut pending = self.pending.borrow_mut();
        let outputs = &mut self.declared.borrow_mut().outputs;
        for file in std::mem::take(&mut heading.outputs) {
            let found = Artifact::ancestors(&file.path).find_map(|path| outputs.get_index_of(path));
            let output = found.map(|index| &mut outputs[index]).ok_or_else(|| {
                Diagnostic::error(format_args!("`{file}` is the output of another target"))
                    .hint("an action can write only what its own rule declared")
            })?;
            match *output.maker.get_or_insert(pending.len()) {
                maker if maker == pending.len() => heading.outputs.push(output.artifact.file()),
                maker => return Err(made_twice(&output.artifact, &pending[maker].heading)),
            }
        }
        heading.outputs = heading.outputs.into_iter().unique().collect();
        pending.push(Pending { heading, values });
        Ok(())
    }
}

fn made_twice(output: &ArtifactValue, first: &Heading) -> Diagnostic {
    let place = first.place.map(|place| format!(" at {place}")).unwrap_or_default();
    Diagnostic::error(format_args!("two actions make the output `{}`", output.short_path()))
        .note(format_args!("the first is the `{}`{place}", first.category))
        .hint("to read it, pass the artifact without `as_output()`")
}

impl Pending<'_> {
    fn finish(self, owner: ConfiguredLabel, project: &Project) -> Result<Action> {
        let Heading { category, identifier, exec_group, place, outputs, recipe } = self.heading;
        let values = self.values;
        // A file that names others does not depend on what is in them.
        let mut files = Files::default();
        let work = match recipe {
            Recipe::Run { env, tags, keep_outputs } => {
                files = Files::of(values.iter().copied(), &tags)?;
                let paths = Paths { project, absolute: false };
                let settings = env.into_iter().zip(&values[1..]);
                let run = Run {
                    arguments: paths.render(values[0])?,
                    env: settings
                        .map(|(name, &value)| Ok((name, paths.render(value)?.join(" "))))
                        .collect::<Result<_>>()?,
                    dep_files: files.tagged_outputs.iter().copied().collect(),
                    keep_outputs,
                };
                check_command(&run)?;
                Work::Run(run)
            }
            Recipe::Write { executable, absolute } => {
                let content = Paths { project, absolute }.render(values[0])?.join("\n");
                Work::Write { content, executable }
            }
            Recipe::WriteJson { pretty, absolute } => {
                let render = &mut |value| Paths { project, absolute }.render(value);
                let json = Converter { render }.convert(values[0])?;
                let content = if pretty { format!("{json:#}\n") } else { json.to_string() };
                Work::Write { content, executable: false }
            }
            Recipe::Assemble(entries) => {
                files = Files::of(values, &[])?;
                Work::Assemble(entries)
            }
        };
        let (inputs, possible_inputs) =
            (files.inputs.into_iter().collect(), files.tagged_inputs.into_iter().collect());
        Ok(Action {
            owner,
            category,
            identifier,
            exec_group,
            place,
            inputs,
            possible_inputs,
            outputs,
            work,
        })
    }
}

fn check_command(run: &Run) -> Result<()> {
    if run.arguments.is_empty() {
        return Err(Diagnostic::error("this action's command line is empty"));
    }
    if let Some((name, _)) =
        run.env.iter().find(|(name, _)| name.is_empty() || name.contains(['=', '\0']))
    {
        return Err(Diagnostic::error(format_args!(
            "{name:?} cannot name an environment variable"
        )));
    }
    let mut texts = run.arguments.iter().chain(run.env.iter().map(|(_, value)| value));
    match texts.find(|text| text.contains('\0')) {
        Some(text) => {
            Err(Diagnostic::error(format_args!("a program cannot be given a NUL, as in {text:?}")))
        }
        None => Ok(()),
    }
}

impl fmt::Display for Actions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<ctx.actions>")
    }
}

#[starlark_value(type = "AnalysisActions", StarlarkTypeRepr, UnpackValue)]
impl<'v> StarlarkValue<'v> for Actions<'v> {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(
            METHODS = |builder| {
                super::declare::action_methods(builder);
                super::run::action_methods(builder);
                super::write::action_methods(builder);
                super::assemble::action_methods(builder);
                super::download::action_methods(builder);
                super::unsupported::action_methods(builder);
                crate::anonymous::action_methods(builder);
            }
        );
        Some(METHODS.methods())
    }
}
