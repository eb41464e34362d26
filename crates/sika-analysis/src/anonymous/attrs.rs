//! The attributes of an anonymous target: checked against their types, and apart from the heap of whoever gave them.

use std::cmp::Ordering;
use std::fmt::Display;

use dupe::Dupe;
use sika_action::Command;
use sika_core::{
    Cell, CellPath, Configuration, ConfiguredLabel, Diagnostic, Label, Name, Result, TargetLabel,
};
use sika_graph::Edge;
use sika_load::api::attrs::AttrType;
use sika_load::api::rule::RuleValue;
use sika_values::actions::ArtifactValue;
use sika_values::actions::claims::check_path;
use sika_values::actions::macros::StringWithMacros;
use sika_values::error::diagnose;
use sika_values::limits::check_value_depth;
use sika_values::providers::Dependency;
use sika_values::providers::label::{LabelValue, ProvidersLabelValue, TargetLabelValue};
use starlark::collections::SmallMap;
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::{AllocTuple, TupleRef};
use starlark::values::{FrozenValue, Heap, UnpackValue, Value};

use crate::attrs::inert_value;

pub(super) struct AnonAttrs {
    pub(super) name: TargetLabel,
    /// Sorted by name.
    attrs: Vec<(Name, Attr)>,
}

enum Attr {
    None,
    Bool(bool),
    Int(i64),
    String(String),
    List(Vec<Attr>),
    Tuple(Vec<Attr>),
    Dict(Vec<(Attr, Attr)>),
    Label(Label),
    Dep { label: Label, node: Option<ConfiguredLabel>, providers: FrozenValue },
    Artifact(ArtifactValue),
    Arg(StringWithMacros),
}

impl AnonAttrs {
    pub(super) fn new<'v>(
        rule: &RuleValue,
        given: &[(&str, Value<'v>)],
        heap: Heap<'v>,
    ) -> Result<AnonAttrs> {
        let (rule_name, declared) = (rule.signature.symbol.name, rule.signature.own_attrs());
        let known = || declared.iter().map(|(name, _)| name.as_str());
        for &(key, _) in given {
            if key != "name" && !known().any(|name| name == key) {
                let message = format_args!("`{rule_name}` has no attribute `{key}`");
                return Err(Diagnostic::error(message).suggest(key, known()));
            }
        }
        let find = |name: &str| given.iter().find(|(key, _)| *key == name).map(|&(_, value)| value);

        let mut attrs = Vec::with_capacity(declared.len());
        for (name, attr) in declared {
            let value = match (find(name), &attr.0.default) {
                (Some(value), _) => value,
                (None, Some(default)) => inert_value(default, heap)?,
                (None, None) => {
                    let message = format_args!("`{rule_name}` needs the attribute `{name}`");
                    return Err(Diagnostic::error(message));
                }
            };
            let coerced = coerce(&attr.0.ty, value, 0).map_err(|error| {
                error.note(format_args!("in the attribute `{name}` of the anonymous {rule_name}"))
            })?;
            attrs.push((*name, coerced));
        }
        attrs.sort_by_key(|&(name, _)| name);
        let name = match find("name") {
            Some(name) => target_named(name)?,
            None => TargetLabel::new(CellPath::new(Cell::new("anon"), ""), rule_name),
        };
        Ok(AnonAttrs { name, attrs })
    }

    /// The fields of `ctx.attrs`.
    pub(super) fn values<'v>(&self, heap: Heap<'v>) -> Result<Vec<(&'static str, Value<'v>)>> {
        self.attrs.iter().map(|(name, attr)| Ok((name.as_str(), attr.value(heap)?))).collect()
    }

    /// What tells this target from all others. It names the target's folder, so it is the same in every process.
    pub(super) fn hash(&self, rule: &RuleValue, execution: Configuration) -> u128 {
        let mut hasher = Hasher::default();
        hasher.add(rule.signature.rule().full_name()).add(self.name).add(execution);
        for (name, attr) in &self.attrs {
            attr.hash(hasher.add(name));
        }
        let mut bytes = [0; 16];
        bytes.copy_from_slice(&blake3::hash(&hasher.0).as_bytes()[..16]);
        u128::from_be_bytes(bytes)
    }
}

