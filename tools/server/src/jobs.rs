//! Runs each request's work on a thread, within the limits on time, memory and concurrency.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::{Method, StatusCode, Version};
use axum::response::Response;
use futures_util::StreamExt;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};
use twigdb::{CancelToken, LoadOptions};

use crate::failure::{Failure, Result};
use crate::fields::Fields;
use crate::reply::{self, Reply};
use crate::{ServeOptions, Service, guard};

const MOST_JSON: u64 = 1 << 20;
const JSON_TIME: Duration = Duration::from_secs(10);
const MOST_WAITING: usize = 64;
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// What the engine allows a query's values, however low its limit.
const LEAST_MEMORY: usize = 32 << 20;
/// A longer time could overflow the clock.
pub const FOR_EVER: Duration = Duration::from_secs(1 << 30);

pub struct Queue {
    pub concurrency: usize,
    /// For each running request.
    pub memory: usize,
    /// The requests that run or wait.
    admitted: Arc<Semaphore>,
    running: Arc<Semaphore>,
    /// Writers wait for each other here, where they keep no reader from running.
    writing: Arc<Semaphore>,
}

impl Queue {
    pub fn new(options: &ServeOptions) -> Self {
        let fitting = (options.memory / LEAST_MEMORY).clamp(2, 8);
        let concurrency = options.concurrency.map_or(fitting, usize::from).min(1 << 16);
        Self {
            concurrency,
            memory: options.memory / concurrency,
            admitted: Semaphore::new(concurrency + MOST_WAITING).into(),
            running: Semaphore::new(concurrency).into(),
            writing: Semaphore::new(1).into(),
        }
    }

