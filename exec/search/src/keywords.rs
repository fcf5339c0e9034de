//! What people type into a search box: words, "phrases", -unwanted and prefix*.

use twigdb_atomic::Str;
use twigdb_syntax::ast::search::{MatchOptions, Mode, Selection};
use twigdb_words::for_each_word;

use crate::Template;

pub struct Keywords {
    /// All that is wanted is there, and nothing that is not.
    pub whole: std::sync::Arc<Template>,
    pub wanted: Template,
    pub operands: Vec<Str>,
}

impl Keywords {
    /// `None` if no word is wanted. A quotation that is not closed runs to the end.
    pub fn parse(text: &str) -> Option<Self> {
        let (mut wanted, mut unwanted, mut operands) = (Vec::new(), Vec::new(), Vec::new());
        let (mut rest, quotes) = (text.trim_start(), ['"', '“', '”', '„']);
        while !rest.is_empty() {
            let after_minus = rest.strip_prefix('-');
            let (own, phrase) =
                (after_minus.unwrap_or(rest), Selection::Words(operands.len(), Mode::Any));
            let (words, after) = match own.strip_prefix(quotes) {
                Some(quoted) => quoted.split_once(quotes).unwrap_or((quoted, "")),
                None => own.split_at(
                    own.find(|c: char| c.is_whitespace() || quotes.contains(&c))
                        .unwrap_or(own.len()),
                ),
            };
            rest = after.trim_start();
            let mut has_word = false;
            for_each_word(words, |_, _| has_word = true);
            if has_word {
                operands.push(
                    words
                        .replace('\\', "\\\\")
                        .replace('.', "\\.")
                        .replace('*', ".*")
                        .as_str()
                        .into(),
                );
                if after_minus.is_some() {
                    unwanted.push(Selection::Not(phrase.into()))
                } else {
                    wanted.push(phrase)
                }
            }
        }
        let template = |parts| Template {
            selection: Selection::All(parts),
            defaults: MatchOptions { wildcards: Some(true), ..MatchOptions::default() },
        };
        (!wanted.is_empty()).then(|| Self {
            whole: template([&wanted[..], &unwanted].concat()).into(),
            wanted: template(wanted),
            operands,
        })
    }
}
