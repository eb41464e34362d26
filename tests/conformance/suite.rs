//! Reads a suite: a TOML header with the cases, and then the files of a repository.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::Path;
use std::{env, fs};

use serde::Deserialize;

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

pub struct Suite {
    /// Such as `buck2/select-refine`.
    pub name: String,
    pub header: Header,
    pub files: BTreeMap<String, Vec<u8>>,
    /// The recorded stdout of each case that does not state its own.
    pub recorded: BTreeMap<String, String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Header {
    include: Vec<String>,
    needs: Vec<String>,
    pub project: String,
    pub path: Option<String>,
    #[serde(rename = "case")]
    pub cases: Vec<Case>,
}

/// `README.md` says what each key means.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Case {
    pub name: String,
    pub run: String,
    pub cwd: String,
    pub edit: BTreeMap<String, String>,

    pub fails: bool,
    pub status: Option<i32>,
    pub mentions: Vec<String>,
    pub expect: Option<String>,
    pub prints: Option<Vec<String>>,
    pub partial: bool,
    pub subset: bool,
    pub ordered: bool,

    pub actions: bool,
    pub read_outputs: bool,
    pub files: Vec<String>,
    pub mask_hashes: bool,
    pub mask_paths: bool,
}

impl Suite {
    pub fn read(path: &Path, includes: &Path) -> Result<Suite> {
        let text = fs::read_to_string(path)?;
        let mut header = String::new();
        let mut sections: Vec<(&str, bool, String)> = Vec::new();
        for line in text.split_inclusive('\n') {
            if let Some((name, is_escaped)) = file_mark(line) {
                sections.push((name, is_escaped, String::new()));
            } else if let Some((_, _, contents)) = sections.last_mut() {
                contents.push_str(line);
            } else {
                header.push_str(line);
            }
        }
        let header: Header = toml::from_str(&header)?;

        let mut files = BTreeMap::new();
        for name in &header.include {
            files.extend(Suite::read(&includes.join(format!("{name}.txt")), includes)?.files);
        }
        for (name, is_escaped, contents) in sections {
            let bytes = if is_escaped { unescape(&contents)? } else { contents.into_bytes() };
            files.insert(name.to_owned(), bytes);
        }

        let answers = path.with_extension("json");
        let recorded = match answers.exists() {
            true => serde_json::from_slice(&fs::read(answers)?)?,
            false => BTreeMap::new(),
        };
        let folder = path.parent().and_then(Path::file_name).unwrap_or_default();
        let name =
            format!("{}/{}", folder.display(), path.file_stem().unwrap_or_default().display());
        Ok(Suite { name, header, files, recorded })
    }

    /// The first of the programs that it needs which is not on the `PATH`.
    pub fn missing_program(&self) -> Option<&str> {
        let path = env::var_os("PATH").unwrap_or_default();
        let exists = |name: &str| env::split_paths(&path).any(|folder| folder.join(name).is_file());
        self.header.needs.iter().map(String::as_str).find(|name| !exists(name))
    }

    /// What a case must print, unless any stdout will do.
    pub fn expected<'a>(&'a self, case: &'a Case) -> Result<Option<&'a str>> {
        if let Some(text) = &case.expect {
            return Ok(Some(text));
        }
        if case.prints.is_some() || (case.fails && !case.partial) {
            return Ok(None);
        }
        let recorded = self.recorded.get(&case.name);
        Ok(Some(recorded.ok_or("the case has neither `expect` nor a recorded answer")?))
    }
}

/// Reads a line `-- path --` or `-- path escaped --`.
fn file_mark(line: &str) -> Option<(&str, bool)> {
    let inside = line.strip_prefix("-- ")?.strip_suffix(" --\n")?;
    match inside.split_once(' ') {
        None => Some((inside, false)),
        Some((name, "escaped")) => Some((name, true)),
        Some(_) => None,
    }
}

fn unescape(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut rest = text.bytes().filter(|&byte| byte != b'\n');
    while let Some(byte) = rest.next() {
        if byte != b'\\' {
            bytes.push(byte);
            continue;
        }
        bytes.push(match rest.next() {
            Some(b'n') => b'\n',
            Some(b'r') => b'\r',
            Some(b't') => b'\t',
            Some(b'\\') => b'\\',
            Some(b'x') => {
                let digits = String::from_utf8(rest.by_ref().take(2).collect())?;
                u8::from_str_radix(&digits, 16)?
            }
            _ => return Err(r"the escapes are \n, \r, \t, \\ and \xNN".into()),
        });
    }
    Ok(bytes)
}
