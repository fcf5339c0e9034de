use std::io::{Cursor, Write};

use twigdb_xml::{Inputs, Options};

use crate::{assert_mentions, canonical, folder, load_bytes, load_inputs, load_path, refusal};

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::XzOptions::with_preset(0);
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

type Compressor = fn(&[u8]) -> Vec<u8>;

const COMPRESSORS: [Compressor; 4] = [gzip, bzip2, xz, zstd];

pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, *bytes).unwrap();
    }
    builder.into_inner().unwrap()
}

#[test]
fn every_compression_is_read_through_all_of_its_streams() {
    for compress in COMPRESSORS {
        assert_eq!(
            canonical([compress(b"<a>one "), compress(b"two</a>")].concat()),
            "<a>one two</a>"
        );
    }
}

#[test]
fn a_cut_or_damaged_container_is_never_misread() {
    let document = b"<a>some text, some more text</a>";
    let mut packed: Vec<_> = COMPRESSORS.iter().map(|compress| compress(document)).collect();
    packed.extend([zip(&[("a.xml", document)]), gzip(&tar(&[("a.xml", document)]))]);
    for (format, bytes) in packed.iter().enumerate() {
        for at in 0..bytes.len() {
            assert!(load_bytes(&bytes[..at], Options::default()).is_err(), "{format} cut at {at}");
            let mut damaged = bytes.clone();
            damaged[at] ^= 0x10;
            if let Ok(loaded) = load_bytes(damaged, Options::default()) {
                assert_eq!(loaded.texts()[0].as_bytes(), document, "{format} flipped at {at}");
            }
        }
    }
}

#[test]
fn a_tar_that_stops_between_members_is_refused() {
    let archive = tar(&[("a.xml", b"<a/>"), ("b.xml", b"<b/>")]);
    assert_mentions(refusal(&archive[..1024]), &["cut short"]);
}

#[test]
fn documents_are_named_by_their_path_below_the_folder_or_archive() {
    let members: &[(&str, &[u8])] =
        &[("x/b.xml.gz", &gzip(b"<b/>")), ("a.xml", b"<a/>"), ("__MACOSX/._a.xml", b"\0\x05")];
    let folder = folder(&[
        ("in/one.zip", &zip(members)),
        ("in/sub/two.tar.gz", &gzip(&tar(members))),
        ("in/sub/c.xml.zst", &zstd(b"<c/>")),
    ]);
    let names =
        |path| load_path(folder.path().join(path), Options::default()).unwrap().names().join(" ");
    assert_eq!(names("in/one.zip"), "x/b.xml a.xml");
    assert_eq!(names("in/sub/two.tar.gz"), "x/b.xml a.xml");
    assert_eq!(names("in/sub/c.xml.zst"), "c.xml");
    assert_eq!(
        names("in"),
        "one.zip/x/b.xml one.zip/a.xml sub/c.xml sub/two.tar.gz/x/b.xml sub/two.tar.gz/a.xml"
    );
}

#[test]
fn a_folder_gives_what_looks_like_xml_unless_include_chooses() {
    let folder = folder(&[
        ("a.nxml", b"\n <!DOCTYPE a><a/>"),
        ("b", b"\xFF\xFE<\0b\0/\0>\0"),
        ("notes.txt", b"1 < 2"),
        ("page.html", b"<p>one<p>two"),
        ("rules.dtd", b"<!ELEMENT a EMPTY>"),
        ("sub/c.xml.gz", &gzip(b"<c/>")),
        (".git/d.xml", b"<d/>"),
    ]);
    let loaded = load_path(folder.path(), Options::default()).unwrap();
    assert_eq!(loaded.names(), ["a.nxml", "b", "sub/c.xml"]);
    assert_mentions(&loaded.warnings()[0], &["left out 2 files", "notes.txt"]);

    let include = |globs: &[&str]| {
        load_inputs(
            &Inputs::new([folder.path()]).include(globs.iter().copied()),
            Options::default(),
        )
    };
    assert_eq!(include(&["*.nxml", "c.xml"]).unwrap().names(), ["a.nxml", "sub/c.xml"]);
    assert_eq!(include(&["sub/*"]).unwrap().names(), ["sub/c.xml"]);
    assert_mentions(include(&["*.svg"]).unwrap_err(), &["no file that matches --include"]);
}

#[test]
fn a_missing_path_is_an_error_even_when_bad_documents_are_skipped() {
    let folder = folder(&[]);
    let options = Options { skip_bad: true, ..Options::default() };
    assert_mentions(load_path(folder.path().join("no.xml"), options).unwrap_err(), &["no.xml"]);
}

