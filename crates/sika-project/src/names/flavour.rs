//! Buck1's `:target#flavour`, which Buck2 reads as a subtarget.

use sika_core::Name;

use super::syntax::Flaw;

/// The flavours that stand for the subtarget of the same name.
const SUBTARGETS: [&str; 16] = [
    "aapt2_link",
    "check",
    "class-abi",
    "compilation-database",
    "dummy_r_dot_java",
    "exo_symlink_tree",
    "generate_string_resources",
    "generate_voltron_string_resources",
    "headers",
    "nullsafex-json",
    "package_string_assets",
    "proguard_text_output",
    "shared",
    "source-abi",
    "source-only-abi",
    "unstripped_native_libraries",
];

/// The subtarget that a list of flavours stands for. An unknown list is kept, with its `#`.
pub(super) fn subtarget(text: &str) -> Result<Option<Name>, Flaw> {
    let mut flavours: Vec<&str> = text.split(',').collect();
    if flavours.iter().any(|flavour| is_platform(flavour)) {
        return Err(Flaw::PlatformFlavour);
    }
    flavours.sort_unstable();
    Ok(match flavours[..] {
        [name] if SUBTARGETS.contains(&name) => Some(Name::new(name)),
        ["strip-debug"] | ["android"] | ["android", "release"] => None,
        ["android", name @ ("dependencies" | "misc" | "source_map")]
        | ["android", name @ ("dependencies" | "misc"), "release"]
        | ["android", "release", name @ "source_map"] => Some(Name::new(name)),
        _ => Some(Name::new(&format!("#{text}"))),
    })
}

fn is_platform(flavour: &str) -> bool {
    let families = ["android-", "appletv", "iphone", "linux-", "osmeta-", "watch"];
    let without = |text, suffix| str::strip_suffix(text, suffix).unwrap_or(text);
    let numbered = flavour.strip_prefix("platform").and_then(|rest| rest.split_at_checked(3));
    families.iter().any(|family| flavour.starts_with(family))
        || flavour == "windows-x86_64"
        || matches!(without(flavour, "_minimal_xcode"), "macosx-x86_64" | "macosx-arm64")
        || numbered.is_some_and(|(number, compiler)| {
            number.bytes().all(|byte| byte.is_ascii_digit())
                && matches!(
                    without(without(compiler, "-split-dwarf"), "-nosan"),
                    "-clang" | "-clang-12" | "-gcc"
                )
        })
}
