//! The encodings that output can have.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Charset {
    Utf8,
    /// Big-endian, with a byte order mark unless the query declines it.
    Utf16,
    Utf16Be,
    Utf16Le,
    Latin1,
    Ascii,
}

impl Charset {
    pub(crate) fn from_label(label: &str) -> Option<Self> {
        let labels = [
            ("UTF-8", Self::Utf8),
            ("UTF8", Self::Utf8),
            ("UTF-16", Self::Utf16),
            ("UTF-16BE", Self::Utf16Be),
            ("UTF-16LE", Self::Utf16Le),
            ("ISO-8859-1", Self::Latin1),
            ("LATIN1", Self::Latin1),
            ("US-ASCII", Self::Ascii),
            ("ASCII", Self::Ascii),
        ];
        labels
            .into_iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(label))
            .map(|(_, charset)| charset)
    }

    pub(crate) fn contains(self, c: char) -> bool {
        match self {
            Self::Ascii => c.is_ascii(),
            Self::Latin1 => c <= '\u{ff}',
            _ => true,
        }
    }

    /// Appends `text`, all of whose characters the charset contains.
    pub(crate) fn encode(self, text: &str, out: &mut Vec<u8>) {
        match self {
            Self::Utf8 | Self::Ascii => out.extend_from_slice(text.as_bytes()),
            Self::Utf16 | Self::Utf16Be => {
                out.extend(text.encode_utf16().flat_map(u16::to_be_bytes))
            }
            Self::Utf16Le => out.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            Self::Latin1 => out.extend(text.chars().map(|c| c as u8)),
        }
    }
}
