//! Timing other programs.

use std::io::Read;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use crate::measure::{Failure, Timing};

/// The time from start to exit. The caller decides where standard output goes.
pub fn time(command: &mut Command, limit: Duration) -> Timing {
    time_allowing(command, limit, None)
}

/// As [`time`], but a failure whose whole message is `harmless` counts as success.
pub fn time_allowing(command: &mut Command, limit: Duration, harmless: Option<&str>) -> Timing {
    let start = Instant::now();
    let mut child = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn()?;
    // The pipe closes when the process ends, and waiting on that needs no polling.
    let (mut pipe, (sender, closed)) = (child.stderr.take(), mpsc::channel());
    std::thread::spawn(move || {
        let mut messages = Vec::new();
        let read = pipe.as_mut().map(|pipe| pipe.read_to_end(&mut messages));
        sender.send(read.transpose().map(|_| messages))
    });
    let Ok(messages) = closed.recv_timeout(limit) else {
        child.kill()?;
        child.wait()?;
        return Err(Failure::TimedOut);
    };
    let status = child.wait()?;
    let seconds = start.elapsed().as_secs_f64();
    let message = String::from_utf8_lossy(&messages?).trim().to_owned();
    if status.success() || harmless == Some(&message) {
        Ok(seconds)
    } else {
        Err(Failure::Error(format!("{status}: {message}")))
    }
}

/// Whether the program succeeded and all that it printed, if it could be started.
pub fn output(command: &mut Command) -> Option<(bool, String)> {
    let output = command.stdin(Stdio::null()).output().ok()?;
    Some((
        output.status.success(),
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
    ))
}

/// A command under `ulimit -d 524288`.
pub fn limited(program: &std::path::Path, arguments: &[&std::ffi::OsStr]) -> anyhow::Result<f64> {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -d 524288 && exec \"$@\"", "sh"]).arg(program).args(arguments);
    time(&mut command, Duration::from_secs(3600))
        .map_err(|failure| anyhow::anyhow!("{arguments:?}: {failure}"))
}
