//! XInclude 1.0, as a handler between the parser and its caller's.
//!
//! Each included file has a parser of its own, so names are numbered anew here, namespaces are
//! declared where a seam would change them, and text is joined across the seams.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::content::Numbering;
use crate::dtd::{Dtd, SystemId};
use crate::error::{Error, ErrorKind, Failure, Result};
use crate::expansion::check_length;
use crate::external::{Context, Opened, Purpose, local_path, normalise};
use crate::handler::{AttributeSlot, Attributes, Handler, Name, NamespaceDecl};
use crate::inputs::{Location, Origin, shown};
use crate::names::XINCLUDE_URI;
use crate::source::{End, Expect, TextStream, decode_text};
use crate::{Options, Parser, Report, limits};

/// What opening a file counts for against the limit on growth.
const FILE_COST: u64 = 1024;

/// What lasts from one document to the next.
pub(crate) struct Inclusions {
    options: Options,
    /// Those not in use, which keep the DTDs that they have read.
    parsers: Vec<Parser>,
    report: Report,
    names: Vec<Name>,
    ids: HashMap<(Arc<str>, Arc<str>), u32>,
}

impl Inclusions {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            parsers: Vec::new(),
            report: Report::default(),
            names: Vec::new(),
            ids: HashMap::default(),
        }
    }

    pub fn move_warnings(&mut self, report: &mut Report) {
        let reports = self.parsers.iter_mut().map(|parser| &mut parser.externals.report);
        for own in reports.chain([&mut self.report]).map(std::mem::take) {
            report.repaired_characters += own.repaired_characters;
            own.warnings
                .into_iter()
                .for_each(|warning| report.warn(&warning.file, warning.position, warning.message));
        }
    }

    fn id(&mut self, name: &Name) -> u32 {
        *self.ids.entry((Arc::clone(&name.uri), Arc::clone(&name.qualified))).or_insert_with(|| {
            let id = self.names.len() as u32;
            self.names.push(Name { id, ..name.clone() });
            id
        })
    }
}

enum Open {
    /// Passed on, when this many bindings were in scope.
    Element(usize),
    /// With the error to give unless it has a fallback.
    Include(Option<Error>),
    Fallback,
    Ignored,
}

pub(crate) struct Including<'a, H> {
    handler: &'a mut H,
    shared: &'a mut Inclusions,
    origin: &'a Origin,
    /// Each with the base folder of its content.
    open: Vec<(Open, Arc<Path>)>,
    /// The files being included, each with the length of `open` at its start.
    files: Vec<(PathBuf, usize)>,
    bindings: Vec<NamespaceDecl>,
    text: String,
    depth: usize,
    roots: usize,
    files_read: HashSet<PathBuf>,
    distinct_bytes: u64,
    all_bytes: u64,
}

type Step<H> = Result<(), Failure<<H as Handler>::Error>>;

impl<'a, H: Handler> Including<'a, H> {
    pub fn new(handler: &'a mut H, shared: &'a mut Inclusions, origin: &'a Origin) -> Self {
        let (open, files, bindings, text, files_read) = Default::default();
        Self {
            handler,
            shared,
            origin,
            open,
            files,
            bindings,
            text,
            files_read,
            depth: 0,
            roots: 0,
            distinct_bytes: 0,
            all_bytes: 0,
        }
    }

    /// The file being read, for messages.
    fn file(&self) -> String {
        self.files.last().map_or_else(|| self.origin.display.clone(), |(path, _)| shown(path))
    }

    fn refusal(&self, kind: ErrorKind, cause: impl Into<String>) -> Error {
        Error::new(kind, cause).in_file(&self.file())
    }

    /// The innermost element that is open in the file being read.
    fn parent(&self) -> Option<&(Open, Arc<Path>)> {
        self.open[self.files.last().map_or(0, |file| file.1)..].last()
    }

    fn passes_content(&self) -> bool {
        !matches!(self.parent(), Some((Open::Include(_) | Open::Ignored, _)))
    }

    fn flush_text(&mut self) -> Step<H> {
        let text = std::mem::take(&mut self.text);
        match self.depth {
            0 if text.trim_ascii().is_empty() => Ok(()),
            0 => Err(self
                .refusal(ErrorKind::Malformed, "XInclude would put text outside the root element")
                .into()),
            _ if text.is_empty() => Ok(()),
            _ => self.handler.text(&text).map_err(Failure::Handler),
        }
    }

