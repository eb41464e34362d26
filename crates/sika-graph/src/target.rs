//! Unconfigured nodes.

use std::sync::Arc;

use allocative::Allocative;
use sika_core::{Label, Place, TargetLabel};

use crate::{
    Attr, AttrId, Attribute, ExplicitAttrs, Incoming, PackageInfo, Rule, TransitionId, Value,
    Visibility,
};

/// One call of a rule.
#[derive(Debug, Allocative)]
pub struct Target {
    pub label: TargetLabel,
    pub rule: Arc<Rule>,
    pub package: Arc<PackageInfo>,
    /// The line of the build file where the outermost call that made it starts.
    pub line: u32,
    /// The attributes that were written, with those that `package()` filled in.
    pub explicit_attrs: ExplicitAttrs,
}

impl Target {
    pub fn place(&self) -> Place {
        Place::line(self.package.build_file, self.line)
    }

    pub fn explicit_attr(&self, id: AttrId) -> Option<&Value> {
        self.explicit_attrs.get(id)
    }

    /// What was written, or else the default.
    pub fn value(&self, id: AttrId) -> &Value {
        self.explicit_attr(id).or(self.rule.attribute(id).default.as_ref()).unwrap_or(&Value::None)
    }

    pub fn attr(&self, name: &str) -> Option<&Value> {
        self.rule.find(name).map(|id| self.value(id))
    }

    /// Every attribute, in the rule's order.
    pub fn attrs(&self) -> impl Iterator<Item = (&Attribute, &Value)> {
        self.rule.attributes().map(|(id, attribute)| (attribute, self.value(id)))
    }

    /// The attributes that may hold a label or a select, in the rule's order, without visiting the others.
    pub fn live_attrs(&self) -> impl Iterator<Item = (AttrId, &Value)> {
        self.with_live_defaults(self.explicit_attrs.iter())
    }

    /// The same, with `written` for what was written. It may have an id several times in a row.
    pub fn with_live_defaults<'a>(
        &'a self,
        written: impl Iterator<Item = &'a Attr>,
    ) -> impl Iterator<Item = (AttrId, &'a Value)> {
        let mut written = written.peekable();
        let mut defaults = self.rule.live_defaults().iter().copied().peekable();
        std::iter::from_fn(move || {
            let next_written = written.peek().map(|(id, _)| *id);
            if let Some(id) =
                defaults.next_if(|&id| next_written.is_none_or(|written| id < written))
            {
                return Some((
                    id,
                    self.rule.attribute(id).default.as_ref().unwrap_or(&Value::None),
                ));
            }
            defaults.next_if(|&id| Some(id) == next_written);
            written.next().map(|(id, value)| (*id, value))
        })
    }

    pub fn default_target_platform(&self) -> Option<TargetLabel> {
        self.explicit_attr(AttrId::DEFAULT_TARGET_PLATFORM)?.label().map(Label::target)
    }

    pub fn incoming_transition(&self) -> Option<TransitionId> {
        match self.rule.incoming {
            Incoming::None => None,
            Incoming::Fixed(id) => Some(id),
            Incoming::FromAttribute => {
                self.attr(Attribute::INCOMING_TRANSITION)?.label().map(TransitionId::Target)
            }
        }
    }

    /// Whether it is visible to every target.
    pub fn is_public(&self) -> bool {
        self.rule.is_always_visible
            || matches!(self.value(AttrId::VISIBILITY), Value::Visibility(own) if **own == Visibility::Public)
                && self.package.visibility_caps.is_empty()
    }

    pub fn is_visible_to(&self, dependent: TargetLabel) -> bool {
        if self.rule.is_always_visible || dependent.package() == self.label.package() {
            return true;
        }
        matches!(self.value(AttrId::VISIBILITY), Value::Visibility(own) if own.admits(dependent))
            && self.package.visibility_caps.iter().all(|cap| cap.admits(dependent))
    }
}
