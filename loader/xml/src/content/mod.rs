//! Parses markup and text, and calls the handler.
//!
//! Neither a tag, a reference nor a run of text can contain `<`. So each of those that starts
//! before the last `<` in the window lies wholly inside it, and is parsed with no check for a
//! refill. Only comments, instructions, CDATA sections and the DOCTYPE can be cut off.

mod recovery;
mod tag;

use std::path::PathBuf;

use foldhash::HashSet;
use memchr::memchr3;

use self::tag::{OpenElement, Tag};
use crate::chars::is_space;
use crate::cursor::Cursor;
use crate::dtd::{Dtd, Entity, EntityBody, SystemId};
use crate::error::{Error, ErrorKind, Failure, Position, Result};
use crate::expansion::{Expanded, Expansion, check_length};
use crate::external::{Context, Externals, Purpose};
use crate::faults::{Fault, Tolerance};
use crate::handler::Handler;
use crate::names::Names;

/// What opening a file counts for against the expansion limit.
const FILE_COST: usize = 1024;

/// Why [`Content::scan`] returned. The cursor is at the start of what has not been parsed.
pub(crate) enum Pause {
    Drained,
    Unclosed { what: &'static str, open: &'static str, close: &'static str },
    Doctype,
}

impl Pause {
    pub fn never_closed(what: &str, offset: usize) -> Error {
        Error::malformed(offset, format!("this {what} is never closed"))
    }
}

/// Names the documents of one file.
pub(crate) struct Numbering {
    pub file: String,
    /// Of the document being read, from 1.
    pub number: u64,
}

impl Numbering {
    pub fn new(file: &str) -> Self {
        Self { file: file.to_owned(), number: 1 }
    }

    pub fn name(&self, more_follow: bool) -> String {
        if more_follow || self.number > 1 {
            format!("{}/{}", self.file, self.number)
        } else {
            self.file.clone()
        }
    }
}

pub(crate) struct Content<'a, H> {
    numbering: &'a mut Numbering,
    pub handler: &'a mut H,
    pub externals: &'a mut Externals,
    pub context: Context,
    pub expansion: Expansion,
    names: &'a mut Names,
    strip_whitespace: bool,
    /// Text and elements may stand at the top level.
    fragment: bool,
    root_seen: bool,
    open: Vec<OpenElement>,
    /// Elements that were open before the current entity began, which it may not close.
    floor: usize,
    /// Text whose node may not be complete.
    pending: String,
    tag: Tag,
    files_read: HashSet<PathBuf>,
}

type Step<T, H> = Result<T, Failure<<H as Handler>::Error>>;

impl<'a, H: Handler> Content<'a, H> {
    pub fn new(
        handler: &'a mut H,
        names: &'a mut Names,
        externals: &'a mut Externals,
        context: Context,
        fragment: bool,
        tolerance: Tolerance,
        numbering: &'a mut Numbering,
    ) -> Self {
        // A document that failed leaves its bindings behind.
        names.leave_scope(0);
        Self {
            expansion: Expansion::new(tolerance, context.later_version),
            numbering,
            strip_whitespace: externals.options().strip_whitespace,
            handler,
            externals,
            context,
            names,
            fragment,
            root_seen: false,
            open: Vec::new(),
            floor: 0,
            pending: String::new(),
            tag: Tag::default(),
            files_read: HashSet::default(),
        }
    }

    #[inline]
    pub fn is_outside_root(&self) -> bool {
        self.open.is_empty() && !self.fragment
    }

    pub fn is_in_prolog(&self) -> bool {
        !self.root_seen && !self.fragment
    }

