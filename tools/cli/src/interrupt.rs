//! Turns Ctrl-C and `kill` into cancellation, so that a command cleans up before it ends.

use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use twigdb::CancelToken;

#[derive(Default)]
struct State {
    token: CancelToken,
    /// In the shell, Ctrl-C stops the query and not the process.
    interactive: bool,
    exit_status: Option<u8>,
    temporary: Option<PathBuf>,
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

/// Names a directory to delete if the process has to end without unwinding.
pub fn delete_on_forced_exit(directory: &Path) {
    state().temporary = Some(directory.to_owned());
}

/// The status that shells expect, once a signal has asked the process to end.
pub fn exit_status() -> Option<u8> {
    state().exit_status
}

#[cfg(unix)]
pub fn watch() {
    use signal_hook::consts::{SIGINT, SIGTERM};

    // A command that waits for input or for a full pipe never sees the token.
    const GRACE: std::time::Duration = std::time::Duration::from_millis(500);

    let _ = std::thread::Builder::new().stack_size(128 << 10).spawn(|| {
        let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else {
            return;
        };
        for signal in signals.forever() {
            let mut current = state();
            current.token.cancel();
            if current.interactive && signal == SIGINT {
                continue;
            }
            current.exit_status = Some(128 + signal as u8);
            drop(current);
            std::thread::sleep(GRACE);
            if let Some(directory) = &state().temporary {
                let _ = std::fs::remove_dir_all(directory);
            }
            std::process::exit(128 + signal);
        }
    });
}

#[cfg(not(unix))]
pub fn watch() {}
