//! Why an input is refused, and where.

use std::fmt;

/// A place in a file. Both numbers start at 1, and columns count characters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    pub line: u64,
    pub column: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    /// A file could not be read or unpacked.
    Io,
    /// The bytes do not fit the encoding.
    Encoding,
    /// A rule of XML or of XML namespaces is broken.
    Malformed,
    /// An entity is undeclared, missing or not allowed.
    Entity,
    /// A stated limit is exceeded.
    Limit,
}

/// A refused input. It displays as `file:line:column: cause`, with advice where an option helps.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    kind: ErrorKind,
    cause: String,
    file: Option<String>,
    position: Option<Position>,
}

impl Error {
    #[cold]
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, cause: cause.into(), file: None, position: None }))
    }

    /// Names the file, unless one is named already.
    pub fn in_file(mut self, file: &str) -> Self {
        self.0.file.get_or_insert_with(|| file.to_owned());
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    pub fn position(&self) -> Option<Position> {
        self.0.position
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_place(f, self.file().unwrap_or(""), self.position())?;
        f.write_str(self.cause())
    }
}

impl std::error::Error for Error {}

pub(crate) fn write_place(
    f: &mut fmt::Formatter<'_>,
    file: &str,
    position: Option<Position>,
) -> fmt::Result {
    match (file, position) {
        ("", None) => Ok(()),
        ("", Some(at)) => write!(f, "line {}, column {}: ", at.line, at.column),
        (file, None) => write!(f, "{file}: "),
        (file, Some(at)) => write!(f, "{file}:{}:{}: ", at.line, at.column),
    }
}

/// Why parsing stopped: the input's fault or the handler's.
#[derive(Debug)]
pub enum Failure<E> {
    Input(Error),
    Handler(E),
}

impl<E> From<Error> for Failure<E> {
    #[inline]
    fn from(error: Error) -> Self {
        Self::Input(error)
    }
}

impl<E: fmt::Display> fmt::Display for Failure<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(error) => error.fmt(f),
            Self::Handler(error) => error.fmt(f),
        }
    }
}

impl<E: fmt::Display + fmt::Debug> std::error::Error for Failure<E> {}
