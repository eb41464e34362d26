//! Writes actions as bytes and reads them back, with the sharing of their parts kept.
//!
//! The bytes are a table and then a value. Whatever may be shared is an entry of the table, which is written once and
//! named by its number. An entry names only those before it, so neither direction recurses.
//!
//! Serde gives a `Serialize` no way to reach such a table, so it is kept in a thread-local variable while [`store`] or
//! [`load`] runs. That lets every other type derive its impls. Outside those two functions, the shared types refuse.

use std::cell::RefCell;
use std::hash::BuildHasher;

use dupe::Dupe;
use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::de::{DeserializeOwned, Error as _};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sika_core::{Configuration, ConfiguredLabel, TargetLabel};

use crate::{
    AnonTarget, Arg, Artifact, BaseOwner, Fingerprint, Group, GroupKind, InputSet, OutputKind,
    Owner, Platform,
};

thread_local! {
    static WRITING: RefCell<Option<Table>> = const { RefCell::new(None) };
    static READING: RefCell<Vec<Shared>> = const { RefCell::new(Vec::new()) };
}

/// Writes a value that holds actions, artifacts or command lines.
pub fn store(value: &impl Serialize) -> postcard::Result<Vec<u8>> {
    WRITING.set(Some(Table::default()));
    let body = postcard::to_stdvec(value);
    let Table { mut bytes, entries, .. } = WRITING.take().unwrap_or_default();
    bytes.extend(body?);
    bytes.extend((entries.len() as u32).to_le_bytes());
    Ok(bytes)
}

/// Reads what [`store`] wrote for a value of the same type, in the same build of sika.
pub fn load<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let value = load_with_table(bytes);
    READING.take();
    value
}

fn load_with_table<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (mut bytes, count) = bytes.split_last_chunk()?;
    for _ in 0..u32::from_le_bytes(*count) {
        let definition: Definition;
        (definition, bytes) = postcard::take_from_bytes(bytes).ok()?;
        let shared = definition.build();
        READING.with_borrow_mut(|table| table.push(shared));
    }
    postcard::from_bytes(bytes).ok()
}

/// What an entry of the table holds. The shared values inside it are written as numbers.
#[derive(Serialize, Deserialize)]
enum Definition<'a> {
    Configuration(Configuration),
    Platform(Platform),
    Target(#[serde(with = "label")] ConfiguredLabel),
    Anonymous(AnonTarget),
    Dynamic { parent: Owner, index: u32 },
    Artifact { owner: Option<Owner>, path: &'a str, kind: OutputKind },
    Projection { base: Artifact, path: &'a str },
    Group(GroupKind, Vec<Arg>, Fingerprint),
    InputSet(Vec<Artifact>, Vec<InputSet>),
}

/// An entry that has been read.
enum Shared {
    Configuration(Configuration),
    Platform(Platform),
    Owner(Owner),
    Artifact(Artifact),
    Group(Group),
    InputSet(InputSet),
}

impl Definition<'_> {
    fn build(self) -> Shared {
        match self {
            Definition::Configuration(configuration) => Shared::Configuration(configuration),
            Definition::Platform(platform) => Shared::Platform(platform),
            Definition::Target(label) => Shared::Owner(Owner::target(label)),
            Definition::Anonymous(target) => Shared::Owner(Owner::anonymous(target)),
            Definition::Dynamic { parent, index } => Shared::Owner(parent.dynamic(index)),
            Definition::Artifact { owner: None, path, .. } => {
                Shared::Artifact(Artifact::source(path))
            }
            Definition::Artifact { owner: Some(owner), path, kind } => {
                Shared::Artifact(Artifact::output(owner, path, kind))
            }
            Definition::Projection { base, path } => Shared::Artifact(base.project(path)),
            Definition::Group(kind, items, fingerprint) => {
                Shared::Group(Group::with_fingerprint(kind, items, fingerprint))
            }
            Definition::InputSet(artifacts, children) => {
                Shared::InputSet(InputSet::new(artifacts, children))
            }
        }
    }
}

/// Tells quickly that a value has been written. A node's address is stable, since the stored value holds the node.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Configuration(Configuration),
    Platform(Option<(TargetLabel, usize)>, bool),
    Owner(Owner),
    /// Equal artifacts may still differ in how much of the path is a projection.
    Artifact(Artifact, usize),
    Node(usize),
}

