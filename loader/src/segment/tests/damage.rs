use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use twigdb_index::Segment;
use twigdb_storage::file::{body_of, seal};
use twigdb_storage::vfs::{OsVfs, Vfs, WriteFile};
use twigdb_storage::{BufferPool, ErrorKind, Result};

use super::exercise::answers;
use super::model::Model;
use super::{CRAMPED, Stored, store};
use crate::{BuildOptions, SegmentBuilder};

fn sample(seed: u64, len: usize) -> (Stored, Vec<u8>) {
    let stored = store(BuildOptions::default(), |builder| Model::random(seed, len).feed(builder));
    let bytes = std::fs::read(&stored.path).unwrap();
    (stored, bytes)
}

fn open_copy(stored: &Stored, bytes: &[u8]) -> Result<Segment> {
    let path = stored.path.with_file_name("copy");
    std::fs::write(&path, bytes).unwrap();
    Segment::open(&path, &Arc::new(BufferPool::new(1 << 20)))
}

fn assert_names_damaged_copy<T>(outcome: &Result<T>) {
    let message = outcome.as_ref().err().expect("the damage went unnoticed").to_string();
    assert!(message.contains("copy is damaged: "), "{message}");
}

#[test]
fn a_flipped_bit_gives_errors_and_never_a_different_answer() {
    let (stored, bytes) = sample(11, 2500);
    let right = answers(&stored.segment, 20);
    let mut rng = Rng::with_seed(0);
    let ends = (0..16).chain(bytes.len() - 24..bytes.len());
    for at in ends.chain((0..100).map(|_| rng.usize(..bytes.len()))) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 1 << (at % 8);
        let opened = open_copy(&stored, &damaged);
        let Ok(segment) = opened else {
            assert_names_damaged_copy(&opened);
            continue;
        };
        for (answer, right) in answers(&segment, 20).iter().zip(&right) {
            match answer {
                Ok(answer) => assert_eq!(answer, right.as_ref().unwrap(), "byte {at}"),
                Err(_) => assert_names_damaged_copy(answer),
            }
        }
        assert_names_damaged_copy(&segment.check());
    }
}

#[test]
fn a_file_of_any_other_length_is_refused() {
    let (stored, bytes) = sample(12, 20);
    for len in (0..bytes.len()).filter(|len| len % 7 == 0 || bytes.len() - len < 40) {
        assert_names_damaged_copy(&open_copy(&stored, &bytes[..len]));
    }
    assert_names_damaged_copy(&open_copy(&stored, &[&bytes[..], &[0]].concat()));
}

#[test]
fn a_newer_format_is_refused_by_its_version() {
    let (stored, mut bytes) = sample(12, 20);
    bytes[8..16].copy_from_slice(&[7u32.to_le_bytes(), (!7u32).to_le_bytes()].concat());
    let error = open_copy(&stored, &bytes).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::NewerFormat { found: 7 }), "{error}");
}

#[test]
fn an_unknown_section_is_passed_over_only_if_it_is_optional() {
    let (stored, bytes) = sample(12, 20);
    let (listed, count) = body_of(&bytes).unwrap().split_last_chunk().unwrap();
    let count = (u32::from_le_bytes(*count) + 1).to_le_bytes();
    let with = |tag: &[u8]| open_copy(&stored, &seal(&[listed, tag, &[0; 16], &count].concat()));
    with(b"xTRA").unwrap().check().unwrap();
    let error = with(b"XTRA").unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::NewerSection(tag) if tag == b"XTRA"), "{error}");
}

