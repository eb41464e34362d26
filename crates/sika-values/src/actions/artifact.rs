//! Files as a rule sees them: `Artifact`, and the `OutputArtifact` that marks one as an action's output.

use std::fmt;
use std::hash::Hash;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use allocative::Allocative;
use dupe::Dupe;
use serde::{Serialize, Serializer};
use sika_action::{Artifact, BaseOwner, InputSet};
use sika_core::{CellPath, Diagnostic, Result};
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

#[derive(Clone, Dupe, Debug, ProvidesStaticType, Allocative)]
pub struct ArtifactValue {
    artifact: Artifact,
    /// How many bytes at the start of [`Artifact::path_in_owner`] are no part of the `short_path`.
    hidden: u32,
    /// Artifacts that whoever reads this one needs too.
    #[allocative(skip)]
    associated: InputSet,
    #[allocative(skip)]
    origin: Origin,
}
starlark_simple_value!(ArtifactValue);

#[derive(Clone, Dupe, Debug)]
enum Origin {
    /// `cell_len` bytes of its path are the folder of its cell.
    Source {
        cell_len: u32,
    },
    Declared(Arc<Declaration>),
    /// An anonymous target's artifact. Its path is known at once, but Buck2 learns it only after the implementation
    /// has returned, so rules may not look at it until `resolved` is set.
    Promise {
        resolved: Arc<AtomicBool>,
        has_short_path: bool,
    },
}

/// What an output shares with its projections and with its copies that have other associated artifacts.
#[derive(Debug)]
struct Declaration {
    /// Whether an action makes it yet.
    bound: AtomicBool,
    /// `has_content_based_path`, if the rule gave it. No path here depends on content, but Buck2's checks hold.
    content_based: Option<bool>,
    /// Artifacts that are associated with every value of this output, whenever that was made.
    carried: OnceLock<InputSet>,
}

impl ArtifactValue {
    /// The file or folder at `path` in `package`.
    pub fn source(project: &Project, package: CellPath, path: &str) -> ArtifactValue {
        let mut full = project.action_path(package);
        let mut cell_len = full.len() - package.path().len();
        if !full.is_empty() && !path.is_empty() {
            full.push('/');
            cell_len += usize::from(package.path().is_empty());
        }
        let hidden = full.len() as u32;
        full.push_str(path);
        ArtifactValue {
            artifact: Artifact::source(&full),
            hidden,
            associated: InputSet::default(),
            origin: Origin::Source { cell_len: cell_len as u32 },
        }
    }

    /// An output that no action makes yet. Rules do not see the first `hidden` bytes of its path.
    pub fn declare(
        artifact: Artifact,
        hidden: usize,
        content_based: Option<bool>,
    ) -> ArtifactValue {
        let declaration =
            Declaration { bound: AtomicBool::new(false), content_based, carried: OnceLock::new() };
        ArtifactValue {
            artifact,
            hidden: hidden as u32,
            associated: InputSet::default(),
            origin: Origin::Declared(Arc::new(declaration)),
        }
    }

    /// The same output as a dynamic action's callback sees it: still to be given an action, and with its whole path.
    pub fn redeclare(&self) -> ArtifactValue {
        ArtifactValue::declare(self.artifact.base(), 0, self.content_based())
    }

    /// The same artifact as a promise, whose path rules may see once `resolved` is set.
    pub fn promise(&self, resolved: Arc<AtomicBool>) -> ArtifactValue {
        let origin = Origin::Promise { resolved, has_short_path: false };
        ArtifactValue { origin, ..self.without_associated() }
    }

    pub fn is_promise(&self) -> bool {
        matches!(self.origin, Origin::Promise { .. })
    }

    /// Lets rules see the path of a promise, if it is what they say.
    pub fn assert_short_path(&self, asserted: &str) -> Result<ArtifactValue> {
        let Origin::Promise { resolved, .. } = &self.origin else {
            return Err(Diagnostic::error(format_args!("`{self}` is not a promise artifact")));
        };
        if self.short_path() != asserted {
            return Err(Diagnostic::error(format_args!(
                "the short path of this promise artifact is `{}`, not `{asserted}`",
                self.short_path()
            )));
        }
        let origin = Origin::Promise { resolved: resolved.dupe(), has_short_path: true };
        Ok(ArtifactValue { origin, ..self.dupe() })
    }

