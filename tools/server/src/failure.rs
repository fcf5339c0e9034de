//! Why a request failed, as a status and JSON.

use std::io;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use twigdb::ErrorKind;

pub type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub struct Failure {
    status: StatusCode,
    code: String,
    message: String,
    pub hint: Option<String>,
    position: Option<(u64, u64)>,
    /// In characters, of the part of the query that is at fault.
    length: Option<u32>,
}

impl Failure {
    pub fn new(status: StatusCode, code: &str, message: impl Into<String>) -> Self {
        let (code, message) = (code.to_owned(), message.into());
        Self { status, code, message, hint: None, position: None, length: None }
    }

    pub fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad-request", message)
    }

    pub fn busy(message: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "busy", message).with_hint("try again soon")
    }

    pub fn too_large(limit: u64) -> Self {
        let message = format!("the request's body is over the limit of {limit} bytes");
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too-large", message)
    }

    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", message)
    }

    pub fn json(&self) -> Value {
        let (line, column) = self.position.unzip();
        let Self { code, message, hint, length, .. } = self;
        json!({ "code": code, "message": message, "hint": hint, "line": line, "column": column, "length": length })
    }
}

impl From<twigdb::Error> for Failure {
    fn from(error: twigdb::Error) -> Self {
        let (status, code) = match error.kind() {
            ErrorKind::Query => (StatusCode::BAD_REQUEST, "bad-query"),
            ErrorKind::Input => (StatusCode::BAD_REQUEST, "bad-document"),
            ErrorKind::InvalidArgument => (StatusCode::BAD_REQUEST, "bad-request"),
            ErrorKind::NotFound => (StatusCode::NOT_FOUND, "not-found"),
            ErrorKind::Locked => (StatusCode::CONFLICT, "locked"),
            ErrorKind::Damaged => (StatusCode::INTERNAL_SERVER_ERROR, "damaged"),
            _ => (StatusCode::INTERNAL_SERVER_ERROR, "internal"),
        };
        let length = error.place().map(|place| place.text()[place.range()].chars().count() as u32);
        Self {
            hint: error.hint().map(str::to_owned),
            position: error.line_and_column(),
            length,
            ..Self::new(status, error.code().unwrap_or(code), error.message())
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::internal(error.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let content = [(header::CONTENT_TYPE, crate::reply::JSON)];
        let mut response = (self.status, content, format!("{}\n", self.json())).into_response();
        let (name, value) = match self.status {
            StatusCode::UNAUTHORIZED => (header::WWW_AUTHENTICATE, "Bearer"),
            StatusCode::SERVICE_UNAVAILABLE => (header::RETRY_AFTER, "1"),
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }
}
