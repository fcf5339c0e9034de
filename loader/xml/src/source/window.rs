//! The decoded text that has not been parsed yet, with its place in the file.

use crate::chars::describe;
use crate::error::{Error, Position, Result};
use crate::faults::{Fault, Faults, Note, Tolerance};

const IDLE_CAPACITY: usize = 4 << 20;

/// Holds only characters that XML allows, and no carriage return.
pub(crate) struct Window {
    text: String,
    start: Position,
    after_return: bool,
    pub tolerance: Tolerance,
    pub faults: Faults,
}

impl Window {
    pub(super) fn new(tolerance: Tolerance) -> Self {
        let (text, faults) = Default::default();
        Self { text, start: Position::START, after_return: false, tolerance, faults }
    }

    #[inline]
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn into_text(self) -> String {
        self.text
    }

    pub fn start(&self) -> Position {
        self.start
    }

    pub fn locate(&self, error: Error) -> Error {
        error.locate(self.start, &self.text)
    }

    pub fn note(&mut self, note: Note) {
        let before = &self.text[..note.offset];
        self.faults.add(note, || self.start.after(before));
    }

    pub fn consume(&mut self, length: usize) {
        self.start = self.start.after(&self.text[..length]);
        self.text.drain(..length);
        if length > IDLE_CAPACITY {
            self.text.shrink_to(IDLE_CAPACITY);
        }
    }

    /// Counts the lines of text that is passed over unread.
    pub(super) fn skip(&mut self, units: impl Iterator<Item = u32>) {
        self.consume(self.text.len());
        for unit in units {
            match unit {
                0x0A if self.after_return => {}
                0x0A | 0x0D => self.start = Position { line: self.start.line + 1, column: 1 },
                _ => self.start.column += 1,
            }
            self.after_return = unit == 0x0D;
        }
    }

    /// Adds text, normalising line ends. The first forbidden character is the error, unless it is
    /// to be repaired; either way all the text is added, so that later positions stay right.
    pub(super) fn append(&mut self, mut text: &str) -> Result<()> {
        if !text.is_empty() && std::mem::replace(&mut self.after_return, text.ends_with('\r')) {
            text = text.strip_prefix('\n').unwrap_or(text);
        }
        let mut outcome = Ok(());
        while let Some(at) = find_suspect(text.as_bytes()) {
            self.text.push_str(&text[..at]);
            let mut rest = text[at..].chars();
            match rest.next() {
                Some('\r') if rest.as_str().starts_with('\n') => {}
                Some('\r') => self.text.push('\n'),
                Some(c @ (..' ' | '\u{FFFE}' | '\u{FFFF}')) => {
                    let end = self.text.len();
                    match self.tolerance.allow(Fault::Forbidden, || forbidden(c).at(end)) {
                        Ok(()) => self.note(Note::one(Fault::Forbidden, end, "")),
                        Err(error) => outcome = outcome.and_then(|()| Err(self.locate(error))),
                    }
                    self.text.push(char::REPLACEMENT_CHARACTER);
                }
                allowed => self.text.extend(allowed),
            }
            text = rest.as_str();
        }
        self.text.push_str(text);
        outcome
    }
}

fn forbidden(c: char) -> Error {
    let cause = format!("XML forbids the character {}", describe(c));
    Error::malformed(0, cause)
}

/// Finds a control character, or the first byte of U+F000 to U+FFFF.
fn find_suspect(bytes: &[u8]) -> Option<usize> {
    const BLOCK: usize = 32;
    let suspect = |byte: u8| (byte < 0x20) & (byte != b'\n') & (byte != b'\t') | (byte == 0xEF);
    // A fold with no early exit compiles to vector instructions.
    let clean =
        |block: &&[u8; BLOCK]| block.iter().fold(0, |any, &b| any | u8::from(suspect(b))) == 0;
    let skipped = bytes.as_chunks::<BLOCK>().0.iter().take_while(clean).count() * BLOCK;
    bytes[skipped..].iter().position(|&byte| suspect(byte)).map(|at| skipped + at)
}