    fn pass_element(
        &mut self,
        name: &Name,
        declared: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Step<H> {
        self.flush_text()?;
        self.roots += usize::from(self.depth == 0);
        self.depth += 1;
        if self.roots > 1 || self.depth > limits::DEPTH {
            let cause =
                "XInclude would give a second root element, or nest elements deeper than the limit";
            return Err(self.refusal(ErrorKind::Limit, cause).into());
        }
        let scope = self.bindings.len();
        self.bindings.extend_from_slice(declared);
        let prefixed = attributes.clone().map(|own| own.name).filter(|name| name.local_start > 0);
        for used in prefixed.chain([name]).filter(|used| used.prefix() != "xml") {
            let bound = self.bindings.iter().rfind(|binding| *binding.prefix == *used.prefix());
            if bound.map_or("", |binding| &binding.uri) != used.uri() {
                self.bindings.push(NamespaceDecl {
                    prefix: used.prefix().into(),
                    uri: Arc::clone(&used.uri),
                });
            }
        }
        let renumbered = |slot: &AttributeSlot| AttributeSlot {
            name: self.shared.id(&attributes.names[slot.name as usize]),
            ..slot.clone()
        };
        let slots: Vec<_> = attributes.slots.clone().map(renumbered).collect();
        let (id, names) = (self.shared.id(name), &self.shared.names);
        let attributes = Attributes { slots: slots.iter(), names, values: attributes.values };
        self.handler
            .start_element(&names[id as usize], &self.bindings[scope..], attributes)
            .map_err(Failure::Handler)
    }

    /// Gives `None` where the element must stay as it is.
    fn include(
        &mut self,
        parser: &mut Parser,
        attributes: &Attributes<'_>,
        base: &Arc<Path>,
    ) -> Result<Option<Open>, Failure<H::Error>> {
        let get =
            |name| attributes.clone().find(|own| own.name.qualified() == name).map(|own| own.value);
        let (href, parse) = (get("href").unwrap_or(""), get("parse").unwrap_or("xml"));
        if href.is_empty()
            || get("xpointer").or(get("fragid")).is_some()
            || !matches!(parse, "xml" | "text")
        {
            let message = format!(
                "kept the XInclude of '{}' as an element: only whole files are included, as XML or text",
                crate::chars::printable(href.as_bytes())
            );
            self.shared.report.warn(&self.file(), None, message);
            return Ok(None);
        }
        let id = SystemId { literal: href.to_owned(), base: Arc::clone(base), trusted: false };
        let context = Context { location: self.origin.location.clone(), ..Context::default() };
        let Opened { path, mut reader } =
            match parser.externals.open(&id, Purpose::Inclusion, &context)? {
                Ok(opened) => opened,
                Err(unread) => {
                    let error = self.refusal(
                        ErrorKind::Entity,
                        format!("cannot include: {}", unread.explanation),
                    );
                    return if unread.refused {
                        Err(error.into())
                    } else {
                        Ok(Some(Open::Include(Some(error))))
                    };
                }
            };
        let name = shown(&path);
        let bytes = if parse == "text" {
            let mut bytes = Vec::new();
            let read = reader
                .take(limits::VALUE_BYTES as u64 + 1)
                .read_to_end(&mut bytes)
                .map_err(Error::io);
            self.text += &read
                .and_then(|_| decode_text(&bytes, get("encoding")))
                .map_err(|error| error.in_file(&name))?;
            check_length(&self.text).map_err(|error| error.in_file(&name))?;
            bytes.len() as u64
        } else {
            self.include_xml(parser, &path, &mut reader)?
        };
        self.all_bytes += bytes + FILE_COST;
        // Links can give one file any number of paths.
        self.distinct_bytes +=
            if self.files_read.insert(path.canonicalize().unwrap_or(path)) { bytes } else { 0 };
        if self.all_bytes
            > self.distinct_bytes * limits::EXPANSION_RATIO + limits::EXPANSION_ALLOWANCE
        {
            let cause = format!(
                "XInclude repeats its files more than the limit of {} times their size",
                limits::EXPANSION_RATIO
            );
            return Err(self.refusal(ErrorKind::Limit, cause).into());
        }
        Ok(Some(Open::Include(None)))
    }

    /// Gives the size of the file.
    fn include_xml(
        &mut self,
        parser: &mut Parser,
        path: &Path,
        reader: &mut dyn Read,
    ) -> Result<u64, Failure<H::Error>> {
        let name = shown(path);
        if self.files.iter().any(|(open, _)| open == path) {
            return Err(self
                .refusal(ErrorKind::Malformed, format!("XInclude goes in a cycle through {name}"))
                .into());
        } else if self.files.len() == limits::INCLUSIONS {
            let cause = format!("XInclude nests deeper than the limit of {}", limits::INCLUSIONS);
            return Err(self.refusal(ErrorKind::Limit, cause).into());
        }
        let location = Location { folder: path.with_file_name(""), ..self.origin.location.clone() };
        let mut source = TextStream::new(reader, self.shared.options.tolerance());
        source.encoding.clone_from(&self.shared.options.encoding);
        self.files.push((path.to_owned(), self.open.len()));
        let expect = Expect { entity: false, decoded: false };
        let mut outcome = parser
            .document(&mut source, expect, &location, &mut Numbering::new(""), self)
            .map_err(Failure::flatten);
        self.files.pop();
        if outcome.is_ok() && source.end == Some(End::Declaration) {
            outcome =
                Err(Error::malformed(0, "an included file can hold only one document").into());
        }
        outcome.map_err(|failure| {
            failure.map_input(|error| source.window.locate(error).in_file(&name))
        })?;
        parser.externals.collect_warnings(&name, &mut source);
        Ok(source.bytes_read)
    }

    /// The folder against which the element's own `href`, and those in its content, are resolved.
    fn base(&self, attributes: &Attributes<'_>) -> Arc<Path> {
        let outer = match (self.parent(), self.files.last()) {
            (Some((_, base)), _) => Arc::clone(base),
            (None, Some((file, _))) => file.with_file_name("").into(),
            (None, None) => self.origin.location.folder.as_path().into(),
        };
        let own = attributes.clone().find(|own| own.name.qualified() == "xml:base");
        match own.and_then(|own| local_path(&own.value[..=own.value.rfind('/')?])) {
            Some(folder) => normalise(&outer.join(folder)).into(),
            None => outer,
        }
    }
}

impl<H: Handler> Handler for Including<'_, H> {
    type Error = Failure<H::Error>;

