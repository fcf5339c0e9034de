//! Past a limit a request is refused and the others go on. None of this asserts on a time.

use std::io::Read;
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use serde_json::{Value, json};
use ureq::SendBody;

use super::{FLOOD, Reply, Server, whole};
use crate::support::{ENDLESS, Sandbox, file_names};

#[test]
fn the_limits_have_defaults() {
    let limits =
        json!({ "timeout": 60.0, "concurrency": 8, "memory_each": 64 << 20, "upload": 1 << 30 });
    assert_eq!(Server::start(&[]).get("/info").json()["limits"], limits);
}

#[test]
fn a_large_body_is_refused_whether_or_not_it_gives_its_length() {
    let server = Server::start(&["--writable", "--max-upload", "2M"]);
    let padded = |size: usize| format!("<a>{}</a>", " ".repeat(size));
    for (route, body) in [
        ("POST /query", json!({ "query": padded(1 << 20) }).to_string()),
        ("PUT /documents/a.xml", padded(16 << 20)),
    ] {
        server.ask(route, &[], &body).refused(413, "too-large");
        let chunked = server.begin(route, &[], SendBody::from_reader(&mut body.as_bytes()));
        Reply::of(chunked).refused(413, "too-large");
    }
    assert_eq!(server.put("b.xml", &padded(1 << 20)).json()["documents"], 1);
    assert_eq!(server.get("/documents").json(), json!(["library.xml", "b.xml"]));
}

#[test]
fn a_reply_that_leaves_a_body_unread_says_that_the_connection_ends() {
    let server = Server::start(&[]);
    let body = " ".repeat(2 << 20);
    for (route, headers, status) in [
        ("POST /query", &[][..], 413),
        ("POST /query", &[("authorization", "")], 401),
        ("POST /query", &[("origin", "http://other.example")], 403),
        ("PUT /documents/a.xml", &[], 403),
        ("POST /nowhere", &[], 404),
        ("POST /", &[], 405),
    ] {
        let reply = server.ask(route, headers, &body);
        assert_eq!((reply.status, reply.header("connection")), (status, "close"), "{route}");
        for next in [server.query("1"), server.get("/info")] {
            assert_eq!((next.status, next.header("connection")), (200, ""));
        }
    }
}

#[test]
fn an_upload_that_is_cut_short_or_stalls_changes_nothing() {
    let server = Server::start(&["--writable", "--timeout", "2"]);
    // What has come is a whole document.
    let begin = || server.raw("PUT /documents/library.xml?recover HTTP/1.1", 100, "<a/>");
    let cut = begin();
    cut.shutdown(Shutdown::Write).unwrap();
    assert!(!whole(cut).contains("200 OK"));
    assert!(whole(begin()).starts_with("HTTP/1.1 504"));
    assert_eq!(server.query("count(//book)").text(), "5\n");
}

#[test]
fn work_past_the_time_limit_is_stopped_and_a_request_cannot_raise_it() {
    let server = Server::start(&["--writable", "--timeout", "0.5"]);
    let update = format!("delete nodes //book, insert node <a>{{{ENDLESS}}}</a> into /*");
    for (path, body) in [
        ("/query", json!({ "query": ENDLESS, "timeout": 1e9 })),
        ("/explain", json!({ "query": ENDLESS, "analyze": true })),
        ("/export", json!({ "rows": ENDLESS })),
        ("/search", json!({ "words": "zola", "in": format!("//book[{ENDLESS}]") })),
        ("/update", json!({ "query": update })),
    ] {
        server.post(path, body).refused(504, "timeout");
    }
    assert_eq!(server.sandbox.ok(&["query", "db", "count(//book)"]), "5\n");
    let lowered = json!({ "query": ENDLESS, "timeout": 0.1 });
    Server::start(&["--timeout", "1e18"]).post("/query", lowered).refused(504, "timeout");
}

#[test]
fn the_running_requests_share_the_memory() {
    // Its 100 MB fit in the whole of the default, but not in an eighth.
    let query = "let $kilobyte := string-join((1 to 1000) ! 'x') \
        return array:size(array { (1 to 100000) ! ($kilobyte || .) })";
    let shared = Server::start(&[]);
    shared.query(query).refused(400, "XPDY0130");
    let within = json!({ "words": "zola", "in": format!("//book[({query}) > 0]") });
    shared.post("/search", within).refused(400, "XPDY0130");
    assert_eq!(shared.query("1").text(), "1\n");
    assert_eq!(Server::start(&["--concurrency", "1"]).query(query).text(), "100000\n");
    Server::start(&["--concurrency", "1", "--memory", "128M"])
        .query(query)
        .refused(400, "XPDY0130");
}

