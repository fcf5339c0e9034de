//! Stop words and thesauri. Each file is read once.

use foldhash::{HashMap, HashSet};
use twigdb_atomic::{Error, Result, Str};
use twigdb_model::{Axis, Node, NodeKind, NodeTest};
use twigdb_syntax::ast::search::{StopWords, Thesaurus};
use twigdb_words::{Forms, Matching, Stemmer, Term, for_each_word};

use crate::Context;

const DEFAULT_STOP_WORDS: [(&str, &str); 4] = [
    (
        "en",
        "a an and are as at be but by for from if in into is it of on or that the then this to was were with",
    ),
    (
        "de",
        "als am an auf aus bei das dem den der des die ein eine einem einen einer es für im in ist mit oder und von zu",
    ),
    ("fr", "à au aux ce dans de des du en est et la le les ou par pour que qui sur un une"),
    ("es", "a al con de del el en es la las lo los o para por que se un una y"),
];
/// A longer chain of terms is taken to be a cycle.
const MOST_LEVELS: u64 = 1000;

/// For each term in lower case, the relationships and the terms that they lead to.
type Entries = HashMap<String, Vec<(Str, Str)>>;

#[derive(Default)]
pub(crate) struct Vocabulary {
    lists: HashMap<(Str, Option<Str>), String>,
    thesauri: HashMap<(Str, Option<Str>), Entries>,
}

pub(crate) struct StopList(HashSet<String>);

impl StopList {
    pub fn has(&self, term: &Term) -> bool {
        !self.0.is_empty() && self.0.contains(Forms::of(term.written()).lower())
    }
}

fn lower_words(text: &str) -> String {
    let mut words = Vec::new();
    for_each_word(text, |_, word| words.push(Forms::of(word).lower().to_owned()));
    words.join(" ")
}

fn unreadable(code: &str) -> impl Fn(Error) -> Error {
    move |error| if error.is_catchable() { error.recode(code) } else { error }
}

impl Vocabulary {
    pub fn stop_words(
        &mut self,
        lists: &[(bool, StopWords)],
        language: &str,
        cx: &Context<'_>,
    ) -> Result<StopList> {
        let mut all = HashSet::default();
        for (is_added, list) in lists {
            let words: Vec<&str> = match list {
                StopWords::Listed(words) => words.iter().map(Str::as_str).collect(),
                StopWords::Default => DEFAULT_STOP_WORDS
                    .iter()
                    .filter(|own| Stemmer::of(own.0) == Stemmer::of(language))
                    .flat_map(|own| own.1.split(' '))
                    .collect(),
                StopWords::At(uri) => {
                    let key = (uri.clone(), cx.base_uri.map(Str::from));
                    if !self.lists.contains_key(&key) {
                        let (bytes, _) =
                            cx.resources.bytes(uri, cx.base_uri).map_err(unreadable("FTST0008"))?;
                        let text = String::from_utf8(bytes).map_err(|_| {
                            Error::new(
                                "FTST0008",
                                format!("the stop words at \"{uri}\" are not in UTF-8"),
                            )
                        })?;
                        self.lists.insert(key.clone(), text);
                    }
                    self.lists[&key].split_whitespace().collect()
                }
            };
            for word in words.into_iter().map(|word| Forms::of(word).lower().to_owned()) {
                _ = if *is_added { all.insert(word) } else { all.remove(&word) };
            }
        }
        Ok(StopList(all))
    }

    /// The phrases that stand for one. Level 0 is itself.
    pub fn alternatives(
        &mut self,
        phrase: Vec<Term>,
        thesauri: &[&Thesaurus],
        matching: Matching,
        cx: &Context<'_>,
    ) -> Result<Vec<Vec<Term>>> {
        let mut all = Vec::from_iter(
            (thesauri.is_empty() || thesauri.iter().any(|own| own.levels[0].unwrap_or(0) == 0))
                .then(|| phrase.clone()),
        );
        for Thesaurus { uri, relationship, levels: [least, most] } in thesauri {
            let key = (uri.clone(), cx.base_uri.map(Str::from));
            if !self.thesauri.contains_key(&key) {
                self.thesauri.insert(
                    key.clone(),
                    entries(
                        &cx.resources.document(uri, cx.base_uri).map_err(unreadable("FTST0018"))?,
                        uri,
                    )?,
                );
            }
            let written = lower_words(&Vec::from_iter(phrase.iter().map(Term::written)).join(" "));
            let (mut taken, mut reached) = (
                HashSet::from_iter(least.is_none_or(|least| least == 0).then(|| written.clone())),
                vec![written],
            );
            for level in 1..=most.unwrap_or(u64::MAX).min(MOST_LEVELS) {
                let links = reached.iter().flat_map(|term| self.thesauri[&key].get(term)).flatten();
                let links = links.filter(|link| {
                    relationship.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(&link.0))
                });
                let mut next = Vec::from_iter(links.map(|link| (lower_words(&link.1), &link.1)));
                next.sort_by(|a, b| a.0.cmp(&b.0));
                next.dedup_by(|a, b| a.0 == b.0);
                if level >= least.unwrap_or(0) {
                    next.retain(|term| taken.insert(term.0.clone()));
                    all.extend(next.iter().flat_map(|term| {
                        Term::all_of(term.1, Matching { has_wildcards: false, ..matching })
                    }));
                }
                reached = next.into_iter().map(|term| term.0).collect();
            }
        }
        Ok(all)
    }
}

fn entries(document: &Node, uri: &str) -> Result<Entries> {
    let named = |local: &str| NodeTest {
        local: Some(local.into()),
        ..NodeTest::of_kind(NodeKind::Element)
    };
    let text = |parent: &Node, local| {
        parent
            .axis(Axis::Child, &named(local))
            .next()
            .map_or(Ok(Str::new()), |child| child?.string_value())
    };
    let mut entries = Entries::default();
    for synonym in document.axis(Axis::Descendant, &named("synonym")) {
        let synonym = synonym?;
        let from = synonym.parent()?.map_or(Ok(Str::new()), |entry| text(&entry, "term"))?;
        entries
            .entry(lower_words(&from))
            .or_default()
            .push((text(&synonym, "relationship")?.trim().into(), text(&synonym, "term")?));
    }
    match document.axis(Axis::Child, &named("thesaurus")).next() {
        Some(_) => Ok(entries),
        None => {
            Err(Error::new("FTST0018", format!("the root element of \"{uri}\" is not thesaurus")))
        }
    }
}
