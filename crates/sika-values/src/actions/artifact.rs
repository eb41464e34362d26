//! Files as a rule sees them: `Artifact`, and the `OutputArtifact` that marks one as an action's output.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use allocative::Allocative;
use itertools::Itertools;
use serde::{Serialize, Serializer};
use sika_core::{CellPath, ConfiguredLabel, Diagnostic, Name, Result};
use sika_graph::{Artifact, Source};
use sika_project::Project;
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::list::UnpackList;
use starlark::values::none::NoneOr;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value,
};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::claims::check_path;
use crate::error::raise;
use crate::providers::label::LabelValue;

#[derive(Clone, Debug, ProvidesStaticType, Allocative)]
pub struct ArtifactValue {
    file: Artifact,
    /// How long the end of the path is that rules see.
    short_len: usize,
    /// Files that whoever reads this one needs too.
    #[allocative(skip)]
    associated: Option<Arc<[Artifact]>>,
}
starlark_simple_value!(ArtifactValue);

impl ArtifactValue {
    /// A file or folder of `package`.
    pub fn source(project: &Project, package: CellPath, source: &Source) -> ArtifactValue {
        let folder = super::render::path_of(project, package);
        let file = |path: &Name| Artifact { path: join(&folder, path), owner: None };
        ArtifactValue {
            file: file(&source.path),
            short_len: source.path.len(),
            associated: source.files.as_ref().map(|files| files.iter().map(file).collect()),
        }
    }

    /// `path` in the folder of `owner`. Rules see its last `short_len` bytes.
    pub fn output(owner: ConfiguredLabel, path: &str, short_len: usize) -> ArtifactValue {
        let file = Artifact { path: join(&owner.output_dir(), path), owner: Some(owner) };
        ArtifactValue { file, short_len, associated: None }
    }

    pub fn file(&self) -> Artifact {
        self.file
    }

    pub(super) fn associated(&self) -> &[Artifact] {
        self.associated.as_deref().unwrap_or_default()
    }

    /// The file itself, then those associated with it.
    pub fn files(&self) -> impl Iterator<Item = Artifact> {
        [self.file].into_iter().chain(self.associated().iter().copied())
    }

    pub fn associate(&self, files: impl IntoIterator<Item = Artifact>) -> ArtifactValue {
        let files = self.associated().iter().copied().chain(files).unique();
        ArtifactValue { associated: Some(files.collect()), ..*self }
    }

    pub fn short_path(&self) -> &'static str {
        let path = self.file.path.as_str();
        &path[path.len() - self.short_len..]
    }

    fn basename(&self) -> &'static str {
        let path = self.file.path.as_str();
        path.rsplit_once('/').map_or(path, |(_, name)| name)
    }

    /// The last extension, with its dot. A leading dot starts none.
    fn extension(&self) -> &'static str {
        let name = self.basename();
        name.rfind('.').filter(|&dot| dot > 0).map_or("", |dot| &name[dot..])
    }

    pub fn as_output(&self) -> Result<OutputArtifact> {
        match self.file.owner {
            Some(_) => Ok(OutputArtifact(self.clone())),
            None => Err(Diagnostic::error(format_args!(
                "`{}` is a source, so it cannot be an action's output",
                self.file
            ))
            .hint("make an output with `ctx.actions.declare_output()`")),
        }
    }

    fn project(&self, path: &str, hide_prefix: bool) -> Result<ArtifactValue> {
        if path.is_empty() {
            return Ok(self.clone());
        }
        check_path(path)?;
        let file = Artifact { path: join(&self.file.path, path), ..self.file };
        let prefix = if hide_prefix || self.short_len == 0 { 0 } else { self.short_len + 1 };
        Ok(ArtifactValue { file, short_len: prefix + path.len(), ..self.clone() })
    }
}

fn join(folder: &str, path: &str) -> Name {
    match (folder, path) {
        ("", only) | (only, "") => Name::new(only),
        _ => Name::new(&[folder, path].join("/")),
    }
}

