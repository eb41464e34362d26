//! The functions that read the buckconfig and describe the host.

use sika_core::{Cell, Diagnostic};
use sika_project::{Arch, Host, Os};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::structs::AllocStruct;
use starlark::values::{FrozenHeap, FrozenValue, StringValue, Value};

use crate::api::context::Context;
use sika_values::error::raise;

fn lookup<'i>(
    context: &Context<'i>,
    cell: Cell,
    section: &str,
    key: &str,
) -> starlark::Result<Option<&'i str>> {
    let config = context.project().config(cell).map_err(raise)?;
    let is_it = |name: &str| {
        name.strip_prefix(section).and_then(|rest| rest.strip_prefix('.')) == Some(key)
    };
    if let Some((name, advice)) = config.section("deprecated_config").find(|(name, _)| is_it(name))
    {
        return Err(raise(
            Diagnostic::error(format_args!("the key `{name}` is deprecated")).note(advice.text()),
        ));
    }
    Ok(config.get(section, key))
}

/// It is frozen, since the compiler folds no call that returns a mutable struct.
fn describe(host: &Host, heap: &FrozenHeap) -> FrozenValue {
    let os = [
        ("is_linux", Os::Linux),
        ("is_macos", Os::MacOs),
        ("is_windows", Os::Windows),
        ("is_freebsd", Os::FreeBsd),
        ("is_unknown", Os::Unknown),
    ];
    let arch = [
        ("is_x86_64", Some(Arch::X86_64)),
        ("is_aarch64", Some(Arch::Aarch64)),
        ("is_arm", Some(Arch::Arm)),
        ("is_riscv64", Some(Arch::Riscv64)),
        ("is_armeb", None),
        ("is_i386", Some(Arch::X86)),
        ("is_mips", Some(Arch::Mips)),
        ("is_mips64", Some(Arch::Mips64)),
        ("is_mipsel", None),
        ("is_mipsel64", None),
        ("is_powerpc", Some(Arch::PowerPc)),
        ("is_ppc64", Some(Arch::PowerPc64)),
        ("is_unknown", Some(Arch::Unknown)),
    ];
    heap.alloc(AllocStruct([
        ("os", heap.alloc(AllocStruct(os.map(|(name, os)| (name, os == host.os))))),
        ("arch", heap.alloc(AllocStruct(arch.map(|(name, arch)| (name, arch == Some(host.arch)))))),
        ("buck2", FrozenValue::new_bool(true)),
        ("xcode", describe_xcode(host.xcode.as_deref(), heap)),
    ]))
}

fn describe_xcode(xcode: Option<&str>, heap: &FrozenHeap) -> FrozenValue {
    let (version, build) = xcode.map(|text| text.split_once('-').unwrap_or((text, ""))).unzip();
    let part = |index| version.map(|version| version.split('.').nth(index).unwrap_or("0"));
    let fields = [
        ("version_string", version),
        ("major_version", part(0)),
        ("minor_version", part(1)),
        ("patch_version", part(2)),
        ("build_number", build),
    ];
    heap.alloc(AllocStruct(fields.map(|(name, text)| (name, NoneOr::from_option(text)))))
}

// Buck2 lets the compiler fold the calls marked `speculative_exec_safe`, and rules have come to rely on it: a call
// with constant arguments works even in a rule's implementation.
#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// A key of the buckconfig of the build file's cell, as a string, or else `default`.
    #[starlark(speculative_exec_safe)]
    fn read_config<'v>(
        section: &str,
        key: &str,
        #[starlark(default = NoneType)] default: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let context = Context::of(eval)?;
        let text = lookup(context, context.cell("read_config")?, section, key)?;
        Ok(text.map_or(default, |text| eval.heap().alloc(text)))
    }

    /// A key of the root cell's buckconfig, as a string, or else `default`.
    #[starlark(speculative_exec_safe)]
    fn read_root_config<'v>(
        #[starlark(require = pos)] section: &str,
        #[starlark(require = pos)] key: &str,
        #[starlark(require = pos, default = NoneOr::None)] default: NoneOr<StringValue<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneOr<StringValue<'v>>> {
        let context = Context::of(eval)?;
        context.cell("read_root_config")?;
        let text = lookup(context, context.project().root_cell(), section, key)?;
        Ok(text.map_or(default, |text| NoneOr::Other(eval.heap().alloc_str(text))))
    }

    /// The machine that sika runs on: `os.is_linux`, `os.is_macos`, `os.is_windows`, `arch.is_x86_64`,
    /// `arch.is_aarch64` and so on.
    #[starlark(speculative_exec_safe)]
    fn host_info<'v>(eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<Value<'v>> {
        let context = Context::of(eval)?;
        context.cell("host_info")?;
        Ok(describe(context.project().host(), eval.frozen_heap()).to_value())
    }

    /// The name of the build file's cell.
    fn get_cell_name(eval: &mut Evaluator) -> starlark::Result<&'static str> {
        Ok(Context::of(eval)?.cell("get_cell_name")?.as_str())
    }

    /// The name of the build file's cell, after an `@`.
    fn repository_name(eval: &mut Evaluator) -> starlark::Result<String> {
        Ok(format!("@{}", Context::of(eval)?.cell("repository_name")?))
    }
}
