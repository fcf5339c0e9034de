//! A disk that injects one fault, and knows what a power cut could leave of a directory.
//!
//! It promises no more than POSIX does. Bytes that were not synced may be kept, lost, cut short or
//! zeroed. Of the creations, renames and removals since the directory was synced, any subset may
//! have happened.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use twigdb_storage::vfs::{Vfs, WriteFile};

/// A directory's files by name.
pub type Image = BTreeMap<String, Vec<u8>>;

pub fn read_image(directory: &Path) -> Image {
    let read = |name: String| (name.clone(), fs::read(directory.join(name)).unwrap());
    crate::support::file_names(directory).into_iter().map(read).collect()
}

pub fn write_image(image: &Image) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    for (name, bytes) in image {
        fs::write(directory.path().join(name), bytes).unwrap();
    }
    directory
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    /// The operation does nothing and reports an error.
    Fail,
    /// Half of a write, or all of any other operation, happens, and it reports an error.
    Tear,
    /// From this operation on there is no room for a new file or another byte.
    Full,
    /// The process dies: this operation is torn and no later one happens.
    Kill,
    /// A write or sync does nothing and reports success.
    Drop,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operation {
    Create,
    Write,
    Sync,
    Rename,
    Remove,
    SyncDirectory,
}

#[derive(Debug)]
struct Content {
    bytes: Vec<u8>,
    synced: usize,
}

/// Removes one name, binds one name to a content, or both at once.
#[derive(Debug, Clone)]
struct DirectoryChange {
    unlink: Option<String>,
    link: Option<(String, usize)>,
}

#[derive(Debug, Default)]
struct Model {
    contents: Vec<Content>,
    durable: BTreeMap<String, usize>,
    pending: Vec<DirectoryChange>,
    operations: Vec<Operation>,
    fault: Option<(usize, Fault)>,
    images: BTreeSet<Image>,
}

#[derive(Debug, Clone)]
pub struct Disk(Arc<Mutex<Model>>);

impl Disk {
    /// A disk on which `image` is durable, and which meets `fault` at the operation of that number.
    pub fn new(image: &Image, fault: Option<(usize, Fault)>) -> Self {
        let mut model = Model { fault, ..Model::default() };
        for (name, bytes) in image {
            model.durable.insert(name.clone(), model.contents.len());
            model.contents.push(Content { bytes: bytes.clone(), synced: bytes.len() });
        }
        Self(Arc::new(Mutex::new(model)))
    }

    pub fn operations(&self) -> Vec<Operation> {
        self.model().operations.clone()
    }

    pub fn repair(&self) {
        self.model().fault = None;
    }

    /// What a power cut could leave now.
    pub fn images_now(&self) -> BTreeSet<Image> {
        self.model().images()
    }

    /// What a power cut could have left at any moment since the last call.
    pub fn take_images(&self) -> BTreeSet<Image> {
        let mut model = self.model();
        let mut images = model.images();
        images.append(&mut model.images);
        images
    }

    fn model(&self) -> MutexGuard<'_, Model> {
        self.0.lock().unwrap()
    }

    /// Runs `effect`, telling it whether it is torn, unless the fault prevents it.
    fn perform(
        &self,
        operation: Operation,
        effect: impl FnOnce(&mut Model, bool) -> io::Result<()>,
    ) -> io::Result<()> {
        use Operation::*;
        let mut model = self.model();
        let images = model.images();
        model.images.extend(images);
        let now = model.operations.len();
        model.operations.push(operation);
        let injected = || Err(io::Error::other("injected fault"));
        match (model.fault, operation) {
            (Some((at, Fault::Fail)), _) if now == at => injected(),
            (Some((at, Fault::Tear | Fault::Kill)), _) if now == at => {
                effect(&mut model, true).and_then(|()| injected())
            }
            (Some((at, Fault::Kill)), _) if now > at => injected(),
            (Some((at, Fault::Full)), Create | Write | Sync) if now >= at => {
                Err(ErrorKind::StorageFull.into())
            }
            (Some((at, Fault::Drop)), Write | Sync | SyncDirectory) if now == at => Ok(()),
            _ => effect(&mut model, false),
        }
    }
}

impl Model {
    /// The directory with those pending changes whose bit is set in `subset`.
    fn directory(&self, subset: usize) -> BTreeMap<String, usize> {
        let mut names = self.durable.clone();
        for (_, change) in self.pending.iter().enumerate().filter(|(n, _)| subset >> n & 1 == 1) {
            names.retain(|name, _| Some(name) != change.unlink.as_ref());
            names.extend(change.link.clone());
        }
        names
    }

    fn images(&self) -> BTreeSet<Image> {
        type Fate = fn(&[u8]) -> Vec<u8>;
        let fates: [Fate; 4] = [
            |unsynced| unsynced.to_vec(),
            |_| Vec::new(),
            |unsynced| unsynced[..unsynced.len() / 2].to_vec(),
            |unsynced| vec![0; unsynced.len()],
        ];
        let mut images = BTreeSet::new();
        for subset in 0..1 << self.pending.len() {
            for fate in fates {
                let file = |(name, content): (String, usize)| {
                    let Content { bytes, synced } = &self.contents[content];
                    (name, [&bytes[..*synced], &fate(&bytes[*synced..])].concat())
                };
                images.insert(self.directory(subset).into_iter().map(file).collect());
            }
        }
        images
    }
}

fn name(path: &Path) -> String {
    path.file_name().unwrap().to_str().unwrap().to_owned()
}

impl Vfs for Disk {
    fn create(&self, path: &Path) -> io::Result<Box<dyn WriteFile>> {
        let mut created = None;
        self.perform(Operation::Create, |model, _| {
            let content = model.contents.len();
            created = Some(File { disk: self.clone(), real: fs::File::create_new(path)?, content });
            model.contents.push(Content { bytes: Vec::new(), synced: 0 });
            model.pending.push(DirectoryChange { unlink: None, link: Some((name(path), content)) });
            Ok(())
        })?;
        Ok(Box::new(created.unwrap()))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.perform(Operation::Rename, |model, _| {
            let link = Some((name(to), model.directory(usize::MAX)[&name(from)]));
            model.pending.push(DirectoryChange { unlink: Some(name(from)), link });
            fs::rename(from, to)
        })
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.perform(Operation::Remove, |model, _| {
            model.pending.push(DirectoryChange { unlink: Some(name(path)), link: None });
            fs::remove_file(path)
        })
    }

    fn sync_directory(&self, _: &Path) -> io::Result<()> {
        self.perform(Operation::SyncDirectory, |model, _| {
            model.durable = model.directory(usize::MAX);
            model.pending.clear();
            Ok(())
        })
    }
}

struct File {
    disk: Disk,
    real: fs::File,
    content: usize,
}

impl Write for File {
    /// Takes a few pages at a time, so that a fault can land inside a large write.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(8192)];
        self.disk.perform(Operation::Write, |model, torn| {
            let written = if torn { &bytes[..bytes.len() / 2] } else { bytes };
            model.contents[self.content].bytes.extend(written);
            self.real.write_all(written)
        })?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl WriteFile for File {
    fn sync(&mut self) -> io::Result<()> {
        self.disk.perform(Operation::Sync, |model, _| {
            let content = &mut model.contents[self.content];
            content.synced = content.bytes.len();
            Ok(())
        })
    }
}