#[test]
fn damage_under_right_checksums_never_panics_and_check_finds_most() {
    let (stored, bytes) = sample(13, 300);
    let format_1 = include_bytes!("../../../../tests/databases/format-1/00000001.segment");
    for bytes in [&bytes[..], &sample(14, 300).1, format_1] {
        let (mut rng, mut noticed) = (Rng::with_seed(0), 0);
        for _ in 0..400 {
            let mut body = body_of(bytes).unwrap().to_vec();
            let at = rng.usize(..body.len());
            body[at] ^= rng.u8(1..);
            let checked = open_copy(&stored, &seal(&body)).and_then(|segment| {
                answers(&segment, 20);
                segment.check()
            });
            noticed += u32::from(checked.is_err());
        }
        // A change to a value that no index covers, or to a name, leaves a consistent segment.
        assert!(noticed > 280, "{noticed}");
    }
}

#[test]
fn a_patch_that_is_damaged_under_right_checksums_never_panics() {
    let (stored, _) = sample(13, 300);
    let path = stored.segment.file_path().with_file_name("patch");
    super::exercise::write_patch(&stored.segment, &path);
    Segment::open_patched(&stored.segment, &path).unwrap().check().unwrap();
    let (bytes, mut rng, mut noticed) = (std::fs::read(&path).unwrap(), Rng::with_seed(0), 0);
    for _ in 0..600 {
        let mut body = body_of(&bytes).unwrap().to_vec();
        let at = rng.usize(..body.len());
        body[at] ^= 1 << rng.u8(..8);
        std::fs::write(&path, seal(&body)).unwrap();
        noticed += u32::from(
            Segment::open_patched(&stored.segment, &path)
                .and_then(|segment| {
                    answers(&segment, 20);
                    segment.check()
                })
                .is_err(),
        );
    }
    assert!(noticed > 400, "{noticed}");
}

#[test]
fn check_finds_any_change_to_an_index_that_changes_an_answer() {
    let (stored, bytes) = sample(13, 300);
    let (sizes, right) = (stored.segment.sizes(), format!("{:?}", answers(&stored.segment, 1)));
    // Nodes and values come first, but for their directories.
    let start = (sizes.nodes + sizes.values) as usize;
    for at in (start..start + (sizes.lists + sizes.value_indexes) as usize - 100).step_by(3) {
        let mut body = body_of(&bytes).unwrap().to_vec();
        body[at] ^= 1 << (at % 8);
        let segment = open_copy(&stored, &seal(&body)).unwrap();
        if segment.check().is_ok() {
            assert_eq!(format!("{:?}", answers(&segment, 1)), right, "byte {at}");
        }
    }
}

/// A disk on which one write or sync fails, after so many have succeeded.
#[derive(Debug, Clone)]
struct FailingDisk(Arc<AtomicUsize>);

impl FailingDisk {
    fn operate(&self) -> io::Result<()> {
        match self.0.fetch_sub(1, Relaxed) {
            0 => Err(io::ErrorKind::StorageFull.into()),
            _ => Ok(()),
        }
    }
}

impl Write for FailingDisk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.operate().map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl WriteFile for FailingDisk {
    fn sync(&mut self) -> io::Result<()> {
        self.operate()
    }
}

impl Vfs for FailingDisk {
    fn create(&self, _: &Path) -> io::Result<Box<dyn WriteFile>> {
        Ok(Box::new(self.clone()))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        OsVfs.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        OsVfs.remove(path)
    }

    fn sync_directory(&self, directory: &Path) -> io::Result<()> {
        OsVfs.sync_directory(directory)
    }
}

#[test]
fn a_failed_write_on_any_thread_fails_the_build() {
    let (model, directory) = (Model::random(5, 50_000), tempfile::tempdir().unwrap());
    let failures = (0..).take_while(|&successes| {
        let disk = FailingDisk(Arc::new(successes.into()));
        let mut builder = SegmentBuilder::new(&disk, &directory.path().join("s"), CRAMPED).unwrap();
        let outcome = model.feed(&mut builder).and_then(|()| builder.finish());
        assert_eq!(outcome.is_err(), disk.0.load(Relaxed) > successes);
        outcome.is_err_and(|error| matches!(error.kind(), ErrorKind::Io(_)))
    });
    assert!(failures.count() > 4);
}
