//! Why an input is refused, and where.

use std::fmt;

use crate::chars::printable;

/// A place in a file. Both numbers start at 1, and columns count characters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    pub line: u64,
    pub column: u64,
}

impl Position {
    pub(crate) const START: Self = Self { line: 1, column: 1 };

    /// The place that follows `text`, whose line ends are normalised.
    pub(crate) fn after(self, text: &str) -> Self {
        let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64;
        let (column, last_line) = match memchr::memrchr(b'\n', text.as_bytes()) {
            Some(at) => (1, &text[at + 1..]),
            None => (self.column, text),
        };
        Self { line: self.line + lines, column: column + last_line.chars().count() as u64 }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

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
    /// Into the text being scanned. Whoever owns that text turns it into a position.
    offset: usize,
}

impl Error {
    #[cold]
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, cause: cause.into(), file: None, position: None, offset: 0 }))
    }

    #[cold]
    pub(crate) fn malformed(offset: usize, cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, cause).at(offset)
    }

    #[cold]
    pub(crate) fn io(error: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Io,
            format!("cannot be read: {}", printable(error.to_string().as_bytes())),
        )
    }

    pub(crate) fn at(mut self, offset: usize) -> Self {
        self.0.offset = offset;
        self
    }

    /// Gives the error a position, unless it has one or is about another file. `text` is what was
    /// scanned, from `start`.
    pub(crate) fn locate(mut self, start: Position, text: &str) -> Self {
        let before = &text[..text.floor_char_boundary(self.0.offset)];
        if self.0.file.is_none() {
            self.0.position.get_or_insert_with(|| start.after(before));
        }
        self
    }

    pub(crate) fn note(mut self, note: impl fmt::Display) -> Self {
        self.0.cause = format!("{} ({note})", self.0.cause);
        self
    }

    pub(crate) fn advise(mut self, advice: impl fmt::Display) -> Self {
        self.0.cause = format!("{}; {advice}", self.0.cause);
        self
    }

    pub(crate) fn offset(&self) -> usize {
        self.0.offset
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

impl<E> Failure<E> {
    pub(crate) fn map_input(self, change: impl FnOnce(Error) -> Error) -> Self {
        match self {
            Self::Input(error) => Self::Input(change(error)),
            handler => handler,
        }
    }
}

impl<E> Failure<Failure<E>> {
    pub(crate) fn flatten(self) -> Failure<E> {
        match self {
            Self::Input(error) => Failure::Input(error),
            Self::Handler(failure) => failure,
        }
    }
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
