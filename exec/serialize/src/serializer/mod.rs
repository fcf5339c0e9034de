//! Streaming items to a writer.

mod events;

use std::io::{self, Write};

use twigdb_atomic::{Error, Result};
use twigdb_model::{Item, Node, NodeKind, Sequence};

use crate::CHUNK;
use crate::adaptive::Adaptive;
use crate::characters::Characters;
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
    format: Format,
    /// For a format that is plain XML but for indentation and references: whether it indents, and its characters.
    restyling: Option<(bool, Characters)>,
    constructed: events::Constructed,
}

struct Output<W> {
    writer: W,
    charset: Charset,
    bytes: Vec<u8>,
    /// The bytes are not for the writer, but for whoever takes them at the end.
    keeps: bool,
}

impl<W: Write> Output<W> {
    fn take_text(&mut self, text: &mut String) -> Result<()> {
        self.charset.encode(text, &mut self.bytes);
        text.clear();
        self.drain()
    }

    #[inline]
    fn drain(&mut self) -> Result<()> {
        if self.bytes.len() >= CHUNK && !self.keeps {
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
        let mut output = Output { writer, charset, bytes: Vec::new(), keeps: false };
        output.take_text(&mut text)?;
        let restyling = match &mode {
            Mode::IndentedXml(markup) => markup.as_restyling(),
            Mode::Standard(standard) => standard.as_restyling(),
            _ => None,
        };
        let (xml, constructed) = Default::default();
        Ok(Self { mode, xml, text, output, format: format.clone(), restyling, constructed })
    }

    pub fn sequence(&mut self, items: &Sequence) -> Result<()> {
        match items.as_slice() {
            Some(items) => items.iter().try_for_each(|item| self.item(item)),
            None => items.iter().try_for_each(|item| self.item(&item)),
        }
    }

    pub fn item(&mut self, item: &Item) -> Result<()> {
        let Self { mode, xml, text, output, .. } = self;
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
                    if output.keeps { Ok(()) } else { hand_over(bytes, &mut output.writer) }
                })?;
            }
            (Mode::IndentedXml(markup), Item::Node(node)) if is_markup(node) => {
                markup.start_document(text);
                markup.node(node, text, |text| output.take_text(text))?;
            }
            (_, Item::Node(node)) => xml.write_string_value(node, &mut output.bytes, |bytes| {
                if output.keeps { Ok(()) } else { hand_over(bytes, &mut output.writer) }
            })?,
            (_, Item::Atomic(value)) => value.write_to(text),
            _ => Adaptive::new(&Parameters::default())?.item(item, text)?,
        }
        text.push('\n');
        output.take_text(text)
    }

    /// The format, if it writes each item by itself, so that other serialisers can take a share of them.
    pub fn line_format(&self) -> Option<&Format> {
        Some(&self.format).filter(|format| !matches!(format, Format::Standard(_)))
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
