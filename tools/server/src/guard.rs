//! Who may ask, and what a browser may do with the replies.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use crate::failure::{Failure, Result};
use crate::{ServeOptions, Service};

/// For every reply that sets no value of its own. A stored document never becomes a page.
const REPLY_HEADERS: [(&str, &str); 5] = [
    ("content-security-policy", "default-src 'none'; frame-ancestors 'none'; sandbox"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// The given token if a header can carry it, or else 128 random bits.
pub fn token(given: Option<&str>) -> io::Result<String> {
    let Some(given) = given else {
        let mut bits = [0; 16];
        getrandom::fill(&mut bits)?;
        return Ok(format!("{:032x}", u128::from_le_bytes(bits)));
    };
    if given.is_empty() || !given.bytes().all(|byte| byte.is_ascii_graphic()) {
        let message = "a token is one or more ASCII letters, digits or punctuation marks";
        return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    }
    Ok(given.to_owned())
}

/// Keeps out other sites' pages, also those whose name was made to resolve to this machine.
pub async fn same_site(
    State(service): State<Arc<Service>>,
    request: Request,
    next: Next,
) -> Response {
    let mut response = match check_site(request.headers(), &service.options) {
        Ok(()) => next.run(request).await,
        Err(failure) => failure.into_response(),
    };
    for (name, value) in REPLY_HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

fn check_site(headers: &HeaderMap, options: &ServeOptions) -> Result {
    let forbidden = |code, message| Failure::new(StatusCode::FORBIDDEN, code, message);
    let all = |name| headers.get_all(name).iter().map(|value| value.to_str().unwrap_or_default());
    let host = match all(header::HOST).collect::<Vec<_>>()[..] {
        [host] if is_own(host, options) => host,
        _ => {
            let failure = forbidden("foreign-host", "the request's Host is not this server");
            return Err(failure.with_hint("--allow-host NAME lets it answer to another name"));
        }
    };
    let is_same = |origin: &str| {
        let site = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
        site.is_some_and(|site| site.eq_ignore_ascii_case(host))
    };
    match all(header::ORIGIN).all(is_same) {
        true => Ok(()),
        false => Err(forbidden("foreign-origin", "the request comes from another site's page")),
    }
}

/// Any port will do, since a tunnel changes it. An address, unlike a name, cannot be rebound.
fn is_own(host: &str, options: &ServeOptions) -> bool {
    let Some(authority) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else {
        return false;
    };
    let name = authority.host();
    let is_named = |allowed: &str| name.eq_ignore_ascii_case(allowed);
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    address.is_ok_and(|address| address.is_loopback() || !options.host.is_loopback())
        || is_named("localhost")
        || options.allow_hosts.iter().any(|allowed| is_named(allowed))
}

pub async fn bearer(
    State(service): State<Arc<Service>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let given = request.headers().get(header::AUTHORIZATION).and_then(|value| {
        let (scheme, token) = value.to_str().ok()?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
    });
    if given.is_some_and(|given| given.as_bytes().ct_eq(service.token.as_bytes()).into()) {
        return Ok(next.run(request).await);
    }
    let message = if given.is_some() { "the token is wrong" } else { "the request has no token" };
    Err(Failure::new(StatusCode::UNAUTHORIZED, "unauthorized", message)
        .with_hint("send Authorization: Bearer TOKEN, with the token that the server printed"))
}

pub fn require_writable(options: &ServeOptions) -> Result {
    let refusal = || Failure::new(StatusCode::FORBIDDEN, "read-only", "the server is read-only");
    options.writable.then_some(()).ok_or_else(|| refusal().with_hint("start it with --writable"))
}
