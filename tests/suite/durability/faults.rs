//! Every write, sync, rename and removal of a commit goes wrong in turn, in every way that
//! [`Fault`] lists, and the power is cut before and after each.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use twigdb::{Database, ErrorKind};
use twigdb_loader::{Job, LoadInput, WriteError, Writer};
use twigdb_storage::commit::Committer;
use twigdb_storage::vfs::Vfs;

use super::disk::{Disk, Fault, Image, Operation, read_image, write_image};
use super::{State, assert_no_leftovers, document, reopen, replace, state_of};
use crate::support::{database_of, put};

const FAULTS: [Fault; 5] = [Fault::Fail, Fault::Tear, Fault::Full, Fault::Kill, Fault::Drop];

type Change<'a> = &'a dyn Fn(&mut Writer) -> Result<(), WriteError>;

fn vfs(disk: &Disk) -> Arc<dyn Vfs> {
    Arc::new(disk.clone())
}

fn apply(directory: &Path, disk: &Disk, change: Change) -> Result<(), WriteError> {
    change(&mut Writer::open(directory, &vfs(disk), Job::default())?)
}

fn load(writer: &mut Writer, name: &str, xml: &str) -> Result<(), WriteError> {
    writer.load(LoadInput::Stream(name, &mut xml.as_bytes()), Default::default()).map(drop)
}

/// Two segments, the first with a removed document in it.
fn start() -> (Image, State) {
    let (a, b, c) = (document(1, 30), document(2, 3), document(3, 20));
    let database = database_of(&[("a", &a), ("gone", &b), ("b", &b)]);
    database.compact().unwrap();
    database.remove(["gone"]).unwrap();
    put(&database, "c", &c);
    assert_eq!(database.info().unwrap().segments, 2);
    let state = [("a", a), ("b", b), ("c", c)].map(|(name, xml)| (name.to_owned(), xml));
    (read_image(database.path()), state.to_vec())
}

fn survives_every_fault(change: Change, effect: impl Fn(&mut State)) {
    let (image, old) = start();
    let mut new = old.clone();
    effect(&mut new);

    let (directory, healthy) = (write_image(&image), Disk::new(&image, None));
    apply(directory.path(), &healthy, change).unwrap();
    assert_eq!(reopen(directory.path()).unwrap(), new);
    assert_ne!(read_image(directory.path()), image);
    let operations = healthy.operations();

    let mut after_success = healthy.images_now();
    let mut at_any_time = healthy.take_images();
    let mut after_a_lie = BTreeSet::new();
    for (at, operation) in operations.iter().enumerate() {
        for fault in FAULTS {
            let case = format!("{fault:?} at {at}, a {operation:?}");
            let (directory, disk) = (write_image(&image), Disk::new(&image, Some((at, fault))));
            let outcome = apply(directory.path(), &disk, change);
            let found = reopen(directory.path()).unwrap_or_else(|error| panic!("{case}: {error}"));
            assert!(found == new || (found == old && outcome.is_err()), "{case}: {outcome:?}");
            if fault == Fault::Drop && *operation != Operation::Write {
                after_a_lie.extend(disk.take_images());
                continue;
            }
            if outcome.is_ok() {
                after_success.extend(disk.images_now());
            }
            // The next writer cleans up, and the power may fail under it too.
            disk.repair();
            apply(directory.path(), &disk, &|_| Ok(())).unwrap();
            assert_no_leftovers(directory.path());
            at_any_time.extend(disk.take_images());
        }
    }

    for image in &at_any_time {
        let directory = write_image(image);
        let mut found = reopen(directory.path()).unwrap();
        assert!(found == new || (found == old && !after_success.contains(image)));
        apply(directory.path(), &Disk::new(image, None), &|writer| load(writer, "z", "<z/>"))
            .unwrap();
        replace(&mut found, "z", "<z/>");
        assert_eq!(state_of(&Database::open(directory.path()).unwrap()).unwrap(), found);
        assert_no_leftovers(directory.path());
    }
    // A disk that ignores a sync and then loses power can lose data, but that is noticed.
    let mut noticed = 0;
    for image in after_a_lie.difference(&at_any_time) {
        match Database::open(write_image(image).path()).and_then(|database| state_of(&database)) {
            Ok(found) => assert!(found == old || found == new),
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::Damaged, "{error}");
                noticed += 1;
            }
        }
    }
    assert!(noticed > 0, "the simulated disk never loses anything");
    println!("{} operations, {} images", operations.len(), at_any_time.len());
}

#[test]
fn a_load_that_replaces_a_segment_is_all_or_nothing() {
    let xml = document(9, 400);
    survives_every_fault(&|writer| load(writer, "c", &xml), |state| replace(state, "c", &xml));
}

#[test]
fn a_removal_is_all_or_nothing() {
    survives_every_fault(&|writer| writer.remove(&["a", "c"]).map(drop), |state| {
        state.retain(|(name, _)| name == "b")
    });
}

#[test]
fn a_compaction_loses_nothing() {
    survives_every_fault(&|writer| writer.compact(), |_| {});
}

#[test]
fn an_interrupted_creation_can_be_done_again() {
    let create = |fault| {
        let (directory, disk) = (write_image(&Image::new()), Disk::new(&Image::new(), fault));
        let outcome = Committer::create_if_absent(directory.path(), &vfs(&disk));
        assert!(outcome.is_err() || reopen(directory.path()).unwrap().is_empty());
        disk
    };
    let mut images = BTreeSet::new();
    for at in 0..create(None).operations().len() {
        for fault in [Fault::Fail, Fault::Tear, Fault::Full, Fault::Kill] {
            images.extend(create(Some((at, fault))).take_images());
        }
    }
    assert!(images.len() > 3);
    for image in images {
        let directory = write_image(&image);
        put(&Database::open_or_create(directory.path()).unwrap(), "a", "<a/>");
        assert_eq!(reopen(directory.path()).unwrap(), [("a".into(), "<a/>".into())]);
    }
}
