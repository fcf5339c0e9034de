//! Times a full parse of the given inputs and, for one plain file, quick-xml's tokenising alone.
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

fn best_of_five(work: impl Fn() -> Outcome) -> Result<Duration, Box<dyn Error>> {
    let mut best = Duration::MAX;
    for _ in 0..5 {
        let start = Instant::now();
        work()?;
        best = best.min(start.elapsed());
    }
    Ok(best)
}

fn main() -> Outcome {
    let paths: Vec<String> = std::env::args().skip(1).collect();
    println!("twigdb-xml, every check:  {:.3?}", best_of_five(|| parse(&paths))?);
    if let [path] = &paths[..]
        && Path::new(path).extension().is_some_and(|suffix| suffix == "xml")
    {
        println!("quick-xml, tokenise only: {:.3?}", best_of_five(|| tokenise(path))?);
    }
    Ok(())
}
