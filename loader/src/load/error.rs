//! Why a change was not made.

use twigdb_xml::Failure;

#[derive(Debug)]
pub enum WriteError {
    Input(twigdb_xml::Error),
    Storage(twigdb_storage::Error),
    /// The inputs held no document but those that were skipped for these reasons.
    NothingToLoad(Vec<twigdb_xml::Error>),
    UnknownDocument(String),
    Cancelled,
}

impl From<twigdb_storage::Error> for WriteError {
    fn from(error: twigdb_storage::Error) -> Self {
        Self::Storage(error)
    }
}

impl From<Failure<Stop>> for WriteError {
    fn from(failure: Failure<Stop>) -> Self {
        match failure {
            Failure::Input(error) => Self::Input(error),
            Failure::Handler(Stop(cause)) => cause.map_or(Self::Cancelled, Self::Storage),
        }
    }
}

/// A storage error or, without one, cancellation. It is small because every event returns it.
pub(super) struct Stop(pub(super) Option<twigdb_storage::Error>);

impl From<twigdb_storage::Error> for Stop {
    #[cold]
    fn from(error: twigdb_storage::Error) -> Self {
        Self(Some(error))
    }
}
