//! The entry points, and the loop over the documents of one stream.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::content::{Content, Numbering};
use crate::dtd::{Dtd, DtdCache};
use crate::error::{Error, ErrorKind, Failure, Result};
use crate::external::{Context, Externals};
use crate::faults::Tolerance;
use crate::include::{Including, Inclusions};
use crate::inputs::{Location, Origin, Visitor, walk_stream};
use crate::names::Names;
use crate::source::{End, Expect, TextStream, check_encoding};
use crate::{Handler, Inputs, Options, Report, document};

/// Reads any number of documents, keeping name ids and parsed DTDs between them.
pub struct Parser {
    names: Names,
    pub(crate) externals: Externals,
    dtds: DtdCache,
}

impl Parser {
    pub fn new(options: Options) -> Self {
        Self { names: Names::new(), externals: Externals::new(options), dtds: DtdCache::default() }
    }

    /// Reads every document of `inputs`, in order.
    pub fn parse_inputs<H: Handler>(
        &mut self,
        inputs: &Inputs,
        handler: &mut H,
    ) -> Result<Report, Failure<H::Error>> {
        let threads = self.externals.options().threads;
        self.load(handler, |load| inputs.walk(threads, load))
    }

    /// Reads a stream as it would a file called `name`: any encoding, compression or archive.
    pub fn parse_reader<H: Handler>(
        &mut self,
        name: &str,
        reader: &mut dyn Read,
        handler: &mut H,
    ) -> Result<Report, Failure<H::Error>> {
        self.load(handler, |load| walk_stream(name, reader, load))
    }

    /// Reads exactly one document from text, whatever encoding it declares.
    pub fn parse_str<H: Handler>(
        &mut self,
        name: &str,
        text: &str,
        handler: &mut H,
    ) -> Result<(), Failure<H::Error>> {
        self.parse_text(name, text, Expect { entity: false, decoded: true }, handler)
    }

    /// Reads an external parsed entity (any mix of text and elements) as a document's content.
    pub fn parse_fragment<H: Handler>(
        &mut self,
        text: &str,
        handler: &mut H,
    ) -> Result<(), Failure<H::Error>> {
        self.parse_text("", text, Expect { entity: true, decoded: true }, handler)
    }

    /// Reads a DTD file, with the modules at or below its folder.
    pub fn read_dtd(path: &Path) -> Result<Arc<Dtd>> {
        let options = Options { dtd: Some(path.to_owned()), ..Options::default() };
        DtdCache::default().get(None, &mut Externals::new(options), &Context::default())
    }

    fn load<H: Handler>(
        &mut self,
        handler: &mut H,
        walk: impl FnOnce(&mut Load<'_, H>) -> Result<(), Failure<H::Error>>,
    ) -> Result<Report, Failure<H::Error>> {
        self.externals.report = Report::default();
        // A fault in the user's DTD is no reason to skip each document in turn.
        self.dtds.get(None, &mut self.externals, &Context::default())?;
        let options = self.externals.options();
        options.encoding.as_deref().map_or(Ok(()), check_encoding)?;
        let inclusions = options.xinclude.then(|| Inclusions::new(options.clone()));
        walk(&mut Load { parser: self, handler, inclusions, has_several: false })?;
        Ok(std::mem::take(&mut self.externals.report))
    }

    fn parse_text<H: Handler>(
        &mut self,
        name: &str,
        text: &str,
        expect: Expect,
        handler: &mut H,
    ) -> Result<(), Failure<H::Error>> {
        let mut bytes = text.as_bytes();
        let tolerance =
            Some(self.externals.options().tolerance()).filter(|own| *own > Tolerance::Strict);
        let mut source = TextStream::new(&mut bytes, tolerance.unwrap_or(Tolerance::Fixed));
        let mut outcome = self.document(
            &mut source,
            expect,
            &Location::default(),
            &mut Numbering::new(name),
            handler,
        );
        if outcome.is_ok() && source.end == Some(End::Declaration) {
            let cause = "an XML declaration is allowed only at the very start";
            outcome = Err(Error::malformed(0, cause).into());
        }
        outcome.map_err(|failure| failure.map_input(|e| source.window.locate(e).in_file(name)))?;
        handler.end_document(name).map_err(Failure::Handler)
    }

    /// Starts a document and reads all of it. The caller ends or abandons it.
    pub(crate) fn document<H: Handler>(
        &mut self,
        source: &mut TextStream<'_>,
        expect: Expect,
        location: &Location,
        numbering: &mut Numbering,
        handler: &mut H,
    ) -> Result<(), Failure<H::Error>> {
        handler.start_document().map_err(Failure::Handler)?;
        let declaration = source.begin(expect)?;
        let context = Context {
            location: location.clone(),
            standalone: declaration.standalone,
            later_version: declaration.later_version,
        };
        let mut content = Content::new(
            handler,
            &mut self.names,
            &mut self.externals,
            context,
            expect.entity,
            source.window.tolerance,
            numbering,
        );
        document::read(source, &mut content, &mut self.dtds)
    }
}

/// Parses the streams that a walk over the inputs finds.
struct Load<'a, H> {
    parser: &'a mut Parser,
    handler: &'a mut H,
    inclusions: Option<Inclusions>,
    /// The load would be of use without any one of its documents.
    has_several: bool,
}

