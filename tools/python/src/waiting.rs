//! Long work runs on a thread of its own, so that the waiting thread holds no GIL and can answer Ctrl-C.

use std::convert::Infallible;
use std::task::Poll;
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use twigdb::{CancelToken, Pump};

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(50);

pub const INHERITED: &str =
    "this result was started before the process forked; run the query again";

/// The items of an iterator, waited for in a way that a signal can interrupt.
pub struct Interruptible<T> {
    pump: Pump<T, Infallible>,
    process: u32,
}

impl<T> Interruptible<T> {
    /// Whether this is a copy made by `fork`, which has no thread behind it.
    pub fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }
}

impl<T: Send + 'static> Interruptible<T> {
    /// The iterator runs at most `ahead` items ahead of the reader, and `token` must stop it.
    pub fn start(
        mut items: impl Iterator<Item = T> + Send + 'static,
        ahead: usize,
        token: CancelToken,
    ) -> PyResult<Self> {
        let pump = Pump::start(
            ahead,
            move || token.cancel(),
            move |send| {
                _ = items.try_for_each(send);
                Ok(())
            },
        );
        pump.map(|pump| Self { pump, process: std::process::id() }).map_err(crate::exception)
    }

    /// Waits for the next item, and calls `check` now and then. If that fails, the work is cancelled.
    pub fn wait(&self, check: impl Fn() -> PyResult<()>) -> PyResult<Option<T>> {
        loop {
            match self.poll(BETWEEN_SIGNAL_CHECKS) {
                Poll::Ready(item) => return item,
                Poll::Pending => check().inspect_err(|_| self.cancel())?,
            }
        }
    }

    pub fn next(&self, py: Python<'_>) -> PyResult<Option<T>> {
        match self.poll(Duration::ZERO) {
            Poll::Ready(item) => item,
            Poll::Pending => py.detach(|| self.wait(|| Python::attach(|py| py.check_signals()))),
        }
    }

    pub fn cancel(&self) {
        self.pump.cancel();
    }

    /// A panic becomes an exception, since it could not unwind through Arrow's C interface.
    fn poll(&self, patience: Duration) -> Poll<PyResult<Option<T>>> {
        if self.is_inherited() {
            return Poll::Ready(Err(PyRuntimeError::new_err(INHERITED)));
        }
        self.pump.poll(patience).map(|outcome| match outcome {
            Ok(Ok(item)) => Ok(item),
            Err(_) => Err(PyRuntimeError::new_err("twigdb's worker thread failed")),
        })
    }
}

/// Runs `work`, which is given the token that Ctrl-C cancels.
pub fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&CancelToken) -> twigdb::Result<T> + Send + 'static,
) -> PyResult<T> {
    let token = CancelToken::new();
    let own = token.clone();
    let running = Interruptible::start(std::iter::once_with(move || work(&own)), 1, token)?;
    // A load holds the writer's lock until it has stopped.
    let outcome = running.next(py).inspect_err(|_| _ = py.detach(|| running.pump.join()))?;
    outcome
        .ok_or_else(|| PyRuntimeError::new_err("twigdb's worker thread gave no result"))?
        .map_err(crate::exception)
}
