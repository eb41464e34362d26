//! Writes a command line out as strings.

use std::path::Path;

use sika_core::{Diagnostic, Result};

use crate::{Arg, Artifact, Group, GroupKind, Options};

/// More text than this comes from a `format` or a command line that doubles at each level.
const MAX_BYTES: usize = 1 << 30;

/// How paths are written, unless a command line's `relative_to` says otherwise.
#[derive(Clone, Copy, Debug, Default)]
pub struct PathStyle<'a> {
    /// The project's root, if paths are to be absolute.
    pub root: Option<&'a Path>,
    /// Whether segments are joined by `\`.
    pub windows: bool,
}

impl<'a> PathStyle<'a> {
    /// From the project's root.
    pub const RELATIVE: PathStyle<'static> = PathStyle { root: None, windows: false };

    pub fn absolute(root: &'a Path) -> PathStyle<'a> {
        PathStyle { root: Some(root), windows: false }
    }
}

impl Arg {
    /// The arguments that it stands for.
    pub fn render(&self, style: PathStyle<'_>) -> Result<Vec<String>> {
        Ok(Renderer::new(style, &[]).render(self)?.arguments)
    }
}

/// What a command line became.
pub(crate) struct Rendered<'a> {
    pub(crate) arguments: Vec<String>,
    /// Each `$(@macro)` in it, with the `relative_to` that holds there.
    pub(crate) macros: Vec<(&'a Group, Option<&'a (Artifact, u32)>)>,
}

/// A `cmd_args` with options, whose arguments are being written.
struct Scope<'a> {
    options: &'a Options,
    /// What it has so far, if it has a delimiter.
    joined: Option<String>,
    paths: PathOptions<'a>,
}

/// What the scopes together say about paths: the innermost that sets an option decides, but `parent`s add up.
#[derive(Clone, Copy, Default)]
struct PathOptions<'a> {
    parent: u64,
    relative_to: Option<&'a (Artifact, u32)>,
    prefix: Option<&'a str>,
    suffix: Option<&'a str>,
}

enum Step<'a> {
    Write(&'a Arg),
    LeaveScope,
}

pub(crate) struct Renderer<'a> {
    style: PathStyle<'a>,
    /// The files that the `$(@macro)`s go to, in order.
    macro_files: &'a [Artifact],
    /// Outermost first.
    scopes: Vec<Scope<'a>>,
    rendered: Rendered<'a>,
    bytes: usize,
}

impl<'a> Renderer<'a> {
    pub(crate) fn new(style: PathStyle<'a>, macro_files: &'a [Artifact]) -> Renderer<'a> {
        let rendered = Rendered { arguments: Vec::new(), macros: Vec::new() };
        Renderer { style, macro_files, scopes: Vec::new(), rendered, bytes: 0 }
    }

    pub(crate) fn render(mut self, root: &'a Arg) -> Result<Rendered<'a>> {
        let mut stack = vec![Step::Write(root)];
        while let Some(step) = stack.pop() {
            match step {
                Step::LeaveScope => self.leave_scope()?,
                Step::Write(Arg::Text(text)) => self.write(text.to_string())?,
                Step::Write(Arg::Path(artifact)) => self.write_path(artifact)?,
                Step::Write(Arg::Scalar(_)) => return Err(json_in_command_line()),
                Step::Write(Arg::Group(group)) => self.enter(group, &mut stack)?,
            }
        }
        Ok(self.rendered)
    }

    fn enter(&mut self, group: &'a Group, stack: &mut Vec<Step<'a>>) -> Result<()> {
        // Groups count too, or a line that doubles at each level and holds nothing would never end.
        self.count(size_of::<String>())?;
        match group.kind() {
            GroupKind::Line(options) => {
                if let Some(options) = options {
                    self.enter_scope(options);
                    stack.push(Step::LeaveScope);
                }
                stack.extend(group.items().iter().rev().map(Step::Write));
            }
            GroupKind::Projection(order) => {
                stack.extend(group.members(*order).into_iter().rev().map(Step::Write));
            }
            GroupKind::MacroFile => {
                let file = self.macro_files.get(self.rendered.macros.len()).ok_or_else(|| {
                    Diagnostic::error("a macro that writes to a file, `$(@…)`, cannot stand here")
                        .note("it works only in `ctx.actions.write(…, allow_args = True)`")
                        .hint("leave out the `@`")
                })?;
                self.rendered.macros.push((group, self.path_options().relative_to));
                self.write_path(file)?;
            }
            GroupKind::Set { .. }
            | GroupKind::JsonList
            | GroupKind::JsonObject
            | GroupKind::JsonArguments => return Err(json_in_command_line()),
        }
        Ok(())
    }

    fn path_options(&self) -> PathOptions<'a> {
        self.scopes.last().map(|scope| scope.paths).unwrap_or_default()
    }

    fn enter_scope(&mut self, options: &'a Options) {
        let outer = self.path_options();
        let paths = PathOptions {
            parent: outer.parent + u64::from(options.parent),
            relative_to: options.relative_to.as_ref().or(outer.relative_to),
            prefix: options.absolute_prefix.as_deref().or(outer.prefix),
            suffix: options.absolute_suffix.as_deref().or(outer.suffix),
        };
        self.scopes.push(Scope { options, joined: None, paths });
    }

    fn leave_scope(&mut self) -> Result<()> {
        match self.scopes.pop() {
            Some(scope) if scope.options.delimiter.is_some() => {
                self.write(scope.joined.unwrap_or_default())
            }
            _ => Ok(()),
        }
    }

    fn write_path(&mut self, artifact: &Artifact) -> Result<()> {
        let options = self.path_options();
        let path = go_up(artifact.path(), options.parent)?;
        let mut text = match (options.relative_to, self.style.root) {
            (Some((origin, parents)), _) => {
                as_word(relative(&go_up(origin.path(), u64::from(*parents))?, &path))
            }
            (None, Some(root)) if path.is_empty() => root.to_string_lossy().into_owned(),
            (None, Some(root)) => root.join(path).to_string_lossy().into_owned(),
            (None, None) => as_word(path),
        };
        if self.style.windows {
            text = text.replace('/', "\\");
        }
        text.insert_str(0, options.prefix.unwrap_or(""));
        text.push_str(options.suffix.unwrap_or(""));
        self.write(text)
    }

    /// Passes an argument outwards through the scopes, until one joins it to others.
    fn write(&mut self, text: String) -> Result<()> {
        let mut next = Some((text, self.scopes.len()));
        // An argument waits here while the `prepend` before it passes outwards.
        let mut waiting = Vec::new();
        while let Some((text, level)) = next.take().or_else(|| waiting.pop()) {
            self.count(text.len() + size_of::<String>())?;
            let Some(Scope { options, joined, .. }) = self.scopes[..level].last_mut() else {
                self.rendered.arguments.push(text);
                continue;
            };
            let text = options.rewrite(text)?;
            if let Some(delimiter) = &options.delimiter {
                let delimiter = if joined.is_some() { delimiter } else { "" };
                let prepend = options.prepend.as_deref().unwrap_or("");
                joined.get_or_insert_default().extend([delimiter, prepend, &text]);
            } else if let Some(prepend) = &options.prepend {
                next = Some((prepend.clone(), level - 1));
                waiting.push((text, level - 1));
            } else {
                next = Some((text, level - 1));
            }
        }
        Ok(())
    }

    fn count(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        check_length(self.bytes)
    }
}

