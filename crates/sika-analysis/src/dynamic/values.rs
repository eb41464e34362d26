//! What a callback is given: the contents of built artifacts, and the providers that other callbacks returned.

use std::hash::Hash;
use std::path::PathBuf;
use std::{fmt, fs};

use allocative::Allocative;
use dupe::Dupe;
use serde_json::Value as Json;
use sika_action::{Artifact, Owner};
use sika_project::Project;
use sika_values::error::fail;
use sika_values::limits::Limits;
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::dict::AllocDict;
use starlark::values::list::AllocList;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module, starlark_simple_value};

/// An artifact that has been built, and can be read. Rules know it as `ArtifactValue`.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(crate) struct ArtifactContent {
    artifact: Artifact,
    path: PathBuf,
}
starlark_simple_value!(ArtifactContent);

impl ArtifactContent {
    pub(crate) fn new(artifact: &Artifact, project: &Project) -> ArtifactContent {
        ArtifactContent { artifact: artifact.dupe(), path: project.root().join(artifact.path()) }
    }

    fn read(&self) -> starlark::Result<String> {
        let unreadable = |why: &dyn fmt::Display| fail(format_args!("cannot read `{self}`: {why}"));
        let metadata = fs::metadata(&self.path).map_err(|error| unreadable(&error))?;
        // Reading a pipe or a device might never end.
        if !metadata.is_file() {
            return Err(unreadable(&"it is not a file"));
        }
        // The text is held twice for a moment.
        let most = Limits::current().memory_bytes / 2;
        if metadata.len() > most as u64 {
            let why = format_args!(
                "it has more than {} MiB, half of `[sika] max_memory_mib`",
                most >> 20
            );
            return Err(unreadable(&why));
        }
        fs::read_to_string(&self.path).map_err(|error| unreadable(&error))
    }
}

impl fmt::Display for ArtifactContent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.artifact.fmt(f)
    }
}

#[starlark_value(type = "ArtifactValue")]
impl<'v> StarlarkValue<'v> for ArtifactContent {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = content_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn content_methods(builder: &mut MethodsBuilder) {
    /// The file's text.
    fn read_string(this: &ArtifactContent) -> starlark::Result<String> {
        this.read()
    }

    /// The file's JSON, with the keys of each object sorted. As in Buck2, an integer beyond 32 bits becomes a float.
    fn read_json<'v>(this: &ArtifactContent, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        match serde_json::from_str(&this.read()?) {
            Ok(json) => Ok(from_json(&json, heap)),
            Err(error) => Err(fail(format_args!("`{this}` is not JSON: {error}"))),
        }
    }
}

/// The parser bounds how deep this recurses.
fn from_json<'v>(json: &Json, heap: Heap<'v>) -> Value<'v> {
    match json {
        Json::Null => Value::new_none(),
        Json::Bool(flag) => Value::new_bool(*flag),
        Json::Number(number) => match number.as_i64().map(i32::try_from) {
            Some(Ok(small)) => heap.alloc(small),
            _ => heap.alloc(number.as_f64().unwrap_or(f64::INFINITY)),
        },
        Json::String(text) => heap.alloc(text.as_str()),
        Json::Array(items) => heap.alloc(AllocList(items.iter().map(|item| from_json(item, heap)))),
        Json::Object(fields) => {
            let mut fields: Vec<_> =
                fields.iter().map(|(key, value)| (key.as_str(), from_json(value, heap))).collect();
            fields.sort_by_key(|&(key, _)| key);
            heap.alloc(AllocDict(fields))
        }
    }
}

/// Stands for the providers that a dynamic action will return. Only another callback can look inside.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct DynamicValue(pub(super) Owner);
starlark_simple_value!(DynamicValue);

impl fmt::Display for DynamicValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut indices = Vec::new();
        let mut owner = self.0;
        while let Some((parent, index)) = owner.parent() {
            indices.push(index);
            owner = parent;
        }
        write!(f, "DynamicValue<{owner}")?;
        for index in indices.iter().rev() {
            write!(f, "_{index}")?;
        }
        f.write_str(">")
    }
}

#[starlark_value(type = "DynamicValue")]
impl<'v> StarlarkValue<'v> for DynamicValue {
    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(DynamicValue::from_value(other).is_some_and(|other| other.0 == self.0))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.0.hash(hasher);
        Ok(())
    }
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct ResolvedDynamicValueGen<V: ValueLifetimeless> {
    pub(super) providers: V,
}
starlark_complex_value!(pub(super) ResolvedDynamicValue);

impl<'v, V: ValueLike<'v>> fmt::Display for ResolvedDynamicValueGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ResolvedDynamicValue<{}>", self.providers)
    }
}

#[starlark_value(type = "ResolvedDynamicValue")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for ResolvedDynamicValueGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = resolved_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn resolved_methods(builder: &mut MethodsBuilder) {
    /// What the callback returned, to be indexed by provider as a dependency is.
    #[starlark(attribute)]
    fn providers<'v>(this: &ResolvedDynamicValue<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.providers)
    }
}
