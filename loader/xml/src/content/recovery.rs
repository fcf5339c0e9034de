//! Where the structure of a document is at fault: its end, its root, and its prefixes.

use super::{Content, Step};
use crate::cursor::Cursor;
use crate::dtd::Dtd;
use crate::error::{Error, Failure, Result};
use crate::faults::{Fault, Note, Tolerance};
use crate::handler::Handler;
use crate::names::Spelling;

/// What forbidden characters have become by now, if they were let through.
const PADDING: char = char::REPLACEMENT_CHARACTER;

impl<H: Handler> Content<'_, H> {
    /// What can be parsed of a document's last text, which has no `<` but at its start.
    pub fn complete_part<'t>(&self, last: &'t str) -> &'t str {
        let recovers = self.expansion.tolerance == Tolerance::Recover;
        let last = if recovers { last.trim_end_matches(PADDING) } else { last };
        let is_unfinished = match last.as_bytes() {
            [b'<', b'!', ..] => ["<!--", "<![CDATA[", "<!DOCTYPE"]
                .iter()
                .any(|open| open.starts_with(last) && *open != last),
            [b'<', b'?', ..] => !last.contains([' ', '\n', '\t', '>']),
            [b'<', tag @ ..] => {
                let mut quote = None;
                !tag.iter().any(|&byte| {
                    match quote {
                        None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
                        _ => quote = quote.filter(|&open| open != byte),
                    }
                    byte == b'>' && quote.is_none()
                })
            }
            _ => false,
        };
        if is_unfinished { "" } else { last }
    }

    /// Ends the document. `rest` is what could not be parsed, and `cut_off_by` what follows that.
    pub fn finish(&mut self, rest: &str, cut_off_by: &str) -> Step<(), H> {
        let unpadded = rest.trim_end_matches(PADDING);
        self.skip_padding(&mut Cursor::new(rest, unpadded.len()));
        let mut detail = Vec::new();
        let markup = match unpadded.as_bytes() {
            [] => None,
            [b'<', b'!', b'[', ..] => Some("CDATA section"),
            [b'<', b'!', ..] => Some("comment"),
            [b'<', b'?', ..] => Some("processing instruction"),
            _ => Some("tag"),
        };
        match (unpadded.strip_prefix("<![CDATA["), markup) {
            (Some(text), _) if !self.open.is_empty() => self.pending.push_str(text),
            (_, Some(what)) => detail
                .push(format!("an unfinished {what} of {} bytes was left out", unpadded.len())),
            _ => {}
        }
        let innermost = self.open.last().map(|element| self.names.text(element.spelling));
        detail.extend(innermost.map(|name| match self.open.len() {
            1 => format!("<{name}> was closed"),
            open => format!("{open} elements were closed, from <{name}> outwards"),
        }));
        let cause = match (markup, innermost) {
            (Some(what), _) => format!("this {what} is never closed"),
            (None, Some(name)) => format!("<{name}> is still open at {cut_off_by}"),
            (None, None) if self.is_in_prolog() => {
                return Err(Error::malformed(0, "the document has no root element").into());
            }
            (None, None) => return self.flush_text(),
        };
        let refusal = Error::malformed(0, format!("{cause}: the document is cut short"));
        if self.is_in_prolog() {
            return Err(refusal.into());
        }
        self.expansion.tolerate(Fault::CutShort, &detail.join("; "), refusal)?;
        self.flush_text()?;
        self.open.drain(..).try_for_each(|_| self.handler.end_element()).map_err(Failure::Handler)
    }

    /// Says whether there was any.
    pub(super) fn skip_padding(&mut self, cursor: &mut Cursor<'_>) -> bool {
        let count = cursor.text[cursor.at..].chars().take_while(|&c| c == PADDING).count();
        let skips = count > 0 && self.expansion.tolerance >= Tolerance::Repair;
        if skips {
            self.expansion
                .note(Note { count: count as u64, ..Note::one(Fault::Padding, cursor.at, "") });
            cursor.at += count * PADDING.len_utf8();
        }
        skips
    }

    /// The element `name`, at `offset`, follows the root element.
    pub(super) fn second_root(&mut self, name: &str, offset: usize) -> Step<(), H> {
        let refusal = Error::malformed(offset, format!("<{name}> is a second root element"));
        self.expansion.tolerate(Fault::SecondRoot, "", refusal)?;
        self.handler.end_document(&self.numbering.name(true)).map_err(Failure::Handler)?;
        self.numbering.number += 1;
        self.externals.report.documents += 1;
        self.handler.start_document().map_err(Failure::Handler)
    }

    /// Declares, on the current tag, the prefix for which resolving `name` gave `refusal`.
    #[cold]
    pub(super) fn declare_missing(
        &mut self,
        name: Spelling,
        refusal: Error,
        dtd: &Dtd,
    ) -> Result<u32> {
        let prefix = self.names.text(name).split(':').next().unwrap_or_default().to_owned();
        let uri = match prefix.as_str() {
            "xmlns" => return Err(refusal),
            "xsi" => "http://www.w3.org/2001/XMLSchema-instance".to_owned(),
            "xlink" => "http://www.w3.org/1999/xlink".to_owned(),
            _ => format!("urn:undeclared:{prefix}"),
        };
        let refusal = match dtd.unread() {
            Some(unread) => refusal.advise(format_args!("the DTD may declare it, but {unread}")),
            None => refusal,
        };
        let attribute = format!("xmlns:{prefix}");
        self.expansion.tolerate(
            Fault::UndeclaredPrefix,
            &format!("{attribute}=\"{uri}\""),
            refusal,
        )?;
        let attribute = self.names.spelling(&attribute)?;
        self.tag.declarations.extend(self.names.declare(attribute, &uri)?);
        self.names.resolve(name, false)
    }
}
