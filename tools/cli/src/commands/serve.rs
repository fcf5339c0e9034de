use std::net::{IpAddr, Ipv4Addr};
use std::num::NonZeroUsize;
use std::time::Duration;

use twigdb_server::{ServeOptions, Server};

use crate::arguments::Budget;
use crate::failure::{Failure, Result};
use crate::source::Source;
use crate::{interrupt, report, units};

/// Unlike an argument, this is hidden from the machine's other users. So it is never printed.
const TOKEN_VARIABLE: &str = "TWIGDB_TOKEN";

/// Show the data in a browser, and answer queries over HTTP
///
/// By default it listens on this machine alone, asks for a random token, changes nothing and reads
/// no other file. --memory is for the whole server.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twigdb serve library.xml --open
  twigdb serve library.db --writable --token secret
  curl -H 'Authorization: Bearer secret' --json '{\"query\": \"count(//book)\"}' localhost:8642/query")]
pub struct Serve {
    #[command(flatten)]
    source: Source,
    /// Open the workbench in a browser
    #[arg(long, help_heading = "Server")]
    open: bool,
    /// 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 8642, help_heading = "Server")]
    port: u16,
    /// The address to listen on. There is no TLS
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1", value_parser = parse_host, help_heading = "Server")]
    host: IpAddr,
    /// Also answer to this name in Host, such as a proxy's
    #[arg(long, value_name = "NAME", help_heading = "Server")]
    allow_host: Vec<String>,
    /// What requests must bear [default: $TWIGDB_TOKEN, or else a random one]
    #[arg(long, value_name = "T", help_heading = "Server")]
    token: Option<String>,
    /// Allow updates, uploads and removals
    #[arg(long, help_heading = "Server")]
    writable: bool,
    /// Let queries read any local file
    #[arg(long, help_heading = "Server")]
    allow_files: bool,
    /// Stop a request that runs longer [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = units::parse_seconds, help_heading = "Server")]
    timeout: Option<Duration>,
    /// How many requests run at once, sharing half of --memory equally [default: 8]
    #[arg(long, value_name = "N", help_heading = "Server")]
    concurrency: Option<NonZeroUsize>,
    /// The largest upload [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = units::parse_size, help_heading = "Server")]
    max_upload: Option<usize>,
    #[command(flatten)]
    budget: Budget,
}

impl Serve {
    pub fn run(self) -> Result {
        let name = self.source.source.display();
        if self.writable && !self.source.is_database() {
            return Err(Failure::Message(format!(
                "--writable needs a database, since changes to a file's temporary copy would be lost. Make one: twigdb load DB {name}"
            )));
        }
        let secret = std::env::var(TOKEN_VARIABLE).ok().filter(|_| self.token.is_none());
        let (database, load) = self.source.open_quietly(&self.budget)?;
        let server = Server::start(&database, &self.options(secret.clone())).map_err(|cause| {
            let is_taken = cause.kind() == std::io::ErrorKind::AddrInUse;
            let advice = if is_taken { "; --port 0 picks a free one" } else { "" };
            Failure::Message(format!("{cause}{advice}"))
        })?;

        let url = if secret.is_some() { server.url() } else { server.workbench_url() };
        let mode = if self.writable { "writable" } else { "read-only" };
        report::status(format_args!("serving {name}, {mode}, at {url}"));
        self.source.warn(load.as_ref());
        if !self.host.is_loopback() {
            report::warning(format_args!(
                "listening on {} with no TLS: the token and the data cross the network in the clear",
                self.host
            ));
        }
        if self.open {
            // Some openers return only when the browser ends.
            std::thread::spawn(move || {
                open::that(url).inspect_err(|_| report::warning("cannot open a browser"))
            });
        }
        while !interrupt::token().is_cancelled() {
            std::thread::sleep(Duration::from_millis(50));
        }
        Ok(())
    }

    fn options(&self, secret: Option<String>) -> ServeOptions {
        let mut options = ServeOptions::default();
        (options.host, options.port) = (self.host, self.port);
        options.allow_hosts.clone_from(&self.allow_host);
        options.token = self.token.clone().or(secret);
        (options.writable, options.allow_files) = (self.writable, self.allow_files);
        options.timeout = self.timeout.unwrap_or(options.timeout);
        // The other half is the buffer pool's.
        options.memory = self.budget.query_memory().map_or(options.memory, |bytes| bytes / 2);
        options.concurrency = self.concurrency;
        options.threads = self.budget.threads.map(usize::from);
        options.max_upload = self.max_upload.map_or(options.max_upload, |bytes| bytes as u64);
        options.title = self.source.source.file_name().map(|name| name.to_string_lossy().into());
        options
    }
}

/// Looking up any other name could reach the network.
fn parse_host(text: &str) -> std::result::Result<IpAddr, &'static str> {
    match text {
        "localhost" => Ok(Ipv4Addr::LOCALHOST.into()),
        _ => text.trim_matches(['[', ']']).parse().or(Err("expected localhost or an IP address")),
    }
}
