//! Reads one document from a source, a window at a time.

use std::sync::Arc;

use crate::content::{Content, Pause};
use crate::cursor::Cursor;
use crate::dtd::{Dtd, DtdCache};
use crate::error::{Error, Failure, Result};
use crate::handler::Handler;
use crate::source::{End, TextStream};

/// Reads from where [`TextStream::begin`] left off to the end of the input or the next declaration.
/// An error's offset is into the source's window as this leaves it.
pub(crate) fn read<H: Handler>(
    source: &mut TextStream<'_>,
    content: &mut Content<'_, H>,
    dtds: &mut DtdCache,
) -> Result<(), Failure<H::Error>> {
    let declaration_length = source.window.text().len();
    let declared = declaration_length > 0;
    source.window.consume(declaration_length);
    // The option `dtd` applies with no DOCTYPE too.
    let mut dtd: Arc<Dtd> = dtds.get(None, content.externals, &content.context)?;
    let mut doctype_seen = false;
    let mut bytes_counted = 0;
    content.expansion.input = dtd.input_bytes;
    source.fill()?;
    loop {
        content.expansion.input += source.bytes_read - bytes_counted;
        bytes_counted = source.bytes_read;
        let text = source.window.text();
        let limit = match memchr::memrchr(b'<', text.as_bytes()) {
            _ if source.end.is_some() => text.len(),
            Some(last) => last,
            None if content.is_outside_root() => text.len(),
            None => 0,
        };
        let mut cursor = Cursor::new(text, 0);
        let pause = content.scan(&mut cursor, limit, &dtd)?;
        let parsed = cursor.at;
        for offset in content.expansion.repaired.drain(..) {
            source.window.note_repair(offset);
        }
        source.window.consume(parsed);
        match (pause, source.end) {
            (Pause::Drained, None) => source.fill()?,
            (Pause::Drained, Some(End::Input)) => return content.finish("the end of the input"),
            (Pause::Drained, Some(End::Declaration)) if content.is_in_prolog() && !declared => {
                source.pass_declaration()?;
                let cause = "the XML declaration must be the very first thing in a document";
                return Err(Error::malformed(0, cause).into());
            }
            (Pause::Drained, Some(End::Declaration)) => {
                return content.finish("this XML declaration");
            }
            (Pause::Unclosed { what, open, close }, _) => {
                source.find(close, open.len())?.ok_or_else(|| Pause::never_closed(what, 0))?;
            }
            (Pause::Doctype, _) if doctype_seen => {
                return Err(Error::malformed(0, "a document has only one DOCTYPE").into());
            }
            (Pause::Doctype, _) => {
                let length = doctype_length(source)?;
                let doctype = &source.window.text()[..length];
                dtd = dtds.get(Some(doctype), content.externals, &content.context)?;
                content.expansion.input += dtd.input_bytes;
                content.handler.doctype(&dtd).map_err(Failure::Handler)?;
                source.window.consume(length);
                doctype_seen = true;
            }
        }
    }
}

/// Brings the whole DOCTYPE, which starts the window, into it. If that is malformed the length is
/// a guess, and the DTD parser says what is wrong.
fn doctype_length(source: &mut TextStream<'_>) -> Result<usize> {
    let (mut at, mut in_subset) = (1, false);
    loop {
        while source.end.is_none() && source.window.text().len() < at + "<!--".len() {
            source.fill()?;
        }
        let (open, close) = match &source.window.text().as_bytes()[at..] {
            [] => return Ok(at),
            [b'>', ..] if !in_subset => return Ok(at + 1),
            [b'"', ..] => (1, "\""),
            [b'\'', ..] => (1, "'"),
            [b'<', b'!', b'-', b'-', ..] => (4, "-->"),
            [b'<', b'?', ..] => (2, "?>"),
            [byte, ..] => {
                in_subset = (in_subset || *byte == b'[') && *byte != b']';
                at += 1;
                continue;
            }
        };
        match source.find(close, at + open)? {
            Some(found) => at = found + close.len(),
            None => return Ok(source.window.text().len()),
        }
    }
}