    pub async fn idle(&self) {
        _ = self.running.acquire_many(self.concurrency as u32).await;
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    Write,
}

/// One request, on the thread that works for it.
pub struct Job {
    pub service: Arc<Service>,
    pub fields: Fields,
    /// Raised when the time is up, or the client leaves.
    pub cancel: CancelToken,
    pub reply: Reply,
    pub upload: Upload,
}

impl Job {
    pub fn load_options(&self) -> LoadOptions {
        let mut options = LoadOptions::default();
        options.memory = self.service.queue.memory;
        options.threads = self.service.options.threads;
        options.cancel = Some(self.cancel.clone());
        options
    }
}

pub async fn run(
    service: Arc<Service>,
    access: Access,
    request: Request,
    work: impl FnOnce(&mut Job) -> Result + Send + 'static,
) -> Result<Response> {
    let (queue, options) = (&service.queue, &service.options);
    if access == Access::Write {
        guard::require_writable(options)?;
    }
    let admitted = Arc::clone(&queue.admitted)
        .try_acquire_owned()
        .map_err(|_| Failure::busy(format!("{MOST_WAITING} requests are waiting already")))?;

    let (head, body) = request.into_parts();
    let mut fields = Fields::of_query_string(head.uri.query().unwrap_or_default());
    let has_json = head.method == Method::POST;
    let mut body = Limited::new(body, if has_json { MOST_JSON } else { options.max_upload })?;
    if has_json {
        fields.0.extend(Fields::of_json(&body.whole().await?)?.0);
    }
    let longest = options.timeout.min(FOR_EVER);
    let limit = seconds(&mut fields, "timeout")?.map_or(longest, |asked| asked.min(longest));

    let writing = match access {
        Access::Write => Some(turn(&queue.writing, limit, "other writes").await?),
        Access::Read => None,
    };
    let running = turn(&queue.running, LONGEST_WAIT, "other requests").await?;
    let clock = Clock { runtime: Handle::current(), deadline: Instant::now() + limit };
    let (reply, receiver) = reply::channel(clock.clone(), head.version != Version::HTTP_10);
    let upload = Upload { body, clock: clock.clone(), chunk: Bytes::new(), failure: None };
    let mut job = Job { service, fields, cancel: CancelToken::new(), reply, upload };

    let (cancel, deadline) = (job.cancel.clone(), clock.deadline);
    let on_leaving = CancelOnDrop(cancel.clone());
    let alarm = tokio::spawn(async move {
        tokio::time::sleep_until(deadline).await;
        cancel.cancel();
    });
    let worker = tokio::task::spawn_blocking(move || {
        let _permits = (admitted, writing, running);
        let outcome = work(&mut job).map_err(|failure| match Instant::now() >= deadline {
            true => timed_out(limit),
            false => job.upload.failure.take().or(job.reply.failure.take()).unwrap_or(failure),
        });
        alarm.abort();
        job.reply.end(outcome)
    });
    Ok(receiver.response(worker, on_leaving).await)
}

pub fn seconds(fields: &mut Fields, name: &str) -> Result<Option<Duration>> {
    let invalid = |_| Failure::bad_request(format!("\"{name}\" is a number of seconds"));
    fields.take(name)?.map(Duration::try_from_secs_f64).transpose().map_err(invalid)
}

async fn turn(at: &Arc<Semaphore>, wait: Duration, behind: &str) -> Result<OwnedSemaphorePermit> {
    let permit = timeout(wait, Arc::clone(at).acquire_owned()).await.ok().and_then(|p| p.ok());
    permit.ok_or_else(|| Failure::busy(format!("the request waited {wait:?} behind {behind}")))
}

fn timed_out(limit: Duration) -> Failure {
    let message = format!("the request ran out of time after {limit:?}");
    Failure::new(StatusCode::GATEWAY_TIMEOUT, "timeout", message)
        .with_hint("the server's --timeout sets the limit")
}

pub struct CancelOnDrop(CancelToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Lets a job wait for its client, but not past its deadline.
#[derive(Clone)]
pub struct Clock {
    runtime: Handle,
    deadline: Instant,
}

impl Clock {
    pub fn wait<T>(&self, event: impl Future<Output = T>) -> io::Result<T> {
        Ok(self.runtime.block_on(async { timeout_at(self.deadline, event).await })?)
    }
}

/// A request's body, of at most so many bytes.
struct Limited {
    chunks: BodyDataStream,
    read: u64,
    limit: u64,
}

impl Limited {
    fn new(body: Body, limit: u64) -> Result<Self> {
        if body.size_hint().lower() > limit {
            return Err(Failure::too_large(limit));
        }
        Ok(Self { chunks: body.into_data_stream(), read: 0, limit })
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        let chunk = self.chunks.next().await.transpose();
        let chunk = chunk.map_err(|_| Failure::bad_request("the request's body was cut short"))?;
        self.read += chunk.as_ref().map_or(0, Bytes::len) as u64;
        if self.read > self.limit { Err(Failure::too_large(self.limit)) } else { Ok(chunk) }
    }

    async fn whole(&mut self) -> Result<Vec<u8>> {
        let (mut whole, deadline) = (Vec::new(), Instant::now() + JSON_TIME);
        let late = |_| Failure::bad_request(format!("the body did not come within {JSON_TIME:?}"));
        while let Some(chunk) = timeout_at(deadline, self.next()).await.map_err(late)?? {
            whole.extend_from_slice(&chunk);
        }
        Ok(whole)
    }
}

/// The body of a `PUT`, which is never whole in memory.
pub struct Upload {
    body: Limited,
    clock: Clock,
    chunk: Bytes,
    /// Why reading failed, which the loader passes on only as text.
    failure: Option<Failure>,
}

impl Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() && self.failure.is_none() {
            match self.clock.wait(self.body.next())? {
                Ok(Some(chunk)) => self.chunk = chunk,
                Ok(None) => break,
                Err(failure) => self.failure = Some(failure),
            }
        }
        if self.failure.is_some() {
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        self.chunk.split_to(buffer.len().min(self.chunk.len())).as_ref().read(buffer)
    }
}
