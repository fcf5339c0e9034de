//! Streaming items to a writer.

use std::io::{self, Write};

use twigdb_atomic::{Error, Result};
use twigdb_model::{Item, Node, NodeKind, Sequence};

use crate::CHUNK;
use crate::adaptive::Adaptive;
use crate::charset::Charset;
use crate::json::Json;
use crate::markup::Markup;
use crate::parameters::{Method, Parameters};
use crate::plain::XmlWriter;
use crate::standard::Standard;

/// All but `Standard` write an item a line.
#[derive(Clone, Debug)]
pub enum Format {
    /// Attributes, text and atomic values as plain strings, other nodes as XML.
    Xml { indent: bool },
    /// String values.
    Text,
    /// A JSON value for each item; an element is a string of XML.
    Jsonl,
    /// W3C serialisation.
    Standard(Box<Parameters>),
}

enum Mode {
    Xml,
    IndentedXml(Box<Markup>),
    Text,
    Jsonl(Box<Json>),
    Standard(Box<Standard>),
}

/// It buffers its output: call [`finish`](Self::finish), or [`flush`](Self::flush) after an error.
/// A failed write is an error of kind `Storage` whose payload is the `io::Error`.
pub struct Serializer<W> {
    mode: Mode,
    xml: XmlWriter,
    /// Characters on their way to `output`; empty between items.
    text: String,
    output: Output<W>,
}

struct Output<W> {
    writer: W,
    charset: Charset,
    bytes: Vec<u8>,
}

impl<W: Write> Output<W> {
    fn take_text(&mut self, text: &mut String) -> Result<()> {
        self.charset.encode(text, &mut self.bytes);
        text.clear();
        if self.bytes.len() >= CHUNK {
            hand_over(&mut self.bytes, &mut self.writer)
        } else {
            Ok(())
        }
    }
}

fn hand_over(bytes: &mut Vec<u8>, writer: &mut impl Write) -> Result<()> {
    let written = writer.write_all(bytes);
    bytes.clear();
    written.map_err(write_failure)
}

/// A failed write as an error of kind `Storage`, with the cause as its payload.
pub fn write_failure(error: io::Error) -> Error {
    Error::storage(format_args!("cannot write the result: {error}")).with_payload(error)
}

impl<W: Write> Serializer<W> {
    pub fn new(writer: W, format: &Format) -> Result<Self> {
        let (mut text, mut charset) = (String::new(), Charset::Utf8);
        let mode = match format {
            Format::Xml { indent: false } => Mode::Xml,
            Format::Xml { indent: true } => Mode::IndentedXml(
                Markup::new(&Parameters { indent: true, ..Parameters::default() }, Method::Xml)?
                    .into(),
            ),
            Format::Text => Mode::Text,
            Format::Jsonl => Mode::Jsonl(Json::lenient()?.into()),
            Format::Standard(parameters) => {
                charset = parameters.charset()?;
                if parameters.byte_order_mark.unwrap_or(charset == Charset::Utf16)
                    && charset.contains('\u{feff}')
                {
                    text.push('\u{feff}');
                }
                Mode::Standard(Standard::start(parameters, &mut text)?.into())
            }
        };
        let mut output = Output { writer, charset, bytes: Vec::new() };
        output.take_text(&mut text)?;
        Ok(Self { mode, xml: XmlWriter::default(), text, output })
    }

    pub fn sequence(&mut self, items: &Sequence) -> Result<()> {
        match items.as_slice() {
            Some(items) => items.iter().try_for_each(|item| self.item(item)),
            None => items.iter().try_for_each(|item| self.item(&item)),
        }
    }

    pub fn item(&mut self, item: &Item) -> Result<()> {
        let Self { mode, xml, text, output } = self;
        let is_markup = |node: &Node| {
            !matches!(node.kind(), NodeKind::Attribute | NodeKind::Text | NodeKind::Namespace)
        };
        text.clear();
        match (mode, item) {
            (Mode::Standard(standard), _) => {
                return standard.item(item, text, &mut |text| output.take_text(text));
            }
            (Mode::Jsonl(json), _) => json.item(item, 0, text)?,
            (Mode::Xml, Item::Node(node)) if is_markup(node) => {
                xml.write_item(node, &mut output.bytes, |bytes| {
                    hand_over(bytes, &mut output.writer)
                })?;
            }
            (Mode::IndentedXml(markup), Item::Node(node)) if is_markup(node) => {
                markup.start_document(text);
                markup.node(node, text, |text| output.take_text(text))?;
            }
            (_, Item::Node(node)) => xml.write_string_value(node, &mut output.bytes, |bytes| {
                hand_over(bytes, &mut output.writer)
            })?,
            (_, Item::Atomic(value)) => value.write_to(text),
            _ => Adaptive::new(&Parameters::default())?.item(item, text)?,
        }
        text.push('\n');
        output.take_text(text)
    }

    /// If the format is unindented XML: the output buffer, for a caller that writes an item's bytes
    /// itself and then calls [`end_item`](Self::end_item), and a writer for the nodes in it.
    #[inline]
    pub fn plain_xml(&mut self) -> Option<(&mut XmlWriter, &mut Vec<u8>)> {
        matches!(self.mode, Mode::Xml).then_some((&mut self.xml, &mut self.output.bytes))
    }

    #[inline]
    pub fn end_item(&mut self) -> Result<()> {
        self.output.bytes.push(b'\n');
        self.drain()
    }

    /// Passes the buffer on if it is full, as is worth doing in the middle of a large item.
    #[inline]
    pub fn drain(&mut self) -> Result<()> {
        let Output { bytes, writer, .. } = &mut self.output;
        if bytes.len() >= CHUNK { hand_over(bytes, writer) } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        hand_over(&mut self.output.bytes, &mut self.output.writer)?;
        self.output.writer.flush().map_err(write_failure)
    }

    pub fn finish(mut self) -> Result<W> {
        if let Mode::Standard(standard) = &self.mode {
            standard.finish(&mut self.text);
            self.output.take_text(&mut self.text)?;
        }
        self.flush()?;
        Ok(self.output.writer)
    }
}
