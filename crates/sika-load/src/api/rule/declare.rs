//! A call of a rule, which declares a target.

use itertools::Itertools;
use sika_core::{Diagnostic, Frame, Name, Place, Prelude, Result, TargetLabel};
use sika_graph::{AttrId, Attribute, Edge, TransitionId, Value, Visibility};
use smallvec::SmallVec;
use starlark::codemap::Span;
use starlark::eval::{Arguments, Evaluator};
use starlark::values::Value as Given;

use super::signature::{Parameter, Signature, Table, check_group};
use crate::api::attrs::visibility::PUBLIC;
use crate::api::attrs::{AttrType, Coercer};
use crate::api::build_file::BuildFile;
use crate::api::context::Context;
use crate::api::context::outermost_call;
use sika_values::error::{place_of, raise};

type Written = Vec<(AttrId, Value)>;

/// An error, with the argument that is at fault if there is one.
struct Refusal<'a>(Diagnostic, Option<&'a str>);

impl From<Diagnostic> for Refusal<'_> {
    fn from(error: Diagnostic) -> Self {
        Refusal(error, None)
    }
}

pub(super) fn target<'v>(
    signature: &Signature,
    arguments: &Arguments<'v, '_>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> starlark::Result<()> {
    let rule = signature.symbol.name;
    let context = Context::of(eval)?;
    let file = context.build_file(&rule)?;
    if arguments.no_positional_args(eval.heap()).is_err() {
        return Err(raise(
            Diagnostic::error(format_args!("`{rule}` takes only named arguments"))
                .hint(format_args!("write `{rule}(name = \"…\", …)`")),
        ));
    }
    let table = signature.table();
    let named = arguments.names_map()?;
    let refuse = |Refusal(error, argument)| {
        raise(error.at(argument.and_then(|name| place_of_argument(name, eval))))
    };
    let given =
        table.bind(named.iter().map(|(name, value)| (name.as_str(), *value))).map_err(refuse)?;
    let (label, written) = table.coerce(&given, file).map_err(refuse)?;
    for &(id, function) in &given {
        if let AttrType::Function = table.parameter(id).attr.0.ty {
            file.keep_function(label, id, function, eval.module());
        }
    }
    if let Some(stacks) = &file.call_stacks {
        let mut frames = Vec::new();
        for frame in eval.call_stack().frames {
            if let Some(place) = frame.location.as_ref().and_then(place_of) {
                frames.push(Frame { callee: Name::new(&frame.name), place });
            }
        }
        stacks.borrow_mut().insert(label.name(), frames);
    }
    let call = context.plain_call.get().or_else(|| outermost_call(eval, file.path()));
    file.record(
        label,
        &table.rule,
        call.map_or(0, |call| call.line),
        written.into_boxed_slice().into(),
    )
    .map_err(raise)
}

/// Where the running call has `name =`, since a call of many lines shows only its first.
fn place_of_argument(name: &str, eval: &Evaluator) -> Option<Place> {
    let call = eval.call_stack_top_location()?;
    let text = call.source_span();
    let (offset, _) = text.match_indices(name).find(|&(at, _)| {
        text[..at].trim_end_matches(' ').ends_with(['(', ',', '\n'])
            && text[at + name.len()..].trim_start().starts_with('=')
    })?;
    let start = call.span.begin() + offset as u32;
    place_of(&call.file.file_span(Span::new(start, start + name.len() as u32)))
}

impl Table {
    fn parameter(&self, id: AttrId) -> &Parameter {
        &self.parameters[usize::from(id.0)]
    }

