//! Checks a Starlark value against an attribute's type, and makes a graph's value of it.

use std::cmp::Ordering;
use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_core::{Diagnostic, Interned, Label, Name, Place};
use sika_graph::{Dep, DepKind, Edge, Select, TransitionId, Value};
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{UnpackValue, Value as Given};

use super::{AttrType, Site, arg, data, visibility};
use crate::api::select::{self, Selection};
use sika_values::limits;

/// Why a value does not fit. A wrong type is not put into words until it is shown, since `attrs.one_of` meets many.
pub(crate) enum CoerceError<'v> {
    Type(AttrType, Given<'v>),
    Other(Diagnostic),
}

impl From<Diagnostic> for CoerceError<'_> {
    fn from(diagnostic: Diagnostic) -> Self {
        CoerceError::Other(diagnostic)
    }
}

impl CoerceError<'_> {
    /// `subject` is what was given the value, such as "the attribute `deps` of `root//:app`".
    pub(crate) fn explain(self, subject: &str) -> Diagnostic {
        let (ty, given) = match self {
            CoerceError::Other(diagnostic) => return diagnostic.note(format_args!("in {subject}")),
            CoerceError::Type(ty, given) => (ty, given),
        };
        let (expected, shown) = (ty.describe(), data::abridged(given));
        let diagnostic = Diagnostic::error(format_args!("expected {expected}, but got `{shown}`"))
            .note(format_args!("in {subject}"));
        match (&ty, given.unpack_str()) {
            (AttrType::List(_) | AttrType::Visibility | AttrType::WithinView, Some(_)) => {
                diagnostic.hint(format_args!("put it in a list: `[{shown}]`"))
            }
            (AttrType::Enum(variants), Some(text)) => {
                diagnostic.suggest(text, variants.iter().map(|variant| variant.as_str()))
            }
            (AttrType::Bool, Some(text)) => diagnostic.suggest(text, ["True", "False"]),
            (AttrType::Dep(_) | AttrType::Source { .. } | AttrType::String | AttrType::Arg, _)
                if ListRef::from_value(given).is_some() =>
            {
                diagnostic.hint("lists are joined with `+`, not put inside one another")
            }
            _ => diagnostic,
        }
    }
}

pub(super) type Coerced<'v, T = Value> = Result<T, CoerceError<'v>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Selects {
    Allowed,
    /// With the reason.
    Refused(&'static str),
}

/// What the attributes of one file have in common.
#[derive(Default)]
pub(crate) struct CoerceState {
    /// The latest select from each place, since a macro mostly gives all its targets the same one.
    selects: FxHashMap<Place, Arc<Select>>,
    values: usize,
}

pub(crate) struct Coercer<'a> {
    site: &'a Site<'a>,
    shared: &'a mut CoerceState,
    selects: Selects,
    depth: usize,
}

/// Where a value stands, as far as that changes what it becomes.
#[derive(Clone, Copy, Default)]
struct Position<'a> {
    /// What `None` stands for in a select's branch.
    default: Option<&'a Value>,
    in_sum: bool,
}

impl<'a> Coercer<'a> {
    pub(crate) fn new(site: &'a Site<'a>, shared: &'a mut CoerceState, selects: Selects) -> Self {
        Coercer { site, shared, selects, depth: 0 }
    }

