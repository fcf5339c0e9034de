//! Tests a plain selection on stored nodes: by the word index where that settles it, and otherwise by their text.
//!
//! The index is of the segment without its patch. A node that the patch holds is always read.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;
use twigdb_storage::{NodeKind, PathId, Pre, Result};
use twigdb_words::{Condition, Forms, Scanner, Selection, Term};

use super::file::{List, WordIndex};
use super::{CUT_SHORT, LONGEST_FORM, NOT_A_WORD, THEN_LOWER, WORDED_PATHS, read_text};
use crate::{Reader, Segment, rank_near};

/// The nodes that one test holds in memory. Its commonest terms are left to the text past this.
const MOST_POSTINGS: u64 = 1 << 23;
/// Reading the text of a node costs about as much as reading this many entries of a list.
const POSTINGS_A_NODE: u64 = 100;

/// The text nodes that have a term.
#[derive(Default)]
struct Postings {
    lists: Vec<List>,
    len: u64,
    /// Whether they may lack it after all.
    is_loose: bool,
    nodes: OnceLock<Result<Vec<Pre>>>,
}

impl Postings {
    fn of(lists: Vec<List>, is_loose: bool) -> Self {
        Self {
            len: lists.iter().fold(0, |len, list| list.len.saturating_add(len)),
            lists,
            is_loose,
            nodes: OnceLock::new(),
        }
    }

    fn of_term(index: &WordIndex, term: &Term) -> Result<Self> {
        let prefix = &term.prefix().as_bytes()[..term.prefix().len().min(LONGEST_FORM)];
        let (mut lists, mut is_loose, mut forms) =
            (Vec::new(), !term.ignores_case(), Forms::default());
        index.scan(prefix, |key, list| {
            let Some(rest) = key.strip_prefix(prefix).filter(|_| key.first() != Some(&NOT_A_WORD))
            else {
                return Ok(false);
            };
            if term.is_whole() && rest.first() > Some(&CUT_SHORT) {
                return Ok(false);
            }
            let is_cut = key.last() == Some(&CUT_SHORT);
            if !is_cut {
                let key = str::from_utf8(key).map_err(|_| index.malformed())?;
                let (plain, lower) = key.split_once(char::from(THEN_LOWER)).unwrap_or((key, key));
                forms.restore(plain, lower);
            }
            is_loose |= is_cut;
            lists.extend((is_cut || term.accepts_forms(&forms)).then_some(list));
            Ok(true)
        })?;
        Ok(Self::of(lists, is_loose))
    }

    fn nodes(&self, index: &WordIndex) -> Result<&[Pre]> {
        let read = || {
            let mut nodes = Vec::with_capacity(self.len.min(MOST_POSTINGS) as usize);
            self.lists
                .iter()
                .try_for_each(|&list| index.for_each_node(list, |node| nodes.push(node)))?;
            if self.lists.len() > 1 {
                nodes.sort();
            }
            Ok(nodes)
        };
        self.nodes.get_or_init(read).as_deref().map_err(Clone::clone)
    }

    /// Whether one lies from `first` to `last`. `rank` is where the last such search ended.
    #[inline]
    fn has(&self, index: &WordIndex, rank: &mut usize, first: Pre, last: Pre) -> Result<bool> {
        if self.len == 0 {
            return Ok(false);
        }
        let nodes = self.nodes(index)?;
        *rank = rank_near(nodes, *rank, first);
        Ok(nodes.get(*rank).is_some_and(|&node| node <= last))
    }
}

/// A selection in one index. The lists are read when they are first needed.
struct Lookup {
    index: Arc<WordIndex>,
    /// By term, unless the index is of no use for it.
    terms: Vec<Option<Postings>>,
    seams: Postings,
    unlisted: Postings,
    /// Terms of which every match has one.
    drivers: Option<Vec<usize>>,
    postings: u64,
    /// What has gone on reading text. Until that is as much as the lists would cost, they are left alone.
    spent: AtomicU64,
}

impl Lookup {
    fn new(index: &Arc<WordIndex>, selection: &Selection) -> Result<Self> {
        let [seams, unlisted] = index.seams()?.map(|list| Postings::of(Vec::from_iter(list), true));
        let of_term = |term: &Term| {
            (!term.is_stop_word()).then(|| Postings::of_term(index, term)).transpose()
        };
        let mut terms = selection.terms().iter().map(of_term).collect::<Result<Vec<_>>>()?;
        let mut by_length = Vec::from_iter(terms.iter_mut().filter(|term| term.is_some()));
        by_length.sort_by_key(|term| term.as_ref().map(|term| term.len));
        let mut postings = 0_u64;
        for term in by_length {
            term.take_if(|term| postings.saturating_add(term.len) > MOST_POSTINGS);
            postings += term.as_ref().map_or(0, |term| term.len);
        }
        let drivers = cheapest(&selection.implied_by(&selection.condition), &terms)
            .map(|(_, drivers)| drivers);
        Ok(Self {
            index: Arc::clone(index),
            terms,
            postings: postings.saturating_add(seams.len),
            seams,
            unlisted,
            drivers,
            spent: AtomicU64::new(0),
        })
    }