    /// Parses everything that starts before `limit`.
    pub fn scan(&mut self, cursor: &mut Cursor<'_>, limit: usize, dtd: &Dtd) -> Step<Pause, H> {
        while cursor.at < limit {
            if cursor.peek() != Some(b'<') {
                self.text(cursor, dtd)?;
                continue;
            }
            match cursor.peek_at(1) {
                Some(b'/') => self.end_tag(cursor)?,
                Some(b'!' | b'?') => {
                    if let Some(pause) = self.other_markup(cursor)? {
                        return Ok(pause);
                    }
                }
                _ => self.start_tag(cursor, dtd)?,
            }
        }
        Ok(Pause::Drained)
    }

    #[inline]
    fn text(&mut self, cursor: &mut Cursor<'_>, dtd: &Dtd) -> Step<(), H> {
        if self.is_outside_root() {
            return Ok(self.space_outside_root(cursor)?);
        }
        let start = cursor.at;
        loop {
            let rest = cursor.rest();
            cursor.at += match rest {
                [b'\n', b'<', ..] => 1,
                _ => memchr3(b'<', b'&', b']', rest).unwrap_or(rest.len()),
            };
            if cursor.rest().starts_with(b"]]>") {
                let cause = "']]>' is not allowed in text; write ']]&gt;'";
                self.expansion.tolerate(
                    Fault::BareMarkup,
                    "",
                    Error::malformed(cursor.at, cause),
                )?;
            }
            if !cursor.eat("]") {
                break;
            }
        }
        let run = &cursor.text[start..cursor.at];
        match cursor.rest() {
            [b'<', next, ..] if *next != b'!' && self.pending.is_empty() => self.emit_text(run),
            rest => {
                self.pending.push_str(run);
                if rest.starts_with(b"&") {
                    self.reference(cursor, dtd)?;
                }
                Ok(check_length(&self.pending).map_err(|error| error.at(start))?)
            }
        }
    }

    fn space_outside_root(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        if cursor.skip_space() || self.skip_padding(cursor) {
            return Ok(());
        }
        if cursor.rest().starts_with("\u{FEFF}".as_bytes()) {
            let refusal = Error::malformed(cursor.at, "a byte-order mark can only begin a file");
            cursor.at += '\u{FEFF}'.len_utf8();
            return self.expansion.tolerate(Fault::ByteOrderMark, "", refusal);
        }
        Err(if self.root_seen {
            cursor.expected("nothing but comments and instructions after the root element")
        } else {
            cursor.expected("'<' to begin the root element").note("is this XML?")
        })
    }

    #[inline]
    fn emit_text(&mut self, text: &str) -> Step<(), H> {
        if self.strip_whitespace
            && text.bytes().all(is_space)
            && !self.open.last().is_some_and(|element| element.preserves_space)
        {
            return Ok(());
        }
        self.handler.text(text).map_err(Failure::Handler)
    }

    #[inline]
    fn flush_text(&mut self) -> Step<(), H> {
        if !self.pending.is_empty() {
            let mut text = std::mem::take(&mut self.pending);
            self.emit_text(&text)?;
            text.clear();
            self.pending = text;
        }
        Ok(())
    }

    fn reference(&mut self, cursor: &mut Cursor<'_>, dtd: &Dtd) -> Step<(), H> {
        let start = cursor.at;
        let entity = match self.expansion.reference(cursor, dtd)? {
            Expanded::Character(c) => {
                self.pending.push(c);
                return Ok(());
            }
            Expanded::Text(text) => {
                self.pending.push_str(text);
                return Ok(());
            }
            Expanded::Entity(entity) => entity,
        };
        match &entity.body {
            EntityBody::Text(text) => {
                self.expansion.charge(text.len()).map_err(|error| error.at(start))?;
                self.pending.push_str(text);
                Ok(())
            }
            EntityBody::Markup(text) => {
                self.expansion.enter(entity, text.len(), start)?;
                self.entity_content(Cursor::new(text, 0), dtd)
            }
            EntityBody::External(id) => self.external_entity(entity, id, start, dtd),
            EntityBody::Unparsed => {
                let cause = format!("{} is an unparsed entity, not XML", entity.reference);
                return Err(Error::malformed(start, cause).into());
            }
        }
        .map_err(|failure| failure.map_input(|error| Expansion::blame(error, entity, start)))
    }