    /// `default` is the attribute's.
    pub(crate) fn value<'v>(
        &mut self,
        ty: &AttrType,
        given: Given<'v>,
        default: Option<&Value>,
    ) -> Coerced<'v> {
        self.selectable(ty, given, Position { default, in_sum: false })
    }

    fn selectable<'v>(&mut self, ty: &AttrType, given: Given<'v>, at: Position) -> Coerced<'v> {
        self.nested(|this| match (Selection::of(given), this.selects) {
            (None, _) => this.plain(ty, given, at.in_sum),
            (Some(_), Selects::Refused(reason)) => {
                Err(Diagnostic::error("`select()` cannot be used here")
                    .note(reason)
                    .hint("write one value, or declare a target for each case")
                    .into())
            }
            (Some(Selection::Choice(branches, place)), _) => this.choice(ty, &branches, place, at),
            (Some(Selection::Sum(..)), _) if !ty.has_sums() => Err(Diagnostic::error(
                format_args!("a select of {} cannot be joined with `+`", ty.describe()),
            )
            .hint("write the whole value in each branch")
            .into()),
            (Some(Selection::Sum(..)), _) => {
                let at = Position { default: None, in_sum: true };
                let parts: smallvec::SmallVec<[_; 8]> = select::parts(given).collect();
                Ok(Value::Sum(exactly(parts.iter().map(|part| this.selectable(ty, *part, at)))?))
            }
        })
    }

    /// Every value is made in here, so that neither depth nor number gets out of bounds.
    fn nested<'v>(&mut self, make: impl FnOnce(&mut Self) -> Coerced<'v>) -> Coerced<'v> {
        self.shared.values += 1;
        limits::check_value_count(self.shared.values)?;
        limits::check_value_depth(self.depth)?;
        self.depth += 1;
        let value = make(self);
        self.depth -= 1;
        value
    }

    fn choice<'v>(
        &mut self,
        ty: &AttrType,
        given: &DictRef<'v>,
        place: Option<Place>,
        at: Position,
    ) -> Coerced<'v> {
        let has_default = given.keys().any(|key| key.unpack_str() == Some("DEFAULT"));
        let mut branches = Vec::with_capacity(given.len() - usize::from(has_default));
        let mut default = None;
        for (key, branch) in given.iter() {
            let value = match (at.default, select::fail_or_incompatible(branch)) {
                (Some(default), _) if branch.is_none() => default.clone(),
                (_, Some(marker)) => marker,
                _ => self.selectable(ty, branch, at)?,
            };
            match key.unpack_str() {
                Some("DEFAULT") => default = Some(value),
                Some(text) => {
                    branches.push((self.site.key(text).map_err(|error| error.at(place))?, value))
                }
                None => return Err(CoerceError::Type(AttrType::label(Edge::Label), key)),
            }
        }
        if let Some(key) = repeated(&branches) {
            let message = format_args!("this select has the key `{key}` twice");
            return Err(Diagnostic::error(message).at(place).into());
        }
        let select = Select { branches: branches.into(), default, place };
        Ok(Value::Select(self.share(select)))
    }

    fn share(&mut self, select: Select) -> Arc<Select> {
        let Some(place) = select.place.filter(|place| !self.site.is_build_file(place.file)) else {
            return Arc::new(select);
        };
        match self.shared.selects.get(&place) {
            Some(latest) if is_same(latest, &select) => latest.dupe(),
            _ => self.shared.selects.entry(place).insert_entry(Arc::new(select)).get().dupe(),
        }
    }

    /// A value that is no select, though it may hold some.
    fn plain<'v>(&mut self, ty: &AttrType, given: Given<'v>, in_sum: bool) -> Coerced<'v> {
        let wrong_type = || CoerceError::Type(ty.clone(), given);
        let text = || given.unpack_str().ok_or_else(wrong_type);
        let pair = || <(&str, &str)>::unpack_value_opt(given).ok_or_else(wrong_type);
        let site = self.site;
        Ok(match ty {
            AttrType::String => Value::string(text()?),
            AttrType::Arg => arg::coerce(text()?, site)?,
            AttrType::Query => arg::query(text()?, site)?,
            AttrType::Bool => Value::Bool(given.unpack_bool().ok_or_else(wrong_type)?),
            AttrType::Int => Value::Int(integer(given).ok_or_else(wrong_type)?),
            AttrType::Enum(variants) => {
                let lower = text()?.to_lowercase();
                Value::String(
                    *variants.iter().find(|variant| ***variant == lower).ok_or_else(wrong_type)?,
                )
            }
            AttrType::Source { allow_directory } => site.source(text()?, *allow_directory)?,
            AttrType::Dep(kind) if matches!(kind.edge, Edge::Plugin(_)) => {
                Value::Dep(Dep { label: site.target(text()?)?.into(), kind: *kind })
            }
            AttrType::Dep(kind) if kind.edge == Edge::Modifier => {
                Value::Dep(Dep { label: site.modifier(text()?)?, kind: *kind })
            }
            AttrType::Dep(kind) => Value::Dep(Dep { label: site.label(text()?)?, kind: *kind }),
            AttrType::ConfiguredDep(kind) => {
                let (label, platform) = pair()?;
                with_edge(
                    site.label(label)?,
                    *kind,
                    Edge::Pinned { platform: site.target(platform)? },
                )
            }
            AttrType::DepWithTransition(kind) => {
                let (label, transition) = pair()?;
                let id = TransitionId::Target(site.label(transition)?);
                with_edge(site.label(label)?, *kind, Edge::Transition { id, in_value: true })
            }
            AttrType::Option(_) if given.is_none() => Value::None,
            AttrType::Option(inner) | AttrType::Unresolved(inner) => {
                self.plain(inner, given, in_sum)?
            }
            AttrType::List(inner) => {
                let items = sequence(given).ok_or_else(wrong_type)?;
                Value::List(exactly(items.iter().map(|item| self.value(inner, *item, None)))?)
            }
            AttrType::Tuple(types) => {
                let items = sequence(given).filter(|items| items.len() <= types.len());
                let mut items = items.ok_or_else(wrong_type)?.iter().copied();
                let next = |ty| self.value(ty, items.next().unwrap_or(Given::new_none()), None);
                Value::Tuple(exactly(types.iter().map(next))?)
            }
            AttrType::Dict { entry, sorted } => {
                let mut entries: Vec<_> =
                    DictRef::from_value(given).ok_or_else(wrong_type)?.iter().collect();
                // Keys that cannot be compared keep their order.
                if *sorted && entries.iter().tuple_windows().all(|(a, b)| a.0.compare(b.0).is_ok())
                {
                    entries.sort_by(|a, b| a.0.compare(b.0).unwrap_or(Ordering::Equal));
                }
                Value::Dict(exactly(entries.into_iter().map(|(key, value)| {
                    Ok((self.value(&entry.0, key, None)?, self.value(&entry.1, value, None)?))
                }))?)
            }
            AttrType::OneOf(types) => {
                self.one_of(types, given, in_sum).map_err(|why| why.unwrap_or_else(wrong_type))?
            }
            AttrType::Any => self.any(given)?,
            AttrType::Visibility => Value::Visibility(visibility::coerce(given, site)?),
            AttrType::WithinView => {
                Value::Visibility(visibility::as_view(visibility::coerce(given, site)?))
            }
            AttrType::Metadata => {
                Value::Json(data::metadata(&DictRef::from_value(given).ok_or_else(wrong_type)?)?)
            }
            AttrType::Json => Value::Json(sika_graph::Json::new(&data::to_json(given)?)),
            AttrType::Function => {
                <StarlarkCallable>::unpack_value_opt(given).ok_or_else(wrong_type)?;
                Value::string(&given.to_repr())
            }
        })
    }

    /// Fails with the error of the first alternative that got beyond the value's own type, if any did.
    fn one_of<'v>(
        &mut self,
        types: &[AttrType],
        given: Given<'v>,
        in_sum: bool,
    ) -> Result<Value, Option<CoerceError<'v>>> {
        let mut deepest = None;
        for (index, ty) in (0..).zip(types) {
            match self.plain(ty, given, in_sum) {
                Ok(value) if in_sum => return Ok(Value::Alternative(index, Box::new(value))),
                Ok(value) => return Ok(value),
                Err(CoerceError::Type(_, at)) if at.ptr_eq(given) => {}
                Err(error) => deepest = deepest.or(Some(error)),
            }
        }
        Err(deepest)
    }

    fn any<'v>(&mut self, given: Given<'v>) -> Coerced<'v> {
        let mut inner = |given: Given<'v>| self.nested(|this| this.any(given));
        Ok(if given.is_none() {
            Value::None
        } else if let Some(text) = given.unpack_str() {
            Value::String(Name::new(text))
        } else if let Some(truth) = given.unpack_bool() {
            Value::Bool(truth)
        } else if let Some(number) = integer(given) {
            Value::Int(number)
        } else if let Some(list) = ListRef::from_value(given) {
            Value::List(exactly(list.iter().map(inner))?)
        } else if let Some(tuple) = TupleRef::from_value(given) {
            Value::Tuple(exactly(tuple.content().iter().copied().map(inner))?)
        } else if let Some(dict) = DictRef::from_value(given) {
            Value::Dict(exactly(dict.iter().map(|(key, value)| Ok((inner(key)?, inner(value)?))))?)
        } else {
            return Err(CoerceError::Type(AttrType::Any, given));
        })
    }
}

