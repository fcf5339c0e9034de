mod canonical;
mod conformance;
mod containers;
mod content;
mod differential;
mod encodings;
mod entities;
mod inclusions;
mod limits;
mod peer;
mod recovery;

use std::path::Path;

use canonical::Canonical;
use twigdb_xml::{Error, Failure, Inputs, Options, Parser, Report};

/// Each document's name and canonical form, and the report.
#[derive(Debug)]
struct Loaded {
    documents: Vec<(String, String)>,
    report: Report,
}

impl Loaded {
    fn names(&self) -> Vec<&str> {
        self.documents.iter().map(|(name, _)| name.as_str()).collect()
    }

    fn texts(&self) -> Vec<&str> {
        self.documents.iter().map(|(_, text)| text.as_str()).collect()
    }

    fn warnings(&self) -> Vec<String> {
        self.report.warnings.iter().map(ToString::to_string).collect()
    }
}

fn run(
    options: Options,
    parse: impl FnOnce(&mut Parser, &mut Canonical) -> Result<Report, Failure<std::fmt::Error>>,
) -> Result<Loaded, Error> {
    let mut handler = Canonical::default();
    match parse(&mut Parser::new(options), &mut handler) {
        Ok(report) => Ok(Loaded { documents: handler.documents, report }),
        Err(Failure::Input(error)) => Err(error),
        Err(Failure::Handler(error)) => panic!("{error}"),
    }
}

fn load_bytes(bytes: impl AsRef<[u8]>, options: Options) -> Result<Loaded, Error> {
    peer::compare_with_quick_xml(bytes.as_ref());
    run(options, |parser, handler| parser.parse_reader("in.xml", &mut bytes.as_ref(), handler))
}

fn load_inputs(inputs: &Inputs, options: Options) -> Result<Loaded, Error> {
    run(options, |parser, handler| parser.parse_inputs(inputs, handler))
}

fn load_path(path: impl AsRef<Path>, options: Options) -> Result<Loaded, Error> {
    load_inputs(&Inputs::new([path.as_ref()]), options)
}

/// The canonical form of the one document in `bytes`.
fn canonical(bytes: impl AsRef<[u8]>) -> String {
    let mut loaded = load_bytes(bytes, Options::default()).unwrap();
    assert_eq!(loaded.names(), ["in.xml"]);
    loaded.documents.remove(0).1
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    load_bytes(bytes, Options::default()).unwrap_err().to_string()
}

fn folder(files: &[(&str, &[u8])]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    folder
}

#[track_caller]
fn assert_mentions(message: impl ToString, parts: &[&str]) {
    let message = message.to_string();
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}
