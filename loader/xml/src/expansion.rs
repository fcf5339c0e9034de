//! Expands references within the limits, and normalises attribute values (XML 1.0, 3.3.3 and 4.4).

use std::sync::Arc;

use crate::chars::is_space;
use crate::cursor::{Cursor, Reference};
use crate::dtd::{Dtd, Entity, EntityBody};
use crate::error::{Error, ErrorKind, Result};
use crate::faults::{Fault, Note, Tolerance};
use crate::limits;

/// What an expansion costs beyond its text, so that entities with no text are bounded too.
const EXPANSION_COST: usize = 16;

pub(crate) struct Expansion {
    pub tolerance: Tolerance,
    /// The document says that it is XML 1.1, or later.
    later_version: bool,
    /// The faults that were read past, by offset in the outermost text.
    pub notes: Vec<Note>,
    /// Bytes read so far, from the document and from the files that it pulls in.
    pub input: u64,
    output: u64,
    /// The entities being expanded, outermost first.
    open: Vec<Arc<str>>,
    outermost_reference: usize,
}

/// What a reference in text or in an attribute stands for.
pub(crate) enum Expanded<'d> {
    Character(char),
    Text(&'static str),
    Entity(&'d Entity),
}

impl Expansion {
    pub fn new(tolerance: Tolerance, later_version: bool) -> Self {
        let (notes, open) = Default::default();
        Self { tolerance, later_version, notes, input: 0, output: 0, open, outermost_reference: 0 }
    }

    pub fn note(&mut self, note: Note) {
        let offset = if self.open.is_empty() { note.offset } else { self.outermost_reference };
        self.notes.push(Note { offset, ..note });
    }

    /// Notes the fault if the options let it pass, and otherwise gives `refusal`.
    #[cold]
    pub fn tolerate(&mut self, fault: Fault, detail: &str, refusal: Error) -> Result<()> {
        let note = Note::one(fault, refusal.offset(), detail);
        self.tolerance.allow(fault, || refusal).map(|()| self.note(note))
    }

    #[inline]
    pub fn charge(&mut self, bytes: usize) -> Result<()> {
        self.output += (bytes + EXPANSION_COST) as u64;
        if self.output <= self.input * limits::EXPANSION_RATIO + limits::EXPANSION_ALLOWANCE {
            return Ok(());
        }
        let cause = format!(
            "entities and attribute defaults expand to more than the limit of {} times the input",
            limits::EXPANSION_RATIO
        );
        Err(Error::new(ErrorKind::Limit, cause))
    }

    /// Opens an entity with `length` bytes of text, whose reference is at `offset`.
    pub fn enter(&mut self, entity: &Entity, length: usize, offset: usize) -> Result<()> {
        if self.open.iter().any(|open| Arc::ptr_eq(open, &entity.reference)) {
            let cause = format!("the entity {} refers to itself", entity.reference);
            return Err(Error::malformed(offset, cause));
        }
        if self.open.len() == limits::NESTING {
            let cause = format!("entities nest deeper than the limit of {}", limits::NESTING);
            return Err(Error::new(ErrorKind::Limit, cause).at(offset));
        }
        if self.open.is_empty() {
            self.outermost_reference = offset;
        }
        self.charge(length).map_err(|error| error.at(offset))?;
        self.open.push(Arc::clone(&entity.reference));
        Ok(())
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }

    /// Moves an error from the text of an entity to the reference to it at `offset`.
    pub fn blame(error: Error, entity: &Entity, offset: usize) -> Error {
        let placed = error.kind() == ErrorKind::Limit || error.position().is_some();
        if placed { error } else { error.note(format_args!("in {}", entity.reference)) }.at(offset)
    }

    /// The replacement for the reference to `code` that the cursor has read from `start` on.
    pub fn forbidden(&mut self, code: u32, cursor: &mut Cursor<'_>, start: usize) -> Result<char> {
        let mut next = Cursor::new(cursor.text, cursor.at);
        if (0xD800..0xDC00).contains(&code)
            && next.rest().starts_with(b"&#")
            && let Ok(Reference::Forbidden(low @ 0xDC00..0xE000)) = next.reference()
            && let Some(Ok(c)) = char::decode_utf16([code as u16, low as u16]).next()
        {
            cursor.at = next.at;
            let cause = format!(
                "{:.40} are the UTF-16 halves of a character, which XML forbids",
                &cursor.text[start..cursor.at]
            );
            return self
                .tolerate(Fault::SurrogatePair, "", Error::malformed(start, cause))
                .map(|()| c);
        }
        let written = &cursor.text[start..cursor.at];
        let cause = match code {
            1..0x20 if self.later_version => {
                format!(
                    "the file is XML 1.1, but twigdb reads it as XML 1.0, which forbids the character {written:.20}"
                )
            }
            _ => format!("XML forbids the character {written:.20}"),
        };
        self.tolerate(Fault::Forbidden, "", Error::malformed(start, cause))?;
        Ok(char::REPLACEMENT_CHARACTER)
    }

    /// Reads the reference at the cursor.
    #[inline]
    pub fn reference<'d>(&mut self, cursor: &mut Cursor<'_>, dtd: &'d Dtd) -> Result<Expanded<'d>> {
        let start = cursor.at;
        Ok(Expanded::Character(match cursor.reference() {
            Ok(Reference::Character(c)) => c,
            Ok(Reference::Forbidden(code)) => self.forbidden(code, cursor, start)?,
            Ok(Reference::Entity("lt")) => '<',
            Ok(Reference::Entity("gt")) => '>',
            Ok(Reference::Entity("amp")) => '&',
            Ok(Reference::Entity("quot")) => '"',
            Ok(Reference::Entity("apos")) => '\'',
            Ok(Reference::Entity(name)) => {
                return match dtd.entity(name) {
                    Some(entity) => Ok(Expanded::Entity(entity)),
                    None => self.undeclared(name, cursor, start, dtd),
                };
            }
            Err(error) => {
                self.tolerate(Fault::BareMarkup, "", error)?;
                cursor.at = start + 1;
                '&'
            }
        }))
    }

    #[cold]
    fn undeclared<'d>(
        &mut self,
        name: &str,
        cursor: &mut Cursor<'_>,
        start: usize,
        dtd: &Dtd,
    ) -> Result<Expanded<'d>> {
        let table = &html_escape::NAMED_ENTITIES;
        let html = table
            .binary_search_by_key(&name.as_bytes(), |(name, _)| name)
            .ok()
            .map(|at| table[at].1);
        if html.is_none() || !dtd.implies_html_entities() {
            let fault = if html.is_some() { Fault::HtmlEntity } else { Fault::UnknownEntity };
            self.tolerate(fault, &format!("&{name:.40};"), dtd.unusable_entity(name).at(start))?;
        }
        Ok(html.map(Expanded::Text).unwrap_or_else(|| {
            cursor.at = start + 1;
            Expanded::Character('&')
        }))
    }

    /// Appends the normalised value at the cursor, which ends at `quote` or else with the text.
    pub fn attribute_value(
        &mut self,
        cursor: &mut Cursor<'_>,
        quote: Option<u8>,
        dtd: &Dtd,
        value: &mut String,
    ) -> Result<()> {
        loop {
            let rest = cursor.rest();
            let run = plain_run(rest, quote.unwrap_or(b'<'));
            value.push_str(&cursor.text[cursor.at..cursor.at + run]);
            cursor.at += run;
            let start = cursor.at;
            match cursor.peek() {
                next if next == quote => {
                    cursor.at += usize::from(next.is_some());
                    return Ok(());
                }
                Some(b'&') => match self.reference(cursor, dtd)? {
                    Expanded::Character(c) => value.push(c),
                    Expanded::Text(text) => value.push_str(text),
                    Expanded::Entity(entity) => {
                        self.entity_in_attribute(entity, start, dtd, value)?
                    }
                },
                Some(byte) if is_space(byte) => {
                    value.push(' ');
                    cursor.at += 1;
                }
                Some(_) => {
                    let cause = "'<' is not allowed in an attribute value: write '&lt;', or close \
                                 the value's quote";
                    return Err(Error::malformed(start, cause));
                }
                None => return Err(cursor.expected("the quote that ends the attribute value")),
            }
        }
    }

    fn entity_in_attribute(
        &mut self,
        entity: &Entity,
        offset: usize,
        dtd: &Dtd,
        value: &mut String,
    ) -> Result<()> {
        let (EntityBody::Text(text) | EntityBody::Markup(text)) = &entity.body else {
            let cause = format!(
                "an attribute value cannot refer to the external entity {}",
                entity.reference
            );
            return Err(Error::malformed(offset, cause));
        };
        check_length(value).map_err(|error| error.at(offset))?;
        self.enter(entity, text.len(), offset)?;
        self.attribute_value(&mut Cursor::new(text, 0), None, dtd, value)
            .map_err(|error| Self::blame(error, entity, offset))?;
        self.leave();
        Ok(())
    }
}

