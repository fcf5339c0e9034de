//! The one error type, and how each stage's errors become it.

use std::ops::Range;
use std::sync::Arc;
use std::{fmt, io};

use twigdb_atomic::ns;
use twigdb_loader::WriteError;

/// What twigdb's fallible functions return.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, as far as a program might act on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A static or dynamic error in a query. [`Error::code`] says which.
    Query,
    /// An input is unreadable, is not well-formed XML, or exceeds a limit.
    Input,
    /// No document has that name.
    NotFound,
    /// The path does not exist or is not a twigdb database.
    NotADatabase,
    /// Another process, or another handle, is changing the database.
    Locked,
    /// A file of the database fails its checks.
    Damaged,
    /// A newer twigdb wrote the database.
    NewerFormat,
    /// The operating system refused a read or a write.
    Io,
    /// A [`CancelToken`](crate::CancelToken) stopped the work.
    Cancelled,
    /// The query passed its [timeout](crate::Execution::timeout).
    TimedOut,
    /// An argument has a value that twigdb does not accept.
    InvalidArgument,
}

/// Any failure. It displays as one line, with its code and place if it has them.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    code: Option<String>,
    message: String,
    hint: Option<String>,
    place: Option<Place>,
    /// Of an error in XML.
    position: Option<twigdb_xml::Position>,
    source: Option<Arc<io::Error>>,
}

/// The part of a query that an error is about.
#[derive(Debug, Clone)]
pub struct Place {
    file: Option<String>,
    text: Arc<str>,
    range: Range<usize>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            code: None,
            message,
            hint: None,
            place: None,
            position: None,
            source: None,
        }))
    }

    pub(crate) fn io(context: impl fmt::Display, cause: &io::Error) -> Self {
        Self::new(ErrorKind::Io, format!("{context}: {cause}")).caused_by(cause)
    }

    pub(crate) fn no_document(name: &str) -> Self {
        Self::new(ErrorKind::NotFound, format!("there is no document \"{name}\""))
    }

    pub(crate) fn at(mut self, place: Option<Place>) -> Self {
        self.0.place = place;
        self
    }

    pub(crate) fn within(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    pub(crate) fn without(mut self, text: &str) -> Self {
        self.0.message = self.0.message.replace(text, "");
        self
    }

    pub(crate) fn with_hint(mut self, hint: Option<String>) -> Self {
        self.0.hint = hint.or(self.0.hint.take());
        self
    }

    fn caused_by(mut self, cause: &io::Error) -> Self {
        let copy = cause.raw_os_error().map(io::Error::from_raw_os_error);
        let copy = copy.unwrap_or_else(|| io::Error::new(cause.kind(), cause.to_string()));
        self.0.source = Some(Arc::new(copy));
        self
    }

    pub(crate) fn from_query(cause: twigdb_atomic::Error) -> Self {
        use twigdb_atomic::ErrorKind as Stage;
        let error = |kind| Self::new(kind, cause.message());
        let error = match (cause.kind(), cause.payload::<io::Error>()) {
            (Stage::Cancelled | Stage::Stop, _) => error(ErrorKind::Cancelled),
            (Stage::Storage, Some(io)) => error(ErrorKind::Io).caused_by(io),
            (Stage::Storage, None) => error(ErrorKind::Damaged),
            (Stage::Query | Stage::Limit, _) => {
                let (mut error, code) = (error(ErrorKind::Query), cause.code());
                error.0.code = Some(match (code.uri(), code.prefix()) {
                    (ns::ERR | "", _) => code.local().to_owned(),
                    (_, "") => code.expanded(),
                    _ => code.to_string(),
                });
                error
            }
        };
        error.with_hint(cause.hint().map(str::to_owned))
    }

    pub(crate) fn from_storage(cause: twigdb_storage::Error) -> Self {
        use twigdb_storage::ErrorKind as Stage;
        let error = |kind| Self::new(kind, cause.to_string());
        match cause.kind() {
            Stage::Io(io) => error(ErrorKind::Io).caused_by(io),
            Stage::Corrupt(_) => error(ErrorKind::Damaged),
            Stage::NewerFormat { .. } | Stage::NewerSection(_) => error(ErrorKind::NewerFormat),
            Stage::Locked => error(ErrorKind::Locked),
            Stage::NotADatabase(_) => error(ErrorKind::NotADatabase),
            Stage::Other(_) => error(ErrorKind::Input),
        }
    }

    pub(crate) fn from_xml(cause: twigdb_xml::Error) -> Self {
        let mut error = Self::new(ErrorKind::Input, cause.to_string());
        error.0.position = cause.position();
        error
    }

    pub(crate) fn from_write(cause: WriteError) -> Self {
        match cause {
            WriteError::Input(cause) => Self::from_xml(cause),
            WriteError::Storage(cause) => Self::from_storage(cause),
            WriteError::UnknownDocument(name) => Self::no_document(&name),
            WriteError::Cancelled => Self::new(ErrorKind::Cancelled, "cancelled before the commit"),
            WriteError::NothingToLoad(skipped) if skipped.is_empty() => {
                Self::new(ErrorKind::Input, "found no XML document to load")
            }
            WriteError::NothingToLoad(skipped) => {
                let causes: String = skipped.iter().map(|cause| format!("\n  {cause}")).collect();
                Self::new(ErrorKind::Input, format!("every document failed:{causes}"))
            }
        }
    }

    /// The class of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// A query error's W3C code, such as `XPST0003`, or the name that the query gave `fn:error`.
    pub fn code(&self) -> Option<&str> {
        self.0.code.as_deref()
    }

    /// What happened, without the code, place or hint.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What the user might do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// Where in the query it happened.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// Where in the query, or in the XML that the message names, it happened. Both count from 1.
    pub fn line_and_column(&self) -> Option<(u64, u64)> {
        let in_query = self.place().map(|place| (place.line() as u64, place.column() as u64));
        in_query.or(self.0.position.map(|at| (at.line, at.column)))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = self.place() {
            write!(f, "{}:{}:{}: ", place.file().unwrap_or("query"), place.line(), place.column())?;
        }
        if let Some(code) = self.code() {
            write!(f, "{code}: ")?;
        }
        f.write_str(self.message())?;
        self.hint().map_or(Ok(()), |hint| write!(f, " ({hint})"))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.0.source.as_deref()?)
    }
}

impl Place {
    pub(crate) fn new(file: Option<String>, text: Arc<str>, span: twigdb_atomic::Span) -> Self {
        let start = text.floor_char_boundary(span.start as usize);
        let range = start..text.ceil_char_boundary(span.end as usize).max(start);
        Self { file, text, range }
    }

    /// The file of the query or of the library module, if it came from one.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The whole text of that query or module.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The bytes of [`text`](Self::text) that are at fault.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// The line on which the range starts, from 1.
    pub fn line(&self) -> usize {
        1 + self.text[..self.range.start].matches('\n').count()
    }

    /// The character in that line at which the range starts, from 1.
    pub fn column(&self) -> usize {
        1 + self.text[..self.range.start].chars().rev().take_while(|&c| c != '\n').count()
    }
}
