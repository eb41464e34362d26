//! Writes a command line out as strings.

use std::borrow::Cow;

use sika_core::{CellPath, Diagnostic, Result};
use sika_project::Project;
use starlark::values::Value;

use super::argument::{Argument, AsArg, check_size, too_long};
use super::options::{Options, Origin};

/// More text than this is a `format` that doubles at each level.
const MAX_BYTES: usize = 1 << 30;

/// Where a file or folder is: from the project's root, or absolute in an external cell, which lies elsewhere.
pub(super) fn path_of(project: &Project, path: CellPath) -> String {
    let elsewhere = project.is_external(path.cell()).then(|| project.disk_path(path).ok()?);
    match elsewhere.flatten() {
        Some(found) => found.to_string_lossy().trim_end_matches('/').to_owned(),
        None => project.relative_path(path),
    }
}

/// How paths are written, unless an option says otherwise.
#[derive(Clone, Copy)]
pub struct Paths<'p> {
    pub project: &'p Project,
    pub absolute: bool,
}

impl Paths<'_> {
    pub fn render(self, value: Value<'_>) -> Result<Vec<String>> {
        let mut renderer = Renderer { paths: self, scopes: vec![], arguments: vec![], bytes: 0 };
        // The stack holds the values that are still to come, and `None` where a scope ends.
        let mut stack = vec![(Some(value), 0)];
        for steps in 0.. {
            let Some((next, depth)) = stack.pop() else { break };
            check_size(depth, steps.max(stack.len()))?;
            let Some(value) = next else {
                renderer.leave()?;
                continue;
            };
            let (options, inner) = renderer.enter(value)?;
            if let Some(options) = options {
                renderer.scopes.push(Scope { options, joined: None });
                stack.push((None, depth));
            }
            stack.extend(inner.into_iter().rev().map(|value| (Some(value), depth + 1)));
        }
        Ok(renderer.arguments)
    }

    fn absolute(self, path: &str) -> String {
        let root = self.project.root().to_string_lossy();
        match path {
            "" => root.into_owned(),
            _ if path.starts_with('/') => path.to_owned(),
            _ => format!("{}/{path}", root.trim_end_matches('/')),
        }
    }

    fn origin(self, origin: Origin) -> Cow<'static, str> {
        match origin {
            Origin::Artifact(path) => path.as_str().into(),
            Origin::Cell(path) => path_of(self.project, path).into(),
            Origin::ProjectRoot => "".into(),
        }
    }
}

/// A `cmd_args` with options, whose arguments are being written.
struct Scope {
    options: Options,
    /// What it has so far, if it has a delimiter.
    joined: Option<String>,
}

struct Renderer<'p> {
    paths: Paths<'p>,
    /// Outermost first.
    scopes: Vec<Scope>,
    arguments: Vec<String>,
    bytes: usize,
}

impl Renderer<'_> {
    /// Writes a single argument, or gives the options and the arguments of one that has parts.
    fn enter<'v>(&mut self, value: Value<'v>) -> Result<(Option<Options>, Vec<Value<'v>>)> {
        let text = match Argument::of(value)? {
            Argument::Text(text) => text.to_owned(),
            Argument::Other(AsArg::Text(text)) => text,
            Argument::Input(file) | Argument::Output(file) => self.path(&file.file().path)?,
            Argument::Other(AsArg::Path(path)) => self.path(&path_of(self.paths.project, path))?,
            Argument::Other(AsArg::ProjectRoot) => self.path("")?,
            Argument::Other(AsArg::Value(inner)) => return Ok((None, vec![inner])),
            Argument::Tagged(tagged) => return Ok((None, vec![tagged.value])),
            Argument::List(items) => return Ok((None, items.to_vec())),
            Argument::Projection(projection) => return Ok((None, projection.values())),
            Argument::Line(line) => {
                return Ok((line.options.as_deref().cloned(), line.items.clone()));
            }
            Argument::Macros(text) => {
                return Ok((Some(Options::joined_by("")), text.written_parts()?.to_vec()));
            }
        };
        self.write(text)?;
        Ok((None, Vec::new()))
    }

    fn leave(&mut self) -> Result<()> {
        match self.scopes.pop() {
            Some(scope) if scope.options.delimiter.is_some() => {
                self.write(scope.joined.unwrap_or_default())
            }
            _ => Ok(()),
        }
    }

    /// The innermost scope that sets an option for paths decides, except that `parent`s add up.
    fn path(&self, path: &str) -> Result<String> {
        let scopes = || self.scopes.iter().rev().map(|scope| &scope.options);
        let path = go_up(path, scopes().map(|options| u64::from(options.parent)).sum())?;
        let path = match scopes().find_map(|options| options.relative_to) {
            Some((origin, parents)) => {
                let origin = self.paths.origin(origin);
                let origin = go_up(&origin, parents.into())?;
                as_word(&relative(&self.paths.absolute(origin), &self.paths.absolute(path)))
            }
            None if self.paths.absolute => self.paths.absolute(path),
            None => as_word(path),
        };
        let prefix = scopes().find_map(|options| options.absolute_prefix.as_deref());
        let suffix = scopes().find_map(|options| options.absolute_suffix.as_deref());
        Ok([prefix.unwrap_or(""), &path, suffix.unwrap_or("")].concat())
    }

    /// Passes an argument outwards through the scopes, until one joins it to others.
    fn write(&mut self, text: String) -> Result<()> {
        let mut pending = vec![(text, self.scopes.len())];
        while let Some((text, level)) = pending.pop() {
            self.bytes += text.len() + size_of::<String>();
            if self.bytes > MAX_BYTES {
                return Err(too_long());
            }
            let Some(Scope { options, joined }) = self.scopes[..level].last_mut() else {
                self.arguments.push(text);
                continue;
            };
            let text = options.rewrite(text)?;
            match &options.delimiter {
                Some(delimiter) => {
                    let delimiter = if joined.is_some() { delimiter } else { "" };
                    let prepend = options.prepend.as_deref().unwrap_or("");
                    joined.get_or_insert_default().extend([delimiter, prepend, &text]);
                }
                None => {
                    pending.push((text, level - 1));
                    pending.extend(options.prepend.clone().map(|prepend| (prepend, level - 1)));
                }
            }
        }
        Ok(())
    }
}

fn go_up(path: &str, levels: u64) -> Result<&str> {
    (0..levels).try_fold(path, |below, _| match below.rsplit_once('/') {
        Some((parent, _)) => Ok(parent),
        None if !below.is_empty() => Ok(""),
        None => Err(Diagnostic::error(format_args!(
            "going up {levels} folders from `{path}` leads out of the project"
        ))),
    })
}

/// The way from one folder to a path.
fn relative(from: &str, to: &str) -> String {
    let segments = |path| str::split(path, '/').filter(|segment| !segment.is_empty());
    let shared = segments(from).zip(segments(to)).take_while(|(a, b)| a == b).count();
    let way: Vec<_> =
        segments(from).skip(shared).map(|_| "..").chain(segments(to).skip(shared)).collect();
    way.join("/")
}

/// A path without a slash would be looked up on the `PATH`, and one that starts with `-` taken for an option.
fn as_word(path: &str) -> String {
    match path {
        "" => ".".to_owned(),
        _ if !path.contains('/') || path.starts_with('-') => format!("./{path}"),
        _ => path.to_owned(),
    }
}