/// The length of the leading bytes that an attribute value takes as they are.
#[inline]
fn plain_run(bytes: &[u8], quote: u8) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // Sets the top bit of the first byte that is below `limit`, and perhaps of later ones.
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word;
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
    let (words, rest) = bytes.as_chunks::<8>();
    for (index, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let found =
            (equal(word, quote) | equal(word, b'<') | equal(word, b'&') | below(word, b' '))
                & (ONES << 7);
        if found != 0 {
            return 8 * index + found.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len()
        + rest
            .iter()
            .take_while(|&&byte| byte >= b' ' && ![quote, b'<', b'&'].contains(&byte))
            .count()
}

/// The further normalisation of an attribute that is not CDATA, applied to `value[start..]`.
pub(crate) fn collapse_spaces(value: &mut String, start: usize) {
    let tail = &value[start..];
    if tail.contains(' ') {
        let tokens: Vec<_> = tail.split(' ').filter(|token| !token.is_empty()).collect();
        let collapsed = tokens.join(" ");
        value.replace_range(start.., &collapsed);
    }
}

#[inline]
pub(crate) fn check_length(value: &str) -> Result<()> {
    if value.len() > limits::VALUE_BYTES { Err(value_too_long()) } else { Ok(()) }
}

#[cold]
pub(crate) fn value_too_long() -> Error {
    let cause = format!(
        "a text, tag, comment or other single value is longer than the limit of {} GiB",
        limits::VALUE_BYTES >> 30
    );
    Error::new(ErrorKind::Limit, cause)
}
