//! Long work runs on a thread of its own, so that the waiting thread holds no GIL and can answer Ctrl-C.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use twigdb::CancelToken;

const BETWEEN_SIGNAL_CHECKS: Duration = Duration::from_millis(50);

/// The items of an iterator that another thread drives. Dropping it cancels the work.
pub struct Pump<T> {
    items: Mutex<Receiver<T>>,
    worker: Mutex<Option<JoinHandle<()>>>,
    token: CancelToken,
}

impl<T: Send + 'static> Pump<T> {
    /// The thread stays at most `ahead` items ahead of the reader.
    pub fn start(
        mut items: impl Iterator<Item = T> + Send + 'static,
        ahead: usize,
        token: CancelToken,
    ) -> PyResult<Self> {
        let (sender, receiver) = mpsc::sync_channel(ahead);
        let worker = thread::Builder::new()
            .stack_size(8 << 20)
            .spawn(move || _ = items.try_for_each(|item| sender.send(item)))?;
        Ok(Self { items: Mutex::new(receiver), worker: Mutex::new(Some(worker)), token })
    }

    /// Waits for the next item, and calls `check` now and then. If that fails, the work is cancelled.
    pub fn wait(&self, check: impl Fn() -> PyResult<()>) -> PyResult<Option<T>> {
        loop {
            let received = self
                .items
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .recv_timeout(BETWEEN_SIGNAL_CHECKS);
            match received {
                Ok(item) => return Ok(Some(item)),
                Err(RecvTimeoutError::Timeout) => check().inspect_err(|_| self.token.cancel())?,
                Err(RecvTimeoutError::Disconnected) => return self.join().map(|()| None),
            }
        }
    }

    /// A thread that died must not pass for the end of the items.
    fn join(&self) -> PyResult<()> {
        let worker = self.worker.lock().unwrap_or_else(PoisonError::into_inner).take();
        worker
            .map_or(Ok(()), JoinHandle::join)
            .map_err(|_| PyRuntimeError::new_err("twigdb's worker thread failed"))
    }

    pub fn next(&self, py: Python<'_>) -> PyResult<Option<T>> {
        match self.items.try_lock().ok().and_then(|items| items.try_recv().ok()) {
            Some(item) => Ok(Some(item)),
            None => py.detach(|| self.wait(|| Python::attach(|py| py.check_signals()))),
        }
    }

    pub fn cancel(&self) {
        self.token.cancel();
    }
}

impl<T> Drop for Pump<T> {
    fn drop(&mut self) {
        self.token.cancel();
    }
}

/// Runs `work`, which is given the token that Ctrl-C cancels.
pub fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&CancelToken) -> twigdb::Result<T> + Send + 'static,
) -> PyResult<T> {
    let token = CancelToken::new();
    let own = token.clone();
    let pump = Pump::start(std::iter::once_with(move || work(&own)), 1, token)?;
    // A load holds the writer's lock until it has stopped.
    let outcome = pump.next(py).inspect_err(|_| _ = py.detach(|| pump.join()))?;
    outcome
        .ok_or_else(|| PyRuntimeError::new_err("twigdb's worker thread gave no result"))?
        .map_err(crate::exception)
}
