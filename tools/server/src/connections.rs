//! Accepts connections, and ends those that stall. `axum::serve` sets no such limits.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use axum::Router;
use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::{HeaderValue, Method, header};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_io_timeout::TimeoutWriter;

use crate::failure::Failure;
use crate::{Service, routes};

const MOST_CONNECTIONS: usize = 512;
/// So many more are told that they are too many. The rest wait in the system's backlog.
const MOST_REFUSED: usize = 256;
/// For a request's head, and so also between requests.
const HEAD_TIME: Duration = Duration::from_secs(30);
/// For a request's head, and for what is buffered in each direction.
const BUFFER: usize = 64 << 10;
const LINGER: Duration = Duration::from_secs(2);
/// Queries get the stack that they have on a main thread.
const STACK: usize = 8 << 20;

/// Serves on a new thread until `stop` ends. That thread only moves bytes.
pub fn serve(
    listener: std::net::TcpListener,
    service: Arc<Service>,
    stop: oneshot::Receiver<()>,
) -> io::Result<JoinHandle<()>> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(service.queue.concurrency)
        .thread_stack_size(STACK)
        .build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
    std::thread::Builder::new().name("twigdb-server".into()).spawn(move || {
        runtime.block_on(async {
            futures_util::future::select(pin!(accept(listener, &service)), stop).await;
            // The connections are gone, which cancels their jobs. Those still need the timers.
            service.queue.idle().await;
        })
    })
}

async fn accept(listener: TcpListener, service: &Arc<Service>) {
    let routes = routes::all(service).layer(from_fn(announce_close));
    let refusal = Router::new().fallback(async || {
        let failure = Failure::busy(format!("the server has its {MOST_CONNECTIONS} connections"));
        ([("connection", "close")], failure)
    });
    let mut open = JoinSet::new();
    loop {
        if open.len() >= MOST_CONNECTIONS + MOST_REFUSED {
            open.join_next().await;
        }
        let accepted = listener.accept().await;
        while open.try_join_next().is_some() {}
        let router = if open.len() < MOST_CONNECTIONS { &routes } else { &refusal };
        match accepted {
            Ok((stream, _)) => {
                open.spawn(converse(stream, router.clone(), service.options.timeout));
            }
            // Most likely there is no descriptor left until a connection ends.
            Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
        }
    }
}

/// An unread body ends the connection, and a client that is not told sends its next request into it.
/// Only a `POST` that succeeds is sure to have been read to its end.
async fn announce_close(request: Request, next: Next) -> Response {
    let (has_body, is_post) = (!request.body().is_end_stream(), request.method() == Method::POST);
    let mut response = next.run(request).await;
    if has_body && !(is_post && response.status().is_success()) {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

async fn converse(mut stream: TcpStream, router: Router, write_time: Duration) {
    _ = stream.set_nodelay(true);
    let mut timed = TimeoutWriter::new(&mut stream);
    timed.set_timeout(Some(write_time.min(crate::jobs::FOR_EVER)));
    _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIME)
        .max_buf_size(BUFFER)
        .serve_connection(TokioIo::new(Box::pin(timed)), TowerToHyperService::new(router))
        .await;
    // Closing with a body unread resets the connection, and the client would lose the refusal.
    _ = stream.shutdown().await;
    _ = timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
}
