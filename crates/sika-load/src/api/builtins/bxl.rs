//! The names of Buck2's extension language, which sika does not run. `.bzl` files mention them all the same.

use std::fmt;

use allocative::Allocative;
use starlark::any::ProvidesStaticType;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_simple_value;
use starlark::typing::Ty;
use starlark::values::{Heap, NoSerialize, StarlarkValue, Value, starlark_value};

use sika_values::error::fail;

/// Those that Buck2 also has outside the `bxl` namespace.
const BARE: [&str; 8] = [
    "bxl_main",
    "cli_args",
    "ctarget_set",
    "fail_no_stacktrace",
    "get_path_without_materialization",
    "get_paths_without_materialization",
    "now",
    "utarget_set",
];

/// Any name of BXL. It serves as a type, and so does each of its members; calling one is an error.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct Bxl(String);
starlark_simple_value!(Bxl);

impl fmt::Display for Bxl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[starlark_value(type = "bxl")]
impl<'v> StarlarkValue<'v> for Bxl {
    fn get_attr(&self, member: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        Some(heap.alloc(Bxl(format!("{self}.{member}"))))
    }

    fn eval_type(&self) -> Option<Ty> {
        Some(Ty::starlark_value::<Bxl>())
    }

    fn invoke(
        &self,
        _: Value<'v>,
        _: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        // A file may declare a script and its arguments at its top level, beside what build files load.
        if self.0.contains("cli_args.")
            || ["bxl_main", "bxl.main", "bxl.dynamic_actions"].contains(&&*self.0)
        {
            return Ok(eval.heap().alloc(Bxl(format!("{self}()"))));
        }
        Err(fail(format_args!("`{self}` belongs to BXL, which sika does not run")))
    }
}

pub(super) fn register(globals: &mut GlobalsBuilder) {
    for name in BARE.into_iter().chain(["bxl"]) {
        globals.set(name, Bxl(name.to_owned()));
    }
}
