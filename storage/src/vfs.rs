//! Every operation that changes a database directory, behind a trait so that tests can fail, tear
//! or drop any of them. Reading goes straight to the operating system.

use std::fmt::Debug;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

pub trait Vfs: Debug + Send + Sync {
    /// Creates an empty file, and fails if it exists: a reader may have an existing one mapped.
    fn create(&self, path: &Path) -> io::Result<Box<dyn WriteFile>>;

    /// Replaces `to` atomically.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Makes the creations, renames and removals in `directory` durable.
    fn sync_directory(&self, directory: &Path) -> io::Result<()>;

    /// Whether its databases are temporary ones, of which no other process knows.
    fn is_private(&self) -> bool {
        false
    }
}

/// A file written from start to end. Writes are not buffered.
pub trait WriteFile: Write + Send {
    /// Makes everything written so far durable.
    fn sync(&mut self) -> io::Result<()>;

    /// A hint to start writing to the disk now, so that `sync` has little left to wait for.
    fn start_writeback(&mut self) {}
}

/// The operating system's file system.
#[derive(Debug, Clone, Copy, Default)]
pub struct OsVfs;

impl Vfs for OsVfs {
    fn create(&self, path: &Path) -> io::Result<Box<dyn WriteFile>> {
        Ok(Box::new(File::create_new(path)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_directory(&self, directory: &Path) -> io::Result<()> {
        // Only Unix lets a directory be opened as a file.
        if cfg!(unix) {
            File::open(directory)?.sync_all().or_else(unless_unsupported)
        } else {
            Ok(())
        }
    }
}

/// Some network and FUSE file systems cannot sync a directory, and order such changes themselves.
fn unless_unsupported(error: io::Error) -> io::Result<()> {
    if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) {
        Ok(())
    } else {
        Err(error)
    }
}

impl WriteFile for File {
    fn sync(&mut self) -> io::Result<()> {
        self.sync_all()
    }

    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    fn start_writeback(&mut self) {
        use std::os::fd::AsRawFd;
        // SAFETY: the call takes no pointers, and the descriptor is open. It does not wait, so it
        // leaves any failure of the disk for `sync` to report.
        unsafe { libc::sync_file_range(self.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
    }
}

/// The operating system's file system, for files that need not outlive the process.
#[derive(Debug, Clone, Copy, Default)]
pub struct UnsyncedVfs;

impl Vfs for UnsyncedVfs {
    fn create(&self, path: &Path) -> io::Result<Box<dyn WriteFile>> {
        Ok(Box::new(Unsynced(File::create_new(path)?)))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_directory(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn is_private(&self) -> bool {
        true
    }
}

struct Unsynced(File);

impl Write for Unsynced {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl WriteFile for Unsynced {
    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_directory_that_cannot_be_synced_is_no_error() {
        let refusal = File::open("/proc").unwrap().sync_all().unwrap_err();
        assert_eq!(refusal.kind(), io::ErrorKind::InvalidInput);
        assert!(OsVfs.sync_directory(Path::new("/proc")).is_ok());
    }
}