    fn driving(&self) -> Option<impl Iterator<Item = &Postings>> {
        Some(
            self.drivers
                .as_ref()?
                .iter()
                .flat_map(|&term| &self.terms[term])
                .chain([&self.unlisted]),
        )
    }

    /// `ranks` are by term, and then those of the seams and the unlisted.
    #[inline]
    fn foresee(
        &self,
        selection: &Selection,
        ranks: &mut [usize],
        first: Pre,
        last: Pre,
    ) -> Result<Option<bool>> {
        let mut has = |postings: &Postings, place: usize| {
            postings.has(&self.index, &mut ranks[place], first, last)
        };
        let mut verdict = |place: usize| -> Result<Option<bool>> {
            let Some(term) = &self.terms[place] else { return Ok(None) };
            Ok(match has(term, place)? {
                true => (!term.is_loose
                    && self.seams.len <= MOST_POSTINGS
                    && !has(&self.seams, self.terms.len())?)
                .then_some(true),
                false => (!has(&self.unlisted, self.terms.len() + 1)?).then_some(false),
            })
        };
        let mut failure = None;
        let foreseen = selection.foresee(&selection.condition, &mut |term| {
            verdict(term).unwrap_or_else(|error| failure.replace(error).and(None))
        });
        failure.map_or(Ok(foreseen), Err)
    }
}

/// Of a condition of single terms: the fewest nodes of which every match has one, and their terms.
fn cheapest(condition: &Condition, terms: &[Option<Postings>]) -> Option<(u64, Vec<usize>)> {
    match condition {
        Condition::Term(term) => Some((terms[*term].as_ref()?.len, vec![*term])),
        Condition::All(parts) => parts.iter().filter_map(|part| cheapest(part, terms)).min(),
        Condition::Any(parts) => {
            let mut all = parts
                .iter()
                .map(|part| Some(cheapest(part, terms)?.1))
                .collect::<Option<Vec<_>>>()?
                .concat();
            all.sort_unstable();
            all.dedup();
            Some((all.iter().flat_map(|&term| &terms[term]).map(|term| term.len).sum(), all))
        }
        _ => None,
    }
}

#[derive(Clone, Copy)]
pub struct WordEstimate {
    /// The text nodes that the candidates are found from, if the index can find them.
    pub driving: Option<u64>,
    /// The entries of all the lists.
    pub postings: u64,
}

pub struct Candidates {
    pub nodes: Vec<Pre>,
    pub all_pass: bool,
}

/// A plain selection for one run, whose threads share what it has looked up.
pub struct WordTest {
    pub selection: Selection,
    /// By the address of the index, which each keeps alive.
    lookups: Mutex<HashMap<usize, Arc<Lookup>>>,
}

impl WordTest {
    /// A selection that is not plain gives way to what it implies.
    pub fn new(selection: &Selection) -> Self {
        Self {
            selection: if selection.is_plain() { selection.clone() } else { selection.implied() },
            lookups: Mutex::default(),
        }
    }

    fn lookup(&self, segment: &Segment) -> Result<Option<Arc<Lookup>>> {
        let Some(index) = segment.usable_words() else { return Ok(None) };
        let (mut lookups, key) = (self.lookups.lock(), Arc::as_ptr(index).addr());
        if let Some(known) = lookups.get(&key) {
            return Ok(Some(Arc::clone(known)));
        }
        Ok(Some(Arc::clone(
            lookups.entry(key).or_insert(Arc::new(Lookup::new(index, &self.selection)?)),
        )))
    }

    /// `None` without an index.
    pub fn estimate(&self, segment: &Segment) -> Result<Option<WordEstimate>> {
        Ok(self.lookup(segment)?.map(|lookup| WordEstimate {
            driving: lookup
                .driving()
                .map(|all| all.fold(0, |len, postings| postings.len.saturating_add(len))),
            postings: lookup.postings,
        }))
    }

    pub fn tester<'a>(&'a self, segment: &'a Segment) -> Result<WordTester<'a>> {
        Ok(WordTester {
            selection: &self.selection,
            segment,
            lookup: self.lookup(segment)?,
            ranks: Vec::new(),
            scanner: Scanner::default(),
        })
    }

