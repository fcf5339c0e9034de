//! Copies a well-formed document byte for byte, a piece of markup at a time, so that a caller can
//! drop some pieces and write others between them, in the document's own encoding.
//!
//! It decodes nothing and checks nothing: the caller keeps it in step with a [`Parser`](crate::Parser).

use std::io::{self, Read, Write};
use std::ops::{Range, RangeInclusive};

use memchr::{memchr, memchr3, memmem};

use super::encoding::{Codec, Layout};
use super::{Expect, TextStream};
use crate::chars::is_space;
use crate::faults::Tolerance;

const CHUNK_BYTES: usize = 64 << 10;

#[derive(Debug)]
pub enum Refusal {
    Read(io::Error),
    Write(io::Error),
    Unsupported(String),
}

type Result<T = ()> = std::result::Result<T, Refusal>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Markup {
    StartTag,
    EndTag,
    Comment,
    Instruction,
}

/// How to write text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Escape {
    /// A name, a comment or punctuation, where there are no references.
    Not,
    Text,
    /// Between these quotes.
    Attribute(char),
}

/// An attribute as it is written. Places count from the start of its tag.
pub struct WrittenAttribute {
    /// Of the whitespace before it.
    pub start: usize,
    pub name: Range<usize>,
    /// Without its quotes.
    pub value: Range<usize>,
    pub quote: char,
    pub is_declaration: bool,
}

pub struct Splicer<'a> {
    input: &'a mut dyn Read,
    output: &'a mut dyn Write,
    layout: Layout,
    codec: Codec,
    lead_bytes: &'static [RangeInclusive<u8>],
    raw: Vec<u8>,
    /// A byte for each code unit of `raw`: itself if that is an ASCII character, and else one that is not.
    units: Vec<u8>,
    is_after_lead: bool,
    /// Among the units: where the piece in hand starts, and how much of it has been passed.
    start: usize,
    passed: usize,
    line_end: &'static str,
    /// The last unit of the output, and whether the next unit of the input came after it there too.
    last: u8,
    is_at_seam: bool,
    encoded: Vec<u8>,
}

fn out_of_step() -> Refusal {
    Refusal::Unsupported("it is not one plain, well-formed document".into())
}

impl<'a> Splicer<'a> {
    /// Copies the byte-order mark and the XML declaration. `encoding` is as in [`Options`](crate::Options).
    pub fn new(
        input: &'a mut dyn Read,
        output: &'a mut dyn Write,
        encoding: Option<String>,
    ) -> Result<Self> {
        let mut raw = Vec::new();
        (&mut *input).take(CHUNK_BYTES as u64).read_to_end(&mut raw).map_err(Refusal::Read)?;
        let mut head = &raw[..];
        let mut text = TextStream::new(&mut head, Tolerance::Strict);
        text.encoding = encoding;
        text.begin(Expect { entity: false, decoded: false }).map_err(|_| out_of_step())?;
        let TextStream { layout, codec, is_declared, .. } = text;
        let lead_bytes = codec.lead_bytes().ok_or_else(|| {
            Refusal::Unsupported(format!("a file in {} cannot be edited", codec.name()))
        })?;
        let mark = Layout::detect(&raw).1 / layout.width;
        let mut splicer = Self {
            input,
            output,
            layout,
            codec,
            lead_bytes,
            raw,
            units: Vec::new(),
            is_after_lead: false,
            start: 0,
            passed: 0,
            line_end: "\n",
            last: 0,
            is_at_seam: false,
            encoded: Vec::new(),
        };
        splicer.add_units();
        if let Some(first) = memchr::memchr2(b'\r', b'\n', &splicer.units)
            && splicer.units[first] == b'\r'
        {
            splicer.line_end =
                if splicer.units.get(first + 1) == Some(&b'\n') { "\r\n" } else { "\r" };
        }
        if splicer.units.get(mark).is_none_or(|&first| first != b'<' && !is_space(first)) {
            return Err(Refusal::Unsupported(
                "it is compressed or an archive; unpack it first".into(),
            ));
        }
        let end = if is_declared { splicer.after(0, "?>")? } else { mark };
        splicer.pass(end, true).map(|()| splicer)
    }

    fn add_units(&mut self) {
        let new = &self.raw[self.units.len() * self.layout.width..];
        if self.layout.width > 1 {
            self.units.extend(self.layout.units(new).map(|unit| unit.min(0x80) as u8));
        } else if self.lead_bytes.is_empty() {
            self.units.extend_from_slice(new);
        } else {
            for &byte in new {
                self.units.push(if self.is_after_lead { 0x80 } else { byte });
                self.is_after_lead = !self.is_after_lead
                    && self.lead_bytes.iter().any(|leads| leads.contains(&byte));
            }
        }
    }

