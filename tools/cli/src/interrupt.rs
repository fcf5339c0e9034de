//! Turns Ctrl-C and `kill` into cancellation, so that a command cleans up before it ends,
//! and the signals that a failing disk raises into errors.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use twigdb::CancelToken;

#[derive(Default)]
struct State {
    token: CancelToken,
    /// In the shell, Ctrl-C stops the query and not the process.
    interactive: bool,
    exit_status: Option<u8>,
}

fn state() -> MutexGuard<'static, State> {
    static STATE: LazyLock<Mutex<State>> = LazyLock::new(Mutex::default);
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The token that a signal cancels.
pub fn token() -> CancelToken {
    state().token.clone()
}

/// From now on Ctrl-C cancels a fresh token and does nothing else.
pub fn start_interactive_query() {
    let mut state = state();
    state.interactive = true;
    state.token = CancelToken::new();
}

/// The status that shells expect, once a signal has asked the process to end.
pub fn exit_status() -> Option<u8> {
    state().exit_status
}

#[cfg(unix)]
pub fn watch() {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};

    // A command that waits for input or for a full pipe never sees the token.
    const GRACE: std::time::Duration = std::time::Duration::from_millis(500);

    report_bus_errors();
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ]) else {
        return;
    };
    let _ = std::thread::Builder::new().stack_size(128 << 10).spawn(move || {
        // Once it is caught, the limit on a file's size fails the write as a full disk does.
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let mut current = state();
            current.token.cancel();
            if current.interactive && signal == SIGINT {
                continue;
            }
            current.exit_status = Some(128 + signal as u8);
            drop(current);
            std::thread::sleep(GRACE);
            crate::janitor::finish();
            std::process::exit(128 + signal);
        }
    });
}

/// Reading a mapped page that the disk no longer has raises `SIGBUS`, and cannot be resumed.
#[cfg(unix)]
#[allow(unsafe_code)]
fn report_bus_errors() {
    const MESSAGE: &[u8] =
        b"error: a segment was cut short, or its disk failed, while in use; twigdb check names it\n";
    // SAFETY: the handler calls only `write`, `waitpid` and `_exit`, which POSIX allows there.
    let _ = unsafe {
        signal_hook::low_level::register(libc::SIGBUS, || {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            crate::janitor::finish();
            libc::_exit(1)
        })
    };
}

#[cfg(not(unix))]
pub fn watch() {}
