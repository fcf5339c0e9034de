//! Internal to twigdb, with no stable API: the words of a text, and which of them a full-text selection matches.
//!
//! The word index and the evaluators must agree on both, so this knows neither storage nor queries.

mod forms;
mod markup;
mod positions;
mod scanner;
mod selection;
mod split;
mod term;
#[cfg(test)]
mod tests;

pub use forms::Forms;
pub use markup::{Gap, Markup, PARAGRAPH_BREAK, is_blank};
pub use positions::Failure;
pub use scanner::Scanner;
pub use selection::{Anchor, Condition, Filter, Phrase, Selection, Unit};
pub use split::for_each_word;
pub use term::{BadWildcard, Case, Matching, Stemmer, Term};

/// Changes whenever a text could give other words or forms than before, since indexes hold those.
pub const RULES: u32 = 1;
