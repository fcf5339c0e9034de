//! What `indent` and the standard's XML method change in plain XML, done to its bytes. Constructed elements are thus
//! written in one way for all options, and need no tree to look ahead in.

use std::ops::Range;

use memchr::{memchr, memmem};
use twigdb_atomic::{Result, names};

use crate::characters::{Characters, Context};
use crate::escape::find_byte;
use crate::markup::DEEPEST_INDENT;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    Start,
    Empty,
    End,
    Text,
    /// A comment or an instruction.
    Verbatim,
}

/// Our own output escapes every `<` and `>` outside comments and instructions, so this needs no parser.
fn tokens(xml: &[u8]) -> impl Iterator<Item = (Token, Range<usize>)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = &xml[at..];
        let through =
            |end: &[u8]| memmem::find(rest, end).map_or(rest.len(), |found| found + end.len());
        let tag = || find_byte(rest, |byte| byte == b'>').map_or(rest.len(), |found| found + 1);
        let (token, len) = match rest {
            [] => return None,
            [b'<', b'/', ..] => (Token::End, tag()),
            [b'<', b'!', _, _, comment @ ..] => (
                Token::Verbatim,
                memmem::find(comment, b"-->").map_or(rest.len(), |found| found + 7),
            ),
            [b'<', b'?', ..] => (Token::Verbatim, through(b"?>")),
            [b'<', ..] => {
                let len = tag();
                (if rest[..len].ends_with(b"/>") { Token::Empty } else { Token::Start }, len)
            }
            _ => (Token::Text, memchr(b'<', rest).unwrap_or(rest.len())),
        };
        at += len;
        Some((token, at - len..at))
    })
}

/// Escaped text, less the whitespace at its start.
fn after_whitespace(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text {
            [first, rest @ ..] if names::is_whitespace(char::from(*first)) => rest,
            [b'&', b'#', b'x', b'9' | b'A' | b'D', b';', rest @ ..] => rest,
            _ => return text,
        }
    }
}

/// For each start tag, whether its element holds elements and no text but whitespace.
fn layouts(element: &[u8]) -> Vec<bool> {
    let space = memmem::Finder::new(" xml:space=\"");
    let has_spaces = space.find(element).is_some();
    let preserves = |tag: &[u8]| {
        space.find_iter(tag).any(|at| {
            let value =
                after_whitespace(&tag[at + space.needle().len()..]).strip_prefix(b"preserve");
            value.is_some_and(|rest| after_whitespace(rest).starts_with(b"\""))
        })
    };
    // The open elements, each with whether it must stay as it is.
    let (mut layouts, mut open) = (Vec::new(), Vec::<(usize, bool)>::new());
    for (token, range) in tokens(element) {
        match (token, open.last_mut()) {
            (Token::Start | Token::Empty, Some((parent, is_fixed))) => {
                layouts[*parent] = !*is_fixed
            }
            (Token::Text, Some((parent, is_fixed)))
                if !after_whitespace(&element[range.clone()]).is_empty() =>
            {
                (layouts[*parent], *is_fixed) = (false, true)
            }
            (Token::End, _) => drop(open.pop()),
            _ => {}
        }
        if token == Token::Start {
            open.push((layouts.len(), has_spaces && preserves(&element[range])));
            layouts.push(false);
        }
    }
    layouts
}

/// Indents one whole element by the rule of `Markup`. `drain` is offered the output after each chunk of it.
pub(crate) fn indent(
    element: &[u8],
    out: &mut Vec<u8>,
    drain: &mut dyn FnMut(&mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    let mut drained = out.len();
    let new_line = |depth: usize, out: &mut Vec<u8>| {
        out.push(b'\n');
        out.resize(out.len() + 2 * depth.min(DEEPEST_INDENT), b' ');
    };
    let (mut layouts, mut open) = (layouts(element).into_iter(), Vec::new());
    for (token, range) in tokens(element) {
        let is_indented = if token == Token::End { open.pop() } else { open.last().copied() };
        match (is_indented, token) {
            (Some(true), Token::Text) => continue,
            (Some(true), _) => new_line(open.len(), out),
            _ => {}
        }
        out.extend_from_slice(&element[range]);
        if token == Token::Start {
            open.push(layouts.next() == Some(true) && is_indented != Some(false));
        }
        if out.len() >= drained + crate::CHUNK {
            drain(out)?;
            drained = out.len();
        }
    }
    Ok(())
}

/// The standard's methods write a few more characters as references. `None` if the markup has none of those.
pub(crate) fn with_references(xml: &[u8], characters: &Characters) -> Result<Option<String>> {
    let may_start_one = |byte: u8| {
        ((byte < b' ') & (byte != b'\n') & (byte != b'\t'))
            | (byte == 0x7f)
            | (byte == 0xc2)
            | (byte == 0xe2)
            | (byte == 0xef)
    };
    let is_special = |c: char| {
        c.is_control() && !matches!(c, '\n' | '\t')
            || matches!(c, '\u{2028}' | '\u{fffe}' | '\u{ffff}')
    };
    let mut rest = xml;
    loop {
        let Some(at) = find_byte(rest, may_start_one) else { return Ok(None) };
        let start = rest[at..rest.len().min(at + 3)].utf8_chunks().next();
        if start.is_some_and(|chunk| chunk.valid().starts_with(is_special)) {
            break;
        }
        rest = &rest[at + 1..];
    }
    let mut out = String::new();
    for (token, range) in tokens(xml) {
        for c in String::from_utf8_lossy(&xml[range]).chars() {
            if token != Token::Verbatim && is_special(c) {
                characters.write_unmapped(c.encode_utf8(&mut [0; 4]), Context::Text, &mut out)?;
            } else {
                out.push(c);
            }
        }
    }
    Ok(Some(out))
}
