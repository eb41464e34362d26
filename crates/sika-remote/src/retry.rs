//! Which failures are tried again, how often, and how soon.

use std::time::Duration;

use bazel_remote_apis::google::{protobuf, rpc};
use prost::Message;
use tonic::{Code, Status};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
pub(crate) const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// The longest pause that a server can ask for.
const LONGEST_REQUESTED_PAUSE: Duration = Duration::from_secs(30);

/// Counts the failures of one call.
pub(crate) struct Retries {
    failures: u32,
    limit: u32,
}

impl Retries {
    /// About 14 seconds of pauses, which outlast the restart of a server.
    pub fn patient() -> Retries {
        Retries { failures: 0, limit: 8 }
    }

    /// Under a second: for a server that has not answered yet, or an action that may be what breaks its workers.
    pub fn brief() -> Retries {
        Retries { failures: 0, limit: 3 }
    }

    /// How long to wait before the next attempt, or `None` to give up.
    pub fn pause_after(&mut self, status: &Status) -> Option<Duration> {
        if !is_transient(status) || self.failures == self.limit {
            return None;
        }
        let pause = LONGEST_PAUSE.min(FIRST_PAUSE * (1 << self.failures));
        self.failures += 1;
        Some(jitter(pause).max(requested_pause(status).unwrap_or_default()))
    }
}

/// Hundreds of calls fail at the same moment, and should not all come back at the same one.
pub(crate) fn jitter(pause: Duration) -> Duration {
    pause.mul_f64(0.75 + fastrand::f64() / 2.0)
}

/// A broken connection shows as any of the last four codes, according to the moment when it broke.
pub(crate) fn is_transient(status: &Status) -> bool {
    use Code::*;
    matches!(
        status.code(),
        ResourceExhausted
            | Aborted
            | DeadlineExceeded
            | Unavailable
            | Internal
            | Unknown
            | Cancelled
    )
}

/// `google.rpc.RetryInfo`
#[derive(Message)]
struct RetryInfo {
    #[prost(message, optional, tag = "1")]
    retry_delay: Option<protobuf::Duration>,
}

fn requested_pause(status: &Status) -> Option<Duration> {
    let details = rpc::Status::decode(status.details()).ok()?.details;
    let info = details.iter().find(|detail| detail.type_url.ends_with("/google.rpc.RetryInfo"))?;
    let delay = RetryInfo::decode(&*info.value).ok()?.retry_delay?;
    let pause = Duration::new(delay.seconds.try_into().ok()?, delay.nanos.try_into().ok()?);
    Some(pause.min(LONGEST_REQUESTED_PAUSE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retries_are_bounded_and_only_for_what_may_pass() {
        let mut retries = Retries::patient();
        let pauses = std::iter::from_fn(|| retries.pause_after(&Status::unavailable("")));
        let total: Duration = pauses.sum();
        assert!((10..=18).contains(&total.as_secs()), "{total:?}");
        assert_eq!(Retries::patient().pause_after(&Status::unauthenticated("")), None);
    }

    #[test]
    fn a_server_may_ask_for_a_longer_pause() {
        let info = RetryInfo { retry_delay: Some(protobuf::Duration { seconds: 7, nanos: 0 }) };
        let detail = protobuf::Any {
            type_url: "type.googleapis.com/google.rpc.RetryInfo".to_owned(),
            value: info.encode_to_vec(),
        };
        let status = rpc::Status {
            code: Code::ResourceExhausted as i32,
            message: String::new(),
            details: vec![detail],
        };
        let status = crate::proto::check_status(Some(&status)).unwrap_err();
        assert_eq!(Retries::patient().pause_after(&status), Some(Duration::from_secs(7)));
    }
}
