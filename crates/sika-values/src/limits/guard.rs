//! The last line of defence, for what Starlark cannot be stopped in the middle of: one huge allocation, one endless
//! built-in call, and recursion over a value that is millions of levels deep.
//!
//! An evaluation that is merely greedy is cancelled, and fails like any other. One that breaks out between two of
//! Starlark's checks ends the process, with a message. So all this is opt-in, for programs and not for libraries.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, ThreadId};
use std::time::Duration;
use std::{fmt, panic, ptr};

use parking_lot::Mutex;
use sika_core::CellPath;

use super::{FATAL_BYTES, FATAL_TIME, HEAP_BYTES, LARGE_BYTES, Limit, SHARED_BYTES, TIME};

/// The exit status for an error in the project.
const STATUS: i32 = 3;

/// Smaller allocations come with growth of Starlark's own heap, which has a limit, so they need not be counted.
const COUNTED_BYTES: usize = 256;

/// The milliseconds in which the process has been running, so that neither a busy machine nor a pause fails a file.
static CLOCK: AtomicU64 = AtomicU64::new(0);

/// What the large evaluations of all threads held when they last looked.
static HELD: AtomicUsize = AtomicUsize::new(0);

static RUNNING: Mutex<Vec<(ThreadId, Evaluation)>> = Mutex::new(Vec::new());

thread_local! {
    static CURRENT: Cell<Option<Evaluation>> = const { Cell::new(None) };
    /// What this thread has allocated and not freed since its evaluation began.
    static BYTES: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy)]
struct Evaluation {
    file: Option<CellPath>,
    began: u64,
    /// An address on the stack, where it began.
    #[cfg_attr(not(unix), expect(dead_code))]
    stack: usize,
}

impl Evaluation {
    fn age(self) -> Duration {
        Duration::from_millis(CLOCK.load(Relaxed) - self.began)
    }

    /// It may be inside the allocator or a signal handler, so it allocates nothing.
    fn abort(self, fault: fmt::Arguments) -> ! {
        let _ = writeln!(io::stderr(), "error: evaluating {} {fault}", subject(&self.file));
        std::process::exit(STATUS)
    }
}

/// What an evaluation of `file` is called.
pub fn subject(file: &Option<CellPath>) -> &dyn fmt::Display {
    file.as_ref().map_or(&"a rule or a transition", |file| file)
}

/// Marks this thread as evaluating, while it lives. One inside another shares the outer one's time and memory.
pub struct Watch {
    /// Set in the outermost.
    thread: Option<ThreadId>,
    /// Its part of [`HELD`].
    held: Cell<usize>,
}

impl Watch {
    pub fn start(file: Option<CellPath>) -> Watch {
        let thread = CURRENT.get().is_none().then(|| thread::current().id());
        if let Some(thread) = thread {
            let stack = ptr::from_ref(&file).addr();
            let evaluation = Evaluation { file, began: CLOCK.load(Relaxed), stack };
            RUNNING.lock().push((thread, evaluation));
            BYTES.set(0);
            CURRENT.set(Some(evaluation));
        }
        Watch { thread, held: Cell::new(0) }
    }

    pub(super) fn is_out_of_memory(&self) -> bool {
        let bytes = BYTES.get();
        bytes > HEAP_BYTES || bytes > LARGE_BYTES && self.hold(bytes) > SHARED_BYTES
    }

    /// Gives what all hold now.
    fn hold(&self, bytes: usize) -> usize {
        let change = bytes.wrapping_sub(self.held.replace(bytes));
        HELD.fetch_add(change, Relaxed).wrapping_add(change)
    }

    pub(super) fn is_out_of_time(&self) -> bool {
        CURRENT.get().is_some_and(|current| current.age() > TIME)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if self.held.get() > 0 {
            self.hold(0);
        }
        if let Some(own) = self.thread {
            CURRENT.set(None);
            RUNNING.lock().retain(|(thread, _)| *thread != own);
        }
    }
}

/// A global allocator that holds each evaluation to the limit on memory.
pub struct Metered<A>(pub A);

#[inline]
fn count(freed: usize, taken: usize) {
    if freed.max(taken) < COUNTED_BYTES {
        return;
    }
    let bytes = BYTES.get().saturating_sub(freed).saturating_add(taken);
    BYTES.set(bytes);
    if bytes > FATAL_BYTES {
        refuse_memory();
    }
}