/// The name need not exist. Without a cell, it is in one called `anon`.
fn target_named(name: Value<'_>) -> Result<TargetLabel> {
    let label = match name.unpack_str() {
        None => LabelValue::from_value(name).map(|label| label.0.label),
        Some(text) if text.starts_with("//") => Label::from_canonical(&format!("anon{text}")),
        Some(text) if text.contains("//") => Label::from_canonical(text.trim_start_matches('@')),
        Some(text) => Label::from_canonical(&format!("anon//{text}")),
    };
    // The cell and the name become folders.
    match label.map(Label::target) {
        Some(target)
            if check_path(target.cell().as_str()).is_ok() && check_path(&target.name()).is_ok() =>
        {
            Ok(target)
        }
        _ => Err(Diagnostic::error(format_args!(
            "an anonymous target's `name` is a label, not `{name}`"
        ))),
    }
}

fn sequence<'v>(value: Value<'v>) -> Option<&'v [Value<'v>]> {
    let list = ListRef::from_value(value).map(ListRef::content);
    list.or_else(|| TupleRef::from_value(value).map(TupleRef::content))
}

fn coerce(ty: &AttrType, value: Value<'_>, depth: usize) -> Result<Attr> {
    check_value_depth(depth)?;
    let inner = |ty, value| coerce(ty, value, depth + 1);
    let wrong =
        |expected: &str| Diagnostic::error(format_args!("expected {expected}, but got `{value}`"));
    let misfit = || wrong(&ty.describe());
    let text = || value.unpack_str().ok_or_else(misfit);
    let dict = |key_type, value_type, sorted: bool| {
        let mut entries: Vec<_> = DictRef::from_value(value).ok_or_else(misfit)?.iter().collect();
        if sorted && entries.is_sorted_by(|a, b| a.0.compare(b.0).is_ok()) {
            entries.sort_by(|a, b| a.0.compare(b.0).unwrap_or(Ordering::Equal));
        }
        let mut coerced = Vec::with_capacity(entries.len());
        for (key, value) in entries {
            coerced.push((inner(key_type, key)?, inner(value_type, value)?));
        }
        Ok(Attr::Dict(coerced))
    };
    let each = |ty| {
        let items = sequence(value).ok_or_else(misfit)?;
        items.iter().map(|&item| inner(ty, item)).collect::<Result<Vec<_>>>()
    };
    Ok(match ty {
        AttrType::Bool => Attr::Bool(value.unpack_bool().ok_or_else(misfit)?),
        AttrType::Int => Attr::Int(i64::unpack_value(value).ok().flatten().ok_or_else(misfit)?),
        AttrType::String => Attr::String(text()?.to_owned()),
        AttrType::Enum(variants) => {
            let lower = text()?.to_lowercase();
            if !variants.iter().any(|variant| variant.as_str() == lower) {
                return Err(misfit());
            }
            Attr::String(lower)
        }
        AttrType::Arg => match StringWithMacros::from_value(value) {
            Some(argument) => Attr::Arg(argument.dupe()),
            None => Attr::String(text()?.to_owned()),
        },
        AttrType::Source { .. } => {
            let artifact = ArtifactValue::from_value(value).ok_or_else(|| wrong("an artifact"))?;
            if !artifact.is_bound() {
                return Err(wrong("an artifact that an earlier action makes"));
            }
            Attr::Artifact(artifact.without_associated())
        }
        AttrType::Dep(kind) if kind.edge == Edge::Label => {
            let target = TargetLabelValue::from_value(value).map(|label| label.0.into());
            let label = ProvidersLabelValue::from_value(value).map(|label| label.0).or(target);
            Attr::Label(label.ok_or_else(|| wrong("a label without a configuration"))?)
        }
        AttrType::Dep(kind) if matches!(kind.edge, Edge::Target(_) | Edge::Exec { .. }) => {
            let dep = Dependency::from_value(value).ok_or_else(|| wrong("a dependency"))?;
            for &provider in &kind.providers {
                dep.require(provider)?;
            }
            let providers = dep.providers.unpack_frozen().ok_or_else(|| wrong("a dependency"))?;
            Attr::Dep { label: dep.label, node: dep.node, providers }
        }
        AttrType::Option(_) | AttrType::Any if value.is_none() => Attr::None,
        AttrType::Option(ty) => inner(ty, value)?,
        AttrType::List(ty) => Attr::List(each(ty)?),
        AttrType::Tuple(types) => {
            let items = sequence(value).filter(|items| items.len() <= types.len());
            // A tuple that is too short is filled with `None`.
            let mut items = items.ok_or_else(misfit)?.iter().copied();
            let each = types.iter().map(|ty| inner(ty, items.next().unwrap_or_default()));
            Attr::Tuple(each.collect::<Result<_>>()?)
        }
        AttrType::Dict { entry, sorted } => return dict(&entry.0, &entry.1, *sorted),
        AttrType::OneOf(types) => {
            types.iter().find_map(|ty| inner(ty, value).ok()).ok_or_else(misfit)?
        }
        AttrType::Any => match value.get_type() {
            "bool" => inner(&AttrType::Bool, value)?,
            "int" => inner(&AttrType::Int, value)?,
            "list" => Attr::List(each(ty)?),
            "tuple" => Attr::Tuple(each(ty)?),
            "dict" => return dict(ty, ty, false),
            _ => Attr::String(text()?.to_owned()),
        },
        _ => {
            return Err(Diagnostic::error(format_args!(
                "an anonymous target cannot take a value for an `{ty}`"
            ))
            .note("it has no configuration, so it cannot have toolchains, transitions or queries")
            .hint("use `attrs.dep()`, and pass it one of the caller's dependencies"));
        }
    })
}