#[derive(Default)]
struct Table {
    bytes: Vec<u8>,
    by_identity: FxHashMap<Identity, u32>,
    /// A plan mixes nodes that were read with equal ones that were made anew. Each is written once all the same.
    /// This holds the numbers of the entries, under the hashes of their bytes.
    by_definition: HashTable<u32>,
    /// Where each entry ends in `bytes`, with its hash.
    entries: Vec<(usize, u64)>,
}

impl Table {
    /// The number of the entry with these bytes, which is added if it is new.
    fn number_of(&mut self, definition: &[u8]) -> u32 {
        let Table { bytes, by_definition, entries, .. } = self;
        let hash = FxBuildHasher.hash_one(definition);
        let bytes_of = |number: usize| {
            let start = if number == 0 { 0 } else { entries[number - 1].0 };
            &bytes[start..entries[number].0]
        };
        if let Some(&number) = by_definition.find(hash, |&it| bytes_of(it as usize) == definition) {
            return number;
        }
        let number = entries.len() as u32;
        bytes.extend_from_slice(definition);
        entries.push((bytes.len(), hash));
        by_definition.insert_unique(hash, number, |&other| entries[other as usize].1);
        number
    }
}

fn number_of(identity: &Identity) -> Option<u32> {
    WRITING.with_borrow(|table| table.as_ref()?.by_identity.get(identity).copied())
}

/// The number of a value, which `define` describes if it is new.
fn define<'a>(identity: Identity, define: impl FnOnce() -> Definition<'a>) -> Option<u32> {
    if let Some(number) = number_of(&identity) {
        return Some(number);
    }
    // This adds the entries that the definition names, so the table must not be borrowed yet.
    let bytes = postcard::to_extend(&define(), Vec::with_capacity(128)).ok()?;
    WRITING.with_borrow_mut(|table| {
        let table = table.as_mut()?;
        let number = table.number_of(&bytes);
        table.by_identity.insert(identity, number);
        Some(number)
    })
}

/// Defines a node of a graph after all the nodes below it.
fn define_graph<'a, N, I: Iterator<Item = &'a N>>(
    root: &'a N,
    id: impl Fn(&N) -> usize,
    children: impl Fn(&'a N) -> I,
    definition: impl Fn(&N) -> Definition<'static>,
) -> Option<u32> {
    let known = |node: &N| number_of(&Identity::Node(id(node)));
    if let Some(number) = known(root) {
        return Some(number);
    }
    // Each node on the way down, with the children that are still to be looked at.
    let mut stack = vec![(root, children(root))];
    while let Some((node, rest)) = stack.last_mut() {
        if let Some(child) = rest.find(|child| known(child).is_none()) {
            stack.push((child, children(child)));
        } else {
            define(Identity::Node(id(node)), || definition(node))?;
            stack.pop();
        }
    }
    known(root)
}

fn write<S: Serializer>(number: Option<u32>, serializer: S) -> Result<S::Ok, S::Error> {
    match number {
        Some(number) => serializer.serialize_u32(number),
        None => Err(S::Error::custom("only `sika_action::store` can write this")),
    }
}

/// Reads a number, and gives the entry that it names, which must be of this variant.
macro_rules! read {
    ($deserializer:ident, $variant:ident) => {{
        let number = u32::deserialize($deserializer)?;
        READING.with_borrow(|table| match table.get(number as usize) {
            Some(Shared::$variant(value)) => Ok(value.dupe()),
            _ => Err(D::Error::custom("the table has no such entry")),
        })
    }};
}

macro_rules! deserialize_from_table {
    ($($name:ident),*) => {$(
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<$name, D::Error> {
                read!(deserializer, $name)
            }
        }
    )*};
}
deserialize_from_table!(Owner, Artifact, Group, InputSet);

impl Serialize for Owner {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = define(Identity::Owner(*self), || match (self.parent(), self.base()) {
            (Some((parent, index)), _) => Definition::Dynamic { parent, index },
            (None, BaseOwner::Target(label)) => Definition::Target(label),
            (None, BaseOwner::Anonymous(target)) => Definition::Anonymous(target),
        });
        write(number, serializer)
    }
}