    pub fn artifact(&self) -> &Artifact {
        &self.artifact
    }

    fn declaration(&self) -> Option<&Declaration> {
        match &self.origin {
            Origin::Declared(declaration) => Some(declaration),
            Origin::Source { .. } | Origin::Promise { .. } => None,
        }
    }

    /// False only for an output that no action makes yet.
    pub fn is_bound(&self) -> bool {
        self.declaration().is_none_or(|declaration| declaration.bound.load(Ordering::Relaxed))
    }

    pub fn mark_bound(&self) {
        if let Some(declaration) = self.declaration() {
            declaration.bound.store(true, Ordering::Relaxed);
        }
    }

    pub fn content_based(&self) -> Option<bool> {
        self.declaration()?.content_based
    }

    /// The artifacts that come along wherever this one is an input.
    pub fn associated(&self) -> InputSet {
        match self.declaration().and_then(|declaration| declaration.carried.get()) {
            Some(carried) => InputSet::union([self.associated.dupe(), carried.dupe()]),
            None => self.associated.dupe(),
        }
    }

    /// The artifact itself, and those associated with it.
    pub fn inputs(&self) -> InputSet {
        InputSet::new(vec![self.artifact.dupe()], vec![self.associated()])
    }

    pub fn with_associated(&self, more: InputSet) -> ArtifactValue {
        let associated = InputSet::union([self.associated.dupe(), more]);
        ArtifactValue { associated, ..self.dupe() }
    }

    pub fn without_associated(&self) -> ArtifactValue {
        let mut origin = self.origin.dupe();
        if let Some(declaration) = self.declaration()
            && declaration.carried.get().is_some()
        {
            // What it carries lies in its declaration, so the copy needs one of its own.
            let copy = ArtifactValue::declare(self.artifact.dupe(), 0, declaration.content_based);
            copy.mark_bound();
            origin = copy.origin;
        }
        ArtifactValue { associated: InputSet::default(), origin, ..self.dupe() }
    }

    /// Associates `inputs` with every value of this output, and not only with those that are made from this one.
    pub fn carry(&self, inputs: InputSet) {
        if let Some(declaration) = self.declaration() {
            declaration.carried.get_or_init(|| inputs);
        }
    }

    pub fn short_path(&self) -> &str {
        &self.artifact.path_in_owner()[self.hidden as usize..]
    }

    /// Fails for a promise whose path a rule may not see yet.
    fn check_path_is_known(&self) -> starlark::Result<()> {
        match &self.origin {
            Origin::Promise { resolved, has_short_path: false }
                if !resolved.load(Ordering::Relaxed) =>
            {
                Err(raise(
                    Diagnostic::error("the path of a promise artifact is not known yet")
                        .hint("state it with `ctx.actions.assert_short_path()`"),
                ))
            }
            _ => Ok(()),
        }
    }

    fn basename(&self) -> &str {
        let path = self.artifact.path_in_owner();
        path.rsplit_once('/').map_or(path, |(_, name)| name)
    }

    /// The last extension, with its dot. A leading dot starts none.
    fn extension(&self) -> &str {
        let name = self.basename();
        match name.rfind('.') {
            Some(dot) if dot > 0 => &name[dot..],
            _ => "",
        }
    }

    pub fn as_output(&self) -> Result<OutputArtifact> {
        let what = match self.origin {
            Origin::Declared(_) => return Ok(OutputArtifact(self.dupe())),
            Origin::Source { .. } => "a source",
            Origin::Promise { .. } => "the output of an anonymous target",
        };
        Err(Diagnostic::error(format_args!(
            "`{}` is {what}, so it cannot be an action's output",
            self.artifact
        ))
        .hint("make an output with `ctx.actions.declare_output()`"))
    }

    fn project(&self, path: &str, hide_prefix: bool) -> Result<ArtifactValue> {
        if path.is_empty() {
            return Ok(self.dupe());
        }
        check_path(path)?;
        let artifact = self.artifact.project(path);
        let mut hidden = self.hidden;
        if hide_prefix || self.short_path().is_empty() {
            hidden = (artifact.path_in_owner().len() - path.len()) as u32;
        }
        Ok(ArtifactValue { artifact, hidden, ..self.dupe() })
    }
}

