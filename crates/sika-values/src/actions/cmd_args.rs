//! `cmd_args`: a command line that knows which files it reads and writes.

use std::cell::{Ref, RefCell, RefMut};
use std::fmt;
use std::ops::Deref;

use allocative::Allocative;
use itertools::Itertools;
use serde::{Serialize, Serializer};
use sika_core::{Diagnostic, Result};
use sika_graph::Artifact;
use starlark::coerce::coerce;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::values::none::NoneOr;
use starlark::values::tuple::UnpackTuple;
use starlark::values::{
    AllocValue, Coerce, Freeze, FreezeResult, Freezer, FrozenValue, Heap, NoSerialize,
    ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::argument::flatten;
use super::artifact::OutputArtifact;
use super::files::Files;
use super::options::{self, Options, Origin};
use crate::error::{fail, raise};

#[derive(Clone, Debug, Trace, Freeze, Coerce, Allocative)]
#[repr(C)]
pub struct Parts<V: ValueLifetimeless> {
    /// Arguments, with no list among them.
    pub items: Vec<V>,
    pub hidden: Vec<V>,
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    pub options: Option<Box<Options>>,
}

#[derive(Debug, Trace, ProvidesStaticType, Allocative)]
struct CmdArgs<'v>(RefCell<Parts<Value<'v>>>);

#[derive(Debug, ProvidesStaticType, Allocative)]
struct FrozenCmdArgs(Parts<FrozenValue>);

/// A `cmd_args`, frozen or not.
pub(super) enum Line<'v> {
    Mutable(Ref<'v, Parts<Value<'v>>>),
    Frozen(&'v Parts<Value<'v>>),
}

impl<'v> Line<'v> {
    pub fn from_value(value: Value<'v>) -> Option<Line<'v>> {
        match value.downcast_ref::<FrozenCmdArgs>() {
            Some(frozen) => Some(Line::Frozen(coerce(&frozen.0))),
            None => Some(Line::Mutable(value.downcast_ref::<CmdArgs>()?.0.borrow())),
        }
    }
}

impl<'v> Deref for Line<'v> {
    type Target = Parts<Value<'v>>;

    fn deref(&self) -> &Parts<Value<'v>> {
        match self {
            Line::Mutable(parts) => parts,
            Line::Frozen(parts) => parts,
        }
    }
}

impl<'v> Parts<Value<'v>> {
    pub fn new(items: &[Value<'v>], hidden: &[Value<'v>]) -> Result<Self> {
        let mut parts = Parts { items: Vec::new(), hidden: Vec::new(), options: None };
        items.iter().try_for_each(|&item| flatten(item, &mut parts.items))?;
        hidden.iter().try_for_each(|&item| flatten(item, &mut parts.hidden))?;
        Ok(parts)
    }

    pub fn with(self, options: Options) -> Self {
        Parts { options: Some(Box::new(options)), ..self }
    }

    pub fn alloc(self, heap: Heap<'v>) -> Value<'v> {
        heap.alloc(CmdArgs(RefCell::new(self)))
    }
}

/// A new `cmd_args` that holds `value`.
pub(crate) fn cmd_args_of<'v>(heap: Heap<'v>, value: Value<'v>) -> Result<Value<'v>> {
    Ok(Parts::new(&[value], &[])?.alloc(heap))
}

impl<V: ValueLifetimeless + fmt::Display> fmt::Display for Parts<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cmd_args({}", self.items.iter().format(", "))?;
        let mut rest = String::new();
        if !self.hidden.is_empty() {
            rest = format!(", hidden=[{}]", self.hidden.iter().format(", "));
        }
        rest.extend(self.options.as_ref().map(ToString::to_string));
        write!(f, "{})", if self.items.is_empty() { rest.trim_start_matches(", ") } else { &rest })
    }
}

impl fmt::Display for CmdArgs<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.borrow().fmt(f)
    }
}

impl fmt::Display for FrozenCmdArgs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for CmdArgs<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for FrozenCmdArgs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Freeze for CmdArgs<'_> {
    type Frozen = FrozenCmdArgs;

    fn freeze(self, freezer: &Freezer) -> FreezeResult<FrozenCmdArgs> {
        self.0.into_inner().freeze(freezer).map(FrozenCmdArgs)
    }
}

impl<'v> AllocValue<'v> for CmdArgs<'v> {
    fn alloc_value(self, heap: Heap<'v>) -> Value<'v> {
        heap.alloc_complex(self)
    }
}

methods_static!(METHODS = cmd_args_methods);

#[starlark_value(type = "cmd_args")]
impl<'v> StarlarkValue<'v> for CmdArgs<'v> {
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

#[starlark_value(type = "cmd_args")]
impl<'v> StarlarkValue<'v> for FrozenCmdArgs {
    type Canonical = CmdArgs<'v>;

    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

fn edit<'v>(this: Value<'v>) -> starlark::Result<RefMut<'v, Parts<Value<'v>>>> {
    let frozen = || {
        Diagnostic::error("this `cmd_args` is frozen, since it comes from a dependency or a `.bzl` file's top level")
            .hint("wrap it in a new one: `cmd_args(it)`")
    };
    let line = this.downcast_ref::<CmdArgs>().ok_or_else(|| raise(frozen()))?;
    line.0.try_borrow_mut().map_err(fail)
}

