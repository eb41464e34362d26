//! Interning: one copy of each distinct value for the life of the process, compared by address or by number.

use std::cell::Cell;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Deref;
use std::thread::LocalKey;

use allocative::{Allocative, Visitor};
use dupe::Dupe;
use hashbrown::HashTable;
use parking_lot::{Mutex, MutexGuard};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const SHARDS: usize = 64;

/// Aligned to a cache line, so that threads in different shards do not slow each other.
#[repr(align(64))]
struct Shard<E>(Mutex<HashTable<E>>);

/// A hash table that many threads fill at once.
struct Shards<E>([Shard<E>; SHARDS]);

impl<E> Shards<E> {
    const fn new() -> Self {
        Shards([const { Shard(Mutex::new(HashTable::new())) }; SHARDS])
    }

    fn lock(&self, hash: u64) -> MutexGuard<'_, HashTable<E>> {
        // The table takes its bucket from the lowest bits and its tag from the highest.
        self.0[(hash >> 40) as usize % SHARDS].0.lock()
    }
}

/// Every value of one type that has been given a number. Numbers are dense, so they can index an array.
pub(crate) struct Numbering<T> {
    values: boxcar::Vec<T>,
    /// Each with half of its value's hash.
    numbers: Shards<(u32, u32)>,
}

impl<T: Hash + Eq> Numbering<T> {
    pub const fn new() -> Self {
        Numbering { values: boxcar::Vec::new(), numbers: Shards::new() }
    }

    pub fn number(&self, value: T) -> u32 {
        let widen = |half: u32| FxBuildHasher.hash_one(half);
        let half = FxBuildHasher.hash_one(&value) as u32;
        let mut shard = self.numbers.lock(widen(half));
        let is = |&(other, number): &(u32, u32)| other == half && *self.get(number) == value;
        let entry = shard.entry(widen(half), is, |&(half, _)| widen(half));
        entry.or_insert_with(|| (half, self.values.push(value) as u32)).get().1
    }

    #[inline]
    pub fn get(&self, number: u32) -> &T {
        &self.values[number as usize]
    }
}

/// Keeping the hash spares a table that grows a look at each of its values.
type Hashed<T> = (u64, &'static T);

/// Every value of one type that has been interned.
pub struct Table<T: 'static>(Shards<Hashed<T>>);

impl<T: Hash> Table<T> {
    #[expect(
        clippy::new_without_default,
        reason = "tables are statics, and `Default` is not `const`"
    )]
    pub const fn new() -> Self {
        Table(Shards::new())
    }
}

/// How many values of each type a thread remembers.
pub const RECENT: usize = 512;

/// The values that one thread interned last, with their hashes. The commonest are found here, without a lock that
/// other threads want too.
pub type Recent<T> = [Cell<(u64, Option<&'static T>)>; RECENT];

/// A type with a [`Table`]. Implement it with [`internable!`](crate::internable).
pub trait Internable: Hash + Eq + Send + Sync + Sized + 'static {
    fn table() -> &'static Table<Self>;

    fn recent() -> &'static LocalKey<Recent<Self>>;
}

/// Gives a type its table, so that it can be [`Interned`].
#[macro_export]
macro_rules! internable {
    ($type:ty) => {
        impl $crate::intern::Internable for $type {
            fn table() -> &'static $crate::intern::Table<Self> {
                static TABLE: $crate::intern::Table<$type> = $crate::intern::Table::new();
                &TABLE
            }

            fn recent() -> &'static std::thread::LocalKey<$crate::intern::Recent<Self>> {
                thread_local! {
                    static RECENT: $crate::intern::Recent<$type> =
                        const { [const { std::cell::Cell::new((0, None)) }; $crate::intern::RECENT] };
                }
                &RECENT
            }
        }
    };
}

/// The one copy of a value.
pub struct Interned<T: 'static>(&'static T);

impl<T: Internable> Interned<T> {
    pub fn new(value: T) -> Self {
        Self::lookup(value, |value, found| value == found, |value| value)
    }

    /// Interns without building the value unless it is new. `key` must hash as the value that it makes.
    pub fn lookup<K: Hash>(key: K, is: impl Fn(&K, &T) -> bool, make: impl FnOnce(K) -> T) -> Self {
        let hash = FxBuildHasher.hash_one(&key);
        let index = hash as usize % RECENT;
        if let (recent_hash, Some(recent)) = T::recent().with(|recent| recent[index].get())
            && recent_hash == hash
            && is(&key, recent)
        {
            return Interned(recent);
        }
        let mut shard = T::table().0.lock(hash);
        let found = shard.find(hash, |&(other, found)| other == hash && is(&key, found)).copied();
        let (_, value) = found.unwrap_or_else(|| {
            let new = (hash, &*Box::leak(Box::new(make(key))));
            *shard.insert_unique(hash, new, |&(hash, _)| hash).get()
        });
        T::recent().with(|recent| recent[index].set((hash, Some(value))));
        Interned(value)
    }
}

impl<T> Interned<T> {
    pub fn get(self) -> &'static T {
        self.0
    }
}

impl<T> Clone for Interned<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Interned<T> {}
impl<T> Dupe for Interned<T> {}
impl<T> Eq for Interned<T> {}

impl<T> PartialEq for Interned<T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Hash for Interned<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

impl<T: Ord> Ord for Interned<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        if self == other { Ordering::Equal } else { self.0.cmp(other.0) }
    }
}

impl<T: Ord> PartialOrd for Interned<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Deref for Interned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0
    }
}

impl<T: fmt::Debug> fmt::Debug for Interned<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T> Allocative for Interned<T> {
    fn visit<'a, 'b: 'a>(&self, visitor: &'a mut Visitor<'b>) {
        visitor.visit_simple_sized::<Self>();
    }
}

impl<T: Serialize> Serialize for Interned<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de, T: Internable + Deserialize<'de>> Deserialize<'de> for Interned<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Interned::new)
    }
}

/// Makes `{:?}` print what `{}` does, for handles whose fields say less than their text.
macro_rules! debug_as_display {
    ($($type:ty),+) => {$(
        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }
    )+};
}
pub(crate) use debug_as_display;

internable!(Box<str>);

/// An interned string.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Name(Interned<Box<str>>);

impl Name {
    pub fn new(text: &str) -> Name {
        Name(Interned::<Box<str>>::lookup(text, |text, found| **text == **found, Box::from))
    }

    pub fn as_str(self) -> &'static str {
        self.0.get()
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Name {
        Name::new(text)
    }
}

impl Deref for Name {
    type Target = str;

    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}
