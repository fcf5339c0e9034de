//! Finds a document's encoding (XML 1.0, appendix F) and decodes it without ever replacing a byte.

use std::ops::RangeInclusive;

use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::labels::{code_page, likely_encoding, squeezed, standard};
use crate::chars::printable;
use crate::error::{Error, ErrorKind, Result};

/// How an encoding stores ASCII, which is all that an XML declaration is made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Layout {
    /// Bytes in a code unit.
    pub width: usize,
    big_endian: bool,
}

impl Layout {
    pub const BYTES: Self = Self { width: 1, big_endian: false };

    /// Also gives the length of the byte-order mark.
    pub fn detect(head: &[u8]) -> (Self, usize) {
        let (width, big_endian, mark) = match head {
            [0xEF, 0xBB, 0xBF, ..] => (1, false, 3),
            [0xFF, 0xFE, 0, 0, ..] => (4, false, 4),
            [0, 0, 0xFE, 0xFF, ..] => (4, true, 4),
            [0xFF, 0xFE, ..] => (2, false, 2),
            [0xFE, 0xFF, ..] => (2, true, 2),
            [b'<', 0, 0, 0, ..] => (4, false, 0),
            [0, 0, 0, b'<', ..] => (4, true, 0),
            [b'<', 0, ..] => (2, false, 0),
            [0, b'<', ..] => (2, true, 0),
            _ => (1, false, 0),
        };
        (Self { width, big_endian }, mark)
    }

    pub fn units(self, bytes: &[u8]) -> impl Iterator<Item = u32> + Clone {
        let push = |unit: u32, &byte: &u8| unit << 8 | u32::from(byte);
        bytes.chunks_exact(self.width).map(move |unit| {
            if self.big_endian { unit.iter().fold(0, push) } else { unit.iter().rfold(0, push) }
        })
    }

    /// Encodes any text as UTF-8 or UTF-32, but as UTF-16 only what needs no surrogates.
    pub fn encode(self, text: &str) -> Vec<u8> {
        if self.width == 1 {
            return text.into();
        }
        let mut bytes = Vec::with_capacity(text.len() * self.width);
        for unit in text.chars().map(u32::from) {
            if self.big_endian {
                bytes.extend(&unit.to_be_bytes()[4 - self.width..]);
            } else {
                bytes.extend(&unit.to_le_bytes()[..self.width]);
            }
        }
        bytes
    }

    fn unicode_name(self) -> &'static str {
        match self.width {
            1 => "UTF-8",
            2 => "UTF-16",
            _ => "UTF-32",
        }
    }

    /// The layout that an encoding's name implies.
    pub fn of_label(label: &str) -> Self {
        let label = squeezed(label);
        let is_any = |names: &[&str]| names.iter().any(|name| label.starts_with(name));
        let width = match () {
            () if is_any(&["utf16", "ucs2", "iso10646ucs2", "unicode"]) => 2,
            () if is_any(&["utf32", "ucs4", "iso10646ucs4"]) => 4,
            () => 1,
        };
        Self { width, big_endian: width > 1 && label.ends_with("be") }
    }

    /// Says why a file that starts in this layout cannot be in the encoding `label`.
    pub fn contradicts(self, marked: bool, label: &str) -> Option<String> {
        let width = Self::of_label(label).width;
        if width == self.width
            && !(marked && width == 1 && standard(label).replace('-', "") != "utf8")
        {
            return None;
        }
        let actual = match (marked, self.width) {
            (true, _) => format!("begins with a {} byte-order mark", self.unicode_name()),
            (false, 1) => "is stored in 8-bit units, like UTF-8".to_owned(),
            (false, _) => format!("is stored as {}", self.unicode_name()),
        };
        Some(format!("the encoding {label} but {actual}"))
    }
}

pub(super) struct Codec {
    scheme: Scheme,
    name: String,
}

enum Scheme {
    Utf8,
    Utf32(Layout),
    /// The characters of the bytes from 0x80 up.
    SingleByte(Box<[Option<char>; 128]>),
    MultiByte(Decoder),
}

pub(super) struct Decoded<'a> {
    pub text: &'a str,
    pub read: usize,
    /// What follows `text` does not fit the encoding. Decoding can go on this many bytes later.
    pub malformed: Option<usize>,
}

