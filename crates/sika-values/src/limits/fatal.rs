//! The last line of defence, for what Starlark cannot be stopped in the middle of: one huge allocation, one endless
//! built-in call, and recursion over a value that is millions of levels deep.
//!
//! An evaluation that is merely greedy is cancelled, and fails like any other. One that breaks out between two of
//! Starlark's checks ends the process, with a message. So all this is opt-in, for programs and not for libraries.

use std::io::{self, Cursor, Write};
use std::{fmt, panic, thread};

use super::watch::{self, Watched};
use super::{Limit, clock};

/// The exit status for an error in the project.
const STATUS: i32 = 3;

/// Turns on the limit on time, and the reports of what Starlark cannot survive. Call it once, from `main`.
pub fn guard_process() -> io::Result<()> {
    #[cfg(unix)]
    stack_overflow::catch();

    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        // Starlark panics on some sizes that it cannot hold, which is the file's fault.
        if panic.location().is_some_and(|place| is_in_starlark(place.file()))
            && let Some(watched) = watch::current()
        {
            let why = panic.payload_as_str().unwrap_or_default();
            end(watched, format_args!("is more than Starlark can do: {why}"));
        }
        usual(panic);
    }));

    thread::Builder::new().stack_size(64 << 10).spawn(clock::watchdog)?;
    Ok(())
}

/// Whether a source file belongs to the `starlark` crate or to one of its parts, such as `starlark_map`.
fn is_in_starlark(file: &str) -> bool {
    let mut upwards = file.rsplit(['/', '\\']).skip_while(|name| *name != "src");
    upwards.nth(1).is_some_and(|package| package.starts_with("starlark"))
}

pub(super) fn past_limit(watched: Watched, limit: Limit) -> ! {
    let (amount, key) = (watched.limits.amount(limit), limit.key());
    end(watched, format_args!("takes {amount}\n  = help: `[sika] {key}` sets this limit"))
}

/// Says what an evaluation did, and ends the process.
///
/// The caller may be the allocator or a signal handler, in a thread that holds any lock. So this formats into a buffer
/// on the stack, and then calls only `write` and `_exit`, which are safe there. `what` must not allocate either.
pub(super) fn end(watched: Watched, what: fmt::Arguments) -> ! {
    let mut message = Cursor::new([0_u8; 1024]);
    // A message that is too long is cut short.
    let _ = match watched.file {
        Some((cell, path)) => writeln!(message, "error: evaluating {cell}//{path} {what}"),
        None => writeln!(message, "error: evaluating a rule or a transition {what}"),
    };
    let message = &message.get_ref()[..message.position() as usize];

    #[cfg(unix)]
    // SAFETY: `message` is valid for its length, and `_exit` has no conditions.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(STATUS)
    }
    // No signal handler calls this here, and the lock on stderr is reentrant.
    #[cfg(not(unix))]
    {
        let _ = io::stderr().write_all(message);
        std::process::exit(STATUS)
    }
}

#[cfg(unix)]
mod stack_overflow {
    use std::sync::OnceLock;
    use std::{mem, ptr};

    use libc::{c_int, c_void, sigaction, siginfo_t};

    use crate::limits::{STACK_BYTES, watch};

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
        if let Some(watched) = watch::current()
            && watched.stack.checked_sub(address).is_some_and(|depth| depth < 2 * STACK_BYTES)
        {
            super::end(watched, format_args!("makes a value that is nested too deeply"));
        }
        // Any other fault is a bug. It happens again on return, and goes to the handler that was there before.
        let Some(previous) = PREVIOUS.get() else { return };
        for (signal, previous) in SIGNALS.into_iter().zip(previous) {
            // SAFETY: the system wrote `previous`.
            unsafe { sigaction(signal, previous, ptr::null_mut()) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::is_in_starlark;

    #[test]
    fn only_a_panic_in_starlark_itself_is_the_users_fault() {
        assert!(is_in_starlark("/registry/src/index/starlark-0.14.3/src/values/layout/heap.rs"));
        assert!(is_in_starlark(r"C:\vendor\starlark_map\src\vec2.rs"));
        assert!(!is_in_starlark("/home/starlark/sika/crates/sika-load/src/starlark.rs"));
    }
}
