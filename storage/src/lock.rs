//! One writer at a time, by an operating system lock that dies with its process.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

use crate::{Error, Result};

pub(crate) const LOCK_FILE: &str = "twigdb.lock";

/// A killed writer holds its lock until the system has torn the process down, which is worth a
/// short wait. A live writer may take hours, which is not.
const PATIENCE: Duration = Duration::from_millis(200);

#[derive(Debug)]
pub(crate) struct WriterLock(File);

impl WriterLock {
    /// A database that `is_private` does without the lock where the file system has none.
    pub(crate) fn acquire(
        directory: &Path,
        is_private: bool,
        keep_waiting: &dyn Fn() -> bool,
    ) -> Result<Self> {
        Self::acquire_by(File::try_lock, directory, is_private, keep_waiting)
    }

    fn acquire_by(
        try_lock: fn(&File) -> Result<(), TryLockError>,
        directory: &Path,
        is_private: bool,
        keep_waiting: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let path = directory.join(LOCK_FILE);
        let failed = |error| Error::io(&path, error);
        let start = Instant::now();
        loop {
            // Windows cannot lock a handle that is open only for appending.
            let opened = File::options().create(true).write(true).truncate(false).open(&path);
            let file = opened.map_err(failed)?;
            match try_lock(&file) {
                Ok(()) if is_still_at(&file, &path) => return Ok(Self(file)),
                Err(TryLockError::Error(_)) if is_private => return Ok(Self(file)),
                Err(TryLockError::Error(error)) => return Err(failed(error)),
                _ if start.elapsed() > PATIENCE && !keep_waiting() => {
                    return Err(Error::locked(directory));
                }
                _ => std::thread::sleep(Duration::from_millis(2)),
            }
        }
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        // Closing is not enough while a forked child shares the descriptor.
        let _ = self.0.unlock();
    }
}

/// The last holder may have deleted the database, and a lock on a deleted file excludes nobody.
#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), path.metadata()), (Ok(held), Ok(named)) if held.ino() == named.ino())
}

#[cfg(not(unix))]
fn is_still_at(_: &File, path: &Path) -> bool {
    path.exists()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_private_database_does_without_a_lock() {
        let directory = tempfile::tempdir().unwrap();
        let unsupported =
            |_: &File| Err(TryLockError::Error(std::io::ErrorKind::Unsupported.into()));
        let acquires = |is_private| {
            WriterLock::acquire_by(unsupported, directory.path(), is_private, &|| false).is_ok()
        };
        assert_eq!((acquires(true), acquires(false)), (true, false));
    }
}
