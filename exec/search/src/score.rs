//! BM25 (Robertson and Zaragoza, 2009), brought into the range from 0 to 1.
//!
//! A node is weighed against its *population*: the nodes of its kind and name in the database, or else in its own tree.
//! An index finds the same figures sooner, so no score depends on there being one.

use foldhash::HashMap;
use twigdb_atomic::{Error, Result, Str};
use twigdb_index::{ListCursor, LiveSegment, WordTest};
use twigdb_model::{Axis, Item, Node, NodeKind, NodeTest, StoredTree};
use twigdb_words::{Selection, Term, for_each_word};

use crate::{Context, Search, Searcher, text};

const SATURATION: f64 = 1.2;
const LENGTH_SHARE: f64 = 0.75;
/// The mean length is that of the first so many nodes that have words.
const MEASURED_NODES: usize = 100;
const MOST_REMEMBERED: usize = 1024;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Peers {
    /// `None` for the database.
    root: Option<Node>,
    kind: NodeKind,
    uri: Str,
    local: Str,
}

struct Population {
    size: f64,
    mean_length: f64,
    /// How many of the nodes have a term.
    frequencies: HashMap<Term, f64>,
}

#[derive(Default)]
pub(crate) struct Populations(HashMap<Peers, Population>);

impl Searcher {
    /// `None` if the selection does not hold.
    pub fn score(
        &mut self,
        search: &Search,
        item: &Item,
        ignored: &[Node],
        cx: &Context<'_>,
    ) -> Result<Option<f64>> {
        if !self.scan(search, item, ignored, false)? {
            return Ok(None);
        }
        let (selection, length, mut phrases) =
            (&search.selection, self.scanner.word_count() as f64, Vec::new());
        selection.condition.wanted_phrases(&mut |phrase| {
            phrases.push((&selection.phrases()[phrase], self.scanner.occurrences(phrase) as f64))
        });
        let peers = item.as_node().map(|node| Peers::of(node, cx)).transpose()?;
        let mut population = peers
            .as_ref()
            .map(|peers| self.populations.of(peers, cx).map(|population| (peers, population)))
            .transpose()?;
        let (size, mean_length) =
            population.as_ref().map_or((1.0, length), |(_, own)| (own.size, own.mean_length));
        let (damping, mut sum) =
            (SATURATION * (1.0 - LENGTH_SHARE + LENGTH_SHARE * length / mean_length.max(1.0)), 0.0);
        for (phrase, occurrences) in
            phrases.into_iter().filter(|(_, occurrences)| *occurrences > 0.0)
        {
            for term in phrase
                .terms
                .iter()
                .map(|&term| &selection.terms()[term])
                .filter(|term| !term.is_stop_word())
            {
                let frequency = population
                    .as_mut()
                    .map_or(Ok(1.0), |(peers, own)| own.frequency(peers, term, cx))?;
                let rarity = ((size - frequency + 0.5) / (frequency + 0.5)).ln_1p();
                sum += phrase.weight * rarity * occurrences * (SATURATION + 1.0)
                    / (occurrences + damping);
            }
        }
        Ok(Some(if sum > 0.0 { 1.0 / (1.0 + 1.0 / sum) } else { 0.0 }))
    }
}

impl Populations {
    fn of(&mut self, peers: &Peers, cx: &Context<'_>) -> Result<&mut Population> {
        if self.0.len() > MOST_REMEMBERED {
            self.0.clear();
        }
        let entry = match self.0.entry(peers.clone()) {
            std::collections::hash_map::Entry::Occupied(known) => return Ok(known.into_mut()),
            std::collections::hash_map::Entry::Vacant(entry) => entry,
        };
        let mut lengths = Vec::new();
        peers.for_each(None, cx, &mut |node| {
            let mut length = 0_u64;
            text::read(&node.into(), &[], &mut |piece| for_each_word(piece, |_, _| length += 1))?;
            lengths.extend((length > 0).then_some(length as f64));
            Ok(lengths.len() < MEASURED_NODES)
        })?;
        let mean_length = lengths.iter().sum::<f64>() / lengths.len().max(1) as f64;
        Ok(entry.insert(Population {
            size: peers.count(cx)? as f64,
            mean_length,
            frequencies: HashMap::default(),
        }))
    }
}

