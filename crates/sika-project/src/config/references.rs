//! Replaces each `$(config section.key)` with that key's final value, or with nothing if it is unset.

use std::collections::BTreeMap;

use sika_core::Result;

use super::overrides::split_key;
use super::{ConfigValue, Sections};

const OPENING: &str = "$(config ";
const MAX_DEPTH: usize = 200;
/// For all values together, since each reference can double a value's size.
const MAX_SIZE: usize = crate::MAX_FILE_SIZE as usize;

type Key<'a> = (&'a str, &'a str);

pub(super) fn resolve(sections: &mut Sections) -> Result<()> {
    let mut resolver = Resolver { sections, done: BTreeMap::new(), open: Vec::new(), size: 0 };
    for (section, values) in &*sections {
        for key in values.keys() {
            resolver.text((section, key))?;
        }
    }
    let done: Vec<_> = (resolver.done.into_iter())
        .map(|((section, key), text)| (section.to_owned(), key.to_owned(), text))
        .collect();
    for (section, key, text) in done {
        if let Some(value) = sections.get_mut(&section).and_then(|values| values.get_mut(&key)) {
            value.resolved = Some(text);
        }
    }
    Ok(())
}

struct Resolver<'a> {
    sections: &'a Sections,
    done: BTreeMap<Key<'a>, String>,
    /// The keys being resolved, outermost first.
    open: Vec<Key<'a>>,
    size: usize,
}

impl<'a> Resolver<'a> {
    fn text(&mut self, key: Key<'a>) -> Result<&str> {
        let Some(value) = self.sections.get(key.0).and_then(|values| values.get(key.1)) else {
            return Ok("");
        };
        if !value.raw.contains(OPENING) {
            return Ok(&value.raw);
        }
        if !self.done.contains_key(&key) {
            self.enter(key, value)?;
            let text = self.expand(value)?;
            self.open.pop();
            self.done.insert(key, text);
        }
        Ok(&self.done[&key])
    }

    fn enter(&mut self, key: Key<'a>, value: &ConfigValue) -> Result<()> {
        let start = self.open.iter().position(|&open| open == key);
        self.open.push(key);
        if let Some(start) = start {
            let names: Vec<_> = self.open[start..]
                .iter()
                .map(|(section, key)| format!("{section}.{key}"))
                .collect();
            let cycle = names.join(" -> ");
            return Err(
                value.error(format_args!("these buckconfig keys refer to each other: {cycle}"))
            );
        }
        if self.open.len() > MAX_DEPTH {
            return Err(value.error(format_args!(
                "buckconfig references nest deeper than the limit of {MAX_DEPTH}"
            )));
        }
        Ok(())
    }

    fn expand(&mut self, value: &'a ConfigValue) -> Result<String> {
        let (mut text, mut rest) = (String::new(), value.raw.as_str());
        while let Some((before, reference)) = rest.split_once(OPENING)
            && let Some((name, after)) = reference.split_once(')')
        {
            let key = split_key(name).ok_or_else(|| {
                value
                    .error(format_args!("`{OPENING}{name})` does not name a key"))
                    .hint("write `$(config section.key)`")
            })?;
            let found = self.text(key)?;
            text.extend([before, found]);
            self.size += found.len();
            if self.size > MAX_SIZE {
                let limit = MAX_SIZE >> 20;
                return Err(value.error(format_args!(
                    "buckconfig references expand past the limit of {limit} MiB"
                )));
            }
            rest = after;
        }
        Ok(text + rest)
    }
}