impl Serialize for Artifact {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let projection = self.projection();
        let number = define(Identity::Artifact(self.dupe(), projection.len()), || {
            if projection.is_empty() {
                let path = self.path_in_owner();
                Definition::Artifact { owner: self.owner(), path, kind: self.kind() }
            } else {
                Definition::Projection { base: self.base(), path: projection }
            }
        });
        write(number, serializer)
    }
}

impl Serialize for Group {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = define_graph(
            self,
            Group::id,
            |group| group.items().iter().filter_map(Arg::as_group),
            |group| {
                Definition::Group(group.kind().clone(), group.items().to_vec(), group.fingerprint())
            },
        );
        write(number, serializer)
    }
}

impl Serialize for InputSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = define_graph(
            self,
            InputSet::id,
            |set| set.children().iter(),
            |set| Definition::InputSet(set.artifacts().to_vec(), set.children().to_vec()),
        );
        write(number, serializer)
    }
}

/// For `#[serde(with)]` on a [`Platform`], which nearly all actions have in common.
pub(crate) mod platform {
    use super::*;

    pub fn serialize<S: Serializer>(platform: &Platform, serializer: S) -> Result<S::Ok, S::Error> {
        let identity = match platform {
            Platform::Registered { label, executor } => {
                Identity::Platform(Some((*label, std::sync::Arc::as_ptr(executor).addr())), true)
            }
            Platform::Unregistered => Identity::Platform(None, true),
            Platform::Unspecified => Identity::Platform(None, false),
        };
        write(define(identity, || Definition::Platform(platform.dupe())), serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Platform, D::Error> {
        read!(deserializer, Platform)
    }
}

/// For `#[serde(with)]` on a [`ConfiguredLabel`], whose own impls spell out every constraint of its configuration.
pub mod label {
    use super::*;

    struct InTable(Configuration);

    impl Serialize for InTable {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let number =
                define(Identity::Configuration(self.0), || Definition::Configuration(self.0));
            write(number, serializer)
        }
    }

    impl<'de> Deserialize<'de> for InTable {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<InTable, D::Error> {
            read!(deserializer, Configuration).map(InTable)
        }
    }

    pub fn serialize<S: Serializer>(
        label: &ConfiguredLabel,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        (label.target, InTable(label.configuration), label.execution.map(InTable))
            .serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<ConfiguredLabel, D::Error> {
        let (target, InTable(configuration), execution): (_, _, Option<InTable>) =
            Deserialize::deserialize(deserializer)?;
        Ok(ConfiguredLabel { target, configuration, execution: execution.map(|stored| stored.0) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PathStyle;
    use crate::owner::tests::owner;

    #[test]
    fn a_long_chain_keeps_its_sharing_and_its_text() {
        let tree = Artifact::output(owner().dynamic(3), "tree", OutputKind::Directory);
        let mut set = InputSet::from_iter([tree.project("a/b")]);
        let mut line = Arg::from(tree.project("c"));
        for index in 0..20_000 {
            let left = InputSet::new(vec![Artifact::source(&index.to_string())], vec![set.dupe()]);
            set = InputSet::new(vec![Artifact::source("shared")], vec![left, set]);
            line = Arg::line([line, "x".into()]);
        }
        let bytes = store(&(&set, &line, &line)).unwrap();
        assert!(bytes.len() < 20_000 * 60, "{} bytes", bytes.len());

        let (read_set, first, second): (InputSet, Arg, Arg) = load(&bytes).unwrap();
        assert_eq!(read_set.flatten(), set.flatten());
        assert!(read_set.flatten().iter().any(|artifact| artifact.base() == tree));
        assert_eq!(first.as_group().unwrap().id(), second.as_group().unwrap().id());
        let style = PathStyle { root: None, windows: false };
        assert_eq!(first.render(style).unwrap(), line.render(style).unwrap());
    }

    #[test]
    fn bytes_that_are_cut_short_give_nothing() {
        let bytes = store(&Arg::line([Artifact::source("a").into()])).unwrap();
        for length in 0..bytes.len() {
            assert!(load::<Arg>(&bytes[..length]).is_none());
        }
    }
}
