//! Any bytes are refused, or give documents that read the same after being written out, and
//! the same as in quick-xml. So whatever `recover` accepts reloads strictly.
//!
//! What follows `@DTD@` in the input becomes the external DTD. The input's length picks the options.

#![no_main]

#[path = "../../loader/xml/tests/xml/peer.rs"]
mod peer;

use std::fmt::{Error, Write};
use std::sync::LazyLock;

use tempfile::TempDir;
use twigdb_xml::{Attributes, Handler, Name, NamespaceDecl, Options, Parser};

const SEPARATOR: &[u8] = b"@DTD@";

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

#[derive(Default)]
struct Writer {
    documents: Vec<String>,
    text: String,
    open: Vec<String>,
}

impl Writer {
    fn escape(&mut self, text: &str) -> Result<(), Error> {
        text.chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\t' | '\n' | '\r' => write!(self.text, "&#{};", u32::from(c)),
            _ => self.text.write_char(c),
        })
    }

    fn attribute(&mut self, name: &str, value: &str) -> Result<(), Error> {
        write!(self.text, " {name}=\"")?;
        self.escape(value)?;
        self.text.write_char('"')
    }
}

impl Handler for Writer {
    type Error = Error;

    fn start_document(&mut self) -> Result<(), Error> {
        assert!(self.text.is_empty() && self.open.is_empty());
        Ok(())
    }

    fn start_element(
        &mut self,
        name: &Name,
        declarations: &[NamespaceDecl],
        mut attributes: Attributes<'_>,
    ) -> Result<(), Error> {
        write!(self.text, "<{}", name.qualified())?;
        for NamespaceDecl { prefix, uri } in declarations {
            let colon = if prefix.is_empty() { "" } else { ":" };
            self.attribute(&format!("xmlns{colon}{prefix}"), uri)?;
        }
        attributes.try_for_each(|found| self.attribute(found.name.qualified(), found.value))?;
        self.open.push(name.qualified().to_owned());
        self.text.write_char('>')
    }

    fn end_element(&mut self) -> Result<(), Error> {
        write!(self.text, "</{}>", self.open.pop().unwrap())
    }

    fn text(&mut self, text: &str) -> Result<(), Error> {
        assert!(!text.is_empty() && !self.open.is_empty());
        self.escape(text)
    }

    // An entity can put a carriage return in a comment or instruction, where none can be written.
    fn comment(&mut self, text: &str) -> Result<(), Error> {
        write!(self.text, "<!--{}-->", text.replace('\r', "\n"))
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Result<(), Error> {
        write!(self.text, "<?{} {}?>", target.local(), data.replace('\r', "\n"))
    }

    fn end_document(&mut self, _: &str) -> Result<(), Error> {
        assert!(self.open.is_empty());
        self.documents.push(std::mem::take(&mut self.text));
        Ok(())
    }

    fn retract_documents(&mut self, count: u64) -> Result<(), Error> {
        self.documents.truncate(self.documents.len() - count as usize);
        Ok(())
    }

    fn abandon_document(&mut self) -> Result<(), Error> {
        self.text.clear();
        self.open.clear();
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let flag = |bit: usize| data.len() >> bit & 1 == 1;
    let mut options = Options {
        repair: flag(0),
        skip_bad: flag(1),
        strip_whitespace: flag(2),
        recover: flag(3) || flag(4),
        xinclude: flag(5) && flag(0),
        ..Options::default()
    };
    let mut document = data;
    if let Some(at) = data.windows(SEPARATOR.len()).position(|window| window == SEPARATOR) {
        let path = FOLDER.path().join("fuzz.dtd");
        std::fs::write(&path, &data[at + SEPARATOR.len()..]).unwrap();
        (document, options.dtd) = (&data[..at], Some(path));
    }
    peer::compare_with_quick_xml(document);
    let mut first = Writer::default();
    if let Err(failure) = Parser::new(options).parse_reader("fuzz", &mut document, &mut first) {
        assert!(!failure.to_string().is_empty());
    }
    for written in first.documents {
        // Written out, it needs no DTD and is in UTF-8, so quick-xml can read it.
        peer::compare_with_quick_xml(written.as_bytes());
        let mut second = Writer::default();
        Parser::new(Options::default()).parse_str("written", &written, &mut second).unwrap();
        assert_eq!(second.documents, [written]);
    }
});
