//! Turns a stream of bytes into a window of checked text.
//!
//! Documents concatenated in one file each have their own encoding, so decoding stops before
//! whatever looks like an XML declaration. The parser knows whether that is the next document
//! ([`TextStream::begin`]) or only text in a comment, CDATA section or literal ([`TextStream::find`]).

mod declaration;
mod encoding;
mod window;

use std::io::{self, Read};

use memchr::memmem::Finder;

pub(crate) use self::declaration::Declaration;
use self::encoding::{Codec, Layout, looks_like_utf8};
use self::window::Window;
use crate::chars::is_space;
use crate::cursor::Cursor;
use crate::error::{Error, ErrorKind, Position, Result};
use crate::limits;

const CHUNK: usize = 64 << 10;
/// A declaration and the blanks before it are looked for in this many bytes.
const HEAD: usize = 4 << 10;
/// A byte-order mark, `<?xml` and a space, in the widest encoding.
const BOUNDARY_BYTES: usize = 7 * 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Expect {
    /// An external entity rather than a document.
    pub entity: bool,
    /// The bytes are a Rust string, so a declared encoding no longer applies.
    pub decoded: bool,
}

/// Why no more text follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    Declaration,
    Input,
}

pub(crate) struct TextStream<'r> {
    reader: &'r mut dyn Read,
    raw: Vec<u8>,
    /// Where the undecoded bytes of `raw` start.
    next: usize,
    exhausted: bool,
    layout: Layout,
    declaration_start: Finder<'static>,
    codec: Codec,
    scratch: String,
    repair: bool,
    /// Only ASCII has been seen in a document that declares a single-byte encoding.
    encoding_unconfirmed: bool,
    pub window: Window,
    pub end: Option<End>,
    /// Bytes of the current document that have been decoded.
    pub bytes_read: u64,
    /// Declarations within the current document that were taken for its text.
    pub declarations_passed: u64,
    pub warnings: Vec<(Position, String)>,
}

impl<'r> TextStream<'r> {
    pub fn new(reader: &'r mut dyn Read, repair: bool) -> Self {
        Self {
            reader,
            raw: Vec::with_capacity(CHUNK + HEAD),
            next: 0,
            exhausted: false,
            layout: Layout::BYTES,
            declaration_start: Finder::new("<?xml"),
            codec: Codec::unicode(Layout::BYTES),
            scratch: String::new(),
            repair,
            encoding_unconfirmed: false,
            window: Window::new(repair),
            end: None,
            bytes_read: 0,
            declarations_passed: 0,
            warnings: Vec::new(),
        }
    }

    /// Starts a document or entity: finds its encoding and reads its declaration, if it has one.
    /// The declaration, and nothing else, is left in the window.
    pub fn begin(&mut self, expect: Expect) -> Result<Declaration> {
        (self.end, self.bytes_read, self.declarations_passed) = (None, 0, 0);
        self.encoding_unconfirmed = false;
        self.read_raw()?;
        let head = &self.raw[self.next..];
        if head.starts_with(b"\x4C\x6F\xA7\x94") {
            let cause = "EBCDIC is not supported; convert the file to UTF-8";
            return Err(Error::new(ErrorKind::Encoding, cause));
        }
        let (layout, mark) = match Layout::detect(head) {
            (layout, _) if expect.decoded && layout != Layout::BYTES => (Layout::BYTES, 0),
            detected => detected,
        };
        if layout != self.layout {
            self.declaration_start = Finder::new(&layout.encode("<?xml")).into_owned();
        }
        (self.layout, self.codec) = (layout, Codec::unicode(layout));
        self.next += mark;
        let Some(declaration) = self.read_declaration(expect.entity)? else {
            return Ok(Declaration::default());
        };
        if let Some(label) = declaration.encoding.as_deref().filter(|_| !expect.decoded) {
            self.use_encoding(label, mark > 0)?;
        }
        Ok(declaration)
    }

    fn read_declaration(&mut self, of_entity: bool) -> Result<Option<Declaration>> {
        let head = &self.raw[self.next..self.raw.len().min(self.next + HEAD)];
        let units = self.layout.units(head);
        let blanks = units.clone().take_while(|&unit| is_space_unit(unit)).count();
        if !self.is_declaration(&head[blanks * self.layout.width..]) {
            return Ok(None);
        }
        let mut text = String::new();
        for unit in units {
            text.push(if unit < 0x80 {
                char::from(unit as u8)
            } else {
                char::REPLACEMENT_CHARACTER
            });
            self.next += self.layout.width;
            if text.ends_with('>') {
                break;
            }
        }
        self.window.append(&text)?;
        let mut cursor = Cursor::new(self.window.text(), 0);
        if cursor.skip_space() {
            let cause = "blank space comes before the XML declaration, which must be first";
            if !self.repair {
                return Err(Error::malformed(cursor.at, format!("{cause}; --repair accepts it")));
            }
            self.warnings.push((self.window.start(), cause.to_owned()));
        }
        declaration::parse(&mut cursor, of_entity).map(Some)
    }

    fn use_encoding(&mut self, label: &str, marked: bool) -> Result<()> {
        match self.layout.contradicts(marked, label) {
            Some(cause) if self.repair => {
                let message = format!("{cause}; it was read as {}", self.codec.name());
                self.warnings.push((self.window.start(), message));
            }
            Some(cause) => {
                let cause = format!("{cause}; --repair reads it as {}", self.codec.name());
                return Err(Error::new(ErrorKind::Encoding, cause));
            }
            None if self.layout == Layout::BYTES => self.codec = Codec::for_label(label)?,
            None => {}
        }
        self.encoding_unconfirmed = self.codec.is_single_byte();
        Ok(())
    }

