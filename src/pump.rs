//! Turns work that pushes items into something that a reader pulls them from.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::task::Poll;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;

use crate::Error;

/// Evaluation recurses, and its limits on nesting assume the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// Public for the Python package, and no part of the API.
///
/// Items from a thread of their own, and then its error if it fails. Dropping it cancels the work.
pub struct Pump<T, E = Error> {
    items: Mutex<Receiver<T>>,
    worker: Mutex<Option<JoinHandle<Result<(), E>>>>,
    cancel: Box<dyn Fn() + Send + Sync>,
}

impl<T: Send + 'static, E: Send + 'static> Pump<T, E> {
    /// `produce` gives its items to a function that waits while `ahead` of them are unread, and
    /// breaks once the reader has gone. `cancel` must make it end soon.
    pub fn start(
        ahead: usize,
        cancel: impl Fn() + Send + Sync + 'static,
        produce: impl FnOnce(&dyn Fn(T) -> ControlFlow<()>) -> Result<(), E> + Send + 'static,
    ) -> crate::Result<Self> {
        let (sender, items) = mpsc::sync_channel(ahead);
        let send =
            move |item| sender.send(item).map_or(ControlFlow::Break(()), ControlFlow::Continue);
        let worker = thread::Builder::new().name("twigdb-pump".into()).stack_size(STACK_BYTES);
        let worker = worker
            .spawn(move || produce(&send))
            .map_err(|cause| Error::io("cannot start a thread", &cause))?;
        Ok(Self { items: items.into(), worker: Some(worker).into(), cancel: Box::new(cancel) })
    }

    /// The next item, if it comes within `patience`. The outer error is the thread's panic, which
    /// must not pass for the end of the items.
    pub fn poll(&self, patience: Duration) -> Poll<thread::Result<Result<Option<T>, E>>> {
        // Another reader may be waiting, for longer.
        let received = self.items.try_lock_for(patience).map(|items| items.recv_timeout(patience));
        match received {
            Some(Ok(item)) => Poll::Ready(Ok(Ok(Some(item)))),
            Some(Err(RecvTimeoutError::Timeout)) | None => Poll::Pending,
            Some(Err(RecvTimeoutError::Disconnected)) => {
                Poll::Ready(self.join().map(|outcome| outcome.map(|()| None)))
            }
        }
    }

    /// Waits for the next item. A panic of the thread goes on in the caller.
    pub fn wait(&mut self) -> Result<Option<T>, E> {
        if let Ok(item) = self.items.get_mut().recv() {
            return Ok(Some(item));
        }
        self.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map(|()| None)
    }

    /// Waits for the thread to end, and gives its outcome to the first caller.
    pub fn join(&self) -> thread::Result<Result<(), E>> {
        self.worker.lock().take().map_or(Ok(Ok(())), JoinHandle::join)
    }

    /// Asks the work to end.
    pub fn cancel(&self) {
        (self.cancel)();
    }
}

impl<T, E> Drop for Pump<T, E> {
    fn drop(&mut self) {
        (self.cancel)();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_follows_the_items_and_comes_once() {
        let mut pump = Pump::start(
            1,
            || (),
            |send| {
                _ = (1..3).try_for_each(send);
                Err("failed")
            },
        )
        .unwrap();
        assert_eq!(
            [(); 4].map(|()| pump.wait()),
            [Ok(Some(1)), Ok(Some(2)), Err("failed"), Ok(None)]
        );
    }

    #[test]
    fn a_panic_does_not_pass_for_the_end() {
        let start = || Pump::<(), ()>::start(1, || (), |_| panic!("on purpose")).unwrap();
        assert!(matches!(start().poll(Duration::from_secs(600)), Poll::Ready(Err(_))));
        assert!(std::panic::catch_unwind(|| start().wait()).is_err());
    }

    #[test]
    fn dropping_it_cancels_the_work_and_refuses_more_items() {
        let ((cancel, cancelled), (report, reported)) = (mpsc::channel(), mpsc::channel());
        let pump = Pump::start(
            0,
            move || cancel.send(()).unwrap(),
            move |send| {
                cancelled.recv().unwrap();
                report.send(send(()))
            },
        )
        .unwrap();
        assert!(pump.poll(Duration::ZERO).is_pending());
        drop(pump);
        assert_eq!(reported.recv(), Ok(ControlFlow::Break(())));
    }
}
