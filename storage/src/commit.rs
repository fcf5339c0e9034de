//! Changes a database directory atomically.
//!
//! New segments are written and synced under unused names. Then a new manifest is written, synced
//! and renamed over the old one: that rename is the commit. A file that the manifest does not list
//! is garbage, and is deleted only once that manifest is known to be durable.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::file::{FORMAT_VERSION, PagedFile};
use crate::lock::{LOCK_FILE, WriterLock};
use crate::manifest::{MANIFEST_FILE, Manifest, SegmentEntry, SegmentId};
use crate::vfs::Vfs;
use crate::{Error, Result};

const DRAFT_FILE: &str = "twigdb.manifest.new";

/// The sole right to change a database. Dropping it deletes whatever was not committed.
#[derive(Debug)]
pub struct Committer {
    directory: PathBuf,
    vfs: Arc<dyn Vfs>,
    manifest: Manifest,
    next_segment: SegmentId,
    has_uncommitted_files: bool,
    _lock: WriterLock,
}

impl Committer {
    /// Makes an empty database in a new or empty directory, unless there is a database already.
    pub fn create_if_absent(directory: &Path, vfs: &Arc<dyn Vfs>) -> Result<()> {
        match Self::claim_empty(directory, vfs)? {
            Some(mut new) => {
                new.publish(Manifest { format: FORMAT_VERSION, ..Manifest::default() })
            }
            None if Manifest::exists_in(directory) => Ok(()),
            // Succeeds only if another process has just made the database.
            None => Manifest::read(directory).map(drop),
        }
    }

