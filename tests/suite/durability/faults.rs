//! Every write, sync, rename and removal of a commit goes wrong in turn, in every way that
//! [`Fault`] lists, and the power is cut before and after each.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use twigdb::{Database, ErrorKind};
use twigdb_index::Snapshot;
use twigdb_loader::{Job, LoadInput, WriteError, Writer};
use twigdb_storage::BufferPool;
use twigdb_storage::commit::Committer;
use twigdb_storage::vfs::Vfs;

use super::disk::{Disk, Fault, Image, Operation, read_image, write_image};
use super::{State, assert_no_leftovers, document, reopen, replace, state_of};
use crate::support::{Sandbox, copy_of_format, put, try_update, update};

const FAULTS: [Fault; 5] = [Fault::Fail, Fault::Tear, Fault::Full, Fault::Kill, Fault::Drop];

#[derive(Clone, Copy)]
enum Change<'a> {
    Write(&'a dyn Fn(&mut Writer) -> Result<(), WriteError>),
    Update(&'a str),
}

fn vfs(disk: &Disk) -> Arc<dyn Vfs> {
    Arc::new(disk.clone())
}

fn apply(directory: &Path, disk: &Disk, change: Change) -> Result<(), String> {
    match change {
        Change::Write(write) => Writer::open(directory, &vfs(disk), Job::default())
            .and_then(|mut writer| write(&mut writer))
            .map_err(|error| format!("{error:?}")),
        Change::Update(query) => {
            try_update(&Database::open_on(directory, vfs(disk)).unwrap(), query)
                .map(drop)
                .map_err(|error| error.to_string())
        }
    }
}

fn load(writer: &mut Writer, name: &str, xml: &str) -> Result<(), WriteError> {
    writer.load(LoadInput::Stream(name, &mut xml.as_bytes()), Default::default()).map(drop)
}

/// Two segments. The first is of format 1, and has a removed document in it.
fn mixed(database: &Database) {
    database.remove(["copies.xml"]).unwrap();
    put(database, "c", &document(3, 20));
    assert_eq!(database.info().unwrap().segments, 2);
}

/// Starts from the database of format 1, after `prepare`.
fn survives_every_fault(prepare: fn(&Database), change: Change, effect: impl Fn(&mut State)) {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    prepare(&database);
    let (image, old) = (read_image(database.path()), state_of(&database).unwrap());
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
            apply(directory.path(), &disk, Change::Write(&|_| Ok(()))).unwrap();
            assert_no_leftovers(directory.path());
            at_any_time.extend(disk.take_images());
        }
    }

    for image in &at_any_time {
        let directory = write_image(image);
        let mut found = reopen(directory.path()).unwrap();
        assert!(found == new || (found == old && !after_success.contains(image)));
        apply(
            directory.path(),
            &Disk::new(image, None),
            Change::Write(&|writer| load(writer, "z", "<z/>")),
        )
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
    survives_every_fault(mixed, Change::Write(&|writer| load(writer, "c", &xml)), |state| {
        replace(state, "c", &xml)
    });
}

#[test]
fn an_update_of_two_segments_with_a_new_document_is_all_or_nothing() {
    let patched = |database: &Database| {
        mixed(database);
        update(database, "delete node /doc/row[1]");
    };
    let query = "collection() ! (insert node <!--new--> into .), put(<p/>, 'p')";
    survives_every_fault(patched, Change::Update(query), |state| {
        state.iter_mut().for_each(|(_, xml)| *xml += "<!--new-->");
        replace(state, "p", "<p/>");
    });
}

/// A comment that weighs more than half of what a small segment's patch may.
const HEAVY: &str = "insert node comment { string-join((1 to 40000) ! 'x') } into doc('c')";

#[test]
fn an_update_that_rewrites_or_folds_a_segment_is_all_or_nothing() {
    let add_comment = |state: &mut State| state[1].1 += &format!("<!--{}-->", "x".repeat(40_000));
    survives_every_fault(mixed, Change::Update(&format!("{HEAVY}, {HEAVY}")), |state| {
        (0..2).for_each(|_| add_comment(state))
    });
    survives_every_fault(
        |database| {
            mixed(database);
            update(database, HEAVY);
        },
        Change::Update(HEAVY),
        add_comment,
    );
}

#[test]
fn a_removal_is_all_or_nothing() {
    survives_every_fault(
        mixed,
        Change::Write(&|writer| writer.remove(&["c"]).map(drop)),
        |state| state.truncate(1),
    );
}

#[test]
fn the_first_change_to_a_database_of_format_1_is_all_or_nothing() {
    survives_every_fault(
        |_| {},
        Change::Write(&|writer| writer.remove(&["copies.xml"]).map(drop)),
        |state| state.truncate(1),
    );
}

#[test]
fn a_backup_opens_only_if_it_is_whole() {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    mixed(&database);
    let (snapshot, state) = (
        Snapshot::open(database.path(), &Arc::new(BufferPool::new(0))).unwrap(),
        state_of(&database).unwrap(),
    );
    let copy = |fault| {
        let (directory, disk) = (write_image(&Image::new()), Disk::new(&Image::new(), fault));
        match snapshot.copy_to(directory.path(), &vfs(&disk)) {
            Ok(()) => disk
                .images_now()
                .iter()
                .for_each(|image| assert_eq!(reopen(write_image(image).path()).unwrap(), state)),
            Err(_)
                if matches!(fault, Some((_, Fault::Kill))) || reopen(directory.path()).is_ok() => {}
            Err(_) => assert_eq!(database.backup(directory.path()).unwrap().segments, 2),
        }
        disk
    };
    let mut images = BTreeSet::new();
    for at in 0..copy(None).operations().len() {
        for fault in [Fault::Fail, Fault::Tear, Fault::Full, Fault::Kill] {
            images.extend(copy(Some((at, fault))).take_images());
        }
    }
    let opened: Vec<_> = images
        .iter()
        .filter_map(|image| {
            let directory = write_image(image);
            Some(state_of(&Database::open(directory.path()).ok()?).unwrap())
        })
        .collect();
    assert!(
        (1..images.len()).contains(&opened.len()) && opened.iter().all(|found| *found == state)
    );
}

#[test]
fn a_load_that_adds_the_word_index_is_all_or_nothing() {
    let indexing = |writer: &mut Writer| {
        writer.indexes_words = true;
        load(writer, "c", "<c>new words</c>")
    };
    survives_every_fault(mixed, Change::Write(&indexing), |state| {
        replace(state, "c", "<c>new words</c>")
    });
}

#[test]
fn a_compaction_loses_nothing() {
    survives_every_fault(mixed, Change::Write(&|writer| writer.compact()), |_| {});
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