impl Population {
    fn frequency(&mut self, peers: &Peers, term: &Term, cx: &Context<'_>) -> Result<f64> {
        if let Some(&known) = self.frequencies.get(term) {
            return Ok(known);
        }
        let (mut selection, mut count) = (Selection::default(), 0.0);
        selection.condition = selection.add_phrase(vec![term.clone()], 1.0);
        let test = WordTest::new(&selection);
        peers.for_each(Some(&test), cx, &mut |node| {
            count += f64::from(text::passes(&test, &node)?);
            Ok(true)
        })?;
        Ok(*self.frequencies.entry(term.clone()).or_insert(count))
    }
}

impl Peers {
    fn of(node: &Node, cx: &Context<'_>) -> Result<Self> {
        let is_own = |(tree, _): (&std::sync::Arc<StoredTree>, _)| {
            cx.resources
                .segments()
                .get(tree.ordinal as usize)
                .is_some_and(|live| std::sync::Arc::ptr_eq(&live.segment, &tree.segment))
        };
        let root = (!node.as_stored().is_some_and(is_own)).then(|| node.root()).transpose()?;
        Ok(Self {
            root,
            kind: node.kind(),
            uri: node.namespace_uri().into(),
            local: node.local_name().into(),
        })
    }

    fn lists(&self, LiveSegment { segment, .. }: &LiveSegment) -> Result<Vec<ListCursor>> {
        let names = segment
            .names()
            .with_local(&self.local)
            .iter()
            .filter(|&&name| *self.uri == *segment.names().uri(name));
        let names =
            if self.kind.is_named() { names.copied().map(Some).collect() } else { vec![None] };
        names
            .into_iter()
            .map(|name| segment.tag_list(self.kind, name).map_err(Error::storage))
            .collect()
    }

    fn count(&self, cx: &Context<'_>) -> Result<u64> {
        let mut count = 0;
        if self.root.is_some() {
            self.for_each(None, cx, &mut |_| {
                Ok({
                    count += 1;
                    true
                })
            })?;
        }
        for live in cx.resources.segments().iter().filter(|_| self.root.is_none()) {
            for mut list in self.lists(live)? {
                count += list.len();
                for document in &live.dead {
                    let root = live.segment.document_root(document).map_err(Error::storage)?;
                    let dead = live
                        .segment
                        .size(root)
                        .and_then(|size| list.count_between(root, root + size + 1));
                    count = count.saturating_sub(dead.map_err(Error::storage)?);
                }
            }
        }
        Ok(count)
    }

    /// Until `visit` says false. It may leave out nodes that an index shows to fail the `test`.
    fn for_each(
        &self,
        test: Option<&WordTest>,
        cx: &Context<'_>,
        visit: &mut dyn FnMut(Node) -> Result<bool>,
    ) -> Result<()> {
        let mut visits = 0_u32;
        let mut visit = |node: Node| {
            visits += 1;
            if visits.is_multiple_of(256) {
                (cx.check_cancelled)().and_then(|()| visit(node))
            } else {
                visit(node)
            }
        };
        if let Some(root) = &self.root {
            for node in root.axis(Axis::DescendantOrSelf, &NodeTest::ANY) {
                let node = node?;
                for own in node.attributes().chain([Ok(node.clone())]) {
                    let own = own?;
                    if (own.kind(), own.local_name(), own.namespace_uri())
                        == (self.kind, &self.local, &self.uri)
                        && !visit(own)?
                    {
                        return Ok(());
                    }
                }
            }
            return Ok(());
        }
        for (live, ordinal) in cx.resources.segments().iter().zip(0..) {
            let (segment, tree) = (&live.segment, StoredTree::new(live.segment.clone(), ordinal));
            let is_alike = |path| {
                segment.summary().kind(path) == self.kind
                    && segment.summary().name(path).is_none_or(|name| {
                        (segment.names().local(name), segment.names().uri(name))
                            == (&self.local, &self.uri)
                    })
            };
            let test = test.filter(|_| self.kind.is_branch() || self.kind == NodeKind::Text);
            if let Some(candidates) = test
                .map(|test| test.candidates(segment, is_alike))
                .transpose()
                .map_err(Error::storage)?
                .flatten()
            {
                for node in candidates.nodes {
                    if live.is_live(node).map_err(Error::storage)?
                        && !visit(Node::stored(&tree, node)?)?
                    {
                        return Ok(());
                    }
                }
                continue;
            }
            for mut list in self.lists(live)? {
                while let Some(node) = live.next_live(&mut list).map_err(Error::storage)? {
                    if !visit(Node::stored(&tree, node)?)? {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }
}
