//! Temporary directories and unfinished files, which are deleted when they are dropped.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::OnceLock;

use tempfile::{NamedTempFile, TempDir};

static WATCHER: OnceLock<fn(&Path)> = OnceLock::new();

/// Tells `watcher` of each temporary path as it is made, so that a program can have it deleted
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

/// A new file beside `target`, to be renamed to it once complete.
pub(crate) fn draft_of(target: &Path) -> io::Result<NamedTempFile> {
    let folder = target.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    // `File::create_new`, because a temporary file's usual permissions would keep other users out.
    let draft = tempfile::Builder::new()
        .prefix(".twigdb-draft-")
        .make_in(folder, |path| File::create_new(path));
    draft.inspect(|draft| announce(draft.path()))
}
