//! Constructed nodes as they are made, with no tree: as events, or as plain XML that the executor writes itself.

use std::fs::File;
use std::io::Write;

use twigdb_atomic::{QName, Result};
use twigdb_model::{Item, Node, NodeKind, Receiver, StartTag};

use super::{Mode, Serializer, hand_over, write_failure};
use crate::escape::escape_text;
use crate::leaves::{write_comment, write_instruction, write_quoted};
use crate::{CHUNK, XmlWriter, restyle};

#[derive(Default)]
pub(super) struct Constructed {
    /// The open elements, each with the mark of the scope outside it.
    open: Vec<(QName, usize)>,
    /// The innermost start tag still lacks its `>`.
    in_start_tag: bool,
    /// The item in hand is a document, or an element that another serialiser has begun.
    is_enclosed: bool,
    /// Where the bytes begin that are still to be restyled.
    unstyled: usize,
    /// The start of a long element that is to be indented.
    waiting: Option<File>,
}

/// More of an element than this waits in a file.
const MOST_WAITING: usize = 4 << 20;

fn write_name(name: &QName, out: &mut Vec<u8>) {
    if !name.prefix().is_empty() {
        out.extend_from_slice(name.prefix().as_bytes());
        out.push(b':');
    }
    out.extend_from_slice(name.local().as_bytes());
}

impl<W: Write> Serializer<W> {
    /// Whether each item is a line of plain XML or text.
    #[inline]
    pub fn is_plain(&self) -> bool {
        matches!(self.mode, Mode::Xml)
    }

    /// Whether the innermost open element has content.
    pub fn has_content(&self) -> bool {
        !self.constructed.in_start_tag
    }

    /// Makes this serialiser write a share of another's items, or of its open element's content, and keep the bytes.
    pub fn start_share(&mut self, xml: XmlWriter, is_content: bool) {
        (self.xml, self.constructed.is_enclosed, self.output.keeps) = (xml, is_content, true);
    }

    pub fn into_share(self) -> (XmlWriter, Vec<u8>) {
        (self.xml, self.output.bytes)
    }

    /// For a caller that writes content itself: a writer for the nodes in it, and the buffer.
    #[inline]
    pub fn plain_xml(&mut self) -> (&mut XmlWriter, &mut Vec<u8>) {
        if std::mem::take(&mut self.constructed.in_start_tag) {
            self.output.bytes.push(b'>');
        }
        (&mut self.xml, &mut self.output.bytes)
    }

    /// Begins an element that is an item of the result, and that comes as plain XML.
    pub fn start_item(&mut self) -> Result<()> {
        if let Mode::Standard(standard) = &mut self.mode {
            standard.before_element(&mut self.text)?;
            self.output.take_text(&mut self.text)?;
        }
        self.constructed.unstyled = self.output.bytes.len();
        Ok(())
    }

    pub fn end_item(&mut self) -> Result<()> {
        self.restyle()?;
        if !matches!(self.mode, Mode::Standard(_)) {
            self.output.bytes.push(b'\n');
        }
        self.drain_lines()
    }

    /// Passes the buffer on if it is full, between items.
    #[inline]
    pub fn drain_lines(&mut self) -> Result<()> {
        self.output.drain()
    }

    /// The same within an item. An element that is to be indented is held back until its end, which decides its layout.
    #[inline]
    pub fn drain(&mut self) -> Result<()> {
        if self.output.bytes.len() < CHUNK {
            return Ok(());
        } else if matches!(self.restyling, Some((true, _))) {
            return if self.output.bytes.len() > MOST_WAITING { self.set_aside() } else { Ok(()) };
        }
        self.restyle()?;
        self.constructed.unstyled = 0;
        self.output.drain()
    }

    fn set_aside(&mut self) -> Result<()> {
        let Constructed { waiting, unstyled, .. } = &mut self.constructed;
        let file = waiting.take().map_or_else(tempfile::tempfile, Ok).map_err(write_failure)?;
        waiting.insert(file).write_all(&self.output.bytes[*unstyled..]).map_err(write_failure)?;
        self.output.bytes.truncate(*unstyled);
        Ok(())
    }

