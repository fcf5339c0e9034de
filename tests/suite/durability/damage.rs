//! A damaged file gives an error that names it, or the right answer.

use std::fs;
use std::path::Path;

use twigdb::{Database, ErrorKind};

use super::disk::{Image, read_image, write_image};
use super::document;
use crate::support::{Sandbox, copy_of_format, database_of, file_names, put, try_answer, update};

/// Between them these read the nodes, the values, the names and each index.
const QUERIES: [&str; 8] = [
    "count(//row[. contains text '17'])",
    "//book[year < 1850]",
    "doc('b')",
    "count(//row)",
    "//row[@n = '17']",
    "count(//row[v > 40])",
    "(//row/v)[last()]/ancestor::doc/@version",
    "collection() ! document-uri(.)",
];

/// A segment of format 1 with a removed document, two of today's, their word indexes, and a patch.
fn intact() -> (Image, Vec<String>) {
    let sandbox = Sandbox::new();
    let database = copy_of_format(1, &sandbox.path("db"));
    database.remove(["copies.xml"]).unwrap();
    put(&database, "a", &document(1, 900));
    put(&database, "b", &document(2, 40));
    update(&database, "doc('b')//v ! (replace value of node . with . + 1)");
    database.index_full_text(true, &Default::default()).unwrap();
    let mut image = read_image(database.path());
    image.retain(|_, bytes| !bytes.is_empty());
    (image, QUERIES.iter().map(|query| try_answer(&database, query).unwrap()).collect())
}

/// Returns how many queries were answered in spite of the damage.
#[track_caller]
fn assert_noticed(directory: &Path, file: &str, expected: &[String], case: &str) -> usize {
    let assert_names_file = |error: twigdb::Error| {
        assert_eq!(error.kind(), ErrorKind::Damaged, "{case}: {error}");
        assert!(error.to_string().contains(file), "{case}: {error}");
    };
    let database = match Database::open(directory) {
        Ok(database) => database,
        Err(error) => {
            assert_names_file(error);
            return 0;
        }
    };
    let mut answered = 0;
    for (query, expected) in QUERIES.iter().zip(expected) {
        match try_answer(&database, query) {
            Ok(answer) => {
                assert_eq!(&answer, expected, "{case}: {query}");
                answered += 1;
            }
            Err(error) => assert_names_file(error),
        }
    }
    assert_names_file(database.check().expect_err(case));
    let copy = tempfile::tempdir().unwrap();
    assert_names_file(database.backup(copy.path()).expect_err(case));
    answered
}

#[test]
fn a_thousand_flipped_bytes_are_never_misread() {
    let (image, expected) = intact();
    let directory = write_image(&image);
    let total: usize = image.values().map(Vec::len).sum();
    let mut random = fastrand::Rng::with_seed(1000);
    let mut answered = 0;
    for _ in 0..1000 {
        let mut offset = random.usize(..total);
        let holds_offset = |(_, bytes): &(&String, &Vec<u8>)| {
            offset.checked_sub(bytes.len()).map(|rest| offset = rest).is_none()
        };
        let (file, bytes) = image.iter().find(holds_offset).unwrap();
        let mut damaged = bytes.clone();
        damaged[offset] ^= random.u8(1..);
        fs::write(directory.path().join(file), damaged).unwrap();
        answered += assert_noticed(directory.path(), file, &expected, &format!("byte {offset}"));
        fs::write(directory.path().join(file), bytes).unwrap();
    }
    assert!(answered > 0, "damage to one page should leave the others readable");
}

#[test]
fn a_file_that_is_cut_extended_or_missing_is_named() {
    let (image, expected) = intact();
    for (file, bytes) in &image {
        let directory = write_image(&image);
        let path = directory.path().join(file);
        for length in [0, 1, 12, bytes.len() / 2, bytes.len() - 1, bytes.len() + 1, bytes.len() * 2]
        {
            let mut resized = bytes.clone();
            resized.resize(length, 0);
            fs::write(&path, resized).unwrap();
            assert_noticed(directory.path(), file, &expected, &format!("{length} bytes"));
        }
        fs::remove_file(&path).unwrap();
        assert_noticed(directory.path(), file, &expected, "missing");
    }
}

#[test]
fn a_sound_segment_of_another_database_is_not_taken_for_ours() {
    let (ours, theirs) = (database_of(&[("a", "<a>1</a>")]), database_of(&[("a", "<a>2</a>")]));
    let segment = &file_names(ours.path())[0];
    let mut image = read_image(ours.path());
    image.insert(segment.clone(), fs::read(theirs.path().join(segment)).unwrap());
    assert_noticed(write_image(&image).path(), segment, &[], "swapped");
}

#[test]
fn check_sees_damage_that_happened_after_the_page_was_read() {
    use std::io::{Seek, SeekFrom, Write};
    let database = database_of(&[("a", &document(1, 900))]);
    database.check().unwrap();
    let path = database.path().join(&file_names(database.path())[0]);
    let byte = fs::read(&path).unwrap()[5000];
    let mut file = fs::File::options().write(true).open(path).unwrap();
    file.seek(SeekFrom::Start(5000)).and_then(|_| file.write_all(&[!byte])).unwrap();
    assert_eq!(database.check().unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn a_writer_deletes_nothing_when_the_manifest_is_damaged_or_missing() {
    let sandbox = Sandbox::new();
    sandbox.ok(&["load", "db", "library.xml"]);
    let manifest = sandbox.write("db/twigdb.manifest", "not a manifest");
    for _ in ["damaged", "missing"] {
        let before = read_image(&sandbox.path("db"));
        for command in [&["load", "db", "library.xml"][..], &["compact", "db"], &["check", "db"]] {
            assert!(sandbox.fails(command).contains("twigdb.manifest is damaged"));
        }
        assert_eq!(read_image(&sandbox.path("db")), before);
        let _ = fs::remove_file(&manifest);
    }
}

#[test]
fn compaction_does_not_launder_a_damaged_page() {
    let (mut image, _) = intact();
    let (file, bytes) = image.iter_mut().nth(1).unwrap();
    let file = file.clone();
    let length = bytes.len();
    bytes[length / 8..length / 2].fill(0x55);
    let directory = write_image(&image);
    let error = Database::open(directory.path()).and_then(|database| database.compact());
    assert!(error.unwrap_err().to_string().contains(&file));
    let mut after = read_image(directory.path());
    after.remove("twigdb.lock");
    assert!(after == image);
}

#[test]
fn an_open_handle_notices_a_file_that_was_cut_between_queries() {
    let database = database_of(&[("a", &document(1, 3000))]);
    assert_eq!(try_answer(&database, "count(//row)").unwrap(), "3001");
    let segment = &file_names(database.path())[0];
    fs::File::options()
        .write(true)
        .open(database.path().join(segment))
        .unwrap()
        .set_len(100)
        .unwrap();
    let error = try_answer(&database, "/").unwrap_err();
    assert!(error.kind() == ErrorKind::Damaged && error.message().contains(segment), "{error}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_is_cut_under_a_running_command_is_an_error_and_no_signal() {
    use std::io::Read;
    let sandbox = Sandbox::new();
    sandbox.write("a.xml", document(1, 20_000));
    sandbox.ok(&["load", "db", "a.xml"]);
    let mut child = sandbox.command(&["get", "db", "a.xml"]).spawn().unwrap();
    // The pipe holds far less than the document, so the command waits with most of it unread.
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    fs::File::create(sandbox.path("db/00000000.segment")).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cut short"));
}
