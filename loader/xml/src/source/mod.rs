//! Turns a stream of bytes into a window of checked text.
//!
//! Documents concatenated in one file each have their own encoding, so decoding stops before
//! whatever looks like an XML declaration. The parser knows whether that is the next document
//! ([`TextStream::begin`]) or only text in a comment, CDATA section or literal ([`TextStream::find`]).

mod declaration;
mod encoding;
mod labels;
pub mod splice;
mod window;

use std::io::{self, Read};
use std::ops::Range;

use memchr::memmem::Finder;

pub(crate) use self::declaration::Declaration;
use self::encoding::{Codec, Layout, looks_like_utf8, surrogate_pair};
use self::window::Window;
use crate::chars::is_space;
use crate::cursor::Cursor;
use crate::error::{Error, ErrorKind, Position, Result};
use crate::faults::{Fault, Note, Tolerance};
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
    /// The user's, in place of what each document declares.
    pub encoding: Option<String>,
    /// The codec reads the bytes 80 to 9F as control characters, and none has been seen.
    watches_controls: bool,
    /// Only ASCII has been seen in a document that declares a single-byte encoding.
    encoding_unconfirmed: bool,
    /// The current document has an XML declaration.
    pub is_declared: bool,
    pub window: Window,
    pub end: Option<End>,
    /// Bytes of the current document that have been decoded.
    pub bytes_read: u64,
    /// Declarations within the current document that were taken for its text.
    pub declarations_passed: u64,
    pub warnings: Vec<(Position, String)>,
}