    #[expect(unsafe_code, reason = "a mapped file")]
    fn restyle(&mut self) -> Result<()> {
        if self.constructed.waiting.is_some() {
            self.set_aside()?;
        }
        let Some((indents, characters)) = &self.restyling else { return Ok(()) };
        let (output, mut start) = (&mut self.output, self.constructed.unstyled);
        let mut escape = |bytes: &mut Vec<u8>| {
            if let Some(escaped) = restyle::with_references(&bytes[start..], characters)? {
                bytes.truncate(start);
                bytes.extend_from_slice(escaped.as_bytes());
            }
            if *indents && !output.keeps && bytes.len() >= CHUNK {
                hand_over(bytes, &mut output.writer)?;
            }
            start = bytes.len();
            Ok(())
        };
        if let Some(file) = self.constructed.waiting.take() {
            // SAFETY: the file has no name, so nothing else can change or shorten it.
            let plain = unsafe { memmap2::Mmap::map(&file) }.map_err(write_failure)?;
            restyle::indent(&plain, &mut output.bytes, &mut escape)?;
        } else if *indents {
            let plain = output.bytes.split_off(self.constructed.unstyled);
            restyle::indent(&plain, &mut output.bytes, &mut escape)?;
        }
        escape(&mut output.bytes)
    }

    fn is_outside(&self) -> bool {
        self.constructed.open.is_empty() && !self.constructed.is_enclosed
    }
}

impl<W: Write> Receiver for &mut Serializer<W> {
    fn start_document(&mut self) {
        self.constructed.is_enclosed = true;
    }

    fn end_document(&mut self) -> Result<()> {
        self.constructed.is_enclosed = false;
        self.end_item()
    }

    fn start_element(&mut self, tag: &StartTag) -> Result<()> {
        if self.is_outside() {
            self.start_item()?;
        }
        let (xml, out) = self.plain_xml();
        out.push(b'<');
        write_name(&tag.name, out);
        let mark = xml.scope.mark();
        xml.scope.extend(&tag.bindings, out);
        for (name, value, _) in &tag.attributes {
            out.push(b' ');
            write_name(name, out);
            write_quoted(value, out);
        }
        self.constructed.open.push((tag.name.clone(), mark));
        self.constructed.in_start_tag = true;
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        let Some((name, mark)) = self.constructed.open.pop() else { return Ok(()) };
        let out = &mut self.output.bytes;
        if std::mem::take(&mut self.constructed.in_start_tag) {
            out.extend_from_slice(b"/>");
        } else {
            out.extend_from_slice(b"</");
            write_name(&name, out);
            out.push(b'>');
        }
        self.xml.scope.restore(mark);
        if self.is_outside() { self.end_item() } else { self.drain() }
    }

    fn text(&mut self, text: &str) -> Result<()> {
        escape_text(text, self.plain_xml().1);
        self.drain()
    }

    fn leaf(&mut self, _: NodeKind, target: Option<QName>, value: &str) -> Result<()> {
        match target {
            Some(target) => write_instruction(target.local(), value, self.plain_xml().1),
            None => write_comment(value, self.plain_xml().1),
        }
        self.drain()
    }

    fn copy(&mut self, element: &Node) -> Result<bool> {
        self.plain_xml();
        // The writer is out of its place while it runs, so that a large subtree can be passed on in parts.
        let (mut xml, mut bytes) =
            (std::mem::take(&mut self.xml), std::mem::take(&mut self.output.bytes));
        let written = xml.write_copy(element, &mut bytes, |bytes| {
            std::mem::swap(bytes, &mut self.output.bytes);
            let drained = self.drain();
            std::mem::swap(bytes, &mut self.output.bytes);
            drained
        });
        (self.xml, self.output.bytes) = (xml, bytes);
        written.and_then(|()| self.drain()).map(|()| true)
    }

    fn item(&mut self, item: &Item) -> Result<()> {
        Serializer::item(self, item)
    }

    fn takes_events_of(&self, root: NodeKind) -> bool {
        self.is_plain() || root == NodeKind::Element && self.restyling.is_some()
    }
}
