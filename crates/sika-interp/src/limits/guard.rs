//! The last line of defence, for what Starlark cannot be stopped in the middle of: one huge allocation, one endless
//! built-in call, and recursion over a value that is millions of levels deep.
//!
//! An evaluation that is merely greedy is cancelled, and fails like any other. One that breaks out between two of
//! Starlark's checks ends the process, with a message. So all this is opt-in, for programs and not for libraries.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread::{self, ThreadId};
use std::time::Duration;
use std::{fmt, panic, ptr};

use parking_lot::Mutex;
use sika_core::CellPath;

use super::{FATAL_BYTES, FATAL_SECONDS, HEAP_BYTES, SECONDS};

/// The exit status for an error in the project.
const STATUS: i32 = 3;

/// Smaller allocations come with growth of Starlark's own heap, which has a limit, so they need not be counted.
const COUNTED_BYTES: usize = 256;

/// The seconds in which the process has been running, so that neither a busy machine nor a pause fails a file.
static CLOCK: AtomicU32 = AtomicU32::new(0);

static RUNNING: Mutex<Vec<(ThreadId, Evaluation)>> = Mutex::new(Vec::new());

thread_local! {
    static CURRENT: Cell<Option<Evaluation>> = const { Cell::new(None) };
    /// What this thread has allocated and not freed since its evaluation began.
    static BYTES: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy)]
struct Evaluation {
    file: Option<CellPath>,
    began: u32,
    /// An address on the stack, where it began.
    #[cfg_attr(not(unix), expect(dead_code))]
    stack: usize,
}

impl Evaluation {
    fn seconds(self) -> u32 {
        CLOCK.load(Relaxed) - self.began
    }

    /// It may be inside the allocator or a signal handler, so it allocates nothing.
    fn abort(self, fault: fmt::Arguments) -> ! {
        let subject: &dyn fmt::Display =
            self.file.as_ref().map_or(&"a rule or a transition", |file| file);
        let _ = writeln!(io::stderr(), "error: evaluating {subject} {fault}");
        std::process::exit(STATUS)
    }
}

/// Marks this thread as evaluating, while it lives. One inside another changes nothing.
pub(crate) struct Watch(Option<ThreadId>);

impl Watch {
    pub(crate) fn start(file: Option<CellPath>) -> Watch {
        if CURRENT.get().is_some() {
            return Watch(None);
        }
        let evaluation =
            Evaluation { file, began: CLOCK.load(Relaxed), stack: ptr::from_ref(&file).addr() };
        let thread = thread::current().id();
        RUNNING.lock().push((thread, evaluation));
        BYTES.set(0);
        CURRENT.set(Some(evaluation));
        Watch(Some(thread))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some(own) = self.0 {
            CURRENT.set(None);
            RUNNING.lock().retain(|(thread, _)| *thread != own);
        }
    }
}

/// Whether this thread's evaluation should be cancelled.
pub(crate) fn is_over() -> bool {
    is_out_of_time() || CURRENT.get().is_some() && BYTES.get() > HEAP_BYTES
}

pub(crate) fn is_out_of_time() -> bool {
    CURRENT.get().is_some_and(|current| current.seconds() > SECONDS)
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
        let limit = HEAP_BYTES >> 20;
        current.abort(format_args!("takes more than {limit} MiB of memory, or than there is"));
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
    const TICK: Duration = Duration::from_millis(500);
    let (mut running, mut before) = (Duration::ZERO, processor_time());
    loop {
        thread::sleep(TICK);
        let now = processor_time();
        running +=
            now.zip(before).map_or(TICK, |(now, before)| now.saturating_sub(before).min(TICK));
        before = now;
        CLOCK.store(running.as_secs() as u32, Relaxed);
        let stuck = RUNNING
            .lock()
            .iter()
            .map(|(_, running)| *running)
            .find(|running| running.seconds() > FATAL_SECONDS);
        if let Some(stuck) = stuck {
            stuck.abort(format_args!("takes more than {SECONDS} seconds"));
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
    use crate::STACK_BYTES;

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