    /// Sorts arguments by attribute, and leaves out those that are `None`, which asks for the default.
    fn bind<'v>(
        &self,
        named: impl Iterator<Item = (&'v str, Given<'v>)>,
    ) -> Result<SmallVec<[(AttrId, Given<'v>); 16]>, Refusal<'v>> {
        let rule = self.rule.symbol.name;
        let mut given = SmallVec::<[_; 16]>::new();
        for (name, value) in named {
            let id =
                self.by_name.get(name).ok_or_else(|| Refusal(self.unknown(name), Some(name)))?;
            // A constraint's `default` is required, and `None` is one of its answers.
            let takes_none = || matches!(self.parameter(*id).attr.0.ty, AttrType::Unresolved(_));
            if !value.is_none() || takes_none() {
                given.push((*id, value));
            }
        }
        given.sort_unstable_by_key(|(id, _)| *id);
        let is_missing = |id: &&AttrId| given.binary_search_by_key(*id, |(id, _)| *id).is_err();
        if let Some(id) = self.required.iter().find(is_missing) {
            let Parameter { name, attr, .. } = self.parameter(*id);
            let doc = attr.0.doc.trim().lines().next().unwrap_or_default();
            return Err(Diagnostic::error(format_args!("`{rule}` needs the attribute `{name}`"))
                .hint(format!("it takes {}. {doc}", attr.0.ty.describe()).trim_end())
                .into());
        }
        Ok(given)
    }

    fn unknown(&self, name: &str) -> Diagnostic {
        let rule = self.rule.symbol.name;
        let writable = || self.parameters.iter().filter(|parameter| !parameter.attr.0.default_only);
        let error = Diagnostic::error(format_args!("`{rule}` has no attribute `{name}`"))
            .suggest(name, writable().map(|parameter| parameter.name.as_str()));
        let own = writable().skip(self.common).map(|parameter| parameter.name);
        match own.clone().count() {
            1..=20 if error.hints.is_empty() => {
                error.hint(format_args!("its own attributes are `{}`", own.format("`, `")))
            }
            _ => error,
        }
    }

    fn coerce(
        &self,
        given: &[(AttrId, Given<'_>)],
        file: &BuildFile,
    ) -> Result<(TargetLabel, Written), Refusal<'static>> {
        let label = name(given, file)?;
        let subject = |id| format!("the attribute `{}` of `{label}`", self.parameter(id).name);
        let visibilities = [AttrId::VISIBILITY, AttrId::WITHIN_VIEW];
        let others = given.iter().filter(|(id, _)| !visibilities.contains(id)).count();
        let mut written = Written::with_capacity(others + visibilities.len());
        written.push((AttrId::NAME, Value::String(label.name())));
        let mut shared = file.shared.borrow_mut();
        for &(id, value) in &given[1..] {
            let Parameter { name, attr, selects } = self.parameter(id);
            if attr.0.default_only {
                return Err(Diagnostic::error(format_args!("{} cannot be set", subject(id)))
                    .note("its rule declares it with `attrs.default_only`")
                    .into());
            }
            let value = Coercer::new(&file.site, &mut shared, *selects)
                .value(&attr.0.ty, value, attr.0.default.as_ref())
                .map_err(|error| Refusal(error.explain(&subject(id)), Some(name.as_str())))?;
            written.push((id, value));
        }

        let settings = &file.inherited.settings;
        let visibility =
            fill(&mut written, AttrId::VISIBILITY, Value::Visibility(settings.visibility));
        // A project that keeps its prelude also keeps its attributes as they are in Buck2.
        if self.rule.is_always_visible && file.site.dialect().prelude == Prelude::Builtin {
            *visibility = Value::Visibility(*PUBLIC);
        }
        if let Value::Visibility(view) =
            *fill(&mut written, AttrId::WITHIN_VIEW, Value::Visibility(settings.within_view))
            && view != *PUBLIC
        {
            for (id, value) in &written {
                let default = self.parameter(*id).attr.0.default.as_ref();
                check_view(label, &view, value, default)
                    .map_err(|error| error.note(format_args!("in {}", subject(*id))))?;
            }
        }
        for (id, value) in written
            .iter()
            .filter(|(id, _)| usize::from(id.0) < self.common && *id > AttrId::MODIFIERS)
        {
            if &*self.parameter(*id).name == Attribute::EXEC_GROUP_COMPATIBLE_WITH {
                self.check_groups(value)
                    .map_err(|error| error.note(format_args!("in {}", subject(*id))))?;
            }
        }
        Ok((label, written))
    }

    fn check_groups(&self, value: &Value) -> Result<()> {
        match value {
            Value::String(group) => check_group(&self.rule.exec_groups, group),
            _ => value.try_for_each_child(|child| self.check_groups(child)),
        }
    }
}

/// `given` starts with the name, since that is required and comes first.
fn name(given: &[(AttrId, Given<'_>)], file: &BuildFile) -> Result<TargetLabel> {
    let name = given[0].1;
    let name = name.unpack_str().ok_or_else(|| {
        Diagnostic::error(format_args!(
            "a target's `name` must be a plain string, not a value of type `{}`",
            name.get_type()
        ))
    })?;
    sika_project::check_target_name(name)?;
    Ok(TargetLabel::new(file.package, Name::new(name)))
}

/// The value of an attribute, which becomes `default` if it was not written.
fn fill(written: &mut Written, id: AttrId, default: Value) -> &mut Value {
    let index = written.binary_search_by_key(&id, |(id, _)| *id).unwrap_or_else(|index| {
        written.insert(index, (id, default));
        index
    });
    &mut written[index].1
}

/// What the attribute's default names is the rule's choice, and always in view.
fn check_view(
    target: TargetLabel,
    view: &Visibility,
    value: &Value,
    default: Option<&Value>,
) -> Result<()> {
    let allowed = default.map(dependencies).unwrap_or_default();
    let hidden = |dep: &TargetLabel| {
        dep.package() != target.package() && !view.admits(*dep) && !allowed.contains(dep)
    };
    match dependencies(value).into_iter().find(hidden) {
        None => Ok(()),
        Some(dep) => Err(Diagnostic::error(format_args!("`{target}` may not depend on `{dep}`"))
            .hint("add it to `within_view`, on the target or in its `PACKAGE` file")),
    }
}

fn dependencies(value: &Value) -> Vec<TargetLabel> {
    let mut found = Vec::new();
    value.walk(&mut |value| {
        let Value::Dep(dep) = value else { return };
        match *dep.edge() {
            Edge::Label | Edge::Compatibility | Edge::DefaultPlatform | Edge::Modifier => return,
            Edge::Pinned { platform } => found.push(platform),
            Edge::Transition { id: TransitionId::Target(label), in_value: true } => {
                found.push(label.target())
            }
            _ => {}
        }
        found.push(dep.label.target());
    });
    found
}
