//! `ctx.actions.download_file()`, as an ordinary action that runs `curl`.

use std::fmt;

use allocative::Allocative;
use sika_core::{Diagnostic, Result};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::none::NoneOr;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, starlark_value};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::declare::{Destination, Hints, ignore};
use super::registry::{Actions, Recipe};
use sika_values::actions::artifact::ArtifactValue;
use sika_values::error::raise;

/// Takes the URL, the output, the digest's algorithm, the digest, and the output's mode. macOS has only `shasum`.
const SCRIPT: &str = r#"curl --fail --silent --show-error --location --globoff --url "$1" --output "$2" || exit; found=$({ "sha$3sum" || shasum -a "$3"; } <"$2" 2>/dev/null); found=${found%% *}; [ "$found" = "$4" ] || { echo "error: the sha$3 of $1 is $found, not $4" >&2; exit 1; }; chmod "$5" "$2""#;

/// The number in the name of the strongest algorithm that was given, and its digest.
fn checksum(sha1: Option<&str>, sha256: Option<&str>) -> Result<(&'static str, String)> {
    let (algorithm, digits, digest) = match (sha256, sha1) {
        (Some(digest), _) => ("256", 64, digest),
        (None, Some(digest)) => ("1", 40, digest),
        (None, None) => return Err(Diagnostic::error("a download needs a `sha256` or a `sha1`")),
    };
    if digest.len() != digits || !digest.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Err(Diagnostic::error(format_args!(
            "`sha{algorithm}` must be {digits} hexadecimal digits, not {digest:?}"
        )));
    }
    Ok((algorithm, digest.to_ascii_lowercase()))
}

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// Fetches a file with `curl`, and checks its digest.
    #[allow(clippy::too_many_arguments)]
    fn download_file<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] url: &str,
        #[starlark(require = named, default = NoneOr::None)] sha1: NoneOr<&str>,
        #[starlark(require = named, default = NoneOr::None)] sha256: NoneOr<&str>,
        #[starlark(require = named, default = false)] is_executable: bool,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, &["has_content_based_path", "size_bytes", "vpnless_url"])?;
        let (algorithm, digest) =
            checksum(sha1.into_option(), sha256.into_option()).map_err(raise)?;
        let output = this.output(output, eval)?;
        let (path, mode) = (output.file().path, if is_executable { "755" } else { "644" });
        let line = vec!["sh", "-c", SCRIPT, "sh", url, &path, algorithm, &digest, mode];
        let recipe = Recipe::Run { env: Vec::new(), tags: Vec::new(), keep_outputs: false };
        this.make("download_file", output, vec![eval.heap().alloc(line)], recipe, eval)
    }

    /// Which digests `download_file` takes.
    fn digest_config<'v>(#[starlark(this)] _this: &Actions<'v>) -> starlark::Result<DigestConfig> {
        Ok(DigestConfig)
    }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct DigestConfig;
starlark_simple_value!(DigestConfig);

impl fmt::Display for DigestConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DigestConfig(sha1, sha256)")
    }
}

#[starlark_value(type = "DigestConfig")]
impl<'v> StarlarkValue<'v> for DigestConfig {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = digest_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn digest_methods(builder: &mut MethodsBuilder) {
    fn allows_sha1(#[starlark(this)] _this: &DigestConfig) -> starlark::Result<bool> {
        Ok(true)
    }

    fn allows_sha256(#[starlark(this)] _this: &DigestConfig) -> starlark::Result<bool> {
        Ok(true)
    }

    fn allows_blake3(#[starlark(this)] _this: &DigestConfig) -> starlark::Result<bool> {
        Ok(false)
    }

    fn allows_blake3_keyed(#[starlark(this)] _this: &DigestConfig) -> starlark::Result<bool> {
        Ok(false)
    }
}
