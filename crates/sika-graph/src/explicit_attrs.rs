//! The attributes that a target was given, which a cache may hand over still packed.
//!
//! Configuring a target takes only its dependencies, and making the values around them would be most of a warm run.
//! So packed attributes come with an *outline*: their selects' keys, and the dependencies in each branch.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use sika_core::Label;

use crate::{AttrId, Edge, Value};

pub type Attr = (AttrId, Value);

/// Gives the position of the key whose branch is taken, or the number of keys for `DEFAULT`. `None` gives up.
pub type Chooser<'a> = dyn FnMut(&[Label]) -> Option<usize> + 'a;

/// The packed attributes of one package's targets, each target by its position.
pub trait Packed: Send + Sync {
    fn unpack(&self, target: u32) -> &[Attr];

    /// Adds each attribute as [`Value::None`], and then again for each dependency in the branches taken. It gives up
    /// if `choose` does, or names a `DEFAULT` that is not there.
    fn outline(&self, target: u32, choose: &mut Chooser, attrs: &mut Vec<Attr>) -> Option<()>;
}

/// Sorted by id.
#[derive(Allocative)]
pub struct ExplicitAttrs {
    ready: Box<[Attr]>,
    #[allocative(skip)]
    rest: Option<Rest>,
}

struct Rest {
    packed: Arc<dyn Packed>,
    target: u32,
    first: AttrId,
}

impl ExplicitAttrs {
    /// `first` is that of the packed attributes, which all come after those that are `ready`.
    pub fn with_packed(
        ready: Box<[Attr]>,
        first: AttrId,
        packed: Arc<dyn Packed>,
        target: u32,
    ) -> ExplicitAttrs {
        ExplicitAttrs { ready, rest: Some(Rest { packed, target, first }) }
    }

    pub fn get(&self, id: AttrId) -> Option<&Value> {
        let attrs = match &self.rest {
            Some(rest) if id >= rest.first => rest.packed.unpack(rest.target),
            _ => &self.ready,
        };
        attrs.iter().find(|(written, _)| *written == id).map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Attr> + Clone {
        let rest = self.rest.as_ref().map(|rest| rest.packed.unpack(rest.target));
        self.ready.iter().chain(rest.unwrap_or_default())
    }

    /// Like [`ExplicitAttrs::iter`], but gives the [outline](Packed::outline) of the packed attributes in their place.
    /// They are unpacked only if `choose` cannot pick a branch.
    pub fn iter_for_planning<'a>(
        &'a self,
        choose: &mut Chooser,
        buffer: &'a mut Vec<Attr>,
    ) -> impl Iterator<Item = &'a Attr> + use<'a> {
        buffer.clear();
        let mut rest: &[Attr] = &[];
        if let Some(Rest { packed, target, .. }) = &self.rest {
            rest = match packed.outline(*target, choose, buffer) {
                Some(()) => buffer,
                None => packed.unpack(*target),
            };
        }
        self.ready.iter().chain(rest)
    }
}

impl From<Box<[Attr]>> for ExplicitAttrs {
    fn from(ready: Box<[Attr]>) -> ExplicitAttrs {
        ExplicitAttrs { ready, rest: None }
    }
}

impl FromIterator<Attr> for ExplicitAttrs {
    fn from_iter<I: IntoIterator<Item = Attr>>(attrs: I) -> ExplicitAttrs {
        Box::from_iter(attrs).into()
    }
}

impl fmt::Debug for ExplicitAttrs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl Value {
    /// Whether its outline says all that configuring needs: no select lies in another, every sum joins lists, no
    /// branch refuses, and each dependency can be configured without a look at anything else.
    pub fn has_outline(&self) -> bool {
        let is_flat_list = |value: &Value| matches!(value, Value::List(_)) && value.is_flat();
        let each_branch = |value: &Value, test: &dyn Fn(&Value) -> bool| match value {
            Value::Select(_) => value.all_children(test),
            plain => test(plain),
        };
        match self {
            Value::Sum(parts) => parts.iter().all(|part| each_branch(part, &is_flat_list)),
            other => each_branch(other, &Value::is_flat),
        }
    }

    fn is_flat(&self) -> bool {
        match self {
            Value::String(_) | Value::Source(_) => true,
            Value::Select(_) | Value::Sum(_) | Value::Fail(_) | Value::Incompatible(_) => false,
            Value::Dep(dep) => matches!(
                dep.edge(),
                Edge::Target(_)
                    | Edge::Source
                    | Edge::Exec { .. }
                    | Edge::Toolchain { .. }
                    | Edge::Label
            ),
            _ => self.all_children(Value::is_flat),
        }
    }

    fn all_children(&self, test: impl Fn(&Value) -> bool) -> bool {
        self.try_for_each_child(|child| if test(child) { Ok(()) } else { Err(()) }).is_ok()
    }
}
