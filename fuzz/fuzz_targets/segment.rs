//! Opens and reads a segment that has been altered under right checksums. Nothing may panic or hang.
//!
//! The input is a list of edits to the body of a sample: two bytes of offset and a new byte each. Its
//! length chooses the sample: one of each format, one with a page of very many paths, and a patch.

#![no_main]

#[path = "../../loader/src/segment/tests/exercise.rs"]
mod exercise;

use std::fs;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use tempfile::TempDir;
use twigdb_index::Segment;
use twigdb_loader::{BuildOptions, SegmentBuilder};
use twigdb_storage::BufferPool;
use twigdb_storage::file::{body_of, seal};
use twigdb_storage::vfs::OsVfs;
use twigdb_xml::{Options, Parser};

/// The first has every kind of node, list and value page, long sizes, far parents, uncovered values
/// and trees of several blocks.
static SAMPLES: LazyLock<(TempDir, [Vec<u8>; 4])> = LazyLock::new(|| {
    let rows = (0..140).map(|row| match row % 20 {
        3 => "<r n=''>y<b>e</b>s</r>\n".to_owned(),
        7 => "<r>yes</r>".to_owned(),
        _ => format!("<r n='{row}'>{}</r>", row % 9),
    });
    let table = format!("<t>{}</t>", rows.collect::<String>());
    let mixed = "<!--c--><p:a xmlns:p='urn:p' xml:id='é'><?i d?><p:a>7</p:a></p:a>";
    let indented = format!("<u>{}</u>", "\n<v w='2026-01-02'>yes</v>".repeat(140));
    let tree = (0..8).fold("7".to_owned(), |below, _| format!("<a>{below}</a>\n<b>{below}</b>\n"));
    let directory = tempfile::tempdir().unwrap();
    let build = |name: &str, documents: &[&str]| {
        let path = directory.path().join(name);
        let mut builder = SegmentBuilder::new(&OsVfs, &path, BuildOptions::default()).unwrap();
        let mut parser = Parser::new(Options::default());
        for (number, xml) in documents.iter().enumerate() {
            parser.parse_str(&number.to_string(), xml, &mut builder).unwrap();
        }
        builder.finish().unwrap();
        fs::read(path).unwrap()
    };
    let format_1 = include_bytes!("../../tests/databases/format-1/00000001.segment").to_vec();
    let files = [
        build("plain", &[&table, mixed, &indented]),
        build("paths", &[&format!("<t>{tree}</t>")]),
        format_1,
        {
            let path = directory.path().join("patch");
            exercise::write_patch(&open(&directory.path().join("plain")).unwrap(), &path);
            fs::read(path).unwrap()
        },
    ];
    (directory, files.map(|file| body_of(&file).unwrap().to_vec()))
});

fn open(path: &Path) -> twigdb_index::Result<Segment> {
    Segment::open(path, &Arc::new(BufferPool::new(1 << 20)))
}

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    let (directory, samples) = &*SAMPLES;
    let sample = edits.len() % samples.len();
    let mut body = samples[sample].clone();
    for &[low, high, byte] in edits.as_chunks().0 {
        let at = usize::from(u16::from_le_bytes([low, high])) % body.len();
        body[at] = byte;
    }
    let path = directory.path().join("edited");
    fs::write(&path, seal(&body)).unwrap();
    let plain = || Arc::new(open(&directory.path().join("plain")).unwrap());
    if let Ok(segment) =
        if sample == 3 { Segment::open_patched(&plain(), &path) } else { open(&path) }
    {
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
