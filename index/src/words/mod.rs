//! The word index of a segment: for each word, the text nodes that have it. `docs/internals/format.md` gives the bytes.
//!
//! A word that runs across tags is listed in each form that some element could see of it, and its text nodes as
//! *seams*. So a node without a seam has just the words of the text nodes below it, and any other has no more.

mod file;
mod lookup;
mod postings;
mod text;

pub(crate) use file::WordIndex;
pub use file::WordsWriter;
pub use lookup::{WordEstimate, WordTest, WordTester};
pub use postings::for_each_posting;
pub use text::{Gatherer, has_own_text, read_text};

/// No UTF-8 starts so, and the lists that are not of a word come last.
const NOT_A_WORD: u8 = 0xFF;
const SEAMS: &[u8] = &[NOT_A_WORD, b's'];
/// Seams of words in so many pieces that their forms are not listed.
const UNLISTED: &[u8] = &[NOT_A_WORD, b'u'];
/// Not nodes, but the paths whose elements may have text of their own.
const WORDED_PATHS: &[u8] = &[NOT_A_WORD, b'w'];

/// A key is a word's plain form. After this follows its lower case, if that differs.
const THEN_LOWER: u8 = 0;
/// After the first bytes of a word that has more.
const CUT_SHORT: u8 = 1;
const LONGEST_FORM: usize = 64;
