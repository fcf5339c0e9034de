//! Opens and reads a segment that has been altered under right checksums. Nothing may panic or hang.
//!
//! The input is a list of edits to the body of a sample: two bytes of offset and a new byte each.

#![no_main]

#[path = "../../loader/src/segment/tests/exercise.rs"]
mod exercise;

use std::fs;
use std::sync::{Arc, LazyLock};

use tempfile::TempDir;
use twigdb_index::Segment;
use twigdb_loader::{BuildOptions, SegmentBuilder};
use twigdb_storage::BufferPool;
use twigdb_storage::file::{body_of, seal};
use twigdb_storage::vfs::OsVfs;
use twigdb_xml::{Options, Parser};

/// Has every kind of node, long sizes, far parents, uncovered values and trees of several blocks.
static SAMPLE: LazyLock<(TempDir, Vec<u8>)> = LazyLock::new(|| {
    let rows = (0..140).map(|row| match row % 20 {
        3 => "<r n=''>y<b>e</b>s</r>\n".to_owned(),
        7 => "<r>yes</r>".to_owned(),
        _ => format!("<r n='{row}'>{}</r>", row % 9),
    });
    let table = format!("<t>{}</t>", rows.collect::<String>());
    let mixed = "<!--c--><p:a xmlns:p='urn:p' xml:id='é'><?i d?><p:a>7</p:a></p:a>";
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("sample");
    let mut builder = SegmentBuilder::new(&OsVfs, &path, BuildOptions::default()).unwrap();
    let mut parser = Parser::new(Options::default());
    parser.parse_str("table", &table, &mut builder).unwrap();
    parser.parse_str("mixed", mixed, &mut builder).unwrap();
    builder.finish().unwrap();
    let body = body_of(&fs::read(path).unwrap()).unwrap().to_vec();
    (directory, body)
});

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    let (directory, sample) = &*SAMPLE;
    let mut body = sample.clone();
    for &[low, high, byte] in edits.as_chunks().0 {
        body[usize::from(u16::from_le_bytes([low, high])) % sample.len()] = byte;
    }
    let path = directory.path().join("edited");
    fs::write(&path, seal(&body)).unwrap();
    if let Ok(segment) = Segment::open(&path, &Arc::new(BufferPool::new(1 << 20))) {
        let answers = exercise::answers(&segment, 12);
        if segment.check().is_ok() {
            assert!(
                answers.iter().all(Result::is_ok),
                "check passed a segment that cannot be read"
            );
        }
    }
    fs::remove_file(path).unwrap();
});
