//! The methods of `ctx.actions` that fetch a file: `download_file()` and `cas_artifact()`.
#![allow(clippy::too_many_arguments, reason = "the signatures are Buck2's")]

use std::fmt;

use allocative::Allocative;
use sika_action::{CasArtifact, Download, InputSet, OutputKind, Work};
use sika_values::actions::ArtifactValue;
use sika_values::error::{fail, raise};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::none::NoneOr;
use starlark::values::{NoSerialize, ProvidesStaticType, StarlarkValue, starlark_value};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::declare::{Destination, Hints};
use super::recipe::Recipe;
use super::registry::AnalysisActions;

fn is_hexadecimal(text: &str, digits: usize) -> bool {
    text.len() == digits && text.bytes().all(|digit| digit.is_ascii_hexdigit())
}

/// The value of the parameter `name`, in lower case.
fn checksum(name: &str, digits: usize, digest: NoneOr<&str>) -> starlark::Result<Option<String>> {
    match digest {
        NoneOr::None => Ok(None),
        NoneOr::Other(digest) if is_hexadecimal(digest, digits) => {
            Ok(Some(digest.to_ascii_lowercase()))
        }
        NoneOr::Other(digest) => {
            Err(fail(format_args!("`{name}` must be {digits} hexadecimal digits, not {digest:?}")))
        }
    }
}

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// Fetches a file, and checks its digest.
    fn download_file<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] url: &str,
        #[starlark(require = named, default = NoneOr::None)] sha1: NoneOr<&str>,
        #[starlark(require = named, default = NoneOr::None)] sha256: NoneOr<&str>,
        #[starlark(require = named, default = NoneOr::None)] size_bytes: NoneOr<u64>,
        #[starlark(require = named, default = false)] is_executable: bool,
        #[starlark(kwargs)] mut hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        // Buck2 no longer has the second, which old preludes pass.
        hints.retain(|name, _| !["vpnless_url", "is_deferrable"].contains(name));
        let download = Download {
            url: url.to_owned(),
            sha1: checksum("sha1", 40, sha1)?,
            sha256: checksum("sha256", 64, sha256)?,
            size_bytes: size_bytes.into_option(),
            executable: is_executable,
        };
        if download.sha1.is_none() && download.sha256.is_none() {
            return Err(fail("a download needs a `sha256` or a `sha1`"));
        }
        let output = this.output(output, OutputKind::File, &hints, eval)?;
        let recipe = Recipe::Ready(Work::Download(Box::new(download)), InputSet::default());
        this.make("download_file", &output, None, recipe, eval).map_err(raise)?;
        Ok(output)
    }

    /// A file or a folder that the remote execution server already holds. `digest` is `HASH:SIZE`. For a folder it is
    /// that of a `Tree` message with `is_tree`, and that of a `Directory` message with `is_directory`.
    fn cas_artifact<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] digest: &str,
        #[starlark(require = pos)] _use_case: &str,
        #[starlark(require = named, default = false)] is_executable: bool,
        #[starlark(require = named, default = false)] is_tree: bool,
        #[starlark(require = named, default = false)] is_directory: bool,
        #[starlark(kwargs)] mut hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        hints.retain(|name, _| *name != "expires_after_timestamp");
        let (hash, size) = digest.split_once(':').unwrap_or_default();
        let is_hash = is_hexadecimal(hash, 40) || is_hexadecimal(hash, 64);
        let (true, Ok(size_bytes)) = (is_hash, size.parse()) else {
            return Err(fail(format_args!("a digest is written `HASH:SIZE`, not {digest:?}")));
        };
        let kind = match (is_tree, is_directory) {
            (true, true) => return Err(fail("give `is_tree` or `is_directory`, but not both")),
            (false, false) => OutputKind::File,
            _ => OutputKind::Directory,
        };
        let output = this.output(output, kind, &hints, eval)?;
        let hash = hash.to_ascii_lowercase();
        let blob = CasArtifact { hash, size_bytes, executable: is_executable, is_tree };
        let recipe = Recipe::Ready(Work::CasArtifact(Box::new(blob)), InputSet::default());
        this.make("cas_artifact", &output, None, recipe, eval).map_err(raise)?;
        Ok(output)
    }

    /// Which digests `download_file` takes.
    fn digest_config<'v>(
        #[starlark(this)] _this: &AnalysisActions<'v>,
    ) -> starlark::Result<DigestConfig> {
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