    fn external_entity(
        &mut self,
        entity: &Entity,
        id: &SystemId,
        offset: usize,
        dtd: &Dtd,
    ) -> Step<(), H> {
        let file = self
            .externals
            .load(id, Purpose::Content, &self.context)?
            .map_err(|unread| Error::new(ErrorKind::Entity, unread.explanation))?;
        if self.files_read.insert(file.path.clone()) {
            self.expansion.input += file.text.len() as u64;
        }
        self.expansion.enter(entity, file.text.len() + FILE_COST, offset)?;
        self.entity_content(Cursor::new(&file.text, file.start), dtd).map_err(|failure| {
            failure.map_input(|error| {
                error.locate(Position::START, &file.text).in_file(&file.path.to_string_lossy())
            })
        })
    }

    /// Parses the text of the entity last entered, in which every tag must be balanced.
    fn entity_content(&mut self, mut cursor: Cursor<'_>, dtd: &Dtd) -> Step<(), H> {
        let outer_floor = std::mem::replace(&mut self.floor, self.open.len());
        let end = cursor.text.len();
        self.handler.entity_boundary(true);
        if let Pause::Unclosed { what, .. } = self.scan(&mut cursor, end, dtd)? {
            return Err(Pause::never_closed(what, cursor.at).into());
        }
        if let Some(element) = self.open.get(self.floor) {
            let name = self.names.text(element.spelling);
            let cause = format!("<{name}> is not closed in the entity that opens it");
            return Err(Error::malformed(end, cause).into());
        }
        self.floor = outer_floor;
        self.handler.entity_boundary(false);
        self.expansion.leave();
        Ok(())
    }

    /// At `<!` or `<?`.
    fn other_markup(&mut self, cursor: &mut Cursor<'_>) -> Step<Option<Pause>, H> {
        let (start, rest) = (cursor.at, cursor.rest());
        let unclosed = |what, open, close| Ok(Some(Pause::Unclosed { what, open, close }));
        if rest.starts_with(b"<![CDATA[") && !self.is_outside_root() {
            let Some(text) = cursor.enclosed("<![CDATA[", "]]>") else {
                return unclosed("CDATA section", "<![CDATA[", "]]>");
            };
            if self.pending.is_empty() && !text.is_empty() && cursor.rest().starts_with(b"</") {
                self.emit_text(text)?;
            } else {
                self.pending.push_str(text);
                check_length(&self.pending).map_err(|error| error.at(start))?;
            }
        } else if rest.starts_with(b"<!--") {
            let Some(text) = cursor.comment()? else { return unclosed("comment", "<!--", "-->") };
            self.flush_text()?;
            self.handler.comment(text).map_err(Failure::Handler)?;
        } else if rest.starts_with(b"<?") {
            let Some((target, data)) = cursor.instruction()? else {
                return unclosed("processing instruction", "<?", "?>");
            };
            self.flush_text()?;
            let spelling = self.names.spelling(target)?;
            let target = self.names.resolve(spelling, false)?;
            let target = &self.names.resolved()[target as usize];
            self.handler.instruction(target, data).map_err(Failure::Handler)?;
        } else if rest.get(..9).is_some_and(|start| start.eq_ignore_ascii_case(b"<!DOCTYPE"))
            && self.is_in_prolog()
        {
            return Ok(Some(Pause::Doctype));
        } else {
            let cause = if rest.starts_with(b"<!DOCTYPE") {
                "a DOCTYPE must come before the root element"
            } else if self.is_outside_root() {
                "outside the root element, '<!' must begin a comment or the DOCTYPE"
            } else {
                "'<!' must begin a comment or a CDATA section"
            };
            return Err(Error::malformed(start, cause).into());
        }
        Ok(None)
    }
}