/// The system may refuse before the limit does.
#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        refuse_memory();
    }
    block
}

#[cold]
fn refuse_memory() {
    if let Some(current) = CURRENT.take() {
        current.abort(format_args!("takes {}, or than there is", Limit::Memory));
    }
}

// SAFETY: each call goes unchanged to another allocator, and the checks neither allocate nor unwind.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Metered<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        granted(unsafe { self.0.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        granted(unsafe { self.0.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(layout.size(), size);
        granted(unsafe { self.0.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(layout.size(), 0);
        unsafe { self.0.dealloc(block, layout) }
    }
}

/// Turns on the limit on time, and the reports of what Starlark cannot survive. Call it once, from `main`.
pub fn guard_process() -> io::Result<()> {
    #[cfg(unix)]
    overflow::catch();
    let usual = panic::take_hook();
    // Starlark panics on some sizes that it cannot hold, which is the file's fault.
    panic::set_hook(Box::new(move |panic| {
        if panic.location().is_some_and(|place| place.file().contains("starlark"))
            && let Some(current) = CURRENT.take()
        {
            let why = panic.payload_as_str().unwrap_or_default();
            current.abort(format_args!("is more than Starlark can do: {why}"));
        }
        usual(panic);
    }));
    thread::Builder::new().stack_size(64 << 10).spawn(watchdog).map(drop)
}

fn watchdog() {
    const TICK: Duration = Duration::from_millis(250);
    let (mut running, mut before) = (Duration::ZERO, processor_time());
    loop {
        thread::sleep(TICK);
        let now = processor_time();
        running +=
            now.zip(before).map_or(TICK, |(now, before)| now.saturating_sub(before).min(TICK));
        before = now;
        CLOCK.store(running.as_millis() as u64, Relaxed);
        let stuck = RUNNING
            .lock()
            .iter()
            .map(|(_, running)| *running)
            .find(|running| running.age() > FATAL_TIME);
        if let Some(stuck) = stuck {
            stuck.abort(format_args!("takes {}", Limit::Time));
        }
    }
}

#[cfg(unix)]
fn processor_time() -> Option<Duration> {
    // SAFETY: zero is a valid `timespec`, and the call only writes to it.
    let (status, time) = unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        (libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time), time)
    };
    (status == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

#[cfg(not(unix))]
fn processor_time() -> Option<Duration> {
    None
}

#[cfg(unix)]
mod overflow {
    use std::sync::OnceLock;
    use std::{mem, ptr};

    use libc::{c_int, c_void, sigaction, siginfo_t};

    use super::CURRENT;
    use crate::limits::STACK_BYTES;

    const SIGNALS: [c_int; 2] = [libc::SIGSEGV, libc::SIGBUS];

    static PREVIOUS: OnceLock<[sigaction; 2]> = OnceLock::new();

    pub(super) fn catch() {
        // SAFETY: zero is a valid `sigaction`, the handler has the form that `SA_SIGINFO` asks for, and the standard
        // library gives each of its threads the spare stack that `SA_ONSTACK` needs.
        let install = |signal| unsafe {
            let (mut action, mut previous): (sigaction, sigaction) = mem::zeroed();
            action.sa_sigaction = handle as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
            sigaction(signal, &action, &mut previous);
            previous
        };
        PREVIOUS.get_or_init(|| SIGNALS.map(install));
    }

    extern "C" fn handle(_: c_int, info: *mut siginfo_t, _: *mut c_void) {
        // SAFETY: the system passes a valid `info`, and both signals carry an address.
        let address = unsafe { (*info).si_addr() }.addr();
        if let Some(current) = CURRENT.take()
            && current.stack.checked_sub(address).is_some_and(|depth| depth < 2 * STACK_BYTES)
        {
            current.abort(format_args!("makes a value that is nested too deeply"));
        }
        // Any other fault is a bug. It happens again on return, and goes to the handler that was there before.
        for (signal, previous) in SIGNALS.into_iter().zip(PREVIOUS.get().into_iter().flatten()) {
            // SAFETY: the system wrote `previous`.
            unsafe { sigaction(signal, previous, ptr::null_mut()) };
        }
    }
}