/// Collects into one allocation of the right size, which `collect` on results does not.
fn exactly<'v, T, C: From<Vec<T>>>(items: impl Iterator<Item = Coerced<'v, T>>) -> Coerced<'v, C> {
    let mut all = Vec::with_capacity(items.size_hint().0);
    for item in items {
        all.push(item?);
    }
    Ok(all.into())
}

pub(super) fn sequence<'v>(given: Given<'v>) -> Option<&'v [Given<'v>]> {
    let list = ListRef::from_value(given).map(ListRef::content);
    list.or_else(|| TupleRef::from_value(given).map(TupleRef::content))
}

fn integer(given: Given<'_>) -> Option<i64> {
    i64::unpack_value(given).ok().flatten()
}

fn with_edge(label: Label, kind: Interned<DepKind>, edge: Edge) -> Value {
    let kind = Interned::new(DepKind { edge, providers: kind.providers.clone() });
    Value::Dep(Dep { label, kind })
}

fn repeated(branches: &[(Label, Value)]) -> Option<Label> {
    let keys = || branches.iter().map(|(key, _)| *key);
    if branches.len() > 16 {
        return keys().duplicates().next();
    }
    keys().enumerate().find(|&(index, key)| keys().take(index).contains(&key)).map(|(_, key)| key)
}

/// Equal, and with no select inside, whose place equality would overlook.
fn is_same(one: &Select, other: &Select) -> bool {
    let mut nested = false;
    for branch in other.branches.iter().map(|(_, branch)| branch).chain(&other.default) {
        branch.walk(&mut |value| nested |= matches!(value, Value::Select(_)));
    }
    !nested && one == other
}