impl Codec {
    pub fn unicode(layout: Layout) -> Self {
        let utf16 = if layout.big_endian { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
        let scheme = match layout.width {
            1 => Scheme::Utf8,
            2 => Scheme::MultiByte(utf16.new_decoder_without_bom_handling()),
            _ => Scheme::Utf32(layout),
        };
        Self { scheme, name: layout.unicode_name().to_owned() }
    }

    /// The codec for a declared encoding that stores ASCII as single bytes.
    pub fn for_label(label: &str) -> Result<Self> {
        let known = &standard(label);
        let encoding = Encoding::for_label_no_replacement(known.as_bytes())
            .filter(|found| found.is_ascii_compatible() || *found == encoding_rs::ISO_2022_JP)
            .filter(|found| *found != encoding_rs::X_USER_DEFINED);
        let scheme = match encoding {
            None => {
                let table = code_page(label)
                    .and_then(|page| oem_cp::code_table::DECODING_TABLE_CP_MAP.get(&page));
                let unknown = || {
                    Error::new(
                        ErrorKind::Encoding,
                        format!("the encoding {label} is not supported"),
                    )
                };
                let table = table.ok_or_else(unknown)?;
                Scheme::SingleByte(Box::new(std::array::from_fn(|at| {
                    table.decode_char_checked(0x80 + at as u8)
                })))
            }
            Some(encoding) if encoding == encoding_rs::UTF_8 => Scheme::Utf8,
            Some(encoding) if encoding.is_single_byte() => {
                Scheme::SingleByte(upper_half(encoding, known))
            }
            Some(encoding) => Scheme::MultiByte(encoding.new_decoder_without_bom_handling()),
        };
        Ok(Self { scheme, name: label.to_owned() })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_utf8(&self) -> bool {
        matches!(self.scheme, Scheme::Utf8)
    }

    /// Whether the bytes 80 to 9F are control characters, as in the ISO encodings.
    pub fn has_upper_controls(&self) -> bool {
        matches!(&self.scheme, Scheme::SingleByte(upper) if upper[0x12] == Some('\u{92}'))
    }

    pub fn is_single_byte(&self) -> bool {
        matches!(self.scheme, Scheme::SingleByte(_))
    }

    /// Decodes as much as forms whole characters. Unless `last`, a part of one may be left unread.
    pub fn decode<'a>(
        &mut self,
        bytes: &'a [u8],
        last: bool,
        scratch: &'a mut String,
    ) -> Decoded<'a> {
        scratch.clear();
        let (read, malformed) = match &mut self.scheme {
            Scheme::Utf8 => return decode_utf8(bytes, last),
            Scheme::Utf32(layout) => {
                scratch.extend(layout.units(bytes).map_while(char::from_u32));
                let read = scratch.chars().count() * 4;
                let rest = bytes.len() - read;
                (read, if last || rest >= 4 { rest.min(4) } else { 0 })
            }
            Scheme::SingleByte(upper) => {
                let mut read = 0;
                loop {
                    let ascii = Encoding::ascii_valid_up_to(&bytes[read..]);
                    scratch.push_str(decode_utf8(&bytes[read..read + ascii], true).text);
                    read += ascii;
                    match bytes.get(read).and_then(|&byte| upper[usize::from(byte - 0x80)]) {
                        Some(c) => scratch.push(c),
                        None => break (read, usize::from(read < bytes.len())),
                    }
                    read += 1;
                }
            }
            Scheme::MultiByte(decoder) => {
                let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
                scratch.reserve(room.unwrap_or(bytes.len()));
                match decoder.decode_to_string_without_replacement(bytes, scratch, last) {
                    (DecoderResult::Malformed(bad, after), read) => {
                        // The decoder keeps the bytes `after` for its next call.
                        let good = read.saturating_sub(usize::from(bad) + usize::from(after));
                        return Decoded { text: scratch, read: good, malformed: Some(read - good) };
                    }
                    (_, read) => (read, 0),
                }
            }
        };
        Decoded { text: scratch, read, malformed: (malformed > 0).then_some(malformed) }
    }

