//! An HTTP API and a browser workbench for one [`twigdb`] database, as `twigdb serve` runs them.
//!
//! ```
//! use twigdb::Database;
//! use twigdb_server::{ServeOptions, Server};
//!
//! let database = Database::temporary(&Default::default())?;
//! let server = Server::start(&database, &ServeOptions::default())?;
//! assert!(server.url().starts_with("http://127.0.0.1:"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod assets;
mod connections;
mod failure;
mod fields;
mod guard;
mod jobs;
mod reply;
mod routes;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;
use std::{fmt, io};

use tokio::sync::oneshot;
use twigdb::Database;

/// Where a server listens, and what it allows.
#[derive(Clone)]
#[non_exhaustive]
pub struct ServeOptions {
    /// The loopback address by default. There is no TLS.
    pub host: IpAddr,
    /// 0, the default, picks a free one.
    pub port: u16,
    /// What every request must bear. Random by default.
    pub token: Option<String>,
    /// Further names that `Host` may have, such as a proxy's.
    pub allow_hosts: Vec<String>,
    /// Allows updates, uploads and removals.
    pub writable: bool,
    /// Lets queries read any local file.
    pub allow_files: bool,
    /// The longest that a request may run, the reading of its reply included. A minute by default.
    pub timeout: Duration,
    /// The bytes that the running requests share equally, 512 MiB by default. The database's
    /// cached pages come on top.
    pub memory: usize,
    /// How many requests run at once: by default eight, or fewer where `memory` is small.
    pub concurrency: Option<NonZeroUsize>,
    /// The most threads for one request. One a core by default.
    pub threads: Option<usize>,
    /// The most bytes in an upload, 1 GiB by default.
    pub max_upload: u64,
    /// What the workbench calls the data. By default the name of the database's directory.
    pub title: Option<String>,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self {
            host: Ipv4Addr::LOCALHOST.into(),
            port: 0,
            token: None,
            allow_hosts: Vec::new(),
            writable: false,
            allow_files: false,
            timeout: Duration::from_secs(60),
            memory: twigdb::OpenOptions::default().memory / 2,
            concurrency: None,
            threads: None,
            max_upload: 1 << 30,
            title: None,
        }
    }
}

/// What every request can see.
struct Service {
    database: Database,
    options: ServeOptions,
    token: String,
    queue: jobs::Queue,
}

/// A server on threads of its own. Dropping it cancels the running requests, and waits for them.
pub struct Server {
    address: SocketAddr,
    token: String,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
    process: u32,
}

impl Server {
    /// Listens, and returns at once.
    pub fn start(database: &Database, options: &ServeOptions) -> io::Result<Self> {
        let token = guard::token(options.token.as_deref())?;
        let wanted = SocketAddr::new(options.host, options.port);
        let listener = TcpListener::bind(wanted).map_err(|cause| {
            io::Error::new(cause.kind(), format!("cannot listen on {wanted}: {cause}"))
        })?;
        let address = listener.local_addr()?;
        let service = Arc::new(Service {
            database: database.clone(),
            options: options.clone(),
            token: token.clone(),
            queue: jobs::Queue::new(options),
        });
        let (stop, stopped) = oneshot::channel();
        let running = Some((stop, connections::serve(listener, service, stopped)?));
        Ok(Self { address, token, running, process: std::process::id() })
    }

    /// Its address, as `http://127.0.0.1:PORT/`.
    pub fn url(&self) -> String {
        let mut address = self.address;
        address.set_ip(match address.ip() {
            IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
            ip => ip,
        });
        format!("http://{address}/")
    }

    /// What requests give as `Authorization: Bearer TOKEN`.
    pub fn token(&self) -> &str {
        &self.token
    }

    /// The address to open in a browser. It has the token in its fragment, which is never sent.
    pub fn workbench_url(&self) -> String {
        let token: String = form_urlencoded::byte_serialize(self.token.as_bytes()).collect();
        format!("{}#token={token}", self.url())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        match self.running.take() {
            Some((stop, thread)) if self.process == std::process::id() => {
                drop(stop);
                _ = thread.join();
            }
            // The child of a `fork` has none of the threads.
            inherited => std::mem::forget(inherited),
        }
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Server").field(&self.address).finish()
    }
}
