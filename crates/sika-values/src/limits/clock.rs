//! Charges each evaluation the processor time of its own thread, so that a busy machine or a large `-j` fails no file.
//!
//! Reading a thread's clock is a system call, and most evaluations are over in microseconds. So they read none: a
//! watchdog thread looks at each running evaluation a few times a second. Without it there is no limit on time.

use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{mem, thread};

use parking_lot::Mutex;

use super::watch::Watched;
use super::{Limit, fatal};

const TICK: Duration = Duration::from_millis(250);

/// How far past its limit one step may take an evaluation, and still end in an ordinary error.
const OVERTIME: Duration = Duration::from_secs(5);

/// Every thread that has evaluated anything.
static THREADS: Mutex<Vec<Weak<Timesheet>>> = Mutex::new(Vec::new());

thread_local! {
    static OWN: Arc<Timesheet> = {
        let sheet = Arc::new(Timesheet { clock: Clock::of_this_thread(), running: Mutex::new(None) });
        let mut threads = THREADS.lock();
        threads.retain(|sheet| sheet.strong_count() > 0);
        threads.push(Arc::downgrade(&sheet));
        sheet
    };
}

/// What one thread shares with the watchdog.
struct Timesheet {
    clock: Clock,
    running: Mutex<Option<Entry>>,
}

struct Entry {
    watched: Watched,
    spent: Duration,
    /// The thread's clock at the last tick, if the evaluation has been running ever since.
    last_reading: Option<Duration>,
}

/// Has this thread's time charged to an evaluation, while it lives.
pub(super) struct Timer {
    outer: Option<Entry>,
}

impl Timer {
    pub(super) fn start(watched: Watched) -> Timer {
        let entry = Entry { watched, spent: Duration::ZERO, last_reading: None };
        Timer { outer: OWN.with(|sheet| sheet.running.lock().replace(entry)) }
    }

    pub(super) fn spent(&self) -> Duration {
        OWN.with(|sheet| sheet.running.lock().as_ref().map_or(Duration::ZERO, |entry| entry.spent))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        let outer = mem::take(&mut self.outer).map(|outer| Entry { last_reading: None, ..outer });
        OWN.with(|sheet| *sheet.running.lock() = outer);
    }
}

/// Runs for the life of the process.
pub(super) fn watchdog() {
    loop {
        thread::sleep(TICK);
        for sheet in THREADS.lock().iter().filter_map(Weak::upgrade) {
            // While this lock is held and there is an entry, the thread cannot end, so its clock is valid.
            let mut running = sheet.running.lock();
            let Some(entry) = running.as_mut() else { continue };
            let now = sheet.clock.read();
            if let Some(before) = entry.last_reading.replace(now) {
                entry.spent += now.saturating_sub(before).min(TICK);
            }
            if entry.spent > entry.watched.limits.time + OVERTIME {
                fatal::past_limit(entry.watched, Limit::Time);
            }
        }
    }
}

/// The processor time of one thread, which other threads can read.
#[cfg(target_os = "linux")]
struct Clock(Option<libc::clockid_t>);

#[cfg(target_os = "linux")]
impl Clock {
    fn of_this_thread() -> Clock {
        let mut id = 0;
        // SAFETY: this thread is alive, and the call only writes to `id`.
        let status = unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut id) };
        Clock((status == 0).then_some(id))
    }

    /// A clock that cannot be read stands still.
    fn read(&self) -> Duration {
        let Some(id) = self.0 else { return Duration::ZERO };
        // SAFETY: zero is a valid `timespec`, and the call only writes to it.
        let time = unsafe {
            let mut time: libc::timespec = mem::zeroed();
            libc::clock_gettime(id, &mut time);
            time
        };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    }
}

/// Other systems have no portable way to read another thread's clock, so the time on the wall stands in.
#[cfg(not(target_os = "linux"))]
struct Clock(std::time::Instant);

#[cfg(not(target_os = "linux"))]
impl Clock {
    fn of_this_thread() -> Clock {
        Clock(std::time::Instant::now())
    }

    fn read(&self) -> Duration {
        self.0.elapsed()
    }
}