impl Attr {
    fn value<'v>(&self, heap: Heap<'v>) -> Result<Value<'v>> {
        let each =
            |items: &[Attr]| items.iter().map(|item| item.value(heap)).collect::<Result<Vec<_>>>();
        Ok(match self {
            Attr::None => Value::new_none(),
            Attr::Bool(flag) => Value::new_bool(*flag),
            Attr::Int(number) => heap.alloc(*number),
            Attr::String(text) => heap.alloc(text.as_str()),
            Attr::List(items) => heap.alloc(each(items)?),
            Attr::Tuple(items) => heap.alloc(AllocTuple(each(items)?)),
            Attr::Dict(entries) => {
                let mut dict = SmallMap::with_capacity(entries.len());
                for (key, value) in entries {
                    let key = key.value(heap)?.get_hashed().map_err(diagnose)?;
                    dict.insert_hashed(key, value.value(heap)?);
                }
                heap.alloc(dict)
            }
            Attr::Label(label) => heap.alloc(ProvidersLabelValue(*label)),
            &Attr::Dep { label, node, providers } => {
                heap.alloc(Dependency { label, node, providers: providers.to_value() })
            }
            Attr::Artifact(artifact) => heap.alloc(artifact.dupe()),
            Attr::Arg(argument) => heap.alloc(argument.dupe()),
        })
    }

    fn hash(&self, hasher: &mut Hasher) {
        match self {
            Attr::None => hasher.add("none"),
            Attr::Bool(flag) => hasher.add("bool").add(flag),
            Attr::Int(number) => hasher.add("int").add(number),
            Attr::String(text) => hasher.add("string").add(text),
            Attr::List(items) | Attr::Tuple(items) => {
                hasher.add(if matches!(self, Attr::List(_)) { "list" } else { "tuple" });
                for item in items {
                    item.hash(hasher);
                }
                hasher.add("end")
            }
            Attr::Dict(entries) => {
                hasher.add("dict");
                for (key, value) in entries {
                    key.hash(hasher);
                    value.hash(hasher);
                }
                hasher.add("end")
            }
            Attr::Label(label) => hasher.add("label").add(label),
            Attr::Dep { label, node, .. } => {
                hasher.add("dep").add(label).add(format_args!("{node:?}"))
            }
            Attr::Artifact(value) => hasher
                .add("artifact")
                .add(value.artifact())
                .add(value.short_path())
                .add(value.is_promise()),
            Attr::Arg(argument) => {
                let text = Command { arguments: argument.text(), env: Vec::new() }.fingerprint();
                hasher.add("arg").add(u128::from_be_bytes(text.0));
                for input in argument.inputs().flatten() {
                    hasher.add(input);
                }
                hasher.add("")
            }
        };
    }
}

#[derive(Default)]
struct Hasher(Vec<u8>);

impl Hasher {
    /// No UTF-8 text holds the byte that ends each part.
    fn add(&mut self, part: impl Display) -> &mut Hasher {
        self.0.extend(part.to_string().bytes());
        self.0.push(0xFF);
        self
    }
}