    /// Adds text, unless there is no more. The window at least doubles, so that scanning a long
    /// token again after each call takes linear time in all.
    pub fn fill(&mut self) -> Result<()> {
        let wanted = (self.window.text().len() * 2).min(limits::VALUE_BYTES);
        while self.end.is_none() {
            self.decode_chunk(false)?;
            if self.window.text().len() > wanted {
                break;
            }
        }
        Ok(())
    }

    /// The offset of `token` in the window from `from` on, reading as far as it takes.
    pub fn find(&mut self, token: &str, mut from: usize) -> Result<Option<usize>> {
        loop {
            let text = self.window.text();
            let found = Cursor::new(text, from).find(token);
            if found.is_some() || self.end == Some(End::Input) {
                return Ok(found);
            }
            from = from.max(text.len().saturating_sub(token.len()));
            let passing = self.end.take().is_some();
            self.declarations_passed += u64::from(passing);
            self.decode_chunk(passing)?;
        }
    }

    /// Drops the rest of a failed document, and says whether another follows.
    pub fn skip_document(&mut self) -> Result<bool> {
        self.window.skip(std::iter::empty());
        while self.end.is_none() {
            self.read_raw()?;
            let (length, end) = self.next_chunk(false);
            self.window.skip(self.layout.units(&self.raw[self.next..][..length]));
            self.next += length;
            self.end = end;
        }
        Ok(self.end == Some(End::Declaration))
    }

    /// Reads past the declaration that stopped decoding, which turns out to start no document.
    pub fn pass_declaration(&mut self) -> Result<()> {
        self.end = None;
        self.decode_chunk(true)
    }

    fn decode_chunk(&mut self, passing: bool) -> Result<()> {
        if self.window.text().len() > limits::VALUE_BYTES {
            return Err(crate::expansion::value_too_long());
        }
        self.read_raw().map_err(|error| error.at(self.window.text().len()))?;
        let (length, end) = self.next_chunk(passing);
        let bytes = &self.raw[self.next..][..length];
        if self.encoding_unconfirmed && !bytes.is_ascii() {
            self.encoding_unconfirmed = false;
            if looks_like_utf8(bytes) {
                let name = self.codec.name();
                let message = format!("read as {name}, as it declares, but it looks like UTF-8");
                self.warnings.push((self.window.start(), message));
            }
        }
        // A decoder that has been told of the end cannot go on, and a declaration may be passed.
        let last = end == Some(End::Input);
        let decoded = self.codec.decode(bytes, last, &mut self.scratch);
        let mut read = decoded.read;
        let mut malformed = decoded.malformed;
        let mut appended = self.window.append(decoded.text);
        if end.is_some() && read < length && !malformed {
            let tail = self.codec.decode(&bytes[read..], true, &mut self.scratch);
            appended = appended.and(self.window.append(tail.text));
            (read, malformed) = (read + tail.read, tail.malformed);
        }
        self.next += read;
        self.bytes_read += read as u64;
        appended?;
        if malformed {
            return Err(self.codec.misfit(bytes, read).at(self.window.text().len()));
        }
        self.end = end;
        Ok(())
    }

    /// How many bytes can be decoded now, and whether the text ends after them.
    fn next_chunk(&self, passing: bool) -> (usize, Option<End>) {
        let bytes = &self.raw[self.next..];
        let width = self.layout.width;
        let declarations = self.declaration_start.find_iter(bytes);
        let mut declarations =
            declarations.filter(|&at| at % width == 0 && self.is_declaration(&bytes[at..]));
        match declarations.nth(usize::from(passing)) {
            Some(at) => {
                let before = &bytes[..at];
                let before =
                    before.strip_suffix(&self.layout.encode("\u{FEFF}")[..]).unwrap_or(before);
                (before.len(), Some(End::Declaration))
            }
            None if self.exhausted => (bytes.len(), Some(End::Input)),
            None => ((bytes.len() - BOUNDARY_BYTES) / width * width, None),
        }
    }

    fn is_declaration(&self, bytes: &[u8]) -> bool {
        let after = bytes.strip_prefix(self.declaration_start.needle());
        after.and_then(|after| self.layout.units(after).next()).is_some_and(is_space_unit)
    }

    /// Afterwards at least `HEAD` bytes wait to be decoded, or all that the input has left.
    fn read_raw(&mut self) -> Result<()> {
        if self.exhausted || self.raw.len() - self.next >= HEAD {
            return Ok(());
        }
        self.raw.drain(..self.next);
        self.next = 0;
        let read = self.reader.take(CHUNK as u64).read_to_end(&mut self.raw);
        self.exhausted = read.map_err(unreadable)? < CHUNK;
        Ok(())
    }
}

fn unreadable(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::io(error).note("the file is cut short"),
        _ => Error::io(error),
    }
}

fn is_space_unit(unit: u32) -> bool {
    u8::try_from(unit).is_ok_and(is_space)
}

/// The first bytes of a file as ASCII, whatever their layout, from the first that is not blank.
pub(crate) fn leading_text(head: &[u8]) -> Vec<u8> {
    let (layout, mark) = Layout::detect(head);
    let units = layout.units(&head[mark..]).skip_while(|&unit| is_space_unit(unit));
    units.take(16).map(|unit| unit.min(0xFF) as u8).collect()
}
