//! Times a full parse of the given inputs and, for one plain file, quick-xml's tokenising alone.
//! The two take turns, so that both meet the same noise.
//!
//!     cargo run --release -p twigdb-xml --example throughput -- INPUT...

use std::convert::Infallible;
use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use quick_xml::events::Event;
use twigdb_xml::{Attributes, Handler, Inputs, Name, NamespaceDecl, Options, Parser};

type Outcome = Result<(), Box<dyn Error>>;

const ROUNDS: usize = 5;

struct Sink;

impl Handler for Sink {
    type Error = Infallible;

    fn start_document(&mut self) -> Result<(), Infallible> {
        Ok(())
    }

    fn start_element(
        &mut self,
        name: &Name,
        _: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Result<(), Infallible> {
        black_box(name);
        for attribute in attributes {
            black_box(attribute);
        }
        Ok(())
    }

    fn end_element(&mut self) -> Result<(), Infallible> {
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<(), Infallible> {
        black_box(text);
        Ok(())
    }

    fn comment(&mut self, text: &str) -> Result<(), Infallible> {
        self.text(text)
    }

    fn instruction(&mut self, _: &Name, data: &str) -> Result<(), Infallible> {
        self.text(data)
    }

    fn end_document(&mut self, name: &str) -> Result<(), Infallible> {
        self.text(name)
    }
}

fn parse(paths: &[String]) -> Outcome {
    Parser::new(Options::default()).parse_inputs(&Inputs::new(paths), &mut Sink)?;
    Ok(())
}

fn tokenise(path: &str) -> Outcome {
    let file = std::io::BufReader::with_capacity(64 << 10, std::fs::File::open(path)?);
    let mut reader = quick_xml::Reader::from_reader(file);
    let mut buffer = Vec::new();
    while black_box(reader.read_event_into(&mut buffer)?) != Event::Eof {
        buffer.clear();
    }
    Ok(())
}

fn time(work: impl FnOnce() -> Outcome) -> Result<Duration, Box<dyn Error>> {
    let start = Instant::now();
    work().map(|()| start.elapsed())
}

fn main() -> Outcome {
    let paths: Vec<String> = std::env::args().skip(1).collect();
    let is_plain =
        |path: &&String| Path::new(path).extension().is_some_and(|suffix| suffix == "xml");
    let plain_file = paths.first().filter(is_plain).filter(|_| paths.len() == 1);
    let (mut ours, mut theirs) = (Duration::MAX, Duration::MAX);
    for _ in 0..ROUNDS {
        ours = ours.min(time(|| parse(&paths))?);
        if let Some(path) = plain_file {
            theirs = theirs.min(time(|| tokenise(path))?);
        }
    }
    println!("best of {ROUNDS}");
    println!("twigdb-xml, every check:  {ours:.3?}");
    if plain_file.is_some() {
        let ratio = theirs.div_duration_f64(ours);
        println!("quick-xml, tokenise only: {theirs:.3?} ({ratio:.2} times as long)");
    }
    Ok(())
}
