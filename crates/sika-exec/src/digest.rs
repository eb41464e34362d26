//! Two kinds of hash: a [`Digest`] names a file's bytes, and a [`Fingerprint`] stands for anything else.

use std::fmt;
use std::io::{self, Read};

use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

/// The SHA-256 and the length of some bytes, which is how a remote execution server names them too.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Digest {
    pub hash: [u8; 32],
    pub size: u64,
}

impl Digest {
    pub fn of(bytes: &[u8]) -> Digest {
        Digest { hash: Sha256::digest(bytes).into(), size: bytes.len() as u64 }
    }

    pub fn of_reader(reader: impl Read) -> io::Result<Digest> {
        let mut hasher = Sha256::new();
        let size = for_each_block(reader, |block| hasher.update(block))?;
        Ok(Digest { hash: hasher.finalize().into(), size })
    }

    /// The hash in lower-case hexadecimal.
    pub fn hex(&self) -> String {
        hex(&self.hash)
    }
}

/// `HASH:SIZE`, as Buck2 prints it.
impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.hex(), self.size)
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Reads to the end, and returns how many bytes there were.
pub(crate) fn for_each_block(
    mut reader: impl Read,
    mut take: impl FnMut(&[u8]),
) -> io::Result<u64> {
    let mut buffer = [0; 32 << 10];
    let mut size = 0;
    loop {
        match reader.read(&mut buffer) {
            Ok(0) => return Ok(size),
            Ok(count) => {
                take(&buffer[..count]);
                size += count as u64;
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

/// 128 bits of BLAKE3. It never leaves this machine, so it can be shorter and quicker than a [`Digest`].
#[derive(Clone, Copy, Dupe, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fingerprint([u8; 16]);

impl Fingerprint {
    pub(crate) fn of(text: &str) -> Fingerprint {
        Fingerprinter::new().text(text).finish()
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// Makes a [`Fingerprint`] of several parts, in such a way that no part can run into the next.
pub(crate) struct Fingerprinter(blake3::Hasher);

impl Fingerprinter {
    pub fn new() -> Fingerprinter {
        Fingerprinter(blake3::Hasher::new())
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Fingerprinter {
        self.number(bytes.len() as u64);
        self.0.update(bytes);
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Fingerprinter {
        self.bytes(text.as_bytes())
    }

    pub fn number(&mut self, number: u64) -> &mut Fingerprinter {
        self.0.update(&number.to_le_bytes());
        self
    }

    pub fn part(&mut self, part: Fingerprint) -> &mut Fingerprinter {
        self.0.update(&part.0);
        self
    }

    pub fn finish(&self) -> Fingerprint {
        let mut bytes = [0; 16];
        bytes.copy_from_slice(&blake3::Hasher::finalize(&self.0).as_bytes()[..16]);
        Fingerprint(bytes)
    }
}
