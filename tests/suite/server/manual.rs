//! The session in `docs/server.md`, with a free port in place of the default.

use super::Server;
use crate::documentation::{fits, sessions};
use crate::support::{Sandbox, sample, workspace_root};

#[test]
fn the_server_page_is_true() {
    if !twigdb_test_needs::has_program("curl") {
        return;
    }
    let page = std::fs::read_to_string(workspace_root().join("docs/server.md")).unwrap();
    let (steps, sandbox) = (sessions(&page), Sandbox::new());
    let [(load, _), (serve, first_line), (ask, _), requests @ ..] = &steps[..] else { panic!() };
    sandbox.write("samples/library.xml", std::fs::read(sample()).unwrap());
    sandbox.ok(&Vec::from_iter(load.split(' ').skip(1)));
    let arguments: Vec<_> = serve.split(' ').collect();
    let server = Server::start_on(sandbox, arguments[2], &arguments[3..]);
    let here = |text: &str| text.replace("127.0.0.1:8642", &server.address);
    assert_eq!(server.first_line, here(first_line));
    assert!(!requests.is_empty());
    for (request, expected) in requests {
        let mut shell = server.sandbox.program("sh");
        shell.env("no_proxy", "*").args(["-c", &format!("{}; {request}", here(ask))]);
        let actual = String::from_utf8(shell.output().unwrap().stdout).unwrap();
        assert!(fits(expected, &actual), "$ {request}\n{actual}");
    }
}
