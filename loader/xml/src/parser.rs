//! The entry points.

use crate::{Error, ErrorKind, Failure, Handler, Inputs, Options, Report};

/// Reads any number of documents, keeping name ids and parsed DTDs between them.
pub struct Parser {
    options: Options,
}

impl Parser {
    pub fn new(options: Options) -> Self {
        Self { options }
    }

    /// Reads every document of `inputs`, in order.
    pub fn parse_inputs<H: Handler>(
        &mut self,
        inputs: &Inputs,
        handler: &mut H,
    ) -> Result<Report, Failure<H::Error>> {
        let _ = (inputs, handler, &self.options);
        Err(Error::new(ErrorKind::Io, "not implemented").into())
    }

    /// Reads a stream as it would a file called `name`: any encoding, compression or archive.
    pub fn parse_reader<H: Handler>(
        &mut self,
        name: &str,
        reader: &mut dyn std::io::Read,
        handler: &mut H,
    ) -> Result<Report, Failure<H::Error>> {
        let _ = (name, reader, handler);
        Err(Error::new(ErrorKind::Io, "not implemented").into())
    }

    /// Reads exactly one document from text, whatever encoding it declares.
    pub fn parse_str<H: Handler>(
        &mut self,
        name: &str,
        text: &str,
        handler: &mut H,
    ) -> Result<(), Failure<H::Error>> {
        let _ = (name, text, handler);
        Err(Error::new(ErrorKind::Io, "not implemented").into())
    }

    /// Reads an external parsed entity (any mix of text and elements) as a document's content.
    pub fn parse_fragment<H: Handler>(
        &mut self,
        text: &str,
        handler: &mut H,
    ) -> Result<(), Failure<H::Error>> {
        let _ = (text, handler);
        Err(Error::new(ErrorKind::Io, "not implemented").into())
    }
}
