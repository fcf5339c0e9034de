//! Cuts text into words by Unicode's rules (UAX #29). No word holds ASCII whitespace, so text can be cut there first.

use unicode_segmentation::UnicodeSegmentation;

/// Calls `take` with each word and its offset.
#[inline(always)]
pub fn for_each_word(text: &str, mut take: impl FnMut(usize, &str)) {
    let (bytes, mut at) = (text.as_bytes(), 0);
    let ends_chunk = |at: usize| bytes.get(at).is_none_or(u8::is_ascii_whitespace);
    while at < bytes.len() {
        let start = at;
        at = after_letters(bytes, at);
        // Most chunks are letters alone, or letters and one punctuation mark.
        if ends_chunk(at) || bytes[at].is_ascii() && bytes[at] != b'_' && ends_chunk(at + 1) {
            if at > start {
                take(start, &text[start..at]);
            }
        } else {
            while !ends_chunk(at) {
                at += 1;
            }
            text[start..at]
                .unicode_word_indices()
                .for_each(|(offset, word)| take(start + offset, word));
        }
        at += 1;
    }
}

const IS_ALPHANUMERIC: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < 128 {
        table[byte] = (byte as u8).is_ascii_alphanumeric();
        byte += 1;
    }
    table
};

/// Passes ASCII digits, and Latin and Russian letters.
#[inline(always)]
fn after_letters(bytes: &[u8], mut at: usize) -> usize {
    loop {
        while bytes.get(at).is_some_and(|&byte| IS_ALPHANUMERIC[usize::from(byte)]) {
            at += 1;
        }
        match bytes[at..] {
            // The signs for times and division.
            [0xC3, 0x97 | 0xB7, ..] => return at,
            [0xC3..=0xC9 | 0xD0 | 0xD1, _, ..] => at += 2,
            _ => return at,
        }
    }
}
