//! The limits that a project can change, each by a key under `[sika]`.

use std::fmt;
use std::time::Duration;

use sika_core::Result;
use sika_project::Config;

/// Deeper calls could overflow a stack of [`STACK_BYTES`](super::STACK_BYTES).
const MAX_CALL_DEPTH: u64 = 1_000;

/// Far more than any machine has, and far enough from an overflow.
const MAX_OF_OTHERS: u64 = 1 << 40;

/// What one evaluation may take, and all of them together.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Function calls inside one another.
    pub call_depth: usize,
    /// Function calls and loop iterations.
    pub steps: u64,
    pub memory_bytes: usize,
    /// The processor time of the evaluation's own thread. It is the only limit that depends on the machine, so it is
    /// set well above what `steps` allows, and stops only loops whose steps are few and slow.
    pub time: Duration,
    /// The values in all the attributes of one build file.
    pub attribute_values: usize,
    /// While the large evaluations together hold more than this, they take turns.
    pub(super) shared_memory_bytes: usize,
    /// After this many evaluations have gone past a limit, the rest get [reduced](Limits::reduced) ones.
    pub(super) runaways: usize,
    pub(super) is_reduced: bool,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            call_depth: 200,
            steps: 100_000_000,
            memory_bytes: 512 << 20,
            time: Duration::from_secs(30),
            attribute_values: 20_000_000,
            shared_memory_bytes: 1 << 30,
            runaways: 8,
            is_reduced: false,
        }
    }
}

impl Limits {
    /// `config` is the root cell's.
    pub fn read(config: &Config) -> Result<Limits> {
        let number = |key: &str, most: u64| -> Result<Option<u64>> {
            let Some(value) = config.value("sika", key) else { return Ok(None) };
            match value.text().parse() {
                Ok(number) if (1..=most).contains(&number) => Ok(Some(number)),
                _ if most == MAX_OF_OTHERS => Err(value.error(format_args!(
                    "`sika.{key}` must be a whole number above 0, in digits only"
                ))),
                _ => Err(value
                    .error(format_args!("`sika.{key}` must be a whole number from 1 to {most}"))),
            }
        };
        let size = |number: u64| usize::try_from(number).unwrap_or(usize::MAX);

        let mut limits = Limits::default();
        // Buck2 takes any number for its own key, so one that is too large for sika is no error.
        let buck2_depth = config.get("buck2", "starlark_max_callstack_size");
        if let Some(depth) = buck2_depth.and_then(|text| text.parse::<u64>().ok()) {
            limits.call_depth = size(depth.clamp(1, MAX_CALL_DEPTH));
        }
        if let Some(depth) = number("max_call_depth", MAX_CALL_DEPTH)? {
            limits.call_depth = size(depth);
        }
        if let Some(steps) = number(Limit::Steps.key(), MAX_OF_OTHERS)? {
            limits.steps = steps;
        }
        if let Some(mebibytes) = number(Limit::Memory.key(), MAX_OF_OTHERS)? {
            limits.memory_bytes = size(mebibytes << 20);
        }
        if let Some(seconds) = number(Limit::Time.key(), MAX_OF_OTHERS)? {
            limits.time = Duration::from_secs(seconds);
        }
        if let Some(values) = number("max_attribute_values", MAX_OF_OTHERS)? {
            limits.attribute_values = size(values);
        }
        if let Some(mebibytes) = number("max_shared_memory_mib", MAX_OF_OTHERS)? {
            limits.shared_memory_bytes = size(mebibytes << 20);
        }
        if let Some(count) = number("max_runaways", MAX_OF_OTHERS)? {
            limits.runaways = size(count);
        }
        Ok(limits)
    }

    /// Enough for an ordinary build file, and quickly used up by a macro that never ends.
    pub(super) fn reduced(self) -> Limits {
        Limits {
            steps: self.steps.div_ceil(50),
            memory_bytes: (self.memory_bytes / 50).max(1 << 20),
            time: self.time / 50,
            is_reduced: true,
            ..self
        }
    }

    /// Such as `more than 512 MiB of memory`. Formatting it allocates nothing.
    pub(super) fn amount(self, limit: Limit) -> impl fmt::Display {
        fmt::from_fn(move |f| match limit {
            Limit::Steps => {
                write!(f, "more than {} function calls and loop iterations", self.steps)
            }
            Limit::Memory => write!(f, "more than {} MiB of memory", self.memory_bytes >> 20),
            Limit::Time => write!(f, "more than {:?} of processor time", self.time),
        })
    }
}

/// The limits that an evaluation which never ends runs into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Steps,
    Memory,
    Time,
}

impl Limit {
    /// Its key under `[sika]`.
    pub(super) fn key(self) -> &'static str {
        match self {
            Limit::Steps => "max_steps",
            Limit::Memory => "max_memory_mib",
            Limit::Time => "max_seconds",
        }
    }
}