impl From<Artifact> for ArtifactValue {
    fn from(file: Artifact) -> ArtifactValue {
        let folder = file.owner.map_or(0, |owner| owner.output_dir().len() + 1);
        ArtifactValue { file, short_len: file.path.len() - folder, associated: None }
    }
}

impl fmt::Display for ArtifactValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.file.owner {
            None => write!(f, "<source artifact {}>", self.file),
            Some(owner) => write!(f, "<build artifact {} bound to {owner}>", self.short_path()),
        }
    }
}

impl Serialize for ArtifactValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[starlark_value(type = "Artifact")]
impl<'v> StarlarkValue<'v> for ArtifactValue {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = artifact_methods);
        Some(METHODS.methods())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(ArtifactValue::from_value(other).is_some_and(|other| other.file == self.file))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.file.path.as_str().hash(hasher);
        Ok(())
    }
}

#[starlark_module]
fn artifact_methods(builder: &mut MethodsBuilder) {
    /// The last segment of the path.
    #[starlark(attribute)]
    fn basename(this: &ArtifactValue) -> starlark::Result<&'static str> {
        Ok(this.basename())
    }

    /// The last extension, with its dot, or `""`.
    #[starlark(attribute)]
    fn extension(this: &ArtifactValue) -> starlark::Result<&'static str> {
        Ok(this.extension())
    }

    /// Whether it is a file of the project, rather than an action's output.
    #[starlark(attribute)]
    fn is_source(this: &ArtifactValue) -> starlark::Result<bool> {
        Ok(this.file.owner.is_none())
    }

    /// The label of the target that makes it, or `None` for a source.
    #[starlark(attribute)]
    fn owner(this: &ArtifactValue) -> starlark::Result<NoneOr<LabelValue>> {
        Ok(NoneOr::from_option(this.file.owner.map(|owner| LabelValue(owner.into()))))
    }

    /// A source's path from its package, or the path that an output was declared with.
    #[starlark(attribute)]
    fn short_path(this: &ArtifactValue) -> starlark::Result<&'static str> {
        Ok(this.short_path())
    }

    /// Marks it as an output of the action whose command line it stands in.
    fn as_output(this: &ArtifactValue) -> starlark::Result<OutputArtifact> {
        this.as_output().map_err(raise)
    }

    /// The file or folder at `path` inside this folder.
    fn project(
        this: &ArtifactValue,
        #[starlark(require = pos)] path: &str,
        #[starlark(require = named, default = false)] hide_prefix: bool,
    ) -> starlark::Result<ArtifactValue> {
        this.project(path, hide_prefix).map_err(raise)
    }

    /// The same file, which brings `artifacts` along wherever it is an input.
    fn with_associated_artifacts(
        this: &ArtifactValue,
        artifacts: UnpackList<&ArtifactValue>,
    ) -> starlark::Result<ArtifactValue> {
        Ok(this.associate(artifacts.items.iter().flat_map(|artifact| artifact.files())))
    }

    /// The same file, which brings no others along.
    fn without_associated_artifacts(this: &ArtifactValue) -> starlark::Result<ArtifactValue> {
        Ok(ArtifactValue { associated: None, ..*this })
    }
}

#[derive(Clone, Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub struct OutputArtifact(pub ArtifactValue);
starlark_simple_value!(OutputArtifact);

impl fmt::Display for OutputArtifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<output artifact for {}>", self.0.short_path())
    }
}

#[starlark_value(type = "OutputArtifact")]
impl<'v> StarlarkValue<'v> for OutputArtifact {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = output_methods);
        Some(METHODS.methods())
    }

    fn get_attr(&self, name: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        let shared = ["basename", "extension", "is_source", "owner", "short_path"].contains(&name);
        shared.then(|| heap.alloc(self.0.clone()).get_attr(name, heap).ok()?)?
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(OutputArtifact::from_value(other).is_some_and(|other| other.0.file == self.0.file))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.0.write_hash(hasher)
    }
}

#[starlark_module]
fn output_methods(builder: &mut MethodsBuilder) {
    /// The same file, for another action to read.
    fn as_input(this: &OutputArtifact) -> starlark::Result<ArtifactValue> {
        Ok(this.0.clone())
    }
}
