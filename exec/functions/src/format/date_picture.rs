//! The picture of a date or time: literal text and variable markers (Functions and Operators 3.1,
//! section 9.8.4.1).

use twigdb_atomic::names::is_whitespace;
use twigdb_atomic::{Error, Result};

/// Padding beyond this is refused rather than allocated.
const MAX_WIDTH: usize = 1 << 16;

pub(super) enum Piece<'a> {
    Text(&'a str),
    Marker(Marker),
}

/// `[component token modifier, min-max]`.
pub(super) struct Marker {
    pub component: char,
    /// Empty for the component's default.
    pub token: String,
    pub modifier: Option<char>,
    pub has_width: bool,
    pub min_width: Option<usize>,
    pub max_width: Option<usize>,
}

pub(super) fn invalid(fault: &str) -> Error {
    Error::new("FOFD1340", format!("the date picture is invalid: {fault}"))
}

pub(super) fn parse(mut picture: &str) -> Result<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    while !picture.is_empty() {
        let (piece, length) = match picture.as_bytes() {
            [b'[', b'[', ..] | [b']', b']', ..] => (Piece::Text(&picture[..1]), 2),
            [b']', ..] => return Err(invalid("a literal ] must be doubled")),
            [b'[', ..] => {
                let end = picture.find(']').ok_or_else(|| invalid("a [ is not closed"))?;
                (Piece::Marker(marker(&picture[1..end].replace(is_whitespace, ""))?), end + 1)
            }
            _ => {
                let end = picture.find(['[', ']']).unwrap_or(picture.len());
                (Piece::Text(&picture[..end]), end)
            }
        };
        pieces.push(piece);
        picture = &picture[length..];
    }
    Ok(pieces)
}

fn marker(text: &str) -> Result<Marker> {
    let component = text.chars().next().filter(|&c| "YMDdFWwHhPmsfZzCE".contains(c));
    let component = component.ok_or_else(|| invalid(&format!("[{text}] names no component")))?;
    let (presentation, widths) =
        text[1..].rsplit_once(',').map_or((&text[1..], None), |(front, back)| (front, Some(back)));
    let token = presentation
        .strip_suffix(['a', 't', 'c', 'o'])
        .filter(|token| !token.is_empty())
        .unwrap_or(presentation);
    let (min, max) =
        widths.map_or(("*", "*"), |widths| widths.split_once('-').unwrap_or((widths, "*")));
    let (min_width, max_width) = (width(min)?, width(max)?);
    if min_width.is_some_and(|min| min > max_width.unwrap_or(MAX_WIDTH).min(MAX_WIDTH)) {
        return Err(invalid("a minimum width is above the maximum"));
    }
    let modifier = presentation[token.len()..].chars().next();
    Ok(Marker {
        component,
        token: token.to_owned(),
        modifier,
        has_width: widths.is_some(),
        min_width,
        max_width,
    })
}

fn width(text: &str) -> Result<Option<usize>> {
    match text.parse() {
        Ok(width @ 1..) if !text.starts_with('+') => Ok(Some(width)),
        _ if text == "*" => Ok(None),
        _ => Err(invalid("a width is not * or a positive number")),
    }
}
