//! Reads one document from a source, a window at a time.

use std::sync::Arc;

use crate::content::{Content, Pause};
use crate::cursor::Cursor;
use crate::dtd::{Dtd, DtdCache};
use crate::error::{Error, ErrorKind, Failure, Result};
use crate::faults::{Fault, Note};
use crate::handler::Handler;
use crate::source::{End, TextStream};

/// The search for its end holds all of it in memory.
const LONGEST_MALFORMED_DOCTYPE: usize = 16 << 20;

/// Reads from where [`TextStream::begin`] left off to the end of the input or the next declaration.
/// An error's offset is into the source's window as this leaves it.
pub(crate) fn read<H: Handler>(
    source: &mut TextStream<'_>,
    content: &mut Content<'_, H>,
    dtds: &mut DtdCache,
) -> Result<(), Failure<H::Error>> {
    let declaration_length = source.window.text().len();
    let declared = source.is_declared;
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
        let last_open = memchr::memrchr(b'<', text.as_bytes());
        let is_last = source.end.is_some() && last_open.is_none_or(|at| at == 0);
        let text = if is_last { content.complete_part(text) } else { text };
        let limit = match last_open {
            _ if is_last => text.len(),
            Some(last) => last,
            None if content.is_outside_root() => text.len(),
            None => 0,
        };
        let mut cursor = Cursor::new(text, 0);
        let pause = content.scan(&mut cursor, limit, &dtd);
        let parsed = cursor.at;
        content.expansion.notes.drain(..).for_each(|note| source.window.note(note));
        let pause = pause?;
        source.window.consume(parsed);
        match (pause, source.end) {
            (Pause::Drained, None) => source.fill()?,
            (Pause::Drained, _) if !is_last => {}
            (Pause::Drained, Some(End::Input)) => {
                return finish(source, content, "the end of the input");
            }
            (Pause::Drained, Some(End::Declaration)) if content.is_in_prolog() && !declared => {
                source.pass_declaration()?;
                let cause = "the XML declaration must be the very first thing in a document";
                return Err(Error::malformed(0, cause).into());
            }
            (Pause::Drained, Some(End::Declaration)) if !content.is_outside_root() && !declared => {
                let cause = "this XML declaration lies inside other markup, so the XML may be wrapped and must be cut out";
                return Err(Error::malformed(source.window.text().len(), cause).into());
            }
            (Pause::Drained, Some(End::Declaration)) => {
                return finish(source, content, "this XML declaration");
            }
            (Pause::Unclosed { open, close, .. }, _) => {
                if source.find(close, open.len())?.is_none() {
                    return finish(source, content, "the end of the input");
                }
            }
            (Pause::Doctype, _) if doctype_seen => {
                return Err(Error::malformed(0, "a document has only one DOCTYPE").into());
            }
            (Pause::Doctype, _) => {
                let mut length = doctype_length(source)?;
                let doctype = &source.window.text()[..length];
                match dtds.get(Some(doctype), content.externals, &content.context) {
                    Ok(read) => dtd = read,
                    Err(error) if error.kind() == ErrorKind::Malformed => {
                        length = pass_doctype(source, error)?
                    }
                    Err(error) => return Err(error.into()),
                }
                content.expansion.input += dtd.input_bytes;
                content.handler.doctype(&dtd).map_err(Failure::Handler)?;
                source.window.consume(length);
                doctype_seen = true;
            }
        }
    }
}

fn finish<H: Handler>(
    source: &mut TextStream<'_>,
    content: &mut Content<'_, H>,
    cut_off_by: &str,
) -> Result<(), Failure<H::Error>> {
    content.finish(source.window.text(), cut_off_by)?;
    content.expansion.notes.drain(..).for_each(|note| source.window.note(note));
    source.window.consume(source.window.text().len());
    Ok(())
}

/// The length of the DOCTYPE that gave `error`, if it may be ignored. Its quotes may be at fault, so
/// it ends at the first `>`, or with an internal subset at the first `]>`, that markup follows, or
/// else before the root element that it names.
fn pass_doctype(source: &mut TextStream<'_>, error: Error) -> Result<usize> {
    let error = source.window.locate(error);
    let detail = error.to_string();
    let error = error.note("in the DOCTYPE");
    let (mut from, mut has_subset) = (0, None);
    let mut name = Cursor::new(source.window.text(), "<!DOCTYPE".len());
    name.skip_space();
    let root = name.word().to_owned();
    while from < LONGEST_MALFORMED_DOCTYPE {
        let Some(open) = Cursor::new(source.window.text(), from).find("<") else {
            from = source.window.text().len();
            if source.end.is_some() || source.fill().is_err() {
                break;
            }
            continue;
        };
        from = open + 1;
        let before = source.window.text()[..open].trim_end();
        let is_root = !root.is_empty() && Cursor::new(source.window.text(), from).word() == root;
        let ends = before.strip_suffix('>').is_some_and(|inside| {
            let ends_subset = inside.trim_end().ends_with(']') && !inside.ends_with("]]");
            ends_subset || !*has_subset.get_or_insert_with(|| inside.contains('['))
        });
        if ends || is_root && !before.ends_with(['"', '\'']) {
            let length = before.len();
            source.window.tolerance.allow(Fault::Doctype, || error)?;
            source.window.note(Note::one(Fault::Doctype, 0, detail));
            return Ok(length);
        }
    }
    Err(error)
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
