//! Internal to twigdb, with no stable API: XQuery Full Text on items, with scores, marks and snippets.

mod keywords;
mod mark;
mod passages;
mod score;
mod snippet;
mod template;
mod text;
mod vocabulary;

use std::sync::Arc;

use twigdb_atomic::{Atomic, Error, Result};
use twigdb_model::{Item, Node, Resources, Sequence};
use twigdb_words::{Failure, Scanner, Selection};

pub use keywords::Keywords;
pub use passages::for_each_passage;
pub use snippet::Snippet;
pub use template::Template;
pub use text::passes;
pub use twigdb_index::WordTest;

/// Each may hold the lists of its words.
const MOST_PREPARED: usize = 32;

/// What is made of the items that a selection is tested on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Contains,
    Score,
    Mark,
    Snippet,
}

/// A selection with its operands.
pub struct Search {
    selection: Selection,
    /// The selection itself if `is_plain`, and otherwise a test that it implies.
    pub test: Arc<WordTest>,
    pub is_plain: bool,
}

pub struct Context<'a> {
    pub resources: &'a dyn Resources,
    pub base_uri: Option<&'a str>,
    pub check_cancelled: &'a dyn Fn() -> Result<()>,
}

/// What one thread keeps between the searches of a run.
#[derive(Default)]
pub struct Searcher {
    /// Off in the oracle, which reads every text.
    pub uses_indexes: bool,
    /// Each with the address of its template, and its operands.
    prepared: Vec<(usize, Vec<Vec<Atomic>>, Arc<Search>)>,
    vocabulary: vocabulary::Vocabulary,
    populations: score::Populations,
    scanner: Scanner,
}

impl Searcher {
    /// The template must last as long as the searcher.
    pub fn prepare(
        &mut self,
        template: &Template,
        operands: &[Sequence],
        cx: &Context<'_>,
    ) -> Result<Arc<Search>> {
        let address = std::ptr::from_ref(template).addr();
        let known = |is_same: &dyn Fn(&[Vec<Atomic>]) -> bool| {
            self.prepared
                .iter()
                .rfind(|known| known.0 == address && is_same(&known.1))
                .map(|known| Arc::clone(&known.2))
        };
        let is_given = |(own, given): (&Vec<Atomic>, &Sequence)| {
            given
                .as_slice()
                .is_some_and(|items| items.iter().map(Item::as_atomic).eq(own.iter().map(Some)))
        };
        if let Some(search) = known(&|own| own.iter().zip(operands).all(is_given)) {
            return Ok(search);
        }
        let operands = operands.iter().map(Sequence::atomics).collect::<Result<Vec<_>>>()?;
        if let Some(search) = known(&|own| own == operands) {
            return Ok(search);
        } else if self.prepared.len() == MOST_PREPARED {
            self.prepared.remove(0);
        }
        let selection = template.resolve(&operands, &mut self.vocabulary, cx)?;
        let search = Arc::new(Search {
            test: Arc::new(WordTest::new(&selection)),
            is_plain: selection.is_plain(),
            selection,
        });
        self.prepared.push((address, operands, Arc::clone(&search)));
        Ok(search)
    }

    /// The values are the items, the ignored nodes, and the second argument of a function.
    pub fn apply(
        &mut self,
        operation: Operation,
        search: &Search,
        [items, ignored, argument]: &[Sequence; 3],
        cx: &Context<'_>,
    ) -> Result<Sequence> {
        let as_node = |item: Item| {
            item.as_node().cloned().ok_or_else(|| {
                Error::new(
                    "XPTY0004",
                    format!("`without content` needs nodes, not {}", item.type_name()),
                )
            })
        };
        let mut ignored = ignored.iter().map(as_node).collect::<Result<Vec<Node>>>()?;
        ignored.sort();
        let (mut made, mut best) = (Vec::new(), 0.0_f64);
        for (index, item) in items.iter().enumerate() {
            if index % 64 == 63 {
                (cx.check_cancelled)()?;
            }
            match operation {
                Operation::Contains if self.contains(search, &item, &ignored)? => {
                    return Ok(Atomic::Boolean(true).into());
                }
                Operation::Contains => {}
                Operation::Score => {
                    best = best.max(self.score(search, &item, &ignored, cx)?.unwrap_or(0.0))
                }
                Operation::Mark => made.extend(mark::marked(
                    &item,
                    &ignored,
                    &self.marks(search, &item, &ignored)?,
                    argument,
                )?),
                Operation::Snippet => made.push(
                    self.snippet(search, &item, &ignored, snippet::length(argument)?)?
                        .element()?
                        .into(),
                ),
            }
        }
        Ok(match operation {
            Operation::Contains => Atomic::Boolean(false).into(),
            Operation::Score => Atomic::Double(best).into(),
            Operation::Mark | Operation::Snippet => made.into(),
        })
    }

    fn contains(&mut self, search: &Search, item: &Item, ignored: &[Node]) -> Result<bool> {
        let stored = item
            .as_node()
            .and_then(Node::as_stored)
            .filter(|_| self.uses_indexes && ignored.is_empty());
        let foreseen = stored.map(|(tree, pre)| {
            tree.with_reader(|reader| search.test.tester(&tree.segment)?.foresee(reader, pre))
        });
        match foreseen.transpose().map_err(Error::storage)?.flatten() {
            Some(passes) if search.is_plain || !passes => Ok(passes),
            _ => self.scan(search, item, ignored, false),
        }
    }

    /// Leaves the item's phrases in the scanner, and says whether the selection holds.
    fn scan(
        &mut self,
        Search { selection, is_plain, .. }: &Search,
        item: &Item,
        ignored: &[Node],
        is_for_marks: bool,
    ) -> Result<bool> {
        self.scanner.start(selection, is_for_marks || !is_plain);
        text::read(item, ignored, &mut |piece| self.scanner.read(selection, piece))?;
        let is_there = item.as_node().is_none_or(|node| ignored.binary_search(node).is_err());
        Ok(is_there && self.scanner.holds(selection, &selection.condition).map_err(failure)?)
    }

    fn marks(
        &mut self,
        search: &Search,
        item: &Item,
        ignored: &[Node],
    ) -> Result<Vec<std::ops::Range<usize>>> {
        self.scan(search, item, ignored, true)?;
        self.scanner.marks(&search.selection).map_err(failure)
    }
}

fn failure(failure: Failure) -> Error {
    match failure {
        Failure::NegatedOperand => Error::new(
            "FTDY0017",
            "an operand of `not in` excludes words, with `ftnot` or with an upper bound on `occurs`",
        ),
        Failure::TooManyMatches => {
            Error::limit("a full-text selection has too many ways to match one item")
                .with_hint("search smaller nodes, or bound it with `window` or `distance at most`")
        }
    }
}
