//! Short names for contents, which are equal when the contents are, in any run.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Digest(pub [u8; 16]);

impl Digest {
    pub fn of_bytes(bytes: &[u8]) -> Digest {
        let hash = blake3::hash(bytes);
        Digest(std::array::from_fn(|index| hash.as_bytes()[index]))
    }

    /// By way of `Serialize`, since `Hash` takes an interned value's address.
    pub fn of(value: &impl Serialize) -> Digest {
        let bytes = postcard::to_extend(value, Vec::with_capacity(256));
        Digest::of_bytes(&bytes.expect("plain data can be written to memory"))
    }

    /// Half of it, which is enough to tell one value from one other.
    pub fn short(self) -> u64 {
        u128::from_le_bytes(self.0) as u64
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}