impl fmt::Display for ArtifactValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.artifact.path_in_owner();
        match (&self.origin, self.artifact.owner()) {
            (Origin::Source { cell_len }, _) => {
                write!(
                    f,
                    "<source artifact {}>",
                    path[*cell_len as usize..].trim_start_matches('/')
                )
            }
            (Origin::Promise { .. }, _) => write!(f, "<promise artifact {path}>"),
            (Origin::Declared(_), Some(owner)) if self.is_bound() => {
                write!(f, "<build artifact {path} bound to {owner}>")
            }
            (Origin::Declared(_), _) => write!(f, "<build artifact {path}>"),
        }
    }
}

impl Serialize for ArtifactValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl PartialEq for ArtifactValue {
    fn eq(&self, other: &ArtifactValue) -> bool {
        self.artifact == other.artifact && self.associated == other.associated
    }
}

#[starlark_value(type = "Artifact")]
impl<'v> StarlarkValue<'v> for ArtifactValue {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = artifact_methods);
        Some(METHODS.methods())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(ArtifactValue::from_value(other) == Some(self))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.artifact.hash(hasher);
        Ok(())
    }
}

#[starlark_module]
fn artifact_methods(builder: &mut MethodsBuilder) {
    /// The last segment of the path.
    #[starlark(attribute)]
    fn basename<'v>(this: &'v ArtifactValue) -> starlark::Result<&'v str> {
        this.check_path_is_known()?;
        Ok(this.basename())
    }

    /// The last extension, with its dot, or `""`.
    #[starlark(attribute)]
    fn extension<'v>(this: &'v ArtifactValue) -> starlark::Result<&'v str> {
        this.check_path_is_known()?;
        Ok(this.extension())
    }

    /// Whether it is a file of the project, rather than an action's output.
    #[starlark(attribute)]
    fn is_source(this: &ArtifactValue) -> starlark::Result<bool> {
        Ok(matches!(this.origin, Origin::Source { .. }))
    }

    /// The label of the target that makes it. It is `None` for a source, for the output of an anonymous target, and
    /// for an output that no action makes yet.
    #[starlark(attribute)]
    fn owner(this: &ArtifactValue) -> starlark::Result<NoneOr<LabelValue>> {
        Ok(match this.artifact.owner().map(|owner| owner.base()) {
            Some(BaseOwner::Target(label)) if this.is_bound() => {
                NoneOr::Other(LabelValue(label.into()))
            }
            _ => NoneOr::None,
        })
    }

    /// A source's path from its package, or the path that an output was declared with.
    #[starlark(attribute)]
    fn short_path<'v>(this: &'v ArtifactValue) -> starlark::Result<&'v str> {
        this.check_path_is_known()?;
        Ok(this.short_path())
    }

    /// Marks it as an output of the action whose command line it stands in.
    fn as_output(this: &ArtifactValue) -> starlark::Result<OutputArtifact> {
        this.as_output().map_err(raise)
    }

    /// The file or folder at `path` inside this folder. With `hide_prefix`, its `short_path` is `path` alone.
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
        let own = artifacts.items.iter().map(|value| value.artifact.dupe()).collect();
        let theirs = artifacts.items.iter().map(|value| value.associated()).collect();
        Ok(this.with_associated(InputSet::new(own, theirs)))
    }

    /// The same file, which brings no others along.
    fn without_associated_artifacts(this: &ArtifactValue) -> starlark::Result<ArtifactValue> {
        Ok(this.without_associated())
    }
}

#[derive(Clone, Dupe, Debug, ProvidesStaticType, NoSerialize, Allocative)]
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
        if !["basename", "extension", "is_source", "owner", "short_path"].contains(&name) {
            return None;
        }
        heap.alloc(self.0.dupe()).get_attr(name, heap).ok()?
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(OutputArtifact::from_value(other)
            .is_some_and(|other| other.0.artifact == self.0.artifact))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.0.write_hash(hasher)
    }
}

#[starlark_module]
fn output_methods(builder: &mut MethodsBuilder) {
    /// The same file, for another action to read.
    fn as_input(this: &OutputArtifact) -> starlark::Result<ArtifactValue> {
        Ok(this.0.dupe())
    }
}