#[test]
fn past_the_limit_on_concurrency_requests_wait_and_then_are_refused() {
    let server = Server::start(&["--concurrency", "2"]);
    let mut first = server.flood();
    assert_eq!(server.query("1").text(), "1\n");
    let second = server.flood();
    let waiting: Vec<_> = (0..70).map(|_| server.raw_query("1")).collect();
    let replies: Vec<_> = waiting.into_iter().map(whole).collect();
    assert!(
        replies
            .iter()
            .all(|reply| reply.starts_with("HTTP/1.1 503") && reply.contains("retry-after"))
    );
    assert!(replies.iter().any(|reply| reply.contains("waiting already")));
    assert!(replies.iter().any(|reply| reply.contains("behind other requests")));
    first.body_mut().as_reader().read_exact(&mut vec![0; 1 << 20]).unwrap();
    drop(second);
    assert_eq!(server.query("1").text(), "1\n");
}

#[test]
fn past_the_limit_on_connections_a_client_is_told_so() {
    let server = Server::start(&[]);
    assert_eq!(server.query("1").text(), "1\n");
    let _idle: Vec<_> = (0..512).map(|_| TcpStream::connect(&server.address).unwrap()).collect();
    assert!(whole(server.raw_query("1")).contains("512 connections"));
    assert_eq!(server.query("2").text(), "2\n");
}

#[test]
fn a_client_that_leaves_cancels_its_query() {
    let server = Server::start(&["--concurrency", "1", "--timeout", "3600"]);
    let silent = server.raw_query(ENDLESS);
    // Time for the query to start. If it has not, the first part shows nothing.
    std::thread::sleep(Duration::from_millis(500));
    drop(silent);
    assert_eq!(server.query("1").text(), "1\n");

    let counting = json!({ "query": FLOOD, "limit": 1, "count": true }).to_string();
    assert_eq!(server.begin("POST /workbench/items", &[], counting).status(), 200);
    assert_eq!(server.query("2").text(), "2\n");
}

#[test]
fn a_client_that_stops_reading_loses_its_place_at_the_time_limit() {
    let server = Server::start(&["--concurrency", "1", "--timeout", "2"]);
    let stalled = server.flood();
    assert_eq!(server.query("1").text(), "1\n");
    assert!(stalled.into_body().into_reader().read_to_end(&mut Vec::new()).is_err());
}

#[test]
fn an_error_after_the_reply_has_begun_is_not_its_end() {
    let server = Server::start(&[]);
    let body = json!({ "query": "1 to 100000, error(xs:QName('late'))" }).to_string();
    let (response, mut bytes) = (server.begin("POST /query", &[], &body), Vec::new());
    assert_eq!(response.status(), 200);
    assert!(response.into_body().into_reader().read_to_end(&mut bytes).is_err());
    let text = String::from_utf8(bytes).unwrap();
    let last: Value = serde_json::from_str(text.lines().last().unwrap()).unwrap();
    assert!(text.starts_with("1\n2\n") && last["error"]["code"] == "late");

    // There, a closed connection is the end.
    assert!(
        whole(server.raw("POST /query HTTP/1.0", body.len(), &body)).starts_with("HTTP/1.0 505")
    );
    server.query("1 to 100, error(xs:QName('early'))").refused(400, "early");
}

#[test]
fn ctrl_c_ends_the_server_and_its_queries_and_leaves_nothing_behind() {
    for signal in ["INT", "TERM"] {
        let mut server = Server::start_on(Sandbox::new(), "library.xml", &[]);
        let (_busy, stalled) = (server.raw_query(ENDLESS), server.flood());
        assert_eq!(file_names(&server.sandbox.path("tmp")).len(), 1);
        crate::interruptions::send(signal, &server.child);
        assert_eq!(server.child.wait().unwrap().code(), Some(0));
        assert!(stalled.into_body().into_reader().read_to_end(&mut Vec::new()).is_err());
        assert_eq!(std::io::read_to_string(&mut server.messages).unwrap(), "");
        assert_eq!(file_names(&server.sandbox.path("tmp")).len(), 0);
    }
}

#[test]
fn readers_beside_writers_see_whole_commits() {
    let server = Server::start(&["--writable"]);
    server.put("n.xml", "<n><a>0</a><b>0</b></n>").text();
    let add = "for $n in /n/* return replace value of node $n with $n + 1";
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..5 {
                    assert_eq!(
                        server.post("/update", json!({ "query": add })).json()["changed"],
                        2
                    );
                }
            });
        }
        for _ in 0..32 {
            scope.spawn(|| {
                (0..10).for_each(|_| assert_eq!(server.query("/n/a = /n/b").text(), "true\n"))
            });
        }
    });
    assert_eq!(server.query("/n/a/text()").text(), "20\n");
}