    /// Appends `c` in this encoding and `layout`, if they have it.
    pub fn encode(&self, c: char, layout: Layout, out: &mut Vec<u8>) -> bool {
        let mut buffer = [0; 4];
        let text = &*c.encode_utf8(&mut buffer);
        match &self.scheme {
            _ if layout.width == 2 => out.extend(text.encode_utf16().flat_map(|unit| {
                if layout.big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() }
            })),
            Scheme::Utf32(_) => out.extend(layout.encode(text)),
            Scheme::SingleByte(upper) if !c.is_ascii() => {
                match upper.iter().position(|&own| own == Some(c)) {
                    Some(place) => out.push(0x80 + place as u8),
                    None => return false,
                }
            }
            Scheme::MultiByte(decoder) if !c.is_ascii() => {
                let bytes = decoder.encoding().encode(text).0;
                // Some characters are encoded as others that look like them.
                if decoder.encoding().decode_without_bom_handling(&bytes).0 != text {
                    return false;
                }
                out.extend_from_slice(&bytes);
            }
            _ => out.extend(text.as_bytes()),
        }
        true
    }

    /// The bytes after which one that looks like ASCII is the rest of a character. `None` if that
    /// depends on escape sequences.
    pub fn lead_bytes(&self) -> Option<&'static [RangeInclusive<u8>]> {
        let Scheme::MultiByte(decoder) = &self.scheme else { return Some(&[]) };
        match decoder.encoding().name() {
            "ISO-2022-JP" => None,
            "Shift_JIS" => Some(&[0x81..=0x9F, 0xE0..=0xFC]),
            "Big5" | "GBK" | "gb18030" | "EUC-KR" => Some(&[0x81..=0xFE]),
            _ => Some(&[]),
        }
    }

    /// The error for a chunk that [`Codec::decode`] could read only up to `at`.
    pub fn misfit(&self, chunk: &[u8], at: usize) -> Error {
        let shown: Vec<_> = chunk[at..].iter().take(4).map(|byte| format!("{byte:02X}")).collect();
        let advice = match (likely_encoding(chunk), &self.scheme) {
            (likely, Scheme::Utf8) if likely == encoding_rs::UTF_8 => {
                "other text nearby is, so the file is damaged or mixes encodings".to_owned()
            }
            (likely, _) if !likely.name().eq_ignore_ascii_case(&self.name) && !self.is_wide() => {
                let is_edge = |byte: &u8| b"<>\"\n\r".contains(byte);
                let before = chunk[..at]
                    .iter()
                    .rev()
                    .take(12)
                    .take_while(|byte| byte.is_ascii() && !is_edge(byte))
                    .count();
                let after = chunk[at..].iter().take(16).take_while(|byte| !is_edge(byte)).count();
                let sample = likely.decode_without_bom_handling(&chunk[at - before..at + after]).0;
                let (likely, sample) =
                    (likely.name(), printable(sample.trim_end_matches('\u{FFFD}').as_bytes()));
                format!("the file looks like {likely}: --encoding {likely} reads \"{sample}\" here")
            }
            _ => "the file is damaged, cut short or in another encoding".to_owned(),
        };
        let cause = format!("the bytes {} are not valid {}; {advice}", shown.join(" "), self.name);
        Error::new(ErrorKind::Encoding, cause)
    }

    fn is_wide(&self) -> bool {
        matches!(self.name.as_str(), "UTF-16" | "UTF-32")
    }
}

fn decode_utf8(bytes: &[u8], last: bool) -> Decoded<'_> {
    // Leaving a split character for the next call saves validating the chunk a second time.
    let tail = bytes.iter().rev().take(3).position(|&byte| byte >= 0xC0);
    let whole = bytes.len() - tail.filter(|_| !last).map_or(0, |at| at + 1);
    match simdutf8::basic::from_utf8(&bytes[..whole]) {
        Ok(text) => Decoded { text, read: whole, malformed: None },
        Err(_) => {
            let first = bytes.utf8_chunks().next();
            let (text, invalid) =
                first.map_or(("", 0), |chunk| (chunk.valid(), chunk.invalid().len()));
            Decoded { text, read: text.len(), malformed: Some(invalid) }
        }
    }
}

/// encoding_rs follows the web, where ASCII and some ISO labels mean a Windows code page and a
/// code page has no unassigned bytes below 0xA0. In XML each label means its own encoding.
fn upper_half(encoding: &'static Encoding, label: &str) -> Box<[Option<char>; 128]> {
    let ascii = matches!(label, "ascii" | "us-ascii" | "ansi_x3.4-1968");
    let windows = encoding.name().strip_prefix("windows-");
    let means_windows = windows.is_some_and(|number| label.ends_with(number));
    let bytes: [u8; 128] = std::array::from_fn(|i| 0x80 + i as u8);
    let (text, _) = encoding.decode_without_bom_handling(&bytes);
    let mut table = Box::new([None; 128]);
    for ((slot, byte), c) in table.iter_mut().zip(bytes).zip(text.chars()) {
        *slot = match c {
            _ if ascii => None,
            _ if windows.is_some() && !means_windows && byte < 0xA0 => Some(char::from(byte)),
            '\u{80}'..='\u{9F}' if means_windows => None,
            char::REPLACEMENT_CHARACTER => None,
            c => Some(c),
        };
    }
    table
}

/// Whether bytes beyond ASCII are there and all form UTF-8, which other text seldom does.
pub(super) fn looks_like_utf8(bytes: &[u8]) -> bool {
    let decoded = decode_utf8(bytes, false);
    decoded.malformed.is_none() && !decoded.text.is_ascii()
}

/// The character whose two UTF-16 halves start `bytes`, each encoded as if it were a character.
pub(super) fn surrogate_pair(bytes: &[u8]) -> Option<char> {
    let &[0xED, a @ 0xA0..=0xAF, b @ 0x80..=0xBF, 0xED, c @ 0xB0..=0xBF, d @ 0x80..=0xBF, ..] =
        bytes
    else {
        return None;
    };
    let unit = |high: u8, low: u8| 0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F);
    char::decode_utf16([unit(a, b), unit(c, d)]).next()?.ok()
}