#[test]
fn progress_reaches_the_total() {
    let folder = folder(&[("a.xml", b"<a/>"), ("b.xml", b"<b></b>")]);
    let inputs = Inputs::new([folder.path()]);
    load_inputs(&inputs, Options::default()).unwrap();
    assert_eq!((inputs.progress().bytes_read(), inputs.progress().total_bytes()), (11, 11));
}

#[test]
fn every_compression_may_be_padded_with_zeros() {
    for compress in COMPRESSORS {
        assert_eq!(
            canonical([compress(b"<a>"), vec![0; 8], compress(b"</a>"), vec![0; 70_001]].concat()),
            "<a></a>"
        );
    }
}

fn seven_zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = sevenz_rust2::ArchiveWriter::new(Cursor::new(Vec::new())).unwrap();
    let entries =
        members.iter().map(|(name, _)| sevenz_rust2::ArchiveEntry::new_file(name)).collect();
    writer
        .push_archive_entries(entries, members.iter().map(|(_, bytes)| (*bytes).into()).collect())
        .unwrap();
    writer.finish().unwrap().into_inner()
}

#[test]
fn a_7z_archive_is_read_from_a_file_or_a_pipe() {
    let archive =
        seven_zip(&[("Posts.xml", b"<a/>"), ("readme.txt", b"words"), ("d/Users.xml", b"<b/>")]);
    assert_eq!(
        load_bytes(&archive, Options::default()).unwrap().names(),
        ["Posts.xml", "d/Users.xml"]
    );
    let loaded = load_path(folder(&[("dump.7z", &archive)]).path(), Options::default()).unwrap();
    assert_eq!(loaded.names(), ["dump.7z/Posts.xml", "dump.7z/d/Users.xml"]);
    assert_mentions(&loaded.warnings()[0], &["readme.txt"]);
}

#[test]
fn whatever_byte_is_damaged_no_altered_document_is_kept() {
    let week: String = (0..3)
        .map(|n| format!("<?xml version='1.0'?><a>{n}00{}</a>", " ".repeat(40_000)))
        .collect();
    let members = [("a.xml", week.as_bytes()), ("b.xml", b"<b>12345</b>")];
    let packed = COMPRESSORS.map(|compress| compress(&tar(&members)));
    for archive in packed.into_iter().chain([zip(&members), seven_zip(&members)]) {
        let good = load_bytes(&archive, Options::default()).unwrap();
        for at in (8..archive.len()).step_by(archive.len() / 40) {
            let mut damaged = archive.clone();
            damaged[at] ^= 4;
            let loaded =
                load_bytes(damaged, Options { skip_bad: true, ..Options::default() }).unwrap();
            assert!(loaded.texts().iter().all(|text| good.texts().contains(text)), "at {at}");
            assert_eq!(loaded.report.documents, loaded.documents.len() as u64);
            assert!(
                loaded.documents.len() == 4
                    || loaded.report.skipped.len() + loaded.report.warnings.len() > 0,
                "at {at}"
            );
        }
    }
}

#[test]
fn reading_on_other_threads_changes_nothing() {
    let mut random = fastrand::Rng::with_seed(1);
    let long = format!(
        "<a>{}</a>",
        (0..30_000).map(|_| format!("<b>{}</b>", random.u32(..))).collect::<String>()
    );
    let (packed, small) = (gzip(long.as_bytes()), |n| format!("<a>{n}</a>").into_bytes());
    let mut flipped = gzip(&tar(&[("a.xml", b"<a/>"), ("b.xml", long.as_bytes())]));
    *flipped.iter_mut().nth_back(5).unwrap() ^= 1;
    let mut files: Vec<_> = (0..300).map(|n| (format!("{}/{n}.xml", n % 3), small(n))).collect();
    files.extend(
        [
            ("0/cut.xml.gz", packed[..packed.len() / 2].to_vec()),
            ("0/early-error.xml.gz", gzip(format!("<a></b>{long}").as_bytes())),
            ("1/flipped.tar.gz", flipped),
            ("1/empty.xml", Vec::new()),
            ("1/long.xml", long.clone().into_bytes()),
            ("2/long.xml.gz", packed),
            ("2/small.zip", zip(&[("a.xml", b"<z/>")])),
            ("2/words.txt", b"words".to_vec()),
        ]
        .map(|(name, bytes)| (name.to_owned(), bytes)),
    );
    let root = folder(&files.iter().map(|(name, bytes)| (&**name, &**bytes)).collect::<Vec<_>>());
    for (skip_bad, recover) in [(false, false), (true, false), (true, true)] {
        let load = |threads| {
            format!(
                "{:?}",
                load_path(
                    root.path(),
                    Options { skip_bad, recover, threads, ..Options::default() }
                )
            )
        };
        let alone = load(1);
        assert!(alone.contains("<a>299</a>") == skip_bad && alone.contains("cut.xml.gz"));
        assert!(load(3) == alone);
    }
}