    /// Says whether there was more.
    fn read_more(&mut self) -> Result<bool> {
        self.raw.drain(..self.start * self.layout.width);
        self.units.drain(..std::mem::take(&mut self.start));
        let len = (&mut *self.input)
            .take(CHUNK_BYTES as u64)
            .read_to_end(&mut self.raw)
            .map_err(Refusal::Read)?;
        self.add_units();
        Ok(len > 0)
    }

    #[inline]
    fn piece(&self) -> &[u8] {
        &self.units[self.start..]
    }

    /// The next place in the piece at which `search` finds something of at most nine units.
    #[inline]
    fn find(&mut self, mut from: usize, search: impl Fn(&[u8]) -> Option<usize>) -> Result<usize> {
        loop {
            if let Some(found) = self.piece().get(from..).and_then(&search) {
                return Ok(from + found);
            }
            from = from.max(self.piece().len().saturating_sub(9));
            if !self.read_more()? {
                return Err(out_of_step());
            }
        }
    }

    fn after(&mut self, from: usize, end: &str) -> Result<usize> {
        Ok(self.find(from, |units| memmem::find(units, end.as_bytes()))? + end.len())
    }

    #[inline]
    fn has(&mut self, at: usize, text: &str) -> Result<bool> {
        while self.piece().len() < at + text.len() && self.read_more()? {}
        Ok(self.piece().get(at..).is_some_and(|rest| rest.starts_with(text.as_bytes())))
    }

    /// Copies or drops the piece in hand as far as `end`.
    #[inline]
    pub fn pass(&mut self, end: usize, keep: bool) -> Result {
        let units = self.start + std::mem::replace(&mut self.passed, end)..self.start + end;
        if units.is_empty() {
            return Ok(());
        }
        self.is_at_seam = !keep;
        if !keep {
            return Ok(());
        }
        self.last = self.units[units.end - 1];
        self.output
            .write_all(&self.raw[units.start * self.layout.width..units.end * self.layout.width])
            .map_err(Refusal::Write)
    }

    fn next_piece(&mut self) {
        self.start += std::mem::take(&mut self.passed);
    }

    /// Copies or drops all up to the next tag, comment or instruction: text, references, CDATA and a DOCTYPE.
    pub fn pass_text(&mut self, keep: bool, is_in_root: bool) -> Result {
        self.next_piece();
        // Text that meets other text must not spell "]]>", or one line end of two.
        if keep
            && is_in_root
            && self.is_at_seam
            && (self.last == b']' && (self.has(0, ">")? || self.has(0, "]")?)
                || self.last == b'\r' && self.has(0, "\n")?)
        {
            self.write("<![CDATA[]]>", Escape::Not)?;
        }
        loop {
            let end = self.find(0, |units| memchr(b'<', units))?;
            let rest = match self.has(end, "<!")? {
                true if self.has(end, "<![")? => self.after(end, "]]>")?,
                true if !self.has(end, "<!--")? => self.doctype_end(end)?,
                _ => return self.pass(end, keep),
            };
            self.pass(rest, keep)?;
            self.next_piece();
        }
    }

    fn doctype_end(&mut self, start: usize) -> Result<usize> {
        let (mut at, mut in_subset) = (start + 1, false);
        loop {
            at = self.find(at, |units| units.iter().position(|unit| b"<>[]'\"".contains(unit)))?;
            let unit = self.piece()[at];
            at = match unit {
                b'>' if !in_subset => return Ok(at + 1),
                b'"' => self.after(at + 1, "\"")?,
                b'\'' => self.after(at + 1, "'")?,
                b'<' if self.has(at, "<!--")? => self.after(at + 4, "-->")?,
                b'<' if self.has(at, "<?")? => self.after(at + 2, "?>")?,
                _ => {
                    in_subset = (in_subset || unit == b'[') && unit != b']';
                    at + 1
                }
            };
        }
    }

    /// Takes the markup after the text in hand, which must be of this kind, and gives its length.
    pub fn markup(&mut self, expected: Markup) -> Result<usize> {
        self.next_piece();
        self.has(0, "<!--")?;
        let (found, len) = match self.piece().first_chunk().copied() {
            Some([b'<', b'!']) => (Markup::Comment, self.after(4, "-->")?),
            Some([b'<', b'?']) => (Markup::Instruction, self.after(2, "?>")?),
            Some([b'<', b'/']) => (Markup::EndTag, self.find(2, |units| memchr(b'>', units))? + 1),
            Some([b'<', _]) => (Markup::StartTag, self.start_tag_end()?),
            _ => return Err(out_of_step()),
        };
        if found == expected { Ok(len) } else { Err(out_of_step()) }
    }

