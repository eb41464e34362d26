//! Regular expressions and digests.

use std::borrow::Cow;
use std::fmt;

use allocative::Allocative;
use sha1::{Digest, Sha1};
use sha2::Sha256;
use starlark::any::ProvidesStaticType;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::values::list::UnpackList;
use starlark::values::{NoSerialize, StarlarkValue, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use crate::error::fail;

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
enum Regex {
    Plain(regex::Regex),
    /// With look-around and back-references.
    Fancy(fancy_regex::Regex),
}
starlark_simple_value!(Regex);

impl Regex {
    fn new(pattern: &str, fancy: bool) -> starlark::Result<Regex> {
        if fancy {
            fancy_regex::Regex::new(pattern).map(Regex::Fancy).map_err(fail)
        } else {
            regex::Regex::new(pattern).map(Regex::Plain).map_err(fail)
        }
    }

    fn pattern(&self) -> &str {
        match self {
            Regex::Plain(regex) => regex.as_str(),
            Regex::Fancy(regex) => regex.as_str(),
        }
    }

    fn is_match(&self, text: &str) -> starlark::Result<bool> {
        match self {
            Regex::Plain(regex) => Ok(regex.is_match(text)),
            Regex::Fancy(regex) => regex.is_match(text).map_err(fail),
        }
    }

    /// Whether matching gives `outcome` for any of `texts`.
    fn ever(&self, outcome: bool, texts: UnpackList<&str>) -> starlark::Result<bool> {
        for text in texts {
            if self.is_match(text)? == outcome {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl fmt::Display for Regex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "regex({:?})", self.pattern())
    }
}

/// The text of a value that `regex()` made.
pub(crate) fn regex_pattern(value: starlark::values::Value<'_>) -> Option<&str> {
    Regex::from_value(value).map(Regex::pattern)
}

starlark::methods_static!(METHODS = methods);

#[starlark_value(type = "BuckRegex")]
impl<'v> StarlarkValue<'v> for Regex {
    fn get_methods() -> Option<&'static Methods> {
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    /// Whether it matches anywhere in the text.
    fn r#match(this: &Regex, #[starlark(require = pos)] text: &str) -> starlark::Result<bool> {
        this.is_match(text)
    }

    /// Whether it matches in some of the texts.
    fn any_match<'v>(
        this: &Regex,
        #[starlark(require = pos)] texts: UnpackList<&'v str>,
    ) -> starlark::Result<bool> {
        this.ever(true, texts)
    }

    /// Whether it matches in each of the texts.
    fn all_match<'v>(
        this: &Regex,
        #[starlark(require = pos)] texts: UnpackList<&'v str>,
    ) -> starlark::Result<bool> {
        Ok(!this.ever(false, texts)?)
    }

    /// The text with each match replaced. `${1}` in the replacement is the first group.
    fn replace_all(
        this: &Regex,
        #[starlark(require = pos)] text: &str,
        #[starlark(require = pos)] replacement: &str,
    ) -> starlark::Result<String> {
        match this {
            Regex::Plain(regex) => Ok(regex.replace_all(text, replacement).into_owned()),
            Regex::Fancy(regex) => {
                regex.try_replacen(text, 0, replacement).map(Cow::into_owned).map_err(fail)
            }
        }
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[starlark_module]
#[starlark_types(Regex as BuckRegex)]
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    /// Compiles a regular expression. A `fancy` one may look around and refer back, and is slower.
    #[starlark(as_type = Regex)]
    fn regex(
        #[starlark(require = pos)] pattern: &str,
        #[starlark(require = named, default = false)] fancy: bool,
    ) -> starlark::Result<Regex> {
        Regex::new(pattern, fancy)
    }

    /// Whether a fancy regular expression matches anywhere in the text.
    fn regex_match(
        #[starlark(require = pos)] pattern: &str,
        #[starlark(require = pos)] text: &str,
    ) -> starlark::Result<bool> {
        Regex::new(pattern, true)?.is_match(text)
    }

    /// The SHA-1 digest of a string, in hex.
    fn sha1(#[starlark(require = pos)] text: &str) -> starlark::Result<String> {
        Ok(hex(&Sha1::digest(text)))
    }

    /// The SHA-256 digest of a string, in hex.
    fn sha256(#[starlark(require = pos)] text: &str) -> starlark::Result<String> {
        Ok(hex(&Sha256::digest(text)))
    }
}
