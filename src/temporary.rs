//! Temporary directories and unfinished files, which are deleted when they are dropped.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tempfile::{NamedTempFile, TempDir};

static WATCHER: OnceLock<fn(&Path)> = OnceLock::new();

/// For the command line, and no part of the API. Tells `watcher` of each temporary path as it is made, so that a program can have it deleted
/// after an exit that drops nothing. Only the first call counts.
pub fn watch_temporary_paths(watcher: fn(&Path)) {
    _ = WATCHER.set(watcher);
}

fn announce(path: &Path) {
    WATCHER.get().inspect(|watcher| watcher(path));
}

/// A new directory in the system's temporary directory.
pub(crate) fn directory() -> io::Result<TempDir> {
    TempDir::with_prefix("twigdb-").inspect(|directory| announce(directory.path()))
}

/// A new file that takes the place of another once it is complete.
pub(crate) struct Draft {
    pub file: NamedTempFile,
    /// With links followed, even to where there is no file yet.
    pub target: PathBuf,
}

impl Draft {
    pub fn of(target: &Path) -> io::Result<Self> {
        let old = match target.metadata() {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            found => found.ok(),
        };
        let mut target = std::path::absolute(target)?;
        while let Ok(link) = target.read_link() {
            target = target.with_file_name("").join(link);
        }
        // `File::create_new`, because a temporary file's usual permissions would keep other users out.
        let file = tempfile::Builder::new()
            .prefix(".twigdb-draft-")
            .make_in(target.with_file_name(""), |path| File::create_new(path))?;
        announce(file.path());
        if let Some(old) = old {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                // Only root may give a file away, but a member may keep its group.
                _ = fchown(&file, Some(old.uid()), Some(old.gid()))
                    .or_else(|_| fchown(&file, None, Some(old.gid())));
            }
            file.as_file().set_permissions(old.permissions())?;
        }
        Ok(Self { file, target })
    }

    pub fn publish(self) -> io::Result<()> {
        self.file.as_file().sync_all()?;
        self.file.persist(self.target).map(drop).map_err(|refusal| refusal.error)
    }
}
