//! `twigdb serve`, asked over loopback. Its workbench has tests in `tools/server/tests`.

mod defaults;
mod limits;
mod manual;
mod routes;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr};

use serde_json::{Value, json};
use ureq::http::{HeaderMap, Request, Response};
use ureq::{Agent, Body};

use crate::support::Sandbox;

/// A query that writes without end.
const FLOOD: &str = "1 to 1000000000000";

struct Server {
    child: Child,
    messages: BufReader<ChildStderr>,
    first_line: String,
    /// As `127.0.0.1:PORT`.
    address: String,
    token: String,
    agent: Agent,
    sandbox: Sandbox,
}

#[derive(Debug)]
struct Reply {
    status: u16,
    headers: HeaderMap,
    body: Vec<u8>,
}

impl Server {
    /// On `db`, which holds the sample.
    fn start(options: &[&str]) -> Self {
        let sandbox = Sandbox::new();
        sandbox.ok(&["load", "db", "library.xml"]);
        Self::start_on(sandbox, "db", options)
    }

    fn start_on(sandbox: Sandbox, source: &str, options: &[&str]) -> Self {
        let mut command = sandbox.command(&["serve", source, "--port", "0"]);
        let mut child = command.args(options).env_remove("TWIGDB_TOKEN").spawn().unwrap();
        let (mut messages, mut line) =
            (BufReader::new(child.stderr.take().unwrap()), String::new());
        messages.read_line(&mut line).unwrap();
        let url = line.trim_end().split_once("http://").unwrap_or_else(|| panic!("{line}")).1;
        let (address, token) = url.split_once("/#token=").unwrap();
        let (address, token) = (address.to_owned(), token.to_owned());
        let agent = Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        Self { child, messages, first_line: line, address, token, agent, sandbox }
    }

    /// `headers` take the place of the usual ones, and an empty one is left out.
    fn begin(
        &self,
        route: &str,
        headers: &[(&'static str, &str)],
        body: impl ureq::AsSendBody,
    ) -> Response<Body> {
        let (method, path) = route.split_once(' ').unwrap();
        let mut request = Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.address))
            .header("authorization", format!("Bearer {}", self.token));
        for &(name, value) in headers {
            let own = request.headers_mut().unwrap();
            own.remove(name);
            own.extend(
                (!value.is_empty()).then(|| (name.parse().unwrap(), value.parse().unwrap()))
                    as Option<(ureq::http::HeaderName, _)>,
            );
        }
        self.agent.run(request.body(body).unwrap()).unwrap()
    }

    fn ask(&self, route: &str, headers: &[(&'static str, &str)], body: &str) -> Reply {
        Reply::of(match body {
            "" => self.begin(route, headers, ()),
            _ => self.begin(route, headers, body),
        })
    }

    fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), &[], "")
    }

    fn put(&self, name: &str, xml: &str) -> Reply {
        self.ask(&format!("PUT /documents/{name}"), &[], xml)
    }

    fn post(&self, path: &str, body: Value) -> Reply {
        self.ask(&format!("POST {path}"), &[], &body.to_string())
    }

    fn query(&self, query: &str) -> Reply {
        self.post("/query", json!({ "query": query }))
    }

    /// A reply that has begun, and so a query that runs until it is dropped.
    fn flood(&self) -> Response<Body> {
        let response = self.begin("POST /query", &[], json!({ "query": FLOOD }).to_string());
        assert_eq!(response.status(), 200);
        response
    }

    /// Sends what a well-behaved client would not. `start` is the request line.
    fn raw(&self, start: &str, length: usize, body: &str) -> TcpStream {
        let (Self { address, token, .. }, mut stream) =
            (self, TcpStream::connect(&self.address).unwrap());
        write!(stream, "{start}\r\nHost: {address}\r\nAuthorization: Bearer {token}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}").unwrap();
        stream
    }

    fn raw_query(&self, query: &str) -> TcpStream {
        let body = json!({ "query": query }).to_string();
        self.raw("POST /query HTTP/1.1", body.len(), &body)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn whole(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

impl Reply {
    fn of(response: Response<Body>) -> Self {
        let ((head, body), mut bytes) = (response.into_parts(), Vec::new());
        body.into_reader().read_to_end(&mut bytes).unwrap();
        Self { status: head.status.as_u16(), headers: head.headers, body: bytes }
    }

    #[track_caller]
    fn text(&self) -> &str {
        assert_eq!(self.status, 200, "{}", String::from_utf8_lossy(&self.body));
        std::str::from_utf8(&self.body).unwrap()
    }

    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(self.text()).unwrap()
    }

    #[track_caller]
    fn lines(&self) -> Vec<Value> {
        self.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// The error, which must have this status and code, and every field.
    #[track_caller]
    fn refused(&self, status: u16, code: &str) -> Value {
        assert_eq!(self.status, status, "{}", String::from_utf8_lossy(&self.body));
        assert_eq!(self.header("content-type"), "application/json");
        let error: Value = serde_json::from_slice(&self.body).unwrap();
        assert_eq!(error["code"], code, "{error}");
        assert!(["message", "hint", "line", "column"].iter().all(|key| error.get(key).is_some()));
        error
    }
}
