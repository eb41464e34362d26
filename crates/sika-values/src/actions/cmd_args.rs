//! `cmd_args`: a command line that knows which files it reads and writes.

use std::cell::{Ref, RefCell, RefMut};
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use allocative::Allocative;
use display_container::{display_pair, fmt_container, iter_display_chain};
use dupe::Dupe;
use rustc_hash::FxHashSet;
use serde::{Serialize, Serializer};
use sika_action::{InputSet, Options};
use sika_core::{Diagnostic, Result};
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
use super::lowering::{Cache, Mentions, Node};
use super::options::{self, LineOptions, Location};
use crate::error::{fail, raise};

#[derive(Clone, Debug, Trace, Freeze, Coerce, Allocative)]
#[repr(C)]
pub(super) struct Parts<V: ValueLifetimeless> {
    /// Arguments, with no list among them.
    pub(super) items: Vec<V>,
    pub(super) hidden: Vec<V>,
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    pub(super) options: Option<Arc<LineOptions>>,
}

#[derive(Debug, Trace, ProvidesStaticType, Allocative)]
pub(super) struct CmdArgs<'v>(RefCell<Parts<Value<'v>>>);

#[derive(Debug, ProvidesStaticType, Allocative)]
pub(super) struct FrozenCmdArgs {
    parts: Parts<FrozenValue>,
    #[allocative(skip)]
    pub(super) cache: Cache,
}

/// A `cmd_args`, frozen or not.
pub(super) enum Line<'v> {
    Mutable(Ref<'v, Parts<Value<'v>>>),
    Frozen(&'v Parts<Value<'v>>),
}

impl<'v> Line<'v> {
    pub(super) fn from_value(value: Value<'v>) -> Option<Line<'v>> {
        match value.downcast_ref::<FrozenCmdArgs>() {
            Some(frozen) => Some(Line::Frozen(coerce(&frozen.parts))),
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

fn flattened<'v>(values: &[Value<'v>]) -> Result<Vec<Value<'v>>> {
    let mut items = Vec::with_capacity(values.len());
    for &value in values {
        flatten(value, &mut items)?;
    }
    Ok(items)
}

/// A new `cmd_args` that holds `value`.
pub fn cmd_args_of<'v>(heap: Heap<'v>, value: Value<'v>) -> Result<Value<'v>> {
    let parts = Parts { items: flattened(&[value])?, hidden: Vec::new(), options: None };
    Ok(heap.alloc(CmdArgs(RefCell::new(parts))))
}

impl<V: ValueLifetimeless + fmt::Display> fmt::Display for Parts<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = self.options.as_deref().map(LineOptions::fields).unwrap_or_default();
        if !self.hidden.is_empty() {
            let hidden = fmt::from_fn(|f| fmt_container(f, "[", "]", &self.hidden));
            fields.insert(0, ("hidden", Box::new(hidden)));
        }
        let fields = fields.iter().map(|(name, value)| display_pair(name, "=", value));
        fmt_container(f, "cmd_args(", ")", iter_display_chain(&self.items, fields))
    }
}

impl fmt::Display for CmdArgs<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.borrow().fmt(f)
    }
}

impl fmt::Display for FrozenCmdArgs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parts.fmt(f)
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
        let mut parts = self.0.into_inner().freeze(freezer)?;
        parts.items.shrink_to_fit();
        Ok(FrozenCmdArgs { parts, cache: Cache::default() })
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
        let added = flattened(&args.items).map_err(raise)?;
        edit(this)?.items.extend(added);
        Ok(this)
    }

    /// Writes paths as seen from `directory`, or from `parent` folders above it.
    fn relative_to<'v>(
        this: Value<'v>,
        #[starlark(require = pos)] directory: Value<'v>,
        #[starlark(require = named, default = 0)] parent: u32,
    ) -> starlark::Result<Value<'v>> {
        let location = Location::of(directory).map_err(raise)?;
        let mut parts = edit(this)?;
        Arc::make_mut(parts.options.get_or_insert_default()).relative_to = Some((location, parent));
        Ok(this)
    }

    /// A command line with the same arguments and options, which can be changed apart from this one.
    fn copy<'v>(this: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let line = Line::from_value(this).ok_or_else(|| fail("expected a `cmd_args`"))?;
        Ok(heap.alloc(CmdArgs(RefCell::new(line.clone()))))
    }

    /// The files that it reads, which can be counted and compared.
    #[starlark(attribute)]
    fn inputs<'v>(this: Value<'v>) -> starlark::Result<Inputs> {
        Ok(Inputs(Node::Arg(this).inputs().map_err(raise)?))
    }

    /// The files that it writes.
    #[starlark(attribute)]
    fn outputs<'v>(this: Value<'v>) -> starlark::Result<Vec<OutputArtifact>> {
        let mentions = Mentions::of([Node::Arg(this)]).map_err(raise)?;
        let mut outputs = mentions.outputs;
        let mut seen = FxHashSet::default();
        outputs.retain(|(output, _)| seen.insert(output.artifact()));
        Ok(outputs.into_iter().map(|(output, _)| OutputArtifact(output.dupe())).collect())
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
        let text = Options {
            delimiter: delimiter.into_option(),
            format: format.into_option(),
            prepend: prepend.into_option(),
            quote,
            absolute_prefix: absolute_prefix.into_option(),
            absolute_suffix: absolute_suffix.into_option(),
            parent,
            ..Options::default()
        };
        let mut options = LineOptions { text, relative_to: None, ignore_artifacts };
        if let NoneOr::Other(pairs) = replace_regex {
            options.text.replacements = options::replacements(pairs).map_err(raise)?;
        }
        if let NoneOr::Other(location) = relative_to {
            options.relative_to = Some(Location::with_parents(location).map_err(raise)?);
        }
        Ok(CmdArgs(RefCell::new(Parts {
            items: flattened(&args.items).map_err(raise)?,
            hidden: flattened(hidden.into_option().as_slice()).map_err(raise)?,
            options: if options.are_default() { None } else { Some(Arc::new(options)) },
        })))
    }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct Inputs(#[allocative(skip)] InputSet);
starlark_simple_value!(Inputs);

impl fmt::Display for Inputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt_container(f, "command_line_inputs(", ")", self.0.flatten())
    }
}

#[starlark_value(type = "CommandLineInputs")]
impl<'v> StarlarkValue<'v> for Inputs {
    fn length(&self) -> starlark::Result<i32> {
        self.0.flatten().len().try_into().map_err(fail)
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let Some(other) = Inputs::from_value(other) else { return Ok(false) };
        Ok(FxHashSet::from_iter(self.0.flatten()) == FxHashSet::from_iter(other.0.flatten()))
    }
}