#[starlark_module]
fn cmd_args_methods(builder: &mut MethodsBuilder) {
    /// Appends arguments, and returns the same command line.
    fn add<'v>(
        this: Value<'v>,
        #[starlark(args)] args: UnpackTuple<Value<'v>>,
    ) -> starlark::Result<Value<'v>> {
        let added = Parts::new(&args.items, &[]).map_err(raise)?;
        edit(this)?.items.extend(added.items);
        Ok(this)
    }

    /// Writes paths as seen from `directory`, or from `parent` folders above it.
    fn relative_to<'v>(
        this: Value<'v>,
        #[starlark(require = pos)] directory: Value<'v>,
        #[starlark(require = named, default = 0)] parent: u32,
    ) -> starlark::Result<Value<'v>> {
        let origin = Origin::of(directory).map_err(raise)?;
        edit(this)?.options.get_or_insert_default().relative_to = Some((origin, parent));
        Ok(this)
    }

    /// A command line with the same arguments and options, which can be changed apart from this one.
    fn copy<'v>(this: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        Ok(Line::from_value(this).map_or(this, |line| line.clone().alloc(heap)))
    }

    /// The files that it reads, which can be counted and compared.
    #[starlark(attribute)]
    fn inputs<'v>(this: Value<'v>) -> starlark::Result<Inputs> {
        Ok(Inputs(Files::of([this], &[]).map_err(raise)?.inputs.into_iter().collect()))
    }

    /// The files that it writes.
    #[starlark(attribute)]
    fn outputs<'v>(this: Value<'v>) -> starlark::Result<Vec<OutputArtifact>> {
        let outputs = Files::of([this], &[]).map_err(raise)?.outputs;
        Ok(outputs.into_iter().map(|file| OutputArtifact(file.into())).collect())
    }
}

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// A command line, from strings, artifacts, labels, other command lines and lists of those.
    ///
    /// `hidden` adds inputs and outputs that are not written out. Each argument goes through `replace_regex`,
    /// `format` (where `{}` stands for it) and `quote = "shell"`, and gets `prepend` before it; `delimiter` joins all
    /// into one. Each path goes through `parent`, `relative_to`, `absolute_prefix` and `absolute_suffix`. With
    /// `ignore_artifacts`, paths are written but are no inputs or outputs.
    #[starlark(as_type = FrozenCmdArgs)]
    #[allow(clippy::too_many_arguments)]
    fn cmd_args<'v>(
        #[starlark(args)] args: UnpackTuple<Value<'v>>,
        #[starlark(default = NoneOr::None)] hidden: NoneOr<Value<'v>>,
        #[starlark(default = NoneOr::None)] delimiter: NoneOr<String>,
        #[starlark(default = NoneOr::None)] format: NoneOr<String>,
        #[starlark(default = NoneOr::None)] prepend: NoneOr<String>,
        #[starlark(default = NoneOr::None)] quote: NoneOr<&str>,
        #[starlark(default = false)] ignore_artifacts: bool,
        #[starlark(default = NoneOr::None)] absolute_prefix: NoneOr<String>,
        #[starlark(default = NoneOr::None)] absolute_suffix: NoneOr<String>,
        #[starlark(default = 0)] parent: u32,
        #[starlark(default = NoneOr::None)] relative_to: NoneOr<Value<'v>>,
        #[starlark(default = NoneOr::None)] replace_regex: NoneOr<Value<'v>>,
    ) -> starlark::Result<CmdArgs<'v>> {
        let quote = match quote.into_option() {
            None => false,
            Some("shell") => true,
            Some(other) => {
                return Err(fail(format_args!("`quote` can only be \"shell\", not {other:?}")));
            }
        };
        let replacements = replace_regex.into_option().map(options::replacements);
        let relative_to = relative_to.into_option().map(Origin::with_parents);
        let options = Options {
            delimiter: delimiter.into_option(),
            format: format.into_option(),
            prepend: prepend.into_option(),
            quote,
            replacements: replacements.transpose().map_err(raise)?.unwrap_or_default(),
            ignore_artifacts,
            absolute_prefix: absolute_prefix.into_option(),
            absolute_suffix: absolute_suffix.into_option(),
            parent,
            relative_to: relative_to.transpose().map_err(raise)?,
        };
        let parts = Parts::new(&args.items, hidden.into_option().as_slice()).map_err(raise)?;
        Ok(CmdArgs(RefCell::new(if options.are_default() { parts } else { parts.with(options) })))
    }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct Inputs(Vec<Artifact>);
starlark_simple_value!(Inputs);

impl fmt::Display for Inputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "command_line_inputs({})", self.0.iter().format(", "))
    }
}

#[starlark_value(type = "CommandLineInputs")]
impl<'v> StarlarkValue<'v> for Inputs {
    fn length(&self) -> starlark::Result<i32> {
        self.0.len().try_into().map_err(fail)
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let sorted = |inputs: &Inputs| inputs.0.iter().map(|file| file.path).sorted();
        Ok(Inputs::from_value(other).is_some_and(|other| sorted(self).eq(sorted(other))))
    }
}