    /// Makes a new or empty directory a copy of the database that has `manifest` and these files.
    /// The manifest is written last, so a copy that is not whole never opens.
    pub fn create_copy<'a>(
        directory: &Path,
        vfs: &Arc<dyn Vfs>,
        manifest: &Manifest,
        files: impl Iterator<Item = &'a PagedFile>,
    ) -> Result<()> {
        let mut new = Self::claim_empty(directory, vfs)?
            .ok_or_else(|| Error::other(directory, "a backup needs a new or empty directory"))?;
        let copy = |(path, file): (PathBuf, &PagedFile)| {
            let failed = |error| Error::io(&path, error);
            let mut copy = vfs.create(&path).map_err(failed)?;
            file.path().parent().inspect(|source| keep_private(directory, source));
            keep_private(&path, file.path());
            file.check_and_read(&mut |bytes| copy.write_all(bytes).map_err(failed))?;
            copy.sync().map_err(failed)?;
            PagedFile::open(&path).map(drop)
        };
        let outcome = manifest
            .segments
            .iter()
            .flat_map(|entry| entry.paths_in(directory))
            .flatten()
            .zip(files)
            .try_for_each(copy)
            .and_then(|()| new.publish(manifest.clone()));
        if outcome.is_err() && !Manifest::exists_in(directory) {
            let _ = new.clear_garbage();
        }
        outcome
    }

    /// Makes the directory if it is absent, and takes its lock. `None` if it is not empty.
    fn claim_empty(directory: &Path, vfs: &Arc<dyn Vfs>) -> Result<Option<Self>> {
        if Manifest::exists_in(directory) {
            return Ok(None);
        }
        if directory.is_file() {
            return Err(Error::not_a_database(directory, "it is not a directory"));
        }
        let failed = |error| Error::io(directory, error);
        let absolute = std::path::absolute(directory).map_err(failed)?;
        let new_levels = absolute.ancestors().take_while(|level| !level.exists()).count();
        fs::create_dir_all(directory).map_err(failed)?;
        let names = file_names(directory)?;
        if names.iter().any(|name| name != LOCK_FILE && name != DRAFT_FILE && !is_clutter(name)) {
            return Ok(None);
        }
        let lock = WriterLock::acquire(directory, vfs.is_private(), &|| false)?;
        if Manifest::exists_in(directory) {
            return Ok(None);
        }
        for parent in absolute.ancestors().skip(1).take(new_levels) {
            vfs.sync_directory(parent).map_err(|error| Error::io(parent, error))?;
        }
        Self::new(directory, vfs, Manifest::default(), lock).map(Some)
    }

    /// Takes the writer's lock and clears what an interrupted writer left behind.
    /// It waits for another writer for a moment, and then for as long as `keep_waiting`.
    pub fn open(
        directory: &Path,
        vfs: &Arc<dyn Vfs>,
        keep_waiting: &dyn Fn() -> bool,
    ) -> Result<Self> {
        // Not even a lock file goes into a directory that is not a readable database.
        Manifest::read(directory)?;
        let lock = WriterLock::acquire(directory, vfs.is_private(), keep_waiting)?;
        Self::new(directory, vfs, Manifest::read(directory)?, lock)
    }

    fn new(
        directory: &Path,
        vfs: &Arc<dyn Vfs>,
        manifest: Manifest,
        lock: WriterLock,
    ) -> Result<Self> {
        let mut committer = Self {
            directory: directory.to_owned(),
            vfs: Arc::clone(vfs),
            next_segment: manifest.next_segment,
            manifest,
            has_uncommitted_files: false,
            _lock: lock,
        };
        committer.clear_garbage()?;
        Ok(committer)
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub fn vfs(&self) -> &Arc<dyn Vfs> {
        &self.vfs
    }

    /// Reserves a name for a file, which the caller writes and syncs before it commits.
    pub fn reserve_segment(&mut self) -> SegmentId {
        self.has_uncommitted_files = true;
        let id = self.next_segment;
        self.next_segment.0 += 1;
        id
    }

    /// Makes `segments` the database. After an error it is either as before or as asked.
    pub fn commit(&mut self, segments: Vec<SegmentEntry>, indexes_words: bool) -> Result<()> {
        let (generation, next_segment) = (self.manifest.generation + 1, self.next_segment);
        self.publish(Manifest {
            format: FORMAT_VERSION,
            generation,
            next_segment,
            segments,
            indexes_words,
        })?;
        // The commit stands whether or not this works, and the next writer tries again.
        let _ = self.clear_garbage();
        Ok(())
    }

    /// Deletes the database if nothing was ever committed to it, and says whether it did.
    pub fn delete_if_unused(self) -> Result<bool> {
        if self.manifest.generation > 0 {
            return Ok(false);
        }
        for name in [MANIFEST_FILE, LOCK_FILE] {
            let path = self.directory.join(name);
            self.vfs.remove(&path).map_err(|error| Error::io(&path, error))?;
        }
        Ok(true)
    }

    fn publish(&mut self, manifest: Manifest) -> Result<()> {
        self.has_uncommitted_files = true;
        let draft = self.directory.join(DRAFT_FILE);
        self.write_draft(&draft, &manifest.encode()).map_err(|error| Error::io(&draft, error))?;
        // Otherwise the rename could reach the disk before the new segments' names do.
        self.sync_directory()?;
        let current = self.directory.join(MANIFEST_FILE);
        self.vfs.rename(&draft, &current).map_err(|error| Error::io(&current, error))?;
        self.manifest = manifest;
        self.sync_directory()?;
        self.has_uncommitted_files = false;
        Ok(())
    }

    fn write_draft(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut file = self.vfs.create(path)?;
        file.write_all(bytes)?;
        file.sync()?;
        if fs::read(path)? != bytes {
            return Err(io::Error::other("it does not read back as it was written"));
        }
        Ok(())
    }

    fn sync_directory(&self) -> Result<()> {
        self.vfs.sync_directory(&self.directory).map_err(|error| Error::io(&self.directory, error))
    }

    fn clear_garbage(&mut self) -> Result<()> {
        let listed: HashSet<_> =
            self.manifest.segments.iter().flat_map(SegmentEntry::ids).collect();
        let mut garbage = file_names(&self.directory)?;
        garbage.retain(|name| match SegmentId::from_file_name(name) {
            Some(id) => !listed.contains(&id),
            None => name == DRAFT_FILE,
        });
        if !garbage.is_empty() {
            // A writer may have died between its rename and its sync. Until the rename is durable,
            // a power cut can bring back the manifest that needs these files.
            self.sync_directory()?;
        }
        for name in garbage {
            let path = self.directory.join(&name);
            match (self.vfs.remove(&path), SegmentId::from_file_name(&name)) {
                (Ok(()), _) => {}
                // Some systems keep a file while a reader has it mapped. Its name stays unused.
                (Err(_), Some(id)) => {
                    self.next_segment = self.next_segment.max(SegmentId(id.0.saturating_add(1)));
                }
                (Err(error), None) => return Err(Error::io(&path, error)),
            }
        }
        Ok(())
    }
}

impl Drop for Committer {
    fn drop(&mut self) {
        // After a rename that reported failure, only the directory knows which manifest is current.
        if self.has_uncommitted_files
            && let Ok(current) = Manifest::read(&self.directory)
        {
            self.manifest = current;
            let _ = self.clear_garbage();
        }
    }
}

/// Lets others do no more with `copy` than with `original`, where the file system has modes.
fn keep_private(_copy: &Path, _original: &Path) {
    #[cfg(unix)]
    if let (Ok(copy), Ok(original)) = (_copy.metadata(), _original.metadata()) {
        use std::os::unix::fs::{MetadataExt, PermissionsExt};
        let _ = fs::set_permissions(
            _copy,
            fs::Permissions::from_mode(copy.mode() & (original.mode() | !0o077)),
        );
    }
}

/// What a file system or a file manager puts into a directory that its user left empty.
fn is_clutter(name: &str) -> bool {
    const NAMES: [&str; 9] = [
        "lost+found",
        ".DS_Store",
        ".localized",
        ".Trashes",
        ".fseventsd",
        ".Spotlight-V100",
        "Thumbs.db",
        "desktop.ini",
        "System Volume Information",
    ];
    NAMES.contains(&name) || name.starts_with("._")
}

fn file_names(directory: &Path) -> Result<Vec<String>> {
    let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
    fs::read_dir(directory)
        .and_then(|entries| entries.map(|entry| entry.map(name)).collect())
        .map_err(|error| Error::io(directory, error))
}
