//! What `ctx.actions.write_json(with_inputs = True)` returns.

use std::fmt;

use allocative::Allocative;
use starlark::starlark_complex_value;
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, ValueLifetimeless,
    ValueLike, starlark_value,
};

/// In a command line it is the path of the file, and brings along the inputs and the outputs that the file names.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub struct WrittenJsonGen<V: ValueLifetimeless> {
    pub file: V,
    pub content: V,
}
starlark_complex_value!(pub WrittenJson);

impl<V: ValueLifetimeless> fmt::Display for WrittenJsonGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<WriteJsonCliArgs>")
    }
}

#[starlark_value(type = "WriteJsonCliArgs")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for WrittenJsonGen<V> where Self: ProvidesStaticType<'v>
{}