    /// In document order, all the documents, elements and text nodes on the wanted paths that could pass. `None` if
    /// the index cannot tell.
    pub fn candidates(
        &self,
        segment: &Segment,
        is_wanted: impl Fn(PathId) -> bool,
    ) -> Result<Option<Candidates>> {
        let Some(lookup) = self.lookup(segment)? else { return Ok(None) };
        let Some(driving) = lookup.driving() else { return Ok(None) };
        lookup.spent.store(lookup.postings, Relaxed);
        let mut texts = driving
            .map(|postings| postings.nodes(&lookup.index))
            .collect::<Result<Vec<_>>>()?
            .concat();
        texts.sort();
        texts.dedup();
        let is_exact = |postings: &Postings| !postings.is_loose || postings.len == 0;
        let all_pass = !segment.is_patched()
            && self.selection.is_any_term(&self.selection.condition)
            && lookup.driving().into_iter().flatten().all(is_exact)
            && lookup.seams.len <= texts.len() as u64
            && lookup
                .seams
                .nodes(&lookup.index)?
                .iter()
                .all(|seam| texts.binary_search(seam).is_err());
        let (summary, mut reader) = (segment.base().summary(), segment.base().local_reader());
        // For a text path, how far up from it each wanted path is.
        let (mut heights, mut found, mut first_new) =
            (HashMap::<PathId, Vec<usize>>::default(), Vec::with_capacity(texts.len()), Pre(0));
        for text in texts {
            let path = reader.path(text)?;
            let heights = heights.entry(path).or_insert_with(|| {
                std::iter::successors(Some(path), |&path| summary.parent(path))
                    .zip(0..)
                    .filter(|(path, _)| is_wanted(*path))
                    .map(|(_, height)| height)
                    .collect()
            });
            let (start, mut node, mut climbed) = (found.len(), text, 0);
            for &height in heights.iter() {
                while climbed < height && node >= first_new {
                    (node, climbed) = (
                        reader
                            .parent(node)?
                            .ok_or_else(|| segment.corrupt("a node has no parent"))?,
                        climbed + 1,
                    );
                }
                // An ancestor that starts before the last text has been found from that.
                if node < first_new {
                    break;
                }
                found.push(node);
            }
            found[start..].reverse();
            first_new = text;
        }
        if let Some(patch) = &segment.patch {
            found = found.into_iter().filter_map(|node| patch.moved(node)).collect();
            found.extend(
                patch.added().filter(|(path, _)| is_wanted(*path)).flat_map(|(_, nodes)| nodes),
            );
            found.sort();
        }
        Ok(Some(Candidates { nodes: found, all_pass }))
    }
}

pub struct WordTester<'a> {
    selection: &'a Selection,
    segment: &'a Segment,
    lookup: Option<Arc<Lookup>>,
    ranks: Vec<usize>,
    scanner: Scanner,
}

impl WordTester<'_> {
    /// What the index says of a node, if that is enough.
    #[inline]
    pub fn foresee(&mut self, reader: &mut Reader, node: Pre) -> Result<Option<bool>> {
        let Some(lookup) = &self.lookup else { return Ok(None) };
        let (path, size) = reader.path_and_size(node)?;
        let is_indexed = matches!(
            self.segment.summary().kind(path),
            NodeKind::Document | NodeKind::Element | NodeKind::Text
        );
        let stored = self.segment.patch.as_ref().map_or(Some(node), |patch| patch.unmoved(node));
        let Some(first) = stored.filter(|_| is_indexed) else { return Ok(None) };
        let reading = (size + 1) * POSTINGS_A_NODE;
        if lookup.spent.load(Relaxed) < lookup.postings
            && lookup.spent.fetch_add(reading, Relaxed) + reading < lookup.postings
        {
            return Ok(None);
        }
        self.ranks.resize(lookup.terms.len() + 2, 0);
        lookup.foresee(self.selection, &mut self.ranks, first, first + size)
    }

    #[inline]
    pub fn holds(&mut self, reader: &mut Reader, node: Pre) -> Result<bool> {
        if let Some(foreseen) = self.foresee(reader, node)? {
            return Ok(foreseen);
        }
        self.scanner.start(self.selection, false);
        read_text(self.segment, reader, node, &mut |piece| {
            self.scanner.read(self.selection, piece)
        })?;
        // A plain selection never fails.
        Ok(self.scanner.holds(self.selection, &self.selection.condition) == Ok(true))
    }
}

impl Segment {
    /// In ascending order, the paths whose elements may have text of their own. `None` without a word index.
    pub fn worded_paths(&self) -> Result<Option<Vec<PathId>>> {
        let Some(index) = self.usable_words() else { return Ok(None) };
        let mut paths = Vec::new();
        index.find(WORDED_PATHS)?.map_or(Ok(()), |list| {
            index.for_each_node(list, |path| paths.push(PathId(path.0 as u32)))
        })?;
        let added = self
            .patch
            .iter()
            .flat_map(|patch| patch.added())
            .filter(|(path, _)| self.summary().kind(*path) == NodeKind::Text);
        paths.extend(added.filter_map(|(path, _)| self.summary().parent(path)));
        paths.sort();
        Ok(Some(paths))
    }
}

impl PartialEq for WordTest {
    fn eq(&self, other: &Self) -> bool {
        self.selection == other.selection
    }
}

impl fmt::Debug for WordTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (&self.selection.condition, self.selection.phrases(), self.selection.terms()).fmt(f)
    }
}
