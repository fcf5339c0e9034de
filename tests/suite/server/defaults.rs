//! What keeps a server safe when nobody has thought about it.

use std::io::{BufRead, ErrorKind};
use std::net::TcpListener;

use serde_json::json;

use super::Server;
use crate::support::Sandbox;

const READING: [&str; 12] = [
    "POST /query",
    "POST /explain",
    "POST /export",
    "POST /search",
    "POST /workbench/items",
    "POST /workbench/rows",
    "POST /workbench/hits",
    "GET /info",
    "GET /paths",
    "GET /documents",
    "GET /documents/library.xml",
    "GET /no-such-route",
];
const WRITING: [(&str, &str); 3] = [
    ("POST /update", r#"{"query": "delete nodes //book"}"#),
    ("PUT /documents/library.xml", "<a/>"),
    ("DELETE /documents/library.xml", ""),
];

#[test]
#[cfg(target_os = "linux")]
fn it_listens_on_loopback_alone_and_warns_of_any_other_address() {
    // A port is free on another of the machine's addresses unless the server holds them all.
    let is_free_elsewhere = |server: &Server| {
        TcpListener::bind(server.address.replace("127.0.0.1", "127.0.0.2")).is_ok()
    };
    let server = Server::start(&[]);
    assert!(server.first_line.starts_with("serving db, read-only, at http://127.0.0.1:"));
    assert!(is_free_elsewhere(&server));

    let (mut open, mut warning) = (Server::start(&["--host", "0.0.0.0"]), String::new());
    open.messages.read_line(&mut warning).unwrap();
    assert!(!is_free_elsewhere(&open) && warning.contains("no TLS"), "{warning}");
    assert_eq!(open.ask("GET /info", &[("host", "192.0.2.1:80")], "").status, 200);
    open.ask("GET /info", &[("host", "other.example")], "").refused(403, "foreign-host");
}

#[test]
fn every_route_with_data_needs_the_token_which_is_random() {
    let (server, other) = (Server::start(&["--writable"]), Server::start(&[]));
    assert!(server.token.len() == 32 && server.token != other.token);
    let wrong = [
        String::new(),
        "Bearer".into(),
        format!("Bearer {}", other.token),
        format!("Bearer {}", &server.token[..31]),
        format!("Basic {}", server.token),
    ];
    for (route, body) in READING.map(|route| (route, "")).into_iter().chain(WRITING) {
        for value in &wrong {
            server.ask(route, &[("authorization", value)], body).refused(401, "unauthorized");
        }
    }
    assert_eq!(server.query("count(//book)").text(), "5\n");
    assert_eq!(Server::start(&["--token", "given"]).token, "given");
    assert!(other.sandbox.fails(&["serve", "db", "--token", ""]).contains("a token is"));
}

#[test]
fn a_token_from_the_environment_is_used_and_never_printed() {
    let mut server = Server::start(&[]);
    let mut command = server.sandbox.command(&["serve", "db", "--port", "0"]);
    let child = command.env("TWIGDB_TOKEN", "secret").spawn().unwrap();
    let mut first = std::mem::replace(&mut server.child, child);
    first.kill().and_then(|()| first.wait()).unwrap();
    let messages = std::io::BufReader::new(server.child.stderr.take().unwrap());
    let line = messages.lines().next().unwrap().unwrap();
    server.address = line.split_once("http://").unwrap().1.strip_suffix('/').unwrap().into();
    server.token = "secret".into();
    assert!(!line.contains("secret") && server.query("1").text() == "1\n");
}

#[test]
fn it_is_read_only() {
    let server = Server::start(&[]);
    for (route, body) in WRITING {
        server.ask(route, &[], body).refused(403, "read-only");
    }
    for query in ["delete nodes //book", "put(<a/>, 'new.xml')"] {
        for path in ["/query", "/export", "/workbench/items"] {
            server.post(path, json!({ "query": query })).refused(400, "XUST0001");
        }
        server
            .post("/explain", json!({ "query": query, "analyze": true }))
            .refused(400, "XUST0001");
        server.post("/search", json!({ "words": "a", "in": query })).refused(400, "XUST0001");
    }
    assert_eq!(server.query("count(//book), count(collection())").text(), "5\n1\n");
}

#[test]
fn a_file_is_never_writable_since_the_changes_would_be_lost() {
    let message = Sandbox::new().fails(&["serve", "library.xml", "--port", "0", "--writable"]);
    assert!(message.contains("twigdb load DB library.xml"), "{message}");
}

#[test]
fn a_query_reads_no_local_file_unless_that_is_allowed() {
    let (closed, open) = (Server::start(&[]), Server::start(&["--allow-files"]));
    let uri = |name, text| format!("file://{}", closed.sandbox.write(name, text).display());
    let (xml, module) = (
        uri("folder/a.xml", "<a>hidden</a>"),
        uri("m.xq", "module namespace m = 'm'; declare variable $m:v := 'hidden';"),
    );
    let queries = [
        format!("doc('{xml}')"),
        format!("collection('{}')", xml.trim_end_matches("a.xml")),
        format!("unparsed-text('{xml}')"),
        format!("json-doc('{}')", uri("a.json", "\"hidden\"")),
        format!("import module namespace m = 'm' at '{module}'; $m:v"),
    ];
    for query in &queries {
        assert!(open.query(query).text().contains("hidden"), "{query}");
        assert_eq!(closed.query(query).status, 400, "{query}");
    }
    let column = json!({ "rows": "1", "columns": { "a": queries[0] } });
    closed.post("/export", column).refused(400, "FODC0002");
    closed.post("/search", json!({ "words": "a", "in": queries[0] })).refused(400, "FODC0002");
    closed.post("/query", json!({ "query": "1", "allow_files": true })).refused(400, "bad-request");
    assert_eq!(open.query("count(available-environment-variables())").text(), "0\n");
}

#[test]
fn an_upload_reads_no_local_file() {
    let server = Server::start(&["--writable", "--allow-files"]);
    let dtd = server.sandbox.write("a.dtd", "<!ENTITY e 'hidden'>");
    let text = server.sandbox.write("a.ent", "hidden");
    for declaration in [
        "SYSTEM 'a.dtd'".to_owned(),
        format!("SYSTEM '{}'", dtd.display()),
        "[<!ENTITY % d SYSTEM 'a.dtd'> %d;]".to_owned(),
        format!("[<!ENTITY e SYSTEM '{}'>]", text.display()),
    ] {
        let xml = format!("<!DOCTYPE a {declaration}><a>&e;</a>");
        server.put("a.xml", &xml).refused(400, "bad-document");
    }
    for option in ["external_entities", "xinclude", "dtd=a.dtd"] {
        server.put(&format!("a.xml?{option}"), "<a/>").refused(400, "bad-request");
    }
}

#[test]
fn it_opens_no_connection() {
    let (server, mock) = (
        Server::start(&["--writable", "--allow-files"]),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let url = format!("http://{}/a", mock.local_addr().unwrap());
    for function in ["doc", "unparsed-text", "json-doc"] {
        assert_eq!(server.query(&format!("{function}('{url}')")).status, 400);
    }
    assert_eq!(server.put("a.xml", &format!("<!DOCTYPE a SYSTEM '{url}'><a/>")).status, 200);
    mock.set_nonblocking(true).unwrap();
    assert_eq!(mock.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn another_site_is_refused_by_host_and_by_origin() {
    let server = Server::start(&["--allow-host", "db.example"]);
    let own = format!("http://{}", server.address);
    for route in ["GET /", "GET /info", "OPTIONS /query"] {
        for host in
            ["other.example", "localhost.example", "127.0.0.1.example", "a@localhost", "192.0.2.1"]
        {
            server.ask(route, &[("host", host)], "").refused(403, "foreign-host");
        }
        for origin in
            ["http://other.example", "null", "http://127.0.0.1:1", &format!("{own}.example")]
        {
            server.ask(route, &[("origin", origin)], "").refused(403, "foreign-origin");
        }
    }
    for (host, origin) in [
        (&*server.address, &*own),
        ("localhost:9000", "http://localhost:9000"),
        ("[::1]:80", ""),
        ("DB.example", "https://db.example"),
    ] {
        let reply = server.ask("GET /info", &[("host", host), ("origin", origin)], "");
        assert!(reply.status == 200 && reply.header("access-control-allow-origin").is_empty());
    }
}

#[test]
fn a_browser_may_run_only_the_workbench_and_never_the_data() {
    let server = Server::start(&[]);
    let page = server.ask("GET /", &[("authorization", "")], "");
    let policy = page.header("content-security-policy");
    assert!(page.text().contains("<title>") && !page.text().contains(&server.token));
    assert!(policy.starts_with("default-src 'none'; script-src 'self';"), "{policy}");
    assert!(policy.contains("frame-ancestors 'none'") && !policy.contains("unsafe"));
    for reply in
        [server.get("/documents/library.xml"), server.query("<script/>"), server.query("(")]
    {
        assert!(reply.header("content-security-policy").ends_with("sandbox"));
        assert_eq!(reply.header("x-content-type-options"), "nosniff");
    }
    server.get("/assets/../Cargo.toml").refused(404, "not-found");
}