    fn start_tag_end(&mut self) -> Result<usize> {
        let mut at = 1;
        loop {
            at = self.find(at, |units| memchr3(b'>', b'"', b'\'', units))?;
            let quote = self.piece()[at];
            if quote == b'>' {
                return Ok(at + 1);
            }
            at = self.find(at + 1, |units| memchr(quote, units))? + 1;
        }
    }

    /// Whether the markup in hand has this at that place.
    pub fn spells(&self, at: Range<usize>, text: &str) -> bool {
        self.piece().get(at) == Some(text.as_bytes())
    }

    /// In the markup in hand, the end of the name that starts at `start`.
    pub fn name_end(&self, start: usize) -> usize {
        start
            + self.piece()[start..]
                .iter()
                .take_while(|&&unit| !is_space(unit) && !b"=/?>".contains(&unit))
                .count()
    }

    pub fn space_end(&self, start: usize) -> usize {
        start + self.piece()[start..].iter().take_while(|&&unit| is_space(unit)).count()
    }

    /// Of the start tag in hand.
    pub fn attributes(&self, len: usize) -> Vec<WrittenAttribute> {
        let (tag, mut start, mut all) = (&self.piece()[..len], self.name_end(1), Vec::new());
        while let Some(open) =
            memchr::memchr2(b'"', b'\'', &tag[start..]).map(|found| start + found)
            && let Some(len) = memchr(tag[open], &tag[open + 1..])
        {
            let name = self.space_end(start)..self.name_end(self.space_end(start));
            let is_declaration =
                tag[name.clone()] == *b"xmlns" || tag[name.clone()].starts_with(b"xmlns:");
            all.push(WrittenAttribute {
                start,
                name,
                value: open + 1..open + 1 + len,
                quote: tag[open].into(),
                is_declaration,
            });
            start = open + len + 2;
        }
        all
    }

    /// Writes with the document's line ends. A character that its encoding lacks becomes a reference.
    pub fn write(&mut self, text: &str, escape: Escape) -> Result {
        let Self { codec, layout, encoded, .. } = self;
        encoded.clear();
        for c in text.chars() {
            let reference = match (c, escape) {
                ('\n', Escape::Text)
                    if encoded.is_empty() && self.last == b'\r' && self.line_end == "\n" =>
                {
                    "&#xA;".into()
                }
                ('\n', Escape::Not | Escape::Text) => self.line_end.into(),
                ('\r', Escape::Not) => {
                    return Err(Refusal::Unsupported(
                        "a comment or an instruction cannot hold a carriage return".into(),
                    ));
                }
                (_, Escape::Not) if codec.encode(c, *layout, encoded) => continue,
                (_, Escape::Not) => {
                    return Err(Refusal::Unsupported(format!(
                        "{} has no {c}, and a name, comment or instruction cannot refer to it",
                        codec.name()
                    )));
                }
                ('&', _) => "&amp;".into(),
                ('<', _) => "&lt;".into(),
                ('>', Escape::Text) => "&gt;".into(),
                ('"', Escape::Attribute('"')) => "&quot;".into(),
                ('\'', Escape::Attribute('\'')) => "&apos;".into(),
                _ if c != '\r'
                    && (c >= ' ' || escape == Escape::Text)
                    && codec.encode(c, *layout, encoded) =>
                {
                    continue;
                }
                _ => format!("&#x{:X};", u32::from(c)),
            };
            encoded.extend(layout.encode(&reference));
        }
        if let Some(last) = text.bytes().last() {
            (self.last, self.is_at_seam) = (
                match last {
                    b'\n' if self.line_end == "\r" => b'\r',
                    b'\r' => b';',
                    last => last,
                },
                true,
            );
        }
        self.output.write_all(&self.encoded).map_err(Refusal::Write)
    }

    /// Copies the rest.
    pub fn finish(mut self) -> Result {
        self.next_piece();
        loop {
            self.output
                .write_all(&self.raw[self.start * self.layout.width..])
                .map_err(Refusal::Write)?;
            (self.raw, self.units, self.start) = (Vec::new(), Vec::new(), 0);
            if !self.read_more()? {
                return self.output.flush().map_err(Refusal::Write);
            }
        }
    }
}
