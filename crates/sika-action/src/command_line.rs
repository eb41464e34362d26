//! Command lines and JSON as graphs of shared nodes, which become text only when an action runs or is printed.
//!
//! These say only what is written. Which artifacts an action reads is in its [`InputSet`](crate::InputSet).

use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::{Diagnostic, Result};

use crate::{Artifact, Fingerprint, Options, Order, PathStyle};

/// One argument, or any number of them.
#[derive(Clone, Dupe, Debug, Serialize, Deserialize)]
pub enum Arg {
    Text(Arc<str>),
    Path(Artifact),
    /// Only in JSON.
    Scalar(Scalar),
    Group(Group),
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scalar {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
}

/// What the items of a [`Group`] mean.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum GroupKind {
    /// Arguments in a row. In JSON they are joined into one string.
    Line(Option<Box<Options>>),
    /// One node of a transitive set: its projected value if it has one, then its children.
    Set {
        has_value: bool,
    },
    /// The values of all nodes at and below the one item, which is a `Set`. In JSON it is a list.
    Projection(Order),
    /// What a `$(@macro)` stands for. It goes to a file, whose path is written in its place.
    MacroFile,
    JsonList,
    /// Keys and values in turn.
    JsonObject,
    /// A command line, as a JSON list of its arguments.
    JsonArguments,
}

struct Node {
    kind: GroupKind,
    items: Vec<Arg>,
    fingerprint: Fingerprint,
}

/// A node that many command lines may share.
#[derive(Clone, Dupe)]
pub struct Group(Arc<Node>);

impl Group {
    pub fn new(kind: GroupKind, items: Vec<Arg>) -> Group {
        let fingerprint = Fingerprint::of_group(&kind, &items);
        Group::with_fingerprint(kind, items, fingerprint)
    }

    /// For a group that was stored with its fingerprint.
    pub(crate) fn with_fingerprint(
        kind: GroupKind,
        mut items: Vec<Arg>,
        fingerprint: Fingerprint,
    ) -> Group {
        items.shrink_to_fit();
        Group(Arc::new(Node { kind, items, fingerprint }))
    }

    pub fn kind(&self) -> &GroupKind {
        &self.0.kind
    }

    pub fn items(&self) -> &[Arg] {
        &self.0.items
    }

    /// The same for all clones of this node, and for no other while it lives.
    pub fn id(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    /// Of its kind and of all that lies below it.
    pub fn fingerprint(&self) -> Fingerprint {
        self.0.fingerprint
    }

    /// For a projection, the value of each node of its set.
    pub(crate) fn members(&self, order: Order) -> Vec<&Arg> {
        fn split(set: &Group) -> (&[Arg], &[Arg]) {
            let has_value = matches!(set.kind(), GroupKind::Set { has_value: true });
            set.items().split_at(usize::from(has_value).min(set.items().len()))
        }
        let Some(root) = self.items().first().and_then(Arg::as_group) else { return Vec::new() };
        let children = |set| split(set).1.iter().filter_map(Arg::as_group);
        let sets = order.visit(root, children, Group::id);
        sets.into_iter().flat_map(|set| split(set).0).collect()
    }
}

impl fmt::Debug for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} of {} items", self.kind(), self.items().len())
    }
}

/// Frees a long chain in a loop, where the derived code would overflow the stack.
impl Drop for Node {
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.items);
        while let Some(item) = orphans.pop() {
            if let Arg::Group(group) = item
                && let Some(mut node) = Arc::into_inner(group.0)
            {
                orphans.append(&mut node.items);
            }
        }
    }
}

impl Arg {
    pub fn group(kind: GroupKind, items: Vec<Arg>) -> Arg {
        Arg::Group(Group::new(kind, items))
    }

    /// Arguments in a row, without options.
    pub fn line(items: impl IntoIterator<Item = Arg>) -> Arg {
        Arg::group(GroupKind::Line(None), items.into_iter().collect())
    }

    pub fn as_group(&self) -> Option<&Group> {
        match self {
            Arg::Group(group) => Some(group),
            _ => None,
        }
    }
}

impl From<&str> for Arg {
    fn from(text: &str) -> Arg {
        Arg::Text(text.into())
    }
}

impl From<Artifact> for Arg {
    fn from(artifact: Artifact) -> Arg {
        Arg::Path(artifact)
    }
}

/// A program with its arguments and environment variables.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Command {
    pub arguments: Arg,
    /// A value of several arguments is joined by spaces.
    pub env: Vec<(String, Arg)>,
}

/// A [`Command`] as text. It has a program, and no NUL anywhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RenderedCommand {
    pub arguments: Vec<String>,
    pub env: Vec<(String, String)>,
}

impl Command {
    pub fn render(&self, style: PathStyle<'_>) -> Result<RenderedCommand> {
        let arguments = self.arguments.render(style)?;
        if arguments.is_empty() {
            return Err(Diagnostic::error("the command line is empty"));
        }
        let mut env = Vec::with_capacity(self.env.len());
        for (name, value) in &self.env {
            if name.is_empty() || name.contains(['=', '\0']) {
                let message = format_args!("{name:?} cannot name an environment variable");
                return Err(Diagnostic::error(message));
            }
            env.push((name.clone(), value.render(style)?.join(" ")));
        }
        for text in arguments.iter().chain(env.iter().map(|(_, value)| value)) {
            if text.contains('\0') {
                let message = format_args!("a program cannot be given a NUL, as in {text:?}");
                return Err(Diagnostic::error(message));
            }
        }
        Ok(RenderedCommand { arguments, env })
    }
}

impl RenderedCommand {
    /// The command as one would type it into a POSIX shell.
    pub fn shell_line(&self) -> String {
        let mut words = Vec::new();
        if !self.env.is_empty() {
            words.extend(["env", "--"].map(String::from));
            words.extend(self.env.iter().map(|(name, value)| format!("{name}={value}")));
            // `env` would take such a program for one more variable.
            if self.arguments.first().is_some_and(|program| program.contains('=')) {
                words.extend(["/bin/sh", "-c", r#"exec "$0" "$@""#].map(String::from));
            }
        }
        let quoted: Vec<_> = words.iter().chain(&self.arguments).map(|word| quote(word)).collect();
        quoted.join(" ")
    }
}

/// A word as a POSIX shell must be given it.
pub fn quote(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+=%@:,./".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