impl<H: Handler> Load<'_, H> {
    /// Reads the next document of a stream, and says whether another follows.
    fn document(
        &mut self,
        source: &mut TextStream<'_>,
        origin: &Origin,
        numbering: &mut Numbering,
    ) -> Result<bool, Failure<H::Error>> {
        let first = numbering.number;
        let expect = Expect { entity: false, decoded: false };
        let earlier_warnings = self.parser.externals.report.warnings.len();
        let outcome = match &mut self.inclusions {
            None => self.parser.document(source, expect, &origin.location, numbering, self.handler),
            Some(inclusions) => {
                let mut handler = Including::new(self.handler, inclusions, origin);
                let outcome =
                    self.parser.document(source, expect, &origin.location, numbering, &mut handler);
                inclusions.move_warnings(&mut self.parser.externals.report);
                outcome.map_err(Failure::flatten)
            }
        };
        let externals = &mut self.parser.externals;
        for warning in &mut externals.report.warnings[earlier_warnings..] {
            if warning.file.is_empty() {
                warning.file.clone_from(&origin.display);
            }
        }
        // Further top-level elements have made documents, which stay even if the last fails.
        if outcome.is_ok() || numbering.number > first {
            externals.collect_warnings(&origin.display, source);
        }
        let more = source.end == Some(End::Declaration);
        self.has_several |= more && source.is_declared || numbering.number > 1;
        match outcome {
            Ok(()) => externals.report.documents += 1,
            Err(Failure::Input(error)) => {
                return self.reject(error, source, origin, numbering.number);
            }
            Err(failure) => return Err(failure),
        }
        self.handler.end_document(&numbering.name(more)).map(|()| more).map_err(Failure::Handler)
    }

    fn reject(
        &mut self,
        error: Error,
        source: &mut TextStream<'_>,
        origin: &Origin,
        number: u64,
    ) -> Result<bool, Failure<H::Error>> {
        let mut error = source.window.locate(error);
        if error.file().is_some() {
            error = error.note(format_args!("while reading {}", origin.display));
        }
        if number > 1 {
            error = error.note(format_args!("document {number} of the file"));
        }
        if source.declarations_passed > 0 {
            let passed = source.declarations_passed;
            error =
                error.note(format_args!("{passed} later XML declarations were read as part of it"));
        }
        let unreadable = error.kind() == ErrorKind::Io && error.file().is_none();
        self.failed(error.in_file(&origin.display))?;
        self.handler.abandon_document().map_err(Failure::Handler)?;
        source.warnings.clear();
        source.window.faults = Default::default();
        if unreadable {
            return Ok(false);
        }
        source.skip_document().or_else(|error| {
            self.failed(error.in_file(&origin.display))?;
            Ok(false)
        })
    }
}

impl<H: Handler> Visitor for Load<'_, H> {
    type Error = Failure<H::Error>;

    fn stream(&mut self, origin: &Origin, reader: &mut dyn Read) -> Result<(), Self::Error> {
        let options = self.parser.externals.options();
        let mut source = TextStream::new(reader, options.tolerance());
        source.encoding.clone_from(&options.encoding);
        let mut numbering = Numbering::new(&origin.name);
        while self.document(&mut source, origin, &mut numbering)? {
            numbering.number += 1;
        }
        Ok(())
    }

    fn failed(&mut self, error: Error) -> Result<(), Self::Error> {
        if !self.parser.externals.options().skip_bad {
            let advice = "--skip-bad leaves out the documents that fail";
            return Err(if self.has_several { error.advise(advice) } else { error }.into());
        }
        self.parser.externals.report.skipped.push(error);
        Ok(())
    }

    fn expect_several(&mut self) {
        self.has_several = true;
    }

    fn recovers(&self) -> bool {
        self.parser.externals.options().recover
    }

    fn documents(&self) -> u64 {
        self.parser.externals.report.documents
    }

    fn retract(&mut self, count: u64) -> Result<(), Self::Error> {
        self.parser.externals.report.documents -= count;
        self.handler.retract_documents(count).map_err(Failure::Handler)
    }

    fn warn(&mut self, file: &str, message: String) {
        self.parser.externals.report.warn(file, None, message);
    }
}