pub(crate) fn check_length(bytes: usize) -> Result<()> {
    if bytes > MAX_BYTES {
        return Err(Diagnostic::error("this command line is too long")
            .hint("a `transitive_set` lists what many dependencies share only once"));
    }
    Ok(())
}

fn json_in_command_line() -> Diagnostic {
    Diagnostic::error("JSON data cannot stand in a command line")
}

fn go_up(mut path: String, levels: u64) -> Result<String> {
    let mut rest = path.as_str();
    for _ in 0..levels {
        if rest.is_empty() {
            return Err(Diagnostic::error(format_args!(
                "going up {levels} folders from `{path}` leads out of the project"
            )));
        }
        rest = rest.rsplit_once('/').map_or("", |(parent, _)| parent);
    }
    path.truncate(rest.len());
    Ok(path)
}

/// The way from one folder to a path.
fn relative(from: &str, to: &str) -> String {
    let segments = |path| str::split(path, '/').filter(|segment| !segment.is_empty());
    let shared = segments(from).zip(segments(to)).take_while(|(a, b)| a == b).count();
    let mut way = vec![".."; segments(from).count() - shared];
    way.extend(segments(to).skip(shared));
    way.join("/")
}

/// A path without a slash would be looked up on the `PATH`, and one that starts with `-` taken for an option.
fn as_word(path: String) -> String {
    if path.is_empty() {
        ".".to_owned()
    } else if !path.contains('/') || path.starts_with('-') {
        format!("./{path}")
    } else {
        path
    }
}

#[cfg(test)]
mod tests {
    use dupe::Dupe;

    use super::*;
    use crate::Order;

    fn with(options: Options, items: impl IntoIterator<Item = Arg>) -> Arg {
        Arg::group(GroupKind::Line(Some(Box::new(options))), items.into_iter().collect())
    }

    fn path(path: &str) -> Arg {
        Artifact::source(path).into()
    }

    #[test]
    fn an_outer_format_also_wraps_what_an_inner_prepend_added() {
        let inner = with(Options { prepend: Some("-I".into()), ..Options::default() }, [path("a")]);
        let outer = with(Options { format: Some("<{}>".into()), ..Options::default() }, [inner]);
        assert_eq!(outer.render(PathStyle::RELATIVE).unwrap(), ["<-I>", "<./a>"]);
    }

    #[test]
    fn parents_add_up_and_relative_to_beats_absolute() {
        let relative_to = Some((Artifact::source("a/x/y"), 1));
        let inner = with(Options { parent: 1, ..Options::default() }, [path("a/b/c/d")]);
        let outer = with(Options { parent: 1, relative_to, ..Options::default() }, [inner]);
        let line = Arg::line([outer, path("e")]);
        assert_eq!(line.render(PathStyle::absolute(Path::new("/p"))).unwrap(), ["../b", "/p/e"]);
        let too_high = with(Options { parent: 2, ..Options::default() }, [path("a")]);
        assert!(too_high.render(PathStyle::RELATIVE).is_err());
    }

    #[test]
    fn a_deep_set_renders_each_member_once() {
        let kind = GroupKind::Set { has_value: true };
        let mut set = Arg::group(kind.clone(), vec!["leaf".into()]);
        for _ in 0..100_000 {
            set = Arg::group(kind.clone(), vec!["node".into(), set.dupe(), set]);
        }
        let all = Arg::group(GroupKind::Projection(Order::Postorder), vec![set]);
        let arguments = all.render(PathStyle::RELATIVE).unwrap();
        assert_eq!((arguments.len(), arguments[0].as_str()), (100_001, "leaf"));
    }
}
