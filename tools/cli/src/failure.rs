//! Why a command failed, and the exit status that says so.

use std::error::Error as _;
use std::io;
use std::path::Path;

use crate::{interrupt, report};

pub type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    Twigdb(twigdb::Error),
    Output(io::Error),
    Message(String),
}

impl Failure {
    pub fn in_file(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Message(format!("{}: {cause}", path.display()))
    }

    /// Gives the exit status. Tells the user, unless the user (or the reader of a pipe) asked for the stop.
    pub fn report(&self) -> u8 {
        if self.is_closed_pipe() {
            return 0;
        }
        if let Some(status) = interrupt::exit_status() {
            return status;
        }
        match self {
            Self::Twigdb(error) => report::twigdb_error(error),
            Self::Output(error) => report::error(format_args!("cannot write the output: {error}")),
            Self::Message(message) => report::error(message),
        }
        1
    }

    pub fn is_closed_pipe(&self) -> bool {
        let cause = match self {
            Self::Output(error) => Some(error),
            Self::Twigdb(error) => error.source().and_then(|source| source.downcast_ref()),
            Self::Message(_) => None,
        };
        cause.is_some_and(|error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl From<twigdb::Error> for Failure {
    fn from(error: twigdb::Error) -> Self {
        Self::Twigdb(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}
