//! Carries a job's output to its client. A short reply is held back until its status is known. A
//! long one streams, and an error then breaks the connection, so that it cannot pass for the end.

use std::io::{self, Write};
use std::mem::take;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

use crate::failure::{Failure, Result};
use crate::jobs::{CancelOnDrop, Clock};

pub const JSON: &str = "application/json";
pub const JSON_LINES: &str = "application/x-ndjson";
pub const TEXT: &str = "text/plain; charset=utf-8";
pub const HINTS: &str = "twigdb-hints";
pub const WARNINGS: &str = "twigdb-warnings";

const CHUNK: usize = 64 << 10;
/// Clients refuse long headers.
const NOTES_LENGTH: usize = 3000;

/// The job's end.
pub struct Reply {
    headers: HeaderMap,
    held: Vec<u8>,
    /// Until the reply has begun.
    head: Option<oneshot::Sender<HeaderMap>>,
    chunks: mpsc::Sender<Bytes>,
    clock: Clock,
    can_stream: bool,
    /// For the workbench, which looks for an error in each line, and whose browser may drop what
    /// came just before a break: a late error is the last line of a reply that ends as usual.
    pub ends_despite_errors: bool,
    /// Why writing failed, which the engine passes on only as text.
    pub failure: Option<Failure>,
}

/// The connection's end.
pub struct Receiver {
    head: oneshot::Receiver<HeaderMap>,
    chunks: mpsc::Receiver<Bytes>,
}

/// What is left to send when a job ends.
pub struct Rest(HeaderMap, Result<Vec<u8>>);

pub fn channel(clock: Clock, can_stream: bool) -> (Reply, Receiver) {
    let (head, chunks) = (oneshot::channel(), mpsc::channel(2));
    let reply = Reply {
        headers: HeaderMap::new(),
        held: Vec::new(),
        head: Some(head.0),
        chunks: chunks.0,
        clock,
        can_stream,
        ends_despite_errors: false,
        failure: None,
    };
    (reply, Receiver { head: head.1, chunks: chunks.1 })
}

impl Reply {
    pub fn content_type(&mut self, name: &'static str) {
        self.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(name));
    }

    /// Sets a header to a JSON array of the `notes`, in time only if the reply has not begun.
    pub fn notes(&mut self, name: &'static str, notes: &[String]) {
        let mut listed = String::new();
        for (index, note) in notes.iter().enumerate() {
            let comma = if index == 0 { "" } else { "," };
            if listed.len() > NOTES_LENGTH {
                listed += &format!("{comma}\"and {} more\"", notes.len() - index);
                break;
            }
            listed += comma;
            for unit in json!(note[..note.floor_char_boundary(1000)]).to_string().encode_utf16() {
                match unit {
                    0x20..0x7f => listed.push(unit as u8 as char),
                    _ => listed += &format!("\\u{unit:04x}"),
                }
            }
        }
        match HeaderValue::try_from(format!("[{listed}]")) {
            Ok(value) if !notes.is_empty() => self.headers.insert(name, value),
            _ => self.headers.remove(name),
        };
    }

    pub fn line(&mut self, value: &Value) -> Result {
        Ok(writeln!(self, "{value}")?)
    }

    pub fn json(&mut self, value: &Value) -> Result {
        self.content_type(JSON);
        self.line(value)
    }

    /// Sends what is held. `flush` does not, since the engine flushes at the end of every result.
    pub fn send(&mut self) -> io::Result<()> {
        if !self.can_stream {
            let message = "a long reply needs HTTP/1.1, in which its end differs from a failure";
            let status = StatusCode::HTTP_VERSION_NOT_SUPPORTED;
            self.failure = Some(Failure::new(status, "old-protocol", message));
            return Err(io::ErrorKind::Unsupported.into());
        }
        if let Some(head) = self.head.take() {
            _ = head.send(take(&mut self.headers));
        }
        let sent = self.clock.wait(self.chunks.send(take(&mut self.held).into()))?;
        sent.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    pub fn end(self, outcome: Result) -> Rest {
        let rest = match outcome {
            Err(failure) if self.ends_despite_errors && self.head.is_none() => {
                Ok([self.held, last_line(&failure)].concat())
            }
            outcome => outcome.map(|()| self.held),
        };
        Rest(self.headers, rest)
    }
}

fn last_line(failure: &Failure) -> Vec<u8> {
    format!("\n{}\n", json!({ "error": failure.json() })).into()
}

impl Write for Reply {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.held.len() == CHUNK {
            self.send()?;
        }
        let taken = bytes.len().min(CHUNK - self.held.len());
        self.held.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Receiver {
    /// `on_leaving` lives as long as the client waits or reads.
    pub async fn response(
        mut self,
        worker: JoinHandle<Rest>,
        on_leaving: CancelOnDrop,
    ) -> Response {
        let rest = async move {
            let _on_leaving = on_leaving;
            let failed = |_| Rest(HeaderMap::new(), Err(Failure::internal("the request failed")));
            worker.await.unwrap_or_else(failed)
        };
        let Ok(headers) = self.head.await else {
            let Rest(mut headers, outcome) = rest.await;
            if outcome.is_err() {
                headers.remove(header::CONTENT_TYPE);
            }
            return (headers, outcome).into_response();
        };
        let ending = stream::once(rest).flat_map(|Rest(_, outcome)| {
            stream::iter(match outcome {
                Ok(last) => vec![Ok(last.into())],
                Err(failure) => {
                    vec![Ok(last_line(&failure).into()), Err(io::Error::other("the job failed"))]
                }
            })
        });
        // The connection sends what it has only when the body makes it wait.
        let ending = ending.then(async |part| {
            tokio::task::yield_now().await;
            part
        });
        let chunks = stream::poll_fn(move |context| self.chunks.poll_recv(context)).map(Ok);
        (headers, Body::from_stream(chunks.chain(ending))).into_response()
    }
}