impl<'r> TextStream<'r> {
    pub fn new(reader: &'r mut dyn Read, tolerance: Tolerance) -> Self {
        Self {
            reader,
            raw: Vec::with_capacity(HEAD),
            next: 0,
            exhausted: false,
            layout: Layout::BYTES,
            declaration_start: Finder::new("<?xml"),
            codec: Codec::unicode(Layout::BYTES),
            scratch: String::new(),
            encoding: None,
            is_declared: false,
            watches_controls: false,
            encoding_unconfirmed: false,
            window: Window::new(tolerance),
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
        (self.encoding_unconfirmed, self.watches_controls) = (false, false);
        self.read_raw()?;
        let head = &self.raw[self.next..];
        if head.starts_with(b"\x4C\x6F\xA7\x94") {
            let cause = "EBCDIC is not supported; convert the file to UTF-8";
            return Err(Error::new(ErrorKind::Encoding, cause));
        }
        let (layout, mark) = match Layout::detect(head) {
            (layout, _) if expect.decoded && layout != Layout::BYTES => (Layout::BYTES, 0),
            (Layout::BYTES, 0) if let Some(label) = &self.encoding => (Layout::of_label(label), 0),
            detected => detected,
        };
        if layout != self.layout {
            self.declaration_start = Finder::new(&layout.encode("<?xml")).into_owned();
        }
        (self.layout, self.codec) = (layout, Codec::unicode(layout));
        self.next += mark;
        let declaration = self.read_declaration(expect.entity)?;
        self.is_declared = declaration.is_some();
        let declaration = declaration.unwrap_or_default();
        match (self.encoding.clone(), &declaration.encoding) {
            (Some(label), _) => match layout.contradicts(mark > 0, &label) {
                Some(cause) => self.warn(format!(
                    "the file was to be read in {cause}; it was read as {}",
                    self.codec.name()
                )),
                None if layout == Layout::BYTES => self.codec = Codec::for_label(&label)?,
                None => {}
            },
            (None, Some(label)) if !expect.decoded => self.use_encoding(label, mark > 0)?,
            _ => {}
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
            if self.window.tolerance < Tolerance::Repair {
                return Err(Error::malformed(cursor.at, format!("{cause}; --repair accepts it")));
            }
            self.warnings.push((self.window.start(), cause.to_owned()));
        }
        declaration::parse(&mut cursor, of_entity, self.encoding.is_some()).map(Some)
    }

    fn use_encoding(&mut self, label: &str, marked: bool) -> Result<()> {
        match self.layout.contradicts(marked, label) {
            Some(cause) if self.window.tolerance >= Tolerance::Repair => {
                self.warn(format!(
                    "the file declares {cause}; it was read as {}",
                    self.codec.name()
                ));
            }
            Some(cause) => {
                let cause = format!(
                    "the file declares {cause}; --repair reads it as {}",
                    self.codec.name()
                );
                return Err(Error::new(ErrorKind::Encoding, cause));
            }
            None if self.layout == Layout::BYTES => {
                let advice = "name the true one with --encoding NAME, or convert the file to UTF-8";
                self.codec = Codec::for_label(label).map_err(|error| error.advise(advice))?;
            }
            None => {}
        }
        self.encoding_unconfirmed = self.codec.is_single_byte();
        self.watches_controls = self.codec.has_upper_controls();
        Ok(())
    }

    fn warn(&mut self, message: String) {
        self.warnings.push((self.window.start(), message));
    }

    /// Warns if the next `length` bytes belie the single-byte encoding that the document declares.
    fn doubt_encoding(&mut self, length: usize) {
        let bytes = &self.raw[self.next..][..length];
        if bytes.is_ascii() {
            return;
        }
        let likely = if std::mem::take(&mut self.encoding_unconfirmed) && looks_like_utf8(bytes) {
            "UTF-8"
        } else if self.watches_controls
            && bytes.iter().fold(false, |any, byte| any | (byte & 0xE0 == 0x80))
        {
            "windows-1252"
        } else {
            return;
        };
        self.watches_controls = false;
        let why = if likely == "UTF-8" {
            ""
        } else {
            ", since its bytes 80 to 9F became invisible controls"
        };
        let name = self.codec.name();
        self.warn(format!("read as {name}, as it declares, but it looks like {likely}{why}; --encoding {likely} reads it so"));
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
        if self.encoding_unconfirmed || self.watches_controls {
            self.doubt_encoding(length);
        }
        let bytes = &self.raw[self.next..][..length];
        // A decoder that has been told of the end cannot go on, and a declaration may be passed.
        let last = end == Some(End::Input);
        let decoded = self.codec.decode(bytes, last, &mut self.scratch);
        let mut read = decoded.read;
        let mut malformed = decoded.malformed;
        let mut appended = self.window.append(decoded.text);
        if end.is_some() && read < length && malformed.is_none() {
            let tail = self.codec.decode(&bytes[read..], true, &mut self.scratch);
            appended = appended.and(self.window.append(tail.text));
            (read, malformed) = (read + tail.read, tail.malformed);
        }
        self.next += read;
        self.bytes_read += read as u64;
        appended?;
        match malformed {
            Some(misfits) => {
                return self.mend(self.next - read..self.next - read + length, misfits);
            }
            None => self.end = end,
        }
        Ok(())
    }

    /// Deals with the next `misfits` bytes, at which the decoding of `chunk` stopped.
    #[cold]
    fn mend(&mut self, chunk: Range<usize>, misfits: usize) -> Result<()> {
        let (offset, tolerance) = (self.window.text().len(), self.window.tolerance);
        let pair = surrogate_pair(&self.raw[self.next..]).filter(|_| self.codec.is_utf8());
        let (c, note) = if let Some(c) = pair {
            let cause = "these bytes are the two UTF-16 halves of a character, which UTF-8 forbids";
            tolerance.allow(Fault::SurrogatePair, || {
                Error::new(ErrorKind::Encoding, cause).at(offset)
            })?;
            self.next += 6;
            (c, Note::one(Fault::SurrogatePair, offset, ""))
        } else {
            let misfit =
                || self.codec.misfit(&self.raw[chunk.clone()], self.next - chunk.start).at(offset);
            tolerance.allow(Fault::StrayBytes, misfit)?;
            let is_first = !self.window.faults.has(Fault::StrayBytes);
            let detail = if is_first { misfit().cause().to_owned() } else { String::new() };
            self.next += misfits;
            (
                char::REPLACEMENT_CHARACTER,
                Note { fault: Fault::StrayBytes, offset, count: misfits.max(1) as u64, detail },
            )
        };
        self.window.note(note);
        self.window.append(c.encode_utf8(&mut [0; 4]))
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
        self.exhausted = match read {
            Ok(read) => read < CHUNK,
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                self.window
                    .tolerance
                    .allow(Fault::CutShort, || Error::io(error).note("the file is cut short"))?;
                self.warn("the file is cut short, so no checksum vouches for it".into());
                true
            }
            Err(error) => return Err(Error::io(error)),
        };
        Ok(())
    }
}

/// Fails unless `label` names an encoding that can be read.
pub(crate) fn check_encoding(label: &str) -> Result<()> {
    if Layout::of_label(label) == Layout::BYTES {
        Codec::for_label(label).map(drop)
    } else {
        Ok(())
    }
}

/// The whole of a file that is text and not XML.
pub(crate) fn decode_text(bytes: &[u8], label: Option<&str>) -> Result<String> {
    let (mut codec, bytes) = match (Layout::detect(bytes), label) {
        ((_, 0), Some(label)) if Layout::of_label(label) == Layout::BYTES => {
            (Codec::for_label(label)?, bytes)
        }
        ((_, 0), label) => (Codec::unicode(label.map_or(Layout::BYTES, Layout::of_label)), bytes),
        ((layout, mark), _) => (Codec::unicode(layout), &bytes[mark..]),
    };
    let (mut scratch, mut window) = (String::new(), Window::new(Tolerance::Fixed));
    let decoded = codec.decode(bytes, true, &mut scratch);
    if decoded.malformed.is_some() {
        let cause = format!(
            "it is not valid {}; the include's attribute 'encoding' can name another",
            codec.name()
        );
        return Err(Error::new(ErrorKind::Encoding, cause));
    }
    window.append(decoded.text).map(|()| window.into_text())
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
