//! The error of every query stage: a W3C code, a message and a place in the query.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use crate::{QName, ns};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A range of bytes in the text of one module; module 0 is the main one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub module: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub const fn new(module: u32, start: u32, end: u32) -> Self {
        Self { module, start, end }
    }

    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Self {
        Self {
            module: self.module,
            start: self.start.min(other.start),
            end: self.end.max(other.end),
        }
    }
}

/// Why evaluation ended. A `try` expression catches only `Query`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Query,
    /// The caller cancelled the query, or its deadline passed.
    Cancelled,
    /// The database could not be read, or the result could not be written.
    Storage,
    /// A limit of the implementation, such as the depth of recursion.
    Limit,
    /// Not a fault: the executor gives up work that its consumer may not need.
    Stop,
}

/// One pointer wide, so that `Result` stays small on hot paths.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    code: QName,
    message: String,
    span: Option<Span>,
    hint: Option<String>,
    payload: Option<Arc<dyn Any + Send + Sync>>,
}

impl Error {
    /// An error whose code is in the W3C's `err` namespace.
    #[cold]
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self::with_code(QName::new(ns::ERR, "err", code), message)
    }

    #[cold]
    pub fn with_code(code: QName, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind: ErrorKind::Query,
            code,
            message,
            span: None,
            hint: None,
            payload: None,
        }))
    }

    pub fn cancelled(message: impl Into<String>) -> Self {
        Self::new("XPDY0130", message).with_kind(ErrorKind::Cancelled)
    }

    pub fn storage(cause: impl fmt::Display) -> Self {
        Self::new("FODC0002", cause.to_string()).with_kind(ErrorKind::Storage)
    }

    pub fn limit(message: impl Into<String>) -> Self {
        Self::new("XPDY0130", message).with_kind(ErrorKind::Limit)
    }

    pub fn stop() -> Self {
        Self::new("XPDY0130", String::new()).with_kind(ErrorKind::Stop)
    }

    fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Gives the error a place unless it has one: the innermost expression is the most exact.
    pub fn at(mut self, span: Span) -> Self {
        self.0.span.get_or_insert(span);
        self
    }

    /// Adds advice for the user, shown apart from the message.
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Attaches a value of a later stage: the sequence given to `fn:error`, or an I/O error.
    pub fn with_payload(mut self, payload: impl Any + Send + Sync) -> Self {
        self.0.payload = Some(Arc::new(payload));
        self
    }

    /// The same error under another W3C code, where a construct reports a failure as its own.
    pub fn recode(mut self, code: &str) -> Self {
        if self.is_catchable() {
            self.0.code = QName::new(ns::ERR, "err", code);
        }
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn is_catchable(&self) -> bool {
        self.0.kind == ErrorKind::Query
    }

    pub fn is_stop(&self) -> bool {
        self.0.kind == ErrorKind::Stop
    }

    pub fn code(&self) -> &QName {
        &self.0.code
    }

    /// Whether the code is this one of the W3C's.
    pub fn is(&self, code: &str) -> bool {
        self.0.code.is(ns::ERR, code)
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    pub fn payload<T: Any>(&self) -> Option<&T> {
        self.0.payload.as_deref()?.downcast_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { kind, code, message, .. } = &*self.0;
        match kind {
            ErrorKind::Cancelled | ErrorKind::Storage => f.write_str(message),
            ErrorKind::Stop => f.write_str("the consumer stopped the query"),
            _ if code.uri() == ns::ERR => write!(f, "{}: {message}", code.local()),
            _ => write!(f, "{code}: {message}"),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")?;
        self.0.span.map_or(Ok(()), |span| write!(f, " at {}..{}", span.start, span.end))
    }
}

impl std::error::Error for Error {}
