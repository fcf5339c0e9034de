//! A second process that deletes the command's temporary files, however the command ends.
//!
//! No handler runs after `SIGKILL`, and one for `SIGBUS` or for a failed allocation cannot safely
//! walk a directory. So the first temporary path starts the janitor, which reads paths from a pipe,
//! each ended by a zero byte. It deletes them at an empty path, or when the pipe closes.

#![expect(unsafe_code, reason = "two system calls that the standard library lacks")]

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;

use crate::report;

/// The name that the janitor is started under, and that `ps` shows. After a launcher it is an argument.
const NAME: &str = "twigdb-janitor";
/// The command's other threads may still be adding files to a directory.
const ATTEMPTS: usize = 10;

static JANITOR: OnceLock<io::Result<Child>> = OnceLock::new();
static LAUNCHER: OnceLock<Vec<OsString>> = OnceLock::new();

/// Takes care of every temporary path that the library makes from now on.
pub fn watch(launcher: Vec<OsString>) {
    _ = LAUNCHER.set(launcher);
    twigdb::watch_temporary_paths(entrust);
}

/// Has `path` deleted when this process ends.
fn entrust(path: &Path) {
    let janitor = JANITOR.get_or_init(|| {
        let launcher = LAUNCHER.get().and_then(|launcher| launcher.split_first());
        let own = || std::env::current_exe().map(OsString::from);
        let mut command = Command::new(launcher.map_or_else(own, |parts| Ok(parts.0.clone()))?);
        match launcher {
            Some((_, arguments)) => command.args(arguments).arg(NAME),
            None => command.arg0(NAME),
        };
        // In a group of its own, it is spared what a terminal or `timeout` sends to the command's.
        command.process_group(0);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
    });
    let message = [path.as_os_str().as_bytes(), b"\0"].concat();
    if !janitor.as_ref().is_ok_and(|janitor| tell(janitor, &message)) {
        report::warning(format_args!("{} will remain if twigdb is killed", path.display()));
    }
}

/// Has the paths deleted now, and waits for that. It neither allocates nor locks, so it is safe in
/// a signal handler and in the allocator.
pub fn finish() {
    if let Some(Ok(janitor)) = JANITOR.get() {
        tell(janitor, b"\0");
        // SAFETY: a null pointer asks for no status.
        unsafe { libc::waitpid(janitor.id() as libc::pid_t, std::ptr::null_mut(), 0) };
    }
}

fn tell(janitor: &Child, message: &[u8]) -> bool {
    janitor.stdin.as_ref().is_some_and(|mut pipe| pipe.write_all(message).is_ok())
}

pub fn is_started_with(arguments: &[OsString]) -> bool {
    arguments.iter().take(2).any(|name| name == NAME)
}

/// The janitor's whole life.
pub fn serve() {
    // A service manager, or a kill by name, signals every process at once.
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
        // SAFETY: ignoring a signal installs no code.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    let (mut input, mut paths, mut message) = (io::stdin().lock(), Vec::new(), Vec::new());
    // A path that was cut short could name a directory above the one that was meant.
    while input.read_until(0, &mut message).is_ok()
        && let Some(path @ [_, ..]) = message.strip_suffix(b"\0")
    {
        paths.push(PathBuf::from(OsStr::from_bytes(path)));
        message.clear();
    }
    for path in &paths {
        for _ in (0..ATTEMPTS).take_while(|_| path.exists()) {
            _ = std::fs::remove_file(path).or_else(|_| std::fs::remove_dir_all(path));
        }
    }
}
