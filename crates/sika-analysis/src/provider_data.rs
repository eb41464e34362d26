//! A node's providers as plain data, for programs that know no Starlark.

use std::fmt;

use serde_json::Value as Json;
use sika_configure::NodeId;
use sika_core::{Name, Result};
use sika_values::actions::ArtifactValue;
use sika_values::providers::Collection;
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;
use starlark::values::{Heap, OwnedFrozenValue, UnpackValue, Value};

use crate::Analysis;

/// Below this depth a value is given as its text, in which Starlark marks a value that holds itself.
const DEEPEST: usize = 32;

/// One provider of a node. A field can be very large, so each becomes data only when it is asked for.
pub struct ProviderData {
    pub name: Name,
    instance: OwnedFrozenValue,
}

impl Analysis<'_> {
    /// In the order in which the rule returned them.
    pub fn provider_data(&self, node: NodeId) -> Result<Vec<ProviderData>> {
        let providers = self.providers(node)?;
        let mut all = Vec::new();
        if let Some(collection) = Collection::from_value(providers.value()) {
            for (symbol, instance) in collection.iter() {
                let instance =
                    instance.unpack_frozen().expect("all within a frozen value is frozen");
                all.push(ProviderData { name: symbol.name, instance: providers.map(|_| instance) });
            }
        }
        Ok(all)
    }
}

impl ProviderData {
    /// Sorted.
    pub fn field_names(&self) -> Vec<String> {
        self.instance.value().dir_attr()
    }

    pub fn field(&self, name: &str) -> Option<Json> {
        Heap::temp(|heap| {
            let instance = heap.access_owned_frozen_value(&self.instance);
            Some(to_json(instance.get_attr(name, heap).ok()??, 0, heap))
        })
    }
}

impl fmt::Display for ProviderData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.instance.value(), f)
    }
}

fn to_json<'v>(value: Value<'v>, depth: usize, heap: Heap<'v>) -> Json {
    let inner = |value| to_json(value, depth + 1, heap);
    if value.is_none() {
        Json::Null
    } else if let Some(truth) = value.unpack_bool() {
        truth.into()
    } else if let Ok(Some(number)) = i64::unpack_value(value) {
        number.into()
    } else if let Some(artifact) = ArtifactValue::from_value(value) {
        artifact.artifact().path().into()
    } else if depth >= DEEPEST {
        value.to_str().into()
    } else if let Some(list) = ListRef::from_value(value) {
        list.iter().map(inner).collect()
    } else if let Some(tuple) = TupleRef::from_value(value) {
        tuple.iter().map(inner).collect()
    } else if let Some(dict) = DictRef::from_value(value) {
        dict.iter().map(|(key, value)| (key.to_str(), inner(value))).collect()
    } else if let Some(collection) = Collection::from_value(value) {
        collection.iter().map(|(symbol, value)| (symbol.name.as_str(), inner(value))).collect()
    } else if matches!(value.get_type(), "struct" | "record" | "Provider") {
        let field = |name: String| {
            let value = value.get_attr(&name, heap).ok()??;
            Some((name, inner(value)))
        };
        value.dir_attr().into_iter().filter_map(field).collect()
    } else {
        value.to_str().into()
    }
}