    fn start_document(&mut self) -> Step<H> {
        if !self.files.is_empty() {
            return Ok(());
        }
        self.roots = 0;
        self.handler.start_document().map_err(Failure::Handler)
    }

    fn doctype(&mut self, dtd: &Dtd) -> Step<H> {
        if self.files.is_empty() {
            self.handler.doctype(dtd).map_err(Failure::Handler)
        } else {
            Ok(())
        }
    }

    fn start_element(
        &mut self,
        name: &Name,
        declared: &[NamespaceDecl],
        attributes: Attributes<'_>,
    ) -> Step<H> {
        let (base, mut open) = (self.base(&attributes), None);
        if !self.passes_content() {
            open = Some(Open::Ignored);
            if let Some((Open::Include(missing), _)) = self.open.last_mut()
                && (name.uri(), name.local()) == (XINCLUDE_URI, "fallback")
                && let Some(error) = missing.take()
            {
                self.shared.report.warn(
                    &self.file(),
                    None,
                    format!("{}; its fallback stands in", error.cause()),
                );
                open = Some(Open::Fallback);
            }
        } else if name.is_inclusion {
            let mut parser = self
                .shared
                .parsers
                .pop()
                .unwrap_or_else(|| Parser::new(self.shared.options.clone()));
            let outcome = self.include(&mut parser, &attributes, &base);
            self.shared.parsers.push(parser);
            open = outcome?;
        }
        let scope = self.bindings.len();
        if open.is_none() {
            self.pass_element(name, declared, attributes)?;
        }
        self.open.push((open.unwrap_or(Open::Element(scope)), base));
        Ok(())
    }

    fn end_element(&mut self) -> Step<H> {
        match self.open.pop() {
            Some((Open::Include(Some(missing)), _)) => Err(missing.into()),
            Some((Open::Element(scope), _)) => {
                self.flush_text()?;
                self.bindings.truncate(scope);
                self.depth -= 1;
                self.handler.end_element().map_err(Failure::Handler)
            }
            _ if self.open.is_empty() && self.roots == 0 => Err(self
                .refusal(ErrorKind::Malformed, "XInclude would leave no root element")
                .into()),
            _ if self.depth == 0 => self.flush_text(),
            _ => Ok(()),
        }
    }

    fn text(&mut self, text: &str) -> Step<H> {
        self.text += if self.passes_content() { text } else { "" };
        Ok(check_length(&self.text)?)
    }

    fn comment(&mut self, text: &str) -> Step<H> {
        if !self.passes_content() {
            return Ok(());
        }
        self.flush_text()?;
        self.handler.comment(text).map_err(Failure::Handler)
    }

    fn instruction(&mut self, target: &Name, data: &str) -> Step<H> {
        if !self.passes_content() {
            return Ok(());
        }
        self.flush_text()?;
        let id = self.shared.id(target);
        self.handler.instruction(&self.shared.names[id as usize], data).map_err(Failure::Handler)
    }

    fn end_document(&mut self, name: &str) -> Step<H> {
        if self.files.is_empty() {
            self.handler.end_document(name).map_err(Failure::Handler)
        } else {
            Ok(())
        }
    }
}
